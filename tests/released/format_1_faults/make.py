"""Made the ledgers beside it, under release 1, with `python -m tests.released.format_1_faults.make`.

Each is honest, and holds what one of that release's faults left behind. They are never made again.
"""

import lzma
import tempfile
from contextlib import chdir, suppress
from pathlib import Path

import pandas as pd

from indexledger import LedgerError
from tests.scenarios.test_bought_ex_dividend import ACTIONS, gilts
from tests.scenarios.three_countries import ledger_of, prices, rates, rows, rulebook

HERE = Path(__file__).parent.resolve()


def late_rate():
    """D1's coupon of 14 February is credited on the 12th, and its deposit rate comes two days later."""
    deposits = rulebook("de", "DE", rules='returns.cash = "deposit"')
    ledger = ledger_of(prices(last="2025-02-11"), rates(last="2025-02-11"), rulebooks=[deposits, rulebook("fr", "FR")])
    for day in pd.bdate_range("2025-02-12", "2025-02-18"):
        ledger.ingest(prices(day, day), rates(day, day))
        ledger.calc()
        with suppress(LedgerError):
            ledger.publish()


def shared_price():
    """A German price is corrected, and the French rebalance that measured its duration against it is not."""
    right = prices(last="2025-02-05")
    row = (right["date"] == "2025-01-31") & (right["id"] == "D2")
    matched = rulebook("fr", "FR", rules='weighting = [{step="duration-match", of="de", months=[1]}]')
    ledger = ledger_of(right.assign(price=right["price"].mask(row, "90.05")), rulebooks=[rulebook("de", "DE"), matched])
    ledger.calc()
    ledger.correct(right[row], reason="typo")
    ledger.publish()


def called_gilt():
    """G2's call makes G1, which was bought ex-dividend, seem to lose a coupon."""
    ledger = gilts(rows(ACTIONS, "2025-01-20,G2,call,100"))
    ledger.calc()
    ledger.publish()


if __name__ == "__main__":
    for history in (late_rate, shared_price, called_gilt):
        frozen = HERE / f"{history.__name__}.db.xz"
        if frozen.exists():
            continue
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            history()
            (made,) = Path().glob("*.db")
            frozen.write_bytes(lzma.compress(made.read_bytes()))

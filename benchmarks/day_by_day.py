"""A ledger that is run as an administrator runs one, for `verify`'s worst case: news between all its publications."""

import shutil
import sys
from pathlib import Path

import pandas as pd

from indexledger import Ledger

from .bench import RULEBOOKS
from .market import write_market

_DAYS_BETWEEN_CORRECTIONS = 10
_APPROVED = {"reason": "benchmark", "approved_by": "oversight"}


def run_day_by_day(folder: Path, bonds: int, days: tuple[int, ...]) -> list[Path]:
    """A copy of the ledger after each of these numbers of days.

    Each day's bonds, amounts and prices are ingested, closed and published. Now and then a price of the week before is
    corrected and restated.
    """
    files = write_market(folder, bonds, max(days) // 250 + 1)
    terms, amounts, ratings = (pd.read_csv(path, dtype=str) for path in files.reference)
    prices = pd.concat(pd.read_csv(path, dtype=str) for path in files.history)
    # A bond's terms come with its first price.
    due = [
        (terms, terms["id"].map(prices.groupby("id")["date"].min()).fillna("9999")),
        (amounts, amounts["date"]),
        (ratings, ratings["date"]),
        (prices, prices["date"]),
    ]
    ledger = Ledger(folder / "ledger.db", actor="operations")

    def ingest(after: str, through: str) -> None:
        news = (frame[(dates > after) & (dates <= through)] for frame, dates in due)
        ledger.ingest([frame for frame in news if len(frame)])

    ingest("", files.base_date)
    for rulebook in RULEBOOKS:
        ledger.define(rulebook, files.base_date)
    dates = [files.base_date, *sorted(set(prices["date"][prices["date"] > files.base_date]))]
    copies = []
    for number in range(1, max(days) + 1):
        ingest(dates[number - 1], dates[number])
        ledger.calc()
        ledger.publish()
        if number % _DAYS_BETWEEN_CORRECTIONS == 0:
            print(f"Running day by day: {dates[number]} ...", file=sys.stderr)
            _correct_a_price(ledger, dates[number - 5])
        if number in days:
            copies.append(Path(shutil.copy(folder / "ledger.db", folder / f"after-{number}.db")))
    return copies


def _correct_a_price(ledger: Ledger, date: str) -> None:
    bond = ledger.constituents(RULEBOOKS[0], date).iloc[0]
    quote = {"date": date, "id": bond["id"], "bid": f"{bond['price'] - 1:.3f}", "ask": f"{bond['price']:.3f}"}
    ledger.correct(pd.DataFrame([quote]), reason="benchmark")
    ledger.restate(**_APPROVED)

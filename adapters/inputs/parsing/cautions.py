"""Warns of values that can be recorded, but look like mistakes."""

import datetime as dt
import functools
import re
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indexledger.adapters.inputs.grid import mask
from indexledger.adapters.inputs.kinds import QUOTES
from indexledger.adapters.inputs.sheet import Sheet
from indexledger.domain.facts.facts import Statement
from indexledger.domain.facts.feeds import floats
from indexledger.domain.numerics.kernels import Floats

from .countries import assigned_codes

_ISIN = re.compile(r"[A-Z]{2}[A-Z0-9]{9}[0-9]")
_SHOWN = 5
# Real coupons under 0.2% exist, but they are round: 0.01, 0.05, 0.1, 0.125.
_LOW_COUPON, _REAL_LOW_COUPONS = 0.2, (0.005, 0.01, 0.05, 0.1, 0.125, 0.15)
_HIGH_COUPON = 50
_LOW_AMOUNT = 1_000_000
_LOW_PRICE, _HIGH_PRICE = 2.5, 2_000
_POWERS_OF_TEN = 10.0 ** np.arange(128)


def _caution(rows: Sequence[int], label: str | None, message: str) -> Iterator[str]:
    if len(rows):
        others = f" and {len(rows) - 1:,} more" if len(rows) > 1 else ""
        yield f"row {rows[0]}{others}, column {label}: {message}"


def about_statements(sheet: Sheet, statements: Sequence[Statement]) -> Iterator[str]:
    def values(name: str) -> dict[int, float]:
        return {each.row: float(each.cells[name]) for each in statements if each.cells.get(name)}

    if sheet.publisher:
        return
    coupons = values("coupon")
    all_low = len(set(coupons.values()) - {0.125}) > 0 and max(coupons.values()) < _LOW_COUPON
    low = [row for row, rate in coupons.items() if rate < _LOW_COUPON and (all_low or rate not in _REAL_LOW_COUPONS)]
    yield from _caution(low, sheet.label("coupon"), "looks like a fraction; coupons are in percent, so 4% is 4")
    high = [row for row, rate in coupons.items() if rate > _HIGH_COUPON]
    yield from _caution(high, sheet.label("coupon"), "looks like basis points; coupons are in percent")
    small = [row for row, amount in values("amount").items() if amount < _LOW_AMOUNT]
    yield from _caution(small, sheet.label("amount"), "looks like millions; amounts are in units of the currency")
    if "amount" in sheet.columns:
        rounded = mask(pc.match_substring_regex(sheet.columns["amount"].text, r"^\d[.,]\d{2,5}E\+\d\d$"))
        rows = sheet.grid.rows[sheet.positions[rounded]].tolist()
        yield from _caution(rows, sheet.label("amount"), "looks rounded by a spreadsheet; save it with every digit")
    if "country" in sheet.columns:
        unknown = [each for each in statements if each.cells.get("country", "GB") not in assigned_codes()]
        codes = ", ".join(sorted({each.cells["country"] for each in unknown}))
        yield from _caution([each.row for each in unknown], sheet.label("country"), f"not an ISO 3166 code: {codes}")


def about_table(sheet: Sheet, table: pa.Table) -> Iterator[str]:
    if sheet.publisher or not len(table):
        return
    rows = table["row"].to_numpy()
    if "date" in table.column_names:
        ahead = rows[mask(pc.greater(table["date"], dt.date.today() + dt.timedelta(1)))]
        yield from _caution(
            ahead, sheet.label("date"), "is in the future; `correct --retract` withdraws a mistyped date"
        )
    prices = {name: _roughly(table, name) for name in QUOTES if name in table.column_names}
    for name, price in prices.items():
        odd = rows[(price < _LOW_PRICE) | (price > _HIGH_PRICE)]
        yield from _caution(odd, sheet.label(name), "does not look like a price per 100")
    if "bid" in prices and "ask" in prices:
        yield from _caution(rows[prices["bid"] > prices["ask"]], sheet.label("bid"), "is above the ask")
    rates = np.abs(floats(table, "deposit_1m")) if "deposit_1m" in table.column_names else np.zeros(0)
    if np.any(rates > 0) and not np.any(rates >= _LOW_COUPON):
        message = "every rate is under 0.2, as fractions would be; rates are in percent, so 4% is 4"
        yield from _caution(rows, sheet.label("deposit_1m"), message)


def _roughly(table: pa.Table, name: str) -> Floats:
    """Quicker than `floats` on 17-digit prices, and near enough for a warning."""
    units, places = table[name].flatten()
    return np.asarray(units.to_numpy() / _POWERS_OF_TEN[places.fill_null(0).to_numpy()])


def about_ids(statements: Sequence[Statement], table: pa.Table | None) -> Iterator[str]:
    ids = {statement.cells["id"] for statement in statements if "id" in statement.cells}
    if table is not None and "id" in table.column_names:
        ids.update(text for chunk in table["id"].chunks for text in chunk.dictionary.to_pylist())
    if failed := sorted(filter(_fails_isin_check, ids)):
        others = f" and {len(failed) - _SHOWN:,} more" if len(failed) > _SHOWN else ""
        yield f"the ISIN check digit is wrong in {', '.join(failed[:_SHOWN])}{others}"


@functools.lru_cache(maxsize=2**16)
def _fails_isin_check(text: str) -> bool:
    if not _ISIN.fullmatch(text):
        return False
    digits = map(int, reversed("".join(str(int(letter, 36)) for letter in text)))
    return sum(sum(divmod(digit * (1 + place % 2), 10)) for place, digit in enumerate(digits)) % 10 != 0

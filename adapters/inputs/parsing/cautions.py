"""Warns of values that can be recorded, but look like mistakes."""

import datetime as dt
import functools
import re
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indexledger.adapters.inputs.grid import mask
from indexledger.adapters.inputs.kinds import QUOTES, SUMMABLE
from indexledger.adapters.inputs.sheet import Sheet
from indexledger.adapters.inputs.words import EquivalentRating
from indexledger.domain.facts.facts import Statement
from indexledger.domain.facts.feeds import floats
from indexledger.domain.numerics.kernels import Floats

from .countries import assigned_codes

_ISIN = re.compile(r"[A-Z]{2}[A-Z0-9]{9}[0-9]")
_SHOWN = 5
# Real coupons under 0.2% exist, but they are round: 0.01, 0.05, 0.1, 0.125.
_LOW_COUPON = 0.2
_REAL_LOW_COUPONS = (0.005, 0.01, 0.05, 0.1, 0.125, 0.15)
_HIGH_COUPON = 50
_HIGH_RATE = 100
_LOW_AMOUNT = 1_000_000
_LOW_PRICE = 2.5
_HIGH_PRICE = 2_000
_POWERS_OF_TEN = 10.0 ** np.arange(128)
_POWERS_OF_TEN.flags.writeable = False


def _caution(rows: Sequence[int], label: str | None, message: str) -> Iterator[str]:
    if len(rows):
        others = f" and {len(rows) - 1:,} more" if len(rows) > 1 else ""
        yield f"row {rows[0]}{others}, column {label}: {message}"


def about_statements(sheet: Sheet, statements: Sequence[Statement]) -> Iterator[str]:
    if sheet.publisher:
        return
    yield from _about_coupons(sheet, _nonzero_by_row(statements, "coupon"))
    for name in SUMMABLE:
        if name in sheet.columns:
            yield from _about_amounts(sheet, name, _nonzero_by_row(statements, name))
    respelt = [each for each in statements if isinstance(each.cells.get("rating"), EquivalentRating)]
    if respelt:
        first = respelt[0]
        message = (
            f"is not on the scale of {first.cells['agency']}, and is read as its equivalent, {first.cells['rating']}"
        )
        yield from _caution([each.row for each in respelt], sheet.label("rating"), message)
    if "country" in sheet.columns:
        yield from _about_countries(sheet, statements)


def _nonzero_by_row(statements: Sequence[Statement], name: str) -> dict[int, float]:
    return {each.row: float(each.cells[name]) for each in statements if each.cells.get(name)}


def _about_coupons(sheet: Sheet, coupons: dict[int, float]) -> Iterator[str]:
    label = sheet.label("coupon")
    rates = set(coupons.values())
    # A file of nothing but 0.125% bonds is plausible: many linkers pay that.
    all_low = rates != {0.125} and all(rate < _LOW_COUPON for rate in rates)
    plausible = () if all_low else _REAL_LOW_COUPONS
    low = [row for row, rate in coupons.items() if rate < _LOW_COUPON and rate not in plausible]
    yield from _caution(low, label, "looks like a fraction; coupons are in percent, so give --scale coupon=100")
    high = [row for row, rate in coupons.items() if rate > _HIGH_COUPON]
    yield from _caution(high, label, "looks like basis points; coupons are in percent")


def _about_amounts(sheet: Sheet, name: str, amounts: dict[int, float]) -> Iterator[str]:
    label = sheet.label(name)
    small = [row for row, amount in amounts.items() if abs(amount) < _LOW_AMOUNT]
    # A central bank may well hold a little of some bond.
    if name == "amount" or len(small) == len(amounts):
        mend = f"amounts are in units of the currency, so give --scale {name}=1e6"
        yield from _caution(small, label, f"looks like millions; {mend}")
    rounded = mask(pc.match_substring_regex(sheet.columns[name].text, r"^\d[.,]\d{2,5}E\+\d\d$"))
    rows = sheet.grid.rows[sheet.positions[rounded]].tolist()
    yield from _caution(rows, label, "looks rounded by a spreadsheet; save it with every digit")


def _about_countries(sheet: Sheet, statements: Sequence[Statement]) -> Iterator[str]:
    unknown = [each for each in statements if "country" in each.cells and each.cells["country"] not in assigned_codes()]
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
    if "deposit_1m" in table.column_names and _look_like_fractions(floats(table, "deposit_1m")):
        message = "every rate is under 0.2, as fractions would be; rates are in percent, so 4% is 4"
        yield from _caution(rows, sheet.label("deposit_1m"), message)
    if "deposit_1m" in table.column_names:
        high = rows[floats(table, "deposit_1m") > _HIGH_RATE]
        yield from _caution(high, sheet.label("deposit_1m"), "looks like basis points; rates are in percent")


def _look_like_fractions(rates: Floats) -> bool:
    sizes = np.abs(rates)
    return bool(np.any(sizes > 0) and not np.any(sizes >= _LOW_COUPON))


def _roughly(table: pa.Table, name: str) -> Floats:
    """Quicker than `floats` on 17-digit prices, and near enough for a warning."""
    units, places = table[name].flatten()
    return np.asarray(units.to_numpy() / _POWERS_OF_TEN.take(places.fill_null(0).to_numpy().astype(np.intp)))


def about_ids(statements: Sequence[Statement], table: pa.Table | None) -> Iterator[str]:
    ids = {statement.cells["id"] for statement in statements if "id" in statement.cells}
    if table is not None and "id" in table.column_names:
        for chunk in table["id"].chunks:
            ids.update(chunk.dictionary.to_pylist())
    failed = sorted(filter(_fails_isin_check, ids))
    if failed:
        others = f" and {len(failed) - _SHOWN:,} more" if len(failed) > _SHOWN else ""
        yield f"the ISIN check digit is wrong in {', '.join(failed[:_SHOWN])}{others}"


@functools.lru_cache(maxsize=2**16)
def _fails_isin_check(text: str) -> bool:
    if not _ISIN.fullmatch(text):
        return False
    # Luhn's check, with A to Z written as 10 to 35.
    digits = "".join(str(int(letter, 36)) for letter in text)
    total = 0
    for place, digit in enumerate(map(int, reversed(digits))):
        weighted = 2 * digit if place % 2 else digit
        total += weighted // 10 + weighted % 10
    return total % 10 != 0

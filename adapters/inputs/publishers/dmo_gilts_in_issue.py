"""The UK Debt Management Office's list of gilts in issue, as a workbook or as XML: terms and amounts."""

import calendar
import datetime as dt
import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from indexledger.adapters.inputs.grid import Column, Grid, Positions, Unreadable
from indexledger.adapters.inputs.kinds import KINDS
from indexledger.adapters.inputs.options import DateOrder, ReadOptions
from indexledger.adapters.inputs.parsing.dates import date_or_none, has_short_year, order_evidence
from indexledger.adapters.inputs.parsing.decimals import read_number
from indexledger.adapters.inputs.sheet import Sheet
from indexledger.adapters.inputs.words import clean

from .dmo import find_header, in_pounds, locate

_HEADINGS = {
    "id": "isincode",
    "maturity": "redemptiondate",
    "issue_date": "firstissuedate",
    "ex_dividend": "current(next)?exdiv",
    "amount": "totalamountinissue",
}
_NAME = re.compile(r"(?P<coupon>[^%]+)%.*?(?<![\d/-])(?P<year>\d{4})(\s+[A-Z])?")
_LAG = re.compile(r"([38])[\s-]*month", re.IGNORECASE)
_TITLE = re.compile(r"gilts in issue on (.+)", re.IGNORECASE)
# Eight-month linkers first issued before each date round their coupons so.
_ROUNDINGS = {dt.date(1982, 3, 1): "down-2", dt.date(2002, 1, 1): "down-4"}
# This near to a coupon, the list may already show the following ex-dividend date.
_ROLL_MARGIN = dt.timedelta(days=5)


@dataclass(frozen=True)
class _Listing:
    """The list's rows. `headers` are the positions of its headers, and `at` gives the place of each column."""

    grid: Grid
    rows: Sequence[Sequence[str]]
    headers: list[int]
    header: int
    at: dict[str, int]

    def cell(self, position: int, name: str) -> str:
        return self.rows[position][self.at[name]]

    def column(self, name: str, positions: Positions) -> Column:
        return self.grid.column(self.header, self.at[name], positions)

    def type_of(self, position: int) -> str:
        """The XML has a column for a gilt's type. The workbook has it in the header above the gilt's name."""
        if "type" in self.at:
            return self.cell(position, "type")
        return self.cell(max(header for header in self.headers if header < position), "name")


@dataclass(frozen=True)
class _Gilt:
    """One row's text. `index` is its place in the sheet, and `close` the day of the list."""

    index: int
    name: str
    type: str
    issue_date: str
    maturity: str
    close: str
    ex_dividend: str


def gilts_in_issue(grid: Grid, options: ReadOptions) -> list[Sheet]:
    listing = _find_listing(grid)
    if not listing:
        return []
    filled = grid.below(listing.header, [listing.at["issue_date"], listing.at["amount"]]).tolist()
    listed = [position for position in filled if position not in listing.headers]
    undated = [position for position in listed if not _NAME.fullmatch(clean(listing.cell(position, "name")))]
    positions = np.array([position for position in listed if position not in undated], dtype=np.int64)
    if "date" in listing.at:
        closes = listing.column("date", positions)
    else:
        closes = Column.constant(_title_date(grid), len(positions), "(title)")
    terms = _listed_terms(listing, positions)
    _derive_terms(terms, _gilts(listing, positions, closes), options)
    terms.warnings += [
        f"row {grid.rows[position]}: {listing.cell(position, 'name')!r} is passed over, since its name shows no "
        "fixed coupon and single year of redemption; give its terms in a bonds file"
        for position in undated
    ]
    return [terms, _amounts(listing, positions, closes)]


def _find_listing(grid: Grid) -> _Listing | None:
    found = find_header(grid, **_HEADINGS)
    if not found:
        return None
    header, at = found
    rows = grid.cells_at(np.arange(len(grid.rows)))
    # The workbook has a header for each type of gilt, and only the linkers' has the base RPI.
    headers = [position for position, cells in enumerate(rows) if cells[at["id"]] == rows[header][at["id"]]]
    for position in headers:
        extra = locate(
            rows[position], name="instrumentname", type="instrumenttype", base="baserpi", date="closeofbusiness"
        )
        at = extra | at
    at.setdefault("name", at["id"] - 1)
    return _Listing(grid, rows, headers, header, at)


def _amounts(listing: _Listing, positions: Positions, closes: Column) -> Sheet:
    columns = {
        "date": closes,
        "id": listing.column("id", positions),
        "amount": in_pounds(listing.column("amount", positions)),
    }
    return Sheet(listing.grid, KINDS["amounts"], listing.header, positions, columns, notes=["amounts in millions"])


def _listed_terms(listing: _Listing, positions: Positions) -> Sheet:
    columns = {name: listing.column(name, positions) for name in ("id", "name", "issue_date", "maturity")}
    for name, value in (("issuer", "GB"), ("country", "GB"), ("currency", "GBP")):
        columns[name] = Column.constant(value, len(positions), f"({value})")
    if "base" in listing.at:
        columns["inflation_base"] = replace(listing.column("base", positions), places=5, label="Base RPI")
    also_read = [
        listing.column(name, positions).label for name in ("ex_dividend", "type", "base") if name in listing.at
    ]
    return Sheet(listing.grid, KINDS["bonds"], listing.header, positions, columns, also_read=also_read)


def _gilts(listing: _Listing, positions: Positions, closes: Column) -> list[_Gilt]:
    return [
        _Gilt(
            index,
            name=clean(listing.cell(position, "name")),
            type=listing.type_of(position),
            issue_date=listing.cell(position, "issue_date"),
            maturity=listing.cell(position, "maturity"),
            close=close,
            ex_dividend=listing.cell(position, "ex_dividend"),
        )
        for index, (position, close) in enumerate(zip(positions.tolist(), closes.strings(), strict=True))
    ]


def _title_date(grid: Grid) -> dt.date:
    for cell in itertools.chain.from_iterable(grid.head):
        title = _TITLE.search(cell)
        date = date_or_none(title[1], "dmy") if title else None
        if date:
            return date
    raise Unreadable("has lost the title 'GILTS IN ISSUE ON ...' that dates its amounts; download it again")


def _derive_terms(sheet: Sheet, gilts: Sequence[_Gilt], options: ReadOptions) -> None:
    """Add the terms that the list only implies. A cell that cannot be read is left to be refused later."""
    evidence = order_evidence([gilt.issue_date for gilt in gilts] + [gilt.maturity for gilt in gilts])
    order = options.date_order or ("mdy" if "mdy" in evidence else "dmy")
    derived = [_implied_terms(sheet, gilt, order) for gilt in gilts]
    for name in ("maturity", "coupon", "first_coupon", "inflation_series", "inflation_lag", "coupon_rounding"):
        label = sheet.columns[name].label if name in sheet.columns else "(derived)"
        sheet.columns[name] = Column.of([cells.get(name) for cells in derived], label)


def _implied_terms(sheet: Sheet, gilt: _Gilt, order: DateOrder) -> dict[str, object]:
    issued = date_or_none(gilt.issue_date, order)
    maturity = date_or_none(gilt.maturity, order)
    close = date_or_none(gilt.close, order)
    ex_dividend = date_or_none(gilt.ex_dividend, order)
    named = _NAME.fullmatch(gilt.name)
    assert named
    cells: dict[str, object] = {"maturity": gilt.maturity}
    try:
        cells["coupon"] = read_number(named["coupon"].strip(), "point")
    except ValueError:
        sheet.fault([gilt.index], "name", f"{gilt.name!r} does not start with a coupon")
    named_year = int(named["year"])
    if maturity and has_short_year(gilt.maturity) and named_year % 100 == maturity.year % 100:
        maturity = maturity.replace(year=named_year)
        cells["maturity"] = maturity
    cells |= _indexation(sheet, gilt, issued)
    if issued and maturity and close and ex_dividend and issued.year > close.year - 2:
        cells["first_coupon"] = _long_first_coupon(sheet, gilt.index, issued, maturity, close, ex_dividend)
    return cells


def _indexation(sheet: Sheet, gilt: _Gilt, issued: dt.date | None) -> dict[str, object]:
    lag = _LAG.search(gilt.type)
    if not lag:
        if "index" in gilt.name.lower():
            sheet.fault([gilt.index], "name", "is index-linked, but no heading gives its lag; download the list again")
        return {}
    months = lag[1]
    cells: dict[str, object] = {"inflation_series": "RPI", "inflation_lag": months}
    if months == "8" and issued:
        cells["coupon_rounding"] = next((how for day, how in _ROUNDINGS.items() if issued < day), None)
    return cells


def _long_first_coupon(
    sheet: Sheet, index: int, issued: dt.date, maturity: dt.date, close: dt.date, ex_dividend: dt.date
) -> dt.date | None:
    """A first coupon is long if the next ex-dividend date skips a coupon date that is still to come."""
    regular = [
        dt.date(year, month, min(maturity.day, calendar.monthrange(year, month)[1]))
        for year in range(issued.year, issued.year + 3)
        for month in range(1, 13)
        if month % 6 == maturity.month % 6
    ]
    first, second = [date for date in regular if date > issued][:2]
    if issued in regular or not first < ex_dividend < second:
        return None
    if close + _ROLL_MARGIN < first:
        return second
    name = sheet.columns["name"].text[index].as_py()
    message = (
        f"{name} may be in a long first coupon period, which this list cannot show. It is taken to have paid "
        f"on {first}; if its first coupon is on {second}, give that as first_coupon in a bonds file"
    )
    sheet.warn(np.array([index]), None, message)
    return None

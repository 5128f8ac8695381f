"""The UK Debt Management Office's list of gilts in issue, as a workbook or as XML: terms and amounts."""

import calendar
import datetime as dt
import re
from dataclasses import replace

import numpy as np

from indexledger.adapters.inputs.grid import Column, Grid, Unreadable
from indexledger.adapters.inputs.kinds import KINDS
from indexledger.adapters.inputs.options import ReadOptions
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


def gilts_in_issue(grid: Grid, options: ReadOptions) -> list[Sheet]:
    if not (found := find_header(grid, **_HEADINGS)):
        return []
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
    listed = [p for p in grid.below(header, [at["issue_date"], at["amount"]]).tolist() if p not in headers]
    undated = [p for p in listed if not _NAME.fullmatch(clean(rows[p][at["name"]]))]
    positions = np.array([p for p in listed if p not in undated], dtype=np.int64)

    def column(name: str) -> Column:
        return grid.column(header, at[name], positions)

    closes = column("date") if "date" in at else Column.constant(_title_date(grid), len(positions), "(title)")
    amounts = {"date": closes, "id": column("id"), "amount": in_pounds(column("amount"))}
    terms = Sheet(grid, KINDS["bonds"], header, positions, {})
    terms.columns = {name: column(name) for name in ("id", "name", "issue_date", "maturity")}
    for name, value in (("issuer", "GB"), ("country", "GB"), ("currency", "GBP")):
        terms.columns[name] = Column.constant(value, len(terms), f"({value})")
    if "base" in at:
        terms.columns["inflation_base"] = replace(column("base"), places=5, label="Base RPI")
    types = [
        rows[p][at["type"]] if "type" in at else rows[max(h for h in headers if h < p)][at["name"]]
        for p in positions.tolist()
    ]
    _derive_terms(terms, types, closes, column("ex_dividend"), options)
    terms.also_read = [column(name).label for name in ("ex_dividend", "type", "base") if name in at]
    terms.warnings += [
        f"row {grid.rows[p]}: {rows[p][at['name']]!r} is passed over, since its name shows no fixed coupon "
        "and single year of redemption; give its terms in a bonds file"
        for p in undated
    ]
    return [terms, Sheet(grid, KINDS["amounts"], header, positions, amounts, notes=["amounts in millions"])]


def _title_date(grid: Grid) -> dt.date:
    for cell in (cell for cells in grid.head for cell in cells):
        if (title := _TITLE.search(cell)) and (date := date_or_none(title[1], "dmy")):
            return date
    raise Unreadable("has lost the title 'GILTS IN ISSUE ON ...' that dates its amounts; download it again")


def _derive_terms(sheet: Sheet, types: list[str], closes: Column, ex_dividends: Column, options: ReadOptions) -> None:
    """Add the terms that the list only implies. A cell that cannot be read is left to be refused later."""
    texts = [c.strings() for c in (sheet.columns["issue_date"], sheet.columns["maturity"], closes, ex_dividends)]
    order = options.date_order or ("mdy" if "mdy" in order_evidence(texts[0] + texts[1]) else "dmy")
    derived: list[dict[str, object]] = []
    for index, name in enumerate(map(clean, sheet.columns["name"].strings())):
        issued, maturity, close, ex_dividend = (date_or_none(column[index], order) for column in texts)
        named = _NAME.fullmatch(name)
        assert named
        cells: dict[str, object] = {"maturity": texts[1][index]}
        try:
            cells["coupon"] = read_number(named["coupon"].strip(), "point")
        except ValueError:
            sheet.fault([index], "name", f"{name!r} does not start with a coupon")
        if maturity and has_short_year(texts[1][index]) and int(named["year"]) % 100 == maturity.year % 100:
            cells["maturity"] = maturity = maturity.replace(year=int(named["year"]))
        if lag := _LAG.search(types[index]):
            cells |= {"inflation_series": "RPI", "inflation_lag": lag[1]}
            if lag[1] == "8" and issued:
                cells["coupon_rounding"] = next((how for day, how in _ROUNDINGS.items() if issued < day), None)
        elif "index" in name.lower():
            sheet.fault([index], "name", "is index-linked, but no heading gives its lag; download the list again")
        if issued and maturity and close and ex_dividend and issued.year > close.year - 2:
            cells["first_coupon"] = _long_first_coupon(sheet, index, issued, maturity, close, ex_dividend)
        derived.append(cells)
    for name in ("maturity", "coupon", "first_coupon", "inflation_series", "inflation_lag", "coupon_rounding"):
        label = sheet.columns[name].label if name in sheet.columns else "(derived)"
        sheet.columns[name] = Column.of([cells.get(name) for cells in derived], label)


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

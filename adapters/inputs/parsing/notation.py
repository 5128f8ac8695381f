"""Decides a sheet's notation (its decimal mark, and the order of day and month) from all of it, or doubts it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indexledger.adapters.inputs.grid import mask
from indexledger.adapters.inputs.kinds import AMOUNTS, KINDS
from indexledger.adapters.inputs.options import DateOrder, DecimalMark, ReadOptions
from indexledger.adapters.inputs.sheet import Sheet
from indexledger.adapters.inputs.words import BLANK

from .dates import order_evidence
from .distinct import Distinct
from .headings import heading_key

# Columns that can run into thousands, so that even 1.234 may be a whole number.
_LARGE = {*AMOUNTS, "level", "spot", "forward_1m"}
_BOND_DATES = {heading for name in ("maturity", "issue_date") for heading in KINDS["bonds"].headings[name]}
_BEFORE = r"^[^\pL\d.,]*"
_AFTER = r"[^\pL\d.,]*$"
_GIVE_MARK = "give --decimal point or --decimal comma"
_GIVE_ORDER = "give --date-order dmy or --date-order mdy"


def _only_decimal(mark: str, other: str) -> str:
    """Numbers in which the mark cannot be a thousands separator."""
    whole = rf"\d[\d{other}'\x{{2019}}\pZ]*"
    forms = (
        rf"({whole})?[{mark}](\d{{1,2}}|\d{{4,}}|\d+[eE][+-]?\d+)",
        rf"(0\d*|\d{{4,}}|\d+[{other}][\d{other}]+|\d+['\x{{2019}}\pZ]\d[\d'\x{{2019}}\pZ]*)?[{mark}]\d{{3}}",
    )
    return f"{_BEFORE}({'|'.join(forms)}){_AFTER}"


def _grouped(separator: str, times: str) -> str:
    return rf"{_BEFORE}[1-9]\d{{0,2}}([{separator}]\d{{2,3}}){times}[{separator}]\d{{3}}{_AFTER}"


class Cell(NamedTuple):
    """`row` counts from 0 in the sheet, and `name` is ours for the column. Earlier rows sort first."""

    row: int
    name: str
    text: str


def _first(columns: Mapping[str, pa.ChunkedArray], sign: str, pattern: str) -> Cell | None:
    """The first cell that matches. The pattern is tried only on chunks whose bytes hold the sign."""
    for name, column in columns.items():
        start = 0
        for chunk in column.chunks:
            _validity, _offsets, characters = chunk.buffers()
            if sign.encode() in bytes(characters or b""):
                found = np.flatnonzero(mask(pc.match_substring_regex(chunk, pattern)))
                if len(found):
                    return Cell(start + int(found[0]), name, chunk[found[0]].as_py().strip())
            start += len(chunk)
    return None


def _doubt_both(sheet: Sheet, one: Cell, other: Cell, disagreement: str) -> None:
    earlier, later = sorted([one, other])
    message = f"{later.text!r} and {earlier.text!r} on row {sheet.row(earlier.row)} {disagreement}"
    sheet.doubt(later.row, later.name, message)


def decide_decimal_mark(sheet: Sheet, options: ReadOptions) -> DecimalMark:
    written = _numbers_written_as_text(sheet)
    if not written:
        return "point"
    mark = options.decimal or _find_decimal_mark(sheet, written)
    sheet.notes.append(f"decimal {mark}")
    return mark


def _numbers_written_as_text(sheet: Sheet) -> dict[str, pa.ChunkedArray]:
    """A cell that the file held as a number says nothing of its notation."""
    written = {}
    for name, column in sheet.columns.items():
        if name not in sheet.kind.numbers:
            continue
        if column.stored is None:
            written[name] = column.text
        elif not column.stored.all():
            written[name] = pc.if_else(column.stored, None, column.text)
    return written


def _find_decimal_mark(sheet: Sheet, written: Mapping[str, pa.ChunkedArray]) -> DecimalMark:
    large = {name: column for name, column in written.items() if name in _LARGE}
    if not large and not _first(written, ",", ","):
        return "point"
    # A mark is shown by a number that uses it, or by one that groups its digits with the other.
    comma = _first(written, ",", _only_decimal(",", ".")) or _first(large, ".", _grouped(".", "+"))
    may_be_grouped = large if comma else written
    point = _first(written, ".", _only_decimal(".", ",")) or _first(may_be_grouped, ",", _grouped(",", "+"))
    if point and comma:
        _doubt_both(sheet, point, comma, f"have different decimal marks; mend one, or {_GIVE_MARK}")
        return "point" if point <= comma else "comma"
    if point:
        return "point"
    if comma:
        return "comma"
    unsure = _first_ambiguous(written, large, sheet.grid.delimiter)
    if not unsure:
        return "point"
    message = f"{unsure.text!r} could hold a decimal mark or a thousands separator; {_GIVE_MARK}"
    sheet.doubt(unsure.row, unsure.name, message)
    return "comma" if "," in unsure.text and unsure.name not in _LARGE else "point"


def _first_ambiguous(
    written: Mapping[str, pa.ChunkedArray], large: Mapping[str, pa.ChunkedArray], delimiter: str
) -> Cell | None:
    """The first number, such as 1,234, that either mark would read."""
    with_comma = _first(written, ",", _grouped(",", "{0}"))
    if with_comma or delimiter in ("", ","):
        return with_comma
    # Semicolons come from where 1.234 is a whole number. After tabs, only an amount is in doubt.
    doubtful = {name: large[name] for name in large if delimiter == ";" or name in AMOUNTS}
    return _first(doubtful, ".", _grouped(".", "{0}"))


def decide_date_order(sheet: Sheet, columns: Mapping[str, Distinct], options: ReadOptions) -> DateOrder:
    evidence: dict[DateOrder | None, Cell] = {}
    for name, column in columns.items():
        for shown, text in order_evidence(filter(None, column.values)).items():
            first_row = int(np.argmax(column.codes == column.values.index(text)))
            evidence.setdefault(shown, Cell(first_row, name, text))
    if not evidence:
        return options.date_order or "dmy"
    order = options.date_order
    if not order and evidence.keys() == {None}:
        order = _shown_by_other_columns(sheet) or options.mapping.usual_date_order
    order = order or _find_date_order(sheet, evidence)
    sheet.notes.append(f"date order {order}")
    return order


def _shown_by_other_columns(sheet: Sheet) -> DateOrder | None:
    """Such as the maturities beside a day's prices, where they all agree."""
    unread = [index for index, cell in enumerate(sheet.grid.head[sheet.header]) if heading_key(cell) in _BOND_DATES]
    texts = (text for index in unread for text in Distinct.of(sheet.grid.columns[index].text, BLANK).values if text)
    orders = order_evidence(texts).keys() - {None}
    return orders.pop() if len(orders) == 1 else None


def _find_date_order(sheet: Sheet, evidence: Mapping[DateOrder | None, Cell]) -> DateOrder:
    day_first = evidence.get("dmy")
    month_first = evidence.get("mdy")
    if day_first and month_first:
        _doubt_both(sheet, day_first, month_first, f"put day and month in different orders; mend one, or {_GIVE_ORDER}")
        return "dmy" if day_first <= month_first else "mdy"
    if month_first:
        return "mdy"
    if not day_first:
        unsure = evidence[None]
        sheet.doubt(unsure.row, unsure.name, f"{unsure.text!r} could have the day or the month first; {_GIVE_ORDER}")
    return "dmy"

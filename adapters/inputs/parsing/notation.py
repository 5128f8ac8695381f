"""Settles the decimal mark and the order of day and month from the whole of a sheet, or doubts them."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indexledger.adapters.inputs.grid import mask
from indexledger.adapters.inputs.kinds import AMOUNTS
from indexledger.adapters.inputs.options import DateOrder, DecimalMark, ReadOptions
from indexledger.adapters.inputs.sheet import Sheet

from .dates import order_evidence
from .distinct import Distinct

# Columns that can run into thousands, so that even 1.234 may be a whole number.
_LARGE = {*AMOUNTS, "level", "spot", "forward_1m"}
_BEFORE, _AFTER = r"^[^\pL\d.,]*", r"[^\pL\d.,]*$"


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


Cell = tuple[int, str, str]  # A row of the sheet, our name for the column, and the text.


def _first(columns: Mapping[str, pa.ChunkedArray], sign: str, pattern: str) -> Cell | None:
    """The first cell that matches. The pattern is tried only on chunks whose bytes hold the sign."""
    for name, column in columns.items():
        start = 0
        for chunk in column.chunks:
            if sign.encode() in bytes(chunk.buffers()[2] or b""):
                found = np.flatnonzero(mask(pc.match_substring_regex(chunk, pattern)))
                if len(found):
                    return start + int(found[0]), name, chunk[found[0]].as_py().strip()
            start += len(chunk)
    return None


def settle_decimal_mark(sheet: Sheet, options: ReadOptions) -> DecimalMark:
    written = {
        name: column.text if column.stored is None else pc.if_else(column.stored, None, column.text)
        for name, column in sheet.columns.items()
        if name in sheet.kind.numbers and (column.stored is None or not column.stored.all())
    }
    if not written:
        return "point"
    mark = options.decimal or _find_decimal_mark(sheet, written)
    sheet.notes.append(f"decimal {mark}")
    return mark


def _find_decimal_mark(sheet: Sheet, written: Mapping[str, pa.ChunkedArray]) -> DecimalMark:
    large = {name: column for name, column in written.items() if name in _LARGE}
    if not large and not _first(written, ",", ","):
        return "point"
    comma = _first(written, ",", _only_decimal(",", ".")) or _first(large, ".", _grouped(".", "+"))
    point = _first(written, ".", _only_decimal(".", ","))
    point = point or _first(large if comma else written, ",", _grouped(",", "+"))
    mend = "give --decimal point or --decimal comma"
    if point and comma:
        earlier, (index, name, text) = sorted([point, comma])
        other = f"{earlier[2]!r} on row {sheet.row(earlier[0])}"
        sheet.doubt(index, name, f"{text!r} and {other} have different decimal marks; mend one, or {mend}")
        return "point" if earlier == point else "comma"
    if point or comma:
        return "point" if point else "comma"
    unsure = _first(written, ",", _grouped(",", "{0}"))
    if not unsure and sheet.grid.delimiter not in ("", ","):
        # Semicolons come from where 1.234 is a whole number. After tabs, only an amount is in doubt.
        doubtful = {name: large[name] for name in large if sheet.grid.delimiter == ";" or name in AMOUNTS}
        unsure = _first(doubtful, ".", _grouped(".", "{0}"))
    if unsure:
        index, name, text = unsure
        sheet.doubt(index, name, f"{text!r} could hold a decimal mark or a thousands separator; {mend}")
    return "comma" if unsure and "," in unsure[2] and unsure[1] not in _LARGE else "point"


def settle_date_order(sheet: Sheet, columns: Mapping[str, Distinct], options: ReadOptions) -> DateOrder:
    evidence: dict[DateOrder | None, Cell] = {}
    for name, column in columns.items():
        for shown, text in order_evidence(filter(None, column.values)).items():
            evidence.setdefault(shown, (int(np.argmax(column.codes == column.values.index(text))), name, text))
    if not evidence:
        return options.date_order or "dmy"
    order = options.date_order or ("mdy" if "mdy" in evidence and "dmy" not in evidence else "dmy")
    mend = "give --date-order dmy or --date-order mdy"
    if not options.date_order and "dmy" in evidence and "mdy" in evidence:
        earlier, (index, name, text) = sorted([evidence["dmy"], evidence["mdy"]])
        other = f"{earlier[2]!r} on row {sheet.row(earlier[0])}"
        sheet.doubt(index, name, f"{text!r} and {other} put day and month in different orders; mend one, or {mend}")
        order = "dmy" if earlier == evidence["dmy"] else "mdy"
    elif not options.date_order and list(evidence) == [None]:
        index, name, text = evidence[None]
        sheet.doubt(index, name, f"{text!r} could have the day or the month first; {mend}")
    sheet.notes.append(f"date order {order}")
    return order

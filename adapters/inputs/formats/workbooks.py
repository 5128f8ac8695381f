"""Reads each sheet of an Excel workbook."""

import io
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from indexledger.adapters.inputs import limits
from indexledger.adapters.inputs.grid import Column, Grid, Unreadable, text_of
from indexledger.adapters.inputs.parsing.decimals import WORKBOOK_DIGITS

from .xlsx_survey import PERCENT, Marks, survey

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook

_DAMAGED = "is a workbook that is damaged or locked by a password; save it again, or as CSV"


@dataclass(frozen=True)
class _Worksheet:
    """`rows` start at the first filled row and column, which are `top` and `left` when counted from 0."""

    name: str
    top: int
    left: int
    rows: Sequence[Sequence[object]]
    hidden: bool
    marks: Marks


def read_xls(data: bytes, wanted: Sequence[str]) -> list[Grid]:
    return _read(data, "xls", None, wanted)


def read_xlsx(data: bytes, wanted: Sequence[str]) -> list[Grid]:
    return _read(data, "xlsx", zipfile.ZipFile(io.BytesIO(data)), wanted)


def _read(data: bytes, form: str, archive: zipfile.ZipFile | None, wanted: Sequence[str]) -> list[Grid]:
    """With `wanted`, only the sheets of those names, whether hidden or not."""
    import python_calamine as calamine

    try:
        marks = survey(archive) if archive else None
        worksheets = _filled_worksheets(calamine.CalamineWorkbook.from_filelike(io.BytesIO(data)), marks)
    except (Unreadable, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # A panic in the Rust reader is not an Exception.
        raise Unreadable(_DAMAGED) from None
    if not worksheets:
        raise Unreadable("is empty")
    by_name = {each.name.strip().casefold(): replace(each, hidden=False) for each in worksheets}
    if missing := [name for name in wanted if name.strip().casefold() not in by_name]:
        names = ", ".join(repr(each.name) for each in worksheets)
        raise Unreadable(f"has no sheet {missing[0]!r} with anything in it; give --sheet one of {names}")
    chosen = [by_name[name.strip().casefold()] for name in wanted] or worksheets
    return [_grid(form, each, part=each.name if len(worksheets) > 1 else "") for each in chosen]


def _filled_worksheets(book: "CalamineWorkbook", marks: Mapping[str, Marks] | None) -> list[_Worksheet]:
    """`marks` is None for a workbook that was not surveyed, whose size is therefore checked here."""
    import python_calamine as calamine

    worksheets = {}
    for about in book.sheets_metadata:
        if about.typ != calamine.SheetTypeEnum.WorkSheet:
            continue
        sheet = book.get_sheet_by_name(about.name)
        if marks is None and sheet.height * sheet.width > limits.SPARSE_SHEET_CELLS:
            limit = f"{limits.SPARSE_SHEET_CELLS:,} cells"
            raise Unreadable(f"sheet {about.name!r} spans more than the limit of {limit}; save it as CSV")
        if sheet.start:
            top, left = sheet.start
            hidden = about.visible != calamine.SheetVisibleEnum.Visible
            own_marks = marks.get(about.name, {}) if marks else {}
            worksheets[about.name] = _Worksheet(about.name, top, left, sheet.to_python(), hidden, own_marks)
    return list(worksheets.values())


def _grid(form: str, sheet: _Worksheet, part: str) -> Grid:
    if len(sheet.rows[0]) > limits.COLUMNS:
        raise Unreadable(limits.TOO_WIDE)
    # Empty columns at the left are kept, so that #N counts from column A.
    margin = sheet.left if sheet.left + len(sheet.rows[0]) <= limits.COLUMNS else 0
    columns = [Column(pa.chunked_array([pa.nulls(len(sheet.rows), pa.string())]))] * margin
    for index, cells in enumerate(zip(*sheet.rows, strict=True), sheet.left):
        marks = {row - sheet.top: mark for row, mark in sheet.marks.get(index, {}).items()}
        columns.append(_column(cells, marks))
    numbers = np.arange(len(sheet.rows)) + sheet.top + 1
    return Grid(form, columns, numbers, part, coarse=True, hidden=sheet.hidden, name=sheet.name, about=[(sheet.name,)])


def _column(cells: Sequence[object], marks: Mapping[int, str]) -> Column:
    texts = [f"{cell:.{WORKBOOK_DIGITS}g}" if type(cell) is float else text_of(cell) for cell in cells]
    stored = np.array([type(cell) in (float, int) for cell in cells], dtype=np.bool_)
    for position in marks.keys() & range(len(cells)):
        if marks[position] != PERCENT:
            texts[position] = marks[position]
        elif stored[position]:
            texts[position] = f"{Decimal(str(texts[position])).scaleb(2):f}%"
    return Column(pa.chunked_array([pa.array(texts, pa.string())]), stored)

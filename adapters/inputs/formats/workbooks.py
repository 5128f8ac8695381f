"""Reads each sheet of an Excel workbook."""

import io
import zipfile
from collections.abc import Mapping, Sequence
from decimal import Decimal

import numpy as np
import pyarrow as pa

from indexledger.adapters.inputs import limits
from indexledger.adapters.inputs.grid import Column, Grid, Unreadable, text_of
from indexledger.adapters.inputs.parsing.decimals import WORKBOOK_DIGITS

from .xlsx_survey import PERCENT, Marks, survey

_DAMAGED = "is a workbook that is damaged or locked by a password; save it again, or as CSV"


def read_xls(data: bytes) -> list[Grid]:
    return _read(data, "xls", None)


def read_xlsx(data: bytes) -> list[Grid]:
    return _read(data, "xlsx", zipfile.ZipFile(io.BytesIO(data)))


def _read(data: bytes, form: str, archive: zipfile.ZipFile | None) -> list[Grid]:
    import python_calamine as calamine

    try:
        marks: Mapping[str, Marks] = survey(archive) if archive else {}
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {}
        for about in book.sheets_metadata:
            if about.typ == calamine.SheetTypeEnum.WorkSheet:
                sheet = book.get_sheet_by_name(about.name)
                if not archive and sheet.height * sheet.width > limits.SPARSE_SHEET_CELLS:
                    limit = f"{limits.SPARSE_SHEET_CELLS:,} cells"
                    raise Unreadable(f"sheet {about.name!r} spans more than the limit of {limit}; save it as CSV")
                if sheet.start:
                    hidden = about.visible != calamine.SheetVisibleEnum.Visible
                    sheets[about.name] = sheet.start, sheet.to_python(), hidden
    except (Unreadable, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # A panic in the Rust reader is not an Exception.
        raise Unreadable(_DAMAGED) from None
    if not sheets:
        raise Unreadable("is empty")
    grids = []
    for name, ((top, left), rows, hidden) in sheets.items():
        if len(rows[0]) > limits.COLUMNS:
            raise Unreadable(limits.TOO_WIDE)
        marked = marks.get(name, {})
        columns = [
            _column(cells, {row - top: mark for row, mark in marked.get(index, {}).items()})
            for index, cells in enumerate(zip(*rows, strict=True), left)
        ]
        part = name if len(sheets) > 1 else ""
        numbers = np.arange(len(rows)) + top + 1
        grids.append(Grid(form, columns, numbers, part, coarse=True, hidden=hidden))
    return grids


def _column(cells: Sequence[object], marks: Mapping[int, str]) -> Column:
    texts = [f"{cell:.{WORKBOOK_DIGITS}g}" if type(cell) is float else text_of(cell) for cell in cells]
    stored = np.array([type(cell) in (float, int) for cell in cells], dtype=np.bool_)
    for position in marks.keys() & range(len(cells)):
        if marks[position] != PERCENT:
            texts[position] = marks[position]
        elif stored[position]:
            texts[position] = f"{Decimal(str(texts[position])).scaleb(2):f}%"
    return Column(pa.chunked_array([pa.array(texts, pa.string())]), stored)

"""Reads each sheet of an Excel workbook."""

import io
import zipfile
from collections.abc import Mapping, Sequence
from decimal import Decimal

import numpy as np
import pyarrow as pa

from . import limits
from .decimals import WORKBOOK_DIGITS
from .grid import Column, Grid, Unreadable, text_of
from .xlsx_survey import Cells, survey

_DAMAGED = "is a workbook that is damaged or locked by a password; save it again, or as CSV"


def read_xls(data: bytes) -> list[Grid]:
    return _read(data, "xls", None)


def read_xlsx(data: bytes) -> list[Grid]:
    return _read(data, "xlsx", zipfile.ZipFile(io.BytesIO(data)))


def _read(data: bytes, form: str, archive: zipfile.ZipFile | None) -> list[Grid]:
    import python_calamine as calamine

    try:
        percentages: Mapping[str, Cells] = survey(archive) if archive else {}
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {}
        for about in book.sheets_metadata:
            if about.typ == calamine.SheetTypeEnum.WorkSheet:
                sheet = book.get_sheet_by_name(about.name)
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
        shown_as_percent = percentages.get(name, {})
        columns = [
            _column(cells, {row - top for row in shown_as_percent.get(index, ())})
            for index, cells in enumerate(zip(*rows, strict=True), left)
        ]
        part = name if len(sheets) > 1 else ""
        numbers = np.arange(len(rows)) + top + 1
        grids.append(Grid(form, columns, numbers, part, coarse=True, hidden=hidden))
    return grids


def _column(cells: Sequence[object], percentages: set[int]) -> Column:
    texts = [f"{cell:.{WORKBOOK_DIGITS}g}" if type(cell) is float else text_of(cell) for cell in cells]
    stored = np.array([type(cell) in (float, int) for cell in cells], dtype=np.bool_)
    for position in percentages:
        if 0 <= position < len(cells) and stored[position]:
            texts[position] = f"{Decimal(str(texts[position])).scaleb(2):f}%"
    return Column(pa.chunked_array([pa.array(texts, pa.string())]), stored)

"""Tells the rows that were never meant as data (footers, totals, repeated headers) from bad rows.

Only a row that failed to be read is considered, so a good row is never mistaken for a remark.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from indexledger.adapters.inputs import limits
from indexledger.adapters.inputs.grid import Unreadable
from indexledger.adapters.inputs.kinds import DATES
from indexledger.adapters.inputs.options import ReadOptions
from indexledger.adapters.inputs.sheet import Sheet
from indexledger.domain.errors import Problem
from indexledger.domain.facts.facts import SetAside

from .dates import is_date
from .decimals import is_number
from .headings import count_headings, heading_key

_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A|#)|//|[-=_*]{3}|\*|©")
_LABEL = re.compile(
    r"((grand |sub)?totals?|sum|average|count|rows|records|notes?|sources?|page|end|eof|generated|exported|"
    r"created|printed|downloaded|copyright|disclaimer)\b",
    re.IGNORECASE,
)
_AFTER_LABEL = re.compile(r"$|\s*:|\s+(\d+|on|at|by|of|rows|records|count|amount)\b", re.IGNORECASE)
_JOINED_CELLS = re.compile(r"[,;|]\S|\t|^\d+[-/.]\w+[-/.]\d+| \d+[.,]\d+$")
_UNIT = re.compile(r"\W*+(per ?100|percent|pct|years?|units?|yyyy\Wmm\Wdd|gbp|eur|usd)?\W*", re.IGNORECASE)
_SHOWN_ROWS = 10
_SECOND_HEADER = "is a second, different header; put each table in its own file"


@dataclass
class FailedRows:
    """What became of a sheet's failed rows. Those set aside are as yet in file 0, and `remarks` were not data."""

    problems: list[Problem] = field(default_factory=list)
    set_aside: list[SetAside] = field(default_factory=list)
    remarks: int = 0


@dataclass(frozen=True)
class _FailedRow:
    """`index` is its place in the sheet, and `number` its row as the user sees it."""

    index: int
    number: int
    cells: Sequence[str]
    is_dated: bool


def sort_out(sheet: Sheet, file: str, options: ReadOptions, *, may_skip: bool) -> FailedRows:
    if len(sheet.faults) > limits.BAD_ROWS:
        sheet.doubts.append(Unreadable(f"has more than the limit of {limits.BAD_ROWS:,} bad rows"))
    bad_rows, remarks = _bad_rows_and_remarks(sheet, options)
    _note_remarks(sheet, remarks)
    failed = FailedRows(problems=[doubt.problem(file) for doubt in sheet.doubts], remarks=len(remarks))
    by_row: dict[int, list[_FailedRow]] = {}
    for row in bad_rows:
        by_row.setdefault(row.number, []).append(row)
    for row, *other_cells in by_row.values():
        faults = dict.fromkeys(fault for each in (row, *other_cells) for fault in sheet.faults[each.index])
        if may_skip:
            reason = "; ".join(f"{label}: {message}" if label else message for label, message in faults)
            content = _joined(row.cells, sheet.grid.delimiter)
            failed.set_aside.append(SetAside(file=0, row=row.number, reason=reason, content=content))
        else:
            failed.problems += [Problem(file, row.number, label, message) for label, message in faults]
    return failed


def _bad_rows_and_remarks(sheet: Sheet, options: ReadOptions) -> tuple[list[_FailedRow], list[_FailedRow]]:
    """A different header ends the search, and puts the whole sheet in doubt."""
    header = [heading_key(cell) for cell in sheet.grid.head[sheet.header]]
    sound = sheet.sound()
    first_data = int(sheet.grid.rows[sheet.positions[sound].min()]) if sheet.faults and sound.any() else 0
    bad_rows = []
    remarks = []
    for row in _failed_rows(sheet):
        if row.is_dated:
            bad_rows.append(row)
        elif 0 < first_data < row.number and _starts_another_block(sheet, row):
            sheet.doubts.append(Unreadable(_SECOND_HEADER, row.number))
            break
        elif (
            [heading_key(cell) for cell in row.cells] == header
            or _is_remark(row.cells)
            or (row.number < first_data and _heads_the_columns(sheet, row, options))
        ):
            remarks.append(row)
        elif _is_a_header(row.cells, options):
            sheet.doubts.append(Unreadable(_SECOND_HEADER, row.number))
            break
        else:
            bad_rows.append(row)
    return bad_rows, remarks


def _failed_rows(sheet: Sheet) -> Iterator[_FailedRow]:
    indices = np.array(sorted(sheet.faults), dtype=np.int64)
    # One row of a wide table is several of a sheet.
    positions, inverse = np.unique(sheet.positions[indices], return_inverse=True)
    contents = sheet.grid.cells_at(positions) if len(indices) else []
    date_columns = [
        column.take(indices).strings()
        for name, column in sheet.columns.items()
        if name in DATES and not column.label.startswith("--") and not (sheet.across and name in sheet.across.names)
    ]
    for place, index in enumerate(indices.tolist()):
        is_dated = any(is_date(column[place]) for column in date_columns)
        yield _FailedRow(index, sheet.row(index), contents[inverse[place]], is_dated)


def _note_remarks(sheet: Sheet, remarks: Sequence[_FailedRow]) -> None:
    if not remarks:
        return
    if not sheet.publisher:
        unsure = [row.index for row in remarks if _could_be_data(row.cells)]
        sheet.warn(np.array(unsure), None, "passed over as a remark, not data")
    numbers = sorted({row.number for row in remarks})
    shown = list(map(str, numbers[:_SHOWN_ROWS]))
    if len(numbers) > _SHOWN_ROWS:
        shown.append("...")
    sheet.notes.append(f"not data: row {', '.join(shown)}")


def _could_be_data(cells: Sequence[str]) -> bool:
    text = " ".join(cells).strip()
    return bool(re.search(r"\d", text)) and not _LABEL.match(text.lstrip("#/* "))


def _starts_another_block(sheet: Sheet, row: _FailedRow) -> bool:
    """A wide table's header is told only by its corner, since its other cells may be any names."""
    header = sheet.grid.head[sheet.header]
    corner = sheet.grid.margin
    has_its_corner = heading_key(row.cells[corner]) == heading_key(header[corner])
    has_names = any(row.cells[corner + 1 :]) and (bool(header[corner]) or not any(map(is_number, row.cells)))
    return sheet.across is not None and has_its_corner and has_names and tuple(row.cells) != header


def _heads_the_columns(sheet: Sheet, row: _FailedRow, options: ReadOptions) -> bool:
    """A row of units or codes, between the data and a header that the flags have chosen. It holds no figure."""
    numbers = [index for name, index in sheet.indices.items() if name in sheet.kind.numbers]
    cells = row.cells if sheet.across else [row.cells[index] for index in numbers]
    is_numeric = sheet.across.names[1] in sheet.kind.numbers if sheet.across else bool(numbers)
    # With no column of dates to go by, a first row with a bad value would look the same.
    has_dates = not DATES.isdisjoint(sheet.indices)
    return bool(options.wide or options.columns) and is_numeric and has_dates and not any(map(is_number, cells))


def _is_a_header(cells: Sequence[str], options: ReadOptions) -> bool:
    filled = sum(map(bool, cells))
    return count_headings(cells, options) >= max(2, filled * 0.6)


def _is_remark(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell]
    if all(_UNIT.fullmatch(cell) for cell in filled):
        return True
    first = filled[0]
    stands_alone = len(filled) == 1
    if _COMMENT.match(first):
        return True
    label = _LABEL.match(first)
    # "Total" may also begin an issuer's name.
    if label and (stands_alone or _AFTER_LABEL.match(first, label.end())):
        return True
    is_prose = " " in first and not _JOINED_CELLS.search(first)
    is_split_sentence = len(first.split()) > 3 and all(" " in cell for cell in filled)
    return is_prose and (stands_alone or is_split_sentence)


def _joined(cells: Sequence[str], delimiter: str) -> str:
    """The row as a line of CSV."""
    delimiter = delimiter or ","

    def written(cell: str) -> str:
        needs_quotes = delimiter in cell or '"' in cell or "\n" in cell
        return '"' + cell.replace('"', '""') + '"' if needs_quotes else cell

    return delimiter.join(map(written, cells)).rstrip(delimiter)

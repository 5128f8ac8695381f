"""Tells the rows that were never meant as data (footers, totals, repeated headers) from bad rows.

Only a row that failed to be read is considered, so a good row is never mistaken for a remark.
"""

import re

import numpy as np

from indexledger.adapters.inputs import limits
from indexledger.adapters.inputs.grid import Unreadable
from indexledger.adapters.inputs.kinds import DATES
from indexledger.adapters.inputs.options import ReadOptions
from indexledger.adapters.inputs.sheet import Sheet
from indexledger.domain.errors import Problem
from indexledger.domain.facts.facts import SetAside

from .dates import is_date
from .headers import count_headings, heading_key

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


def sort_out(sheet: Sheet, file: str, options: ReadOptions) -> tuple[list[Problem], list[SetAside], int]:
    """A sheet's problems, the rows set aside (as yet in file 0), and the number that were not data."""
    if len(sheet.faults) > limits.BAD_ROWS:
        sheet.doubts.append(Unreadable(f"has more than the limit of {limits.BAD_ROWS:,} bad rows"))
    indices = np.array(sorted(sheet.faults), dtype=np.int64)
    positions, inverse = np.unique(sheet.positions[indices], return_inverse=True)
    contents = sheet.grid.cells_at(positions) if len(indices) else []
    dates = [
        column.take(indices).strings()
        for name, column in sheet.columns.items()
        if name in DATES and not column.label.startswith("--")
    ]
    header = [heading_key(cell) for cell in sheet.grid.head[sheet.header]]
    problems, set_aside, remarks, unsure = [], [], [], []
    for number, index in enumerate(indices.tolist()):
        cells, row = contents[inverse[number]], sheet.row(index)
        if not any(is_date(column[number]) for column in dates):
            if [heading_key(cell) for cell in cells] == header or _is_remark(cells):
                remarks.append(row)
                if re.search(r"\d", text := " ".join(cells).strip()) and not _LABEL.match(text.lstrip("#/* ")):
                    unsure.append(index)
                continue
            if count_headings(cells, options) >= max(2, sum(map(bool, cells)) * 0.6):
                sheet.doubts.append(Unreadable("is a second, different header; put each table in its own file", row))
                break
        if options.skip_bad_rows:
            reason = "; ".join(f"{label}: {text}" if label else text for label, text in sheet.faults[index])
            set_aside.append(SetAside(file=0, row=row, reason=reason, content=_joined(cells, sheet.grid.delimiter)))
        else:
            problems += [Problem(file, row, label, message) for label, message in sheet.faults[index]]
    if not sheet.publisher:
        sheet.warn(np.array(unsure), None, "passed over as a remark, not data")
    if remarks:
        shown = ", ".join(map(str, remarks[:_SHOWN_ROWS])) + (", ..." if len(remarks) > _SHOWN_ROWS else "")
        sheet.notes.append(f"not data: row {shown}")
    return [doubt.problem(file) for doubt in sheet.doubts] + problems, set_aside, len(remarks)


def _is_remark(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    if all(_UNIT.fullmatch(cell) for cell in filled) or _COMMENT.match(filled[0]):
        return True
    first = filled[0]
    # "Total" may also begin an issuer's name.
    if (label := _LABEL.match(first)) and (len(filled) == 1 or _AFTER_LABEL.match(first, label.end())):
        return True
    is_prose = " " in first and not _JOINED_CELLS.search(first)
    return is_prose and (len(filled) == 1 or (len(first.split()) > 3 and all(" " in cell for cell in filled)))


def _joined(cells: list[str], delimiter: str) -> str:
    delimiter = delimiter or ","
    quoted = ['"' + cell.replace('"', '""') + '"' if {delimiter, '"', "\n"} & set(cell) else cell for cell in cells]
    return delimiter.join(quoted).rstrip(delimiter)

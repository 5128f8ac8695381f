"""Turns a wide table, with a column for each bond, series or day, into a row for each cell."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indexledger.adapters.inputs import limits
from indexledger.adapters.inputs.grid import Column, Positions, Unreadable, mask
from indexledger.adapters.inputs.kinds import DATES
from indexledger.adapters.inputs.options import ReadOptions
from indexledger.adapters.inputs.parsing.dates import is_month_name, is_year
from indexledger.adapters.inputs.parsing.distinct import Distinct
from indexledger.adapters.inputs.parsing.header_row import is_period
from indexledger.adapters.inputs.parsing.headings import accounted_for, match_headings, parts_of
from indexledger.adapters.inputs.parsing.kind_choice import wide_value
from indexledger.adapters.inputs.parsing.widths import check_widths
from indexledger.adapters.inputs.sheet import Across, Sheet
from indexledger.adapters.inputs.words import BLANK
from indexledger.adapters.outputs.command_lines import command_line

# Such a heading is meant for a day, and is refused if it cannot be read as one.
_DATED = re.compile(r"\d{4}|\d+[-/. ]\w+[-/. ]\d+")


def unpivot(sheet: Sheet, options: ReadOptions) -> Sheet:
    if not options.wide:
        return sheet
    grid = sheet.grid
    axis, value = sheet.kind.own_name(options.wide), wide_value(sheet.kind, options)
    if value is None:
        raise Unreadable(f"is read as {sheet.kind.name}, which --wide cannot give; say which kind it is with --kind")
    years = _years_beside_months(sheet) if axis in DATES else None
    indices = _value_columns(sheet, axis, options, by_month=years is not None)
    check_widths(sheet, options, least=indices[-1] + 1)
    if years is not None:
        sheet.columns[axis] = years.take(sheet.positions)
    cells = [grid.columns[index].take(sheet.positions) for index in indices]
    rows = _filled_rows(cells)
    headings = [grid.head[sheet.header][index] for index in indices]
    _require_room(sheet, rows, headings)
    cells = [column.take(its_rows) for column, its_rows in zip(cells, rows, strict=True)]
    codes = np.repeat(np.arange(len(indices)), list(map(len, rows)))
    long = sheet.take(np.concatenate(rows))
    long.across = Across([grid.label(sheet.header, index) for index in indices], codes, (axis, value))
    long.also_read = [" ".join(heading.split()) for heading in headings]
    long.columns[value] = _stacked(cells)
    if axis in sheet.kind.columns:
        text = pa.chunked_array([pa.array(headings).take(codes)])
        text = text if years is None else pc.binary_join_element_wise(long.columns[axis].text, text, " ")
        long.columns[axis] = Column(text, label="(heading)")
    if sheet.kind.name == "prices" and not (options.kind or options.columns.keys() & sheet.kind.values):
        long.warnings.append("its cells are read as clean prices; --kind says so, or says otherwise")
    return long


def _years_beside_months(sheet: Sheet) -> Column | None:
    """The first column of a table that has a row for each year and a column for each month."""
    grid = sheet.grid
    has_years = any(is_year(cells[grid.margin]) for cells in grid.head[sheet.header + 1 :])
    return grid.columns[grid.margin] if has_years and any(map(is_month_name, grid.head[sheet.header])) else None


def _value_columns(sheet: Sheet, axis: str, options: ReadOptions, *, by_month: bool) -> list[int]:
    """Those that nothing else accounts for. Beside days, a heading in words is taken to describe the row."""
    grid = sheet.grid
    headings = grid.head[sheet.header]
    taken = accounted_for(headings, options).union(
        sheet.indices.values(),
        *match_headings(sheet.kind, headings, options).values(),
        (part for theirs in options.columns.values() for part in parts_of(headings, theirs) if isinstance(part, int)),
    )
    indices = []
    for index, heading in enumerate(headings):
        is_dated = is_month_name(heading) if by_month else not heading or is_period(heading) or _DATED.search(heading)
        if index in taken or (axis in DATES and not is_dated):
            continue
        if heading:
            indices.append(index)
        elif (
            index < _width(sheet) and Distinct.of(grid.columns[index].take(sheet.positions).text, BLANK).filled().any()
        ):
            mend = command_line(["--ignore", f"#{index + 1}"])
            raise Unreadable(f"has values but no heading; name it with --map, or give {mend}", None, f"#{index + 1}")
    if not indices:
        raise Unreadable(f"has no column left whose heading could be the {axis}", int(grid.rows[sheet.header]))
    if len(indices) > 1 and (axis in options.constants or axis not in sheet.kind.columns):
        mend = command_line(["--map", f"{wide_value(sheet.kind, options)}={headings[indices[0]]}"])
        raise Unreadable(f"has {len(indices)} columns of values, and the flags describe one. Leave out the others "
                         f"with --ignore, or in place of any --wide name the one, as in {mend}")  # fmt: skip
    return indices


def _width(sheet: Sheet) -> int:
    """Cells beyond the header's are a fault of their row."""
    grid = sheet.grid
    return len(grid.columns) if grid.widths is None else int(grid.widths[sheet.header])


def _filled_rows(columns: list[Column]) -> list[Positions]:
    """A row with no value at all stays, under the first column, so that a fault in the rest of it is found."""
    filled = [mask(column.text.is_valid()) for column in columns]
    filled[0] = filled[0] | ~np.logical_or.reduce(filled)
    return [np.flatnonzero(each) for each in filled]


def _require_room(sheet: Sheet, rows: list[Positions], headings: list[str]) -> None:
    """Each cell is about to get a copy of its heading, and of the rest of its row's key."""
    key_bytes = np.zeros(len(sheet), np.int64)
    for column in sheet.columns.values():
        key_bytes += pc.binary_length(column.text).fill_null(0).to_numpy()
    size = sum(
        int(key_bytes[its].sum()) + 2 * len(its) * len(name.encode()) for its, name in zip(rows, headings, strict=True)
    )
    as_given = sum(column.text.nbytes for column in sheet.grid.columns)
    if size > limits.most_unpacked(as_given) or size >= limits.UNPACKED_BYTES:
        raise Unreadable(limits.TOO_LARGE_WHEN_LONG)


def _stacked(columns: list[Column]) -> Column:
    text = pa.chunked_array([chunk for column in columns for chunk in column.text.chunks], pa.string())
    stored = [np.zeros(len(each.text), np.bool_) if each.stored is None else each.stored for each in columns]
    is_any_stored = any(each.stored is not None for each in columns)
    whole = pa.chunked_array([text.combine_chunks()]) if text.nbytes < limits.UNPACKED_BYTES // 2 else text
    return Column(whole, np.concatenate(stored) if is_any_stored else None, "(each cell)")


def drop_blank_cells(sheet: Sheet, options: ReadOptions) -> Sheet:
    """A gap in a wide table is no fact, nor the key of one to retract. A feed otherwise passes over its own."""
    if not sheet.across or (sheet.kind.feed and not options.keys_only):
        return sheet
    _, value = sheet.across.names
    kept = Distinct.of(sheet.columns[value].text, BLANK).filled() | ~sheet.sound()
    return sheet.take(np.flatnonzero(kept))

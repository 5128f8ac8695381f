"""Finds which of a table's first rows is its header."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import chain

from indexledger.adapters.inputs.grid import Grid, Unreadable
from indexledger.adapters.inputs.kinds import DATES, KINDS
from indexledger.adapters.inputs.options import ReadOptions

from .dates import is_date, is_month_name, is_written_date, is_year
from .decimals import is_number
from .headings import count_headings, count_named, heading_key, mapped_columns, position_of
from .kind_choice import fits_a_kind

_NUMBERS = {name for kind in KINDS.values() for name in kind.numbers}
_DATE_HEADINGS = {*KINDS["prices"].headings["date"], *KINDS["inflation"].headings["month"]}


def is_period(text: str) -> bool:
    return is_year(text) or is_written_date(text)


def with_dates_from_first_column(grid: Grid, options: ReadOptions) -> ReadOptions:
    """A wide table, a bare list and a list of holidays may have their dates first, under any heading or none."""
    may_be_first = options.wide not in (None, *DATES) or (
        (options.no_header or "calendar" in options.constants) and not options.date
    )
    if not may_be_first or {*options.columns, *options.constants} & {"date", "month"}:
        return options
    dated = {
        index for cells in grid.head[len(grid.head) // 2 :] for index, cell in enumerate(cells) if is_written_date(cell)
    }
    first = grid.margin
    headings = KINDS["holidays"].headings["date"]
    is_headed_elsewhere = any(heading_key(cell) in headings for cells in grid.head for cell in cells[first + 1 :])
    starts_with_dates = any(is_period(cells[first]) for cells in grid.head[-3:]) or first in dated
    if not starts_with_dates or is_headed_elsewhere or (options.no_header and dated - {first}):
        return options
    return replace(options, columns={"date": f"#{first + 1}", **options.columns})


def find_header(grid: Grid, options: ReadOptions) -> int | None:
    """The first row that has all that some kind needs, or failing that the one with the most headings."""
    if options.no_header:
        return 0
    by_position = {
        ours: place for ours, theirs in options.columns.items() if (place := position_of(theirs)) is not None
    }
    rows = grid.head[: _first_data(grid, options)] if by_position or options.wide else grid.head
    if not any(map(any, rows)) and any(map(any, grid.head)):
        raise Unreadable("has data in its first row, and so no header; give --no-header")
    if options.wide and options.wide not in DATES and len(rows) < len(grid.head):
        return _with_most_names(grid, len(rows), options)
    counts = [count_headings(cells, options) for cells in rows]
    # A column that is named by its number is in every row, so titles must be ruled out by their shortness.
    for position in full_rows(rows) if by_position else range(len(rows)):
        if counts[position] and fits_a_kind(rows[position], options):
            return position
    if options.wide in DATES:
        counts = [sum(is_period(cell) or is_month_name(cell) for cell in cells) for cells in rows]
    elif by_position and not any(count_named(cells, options) for cells in rows):
        return _over_the_columns(rows, by_position.values())
    return counts.index(max(counts)) if any(counts) else None


def _first_data(grid: Grid, options: ReadOptions) -> int | None:
    """The first row that has a date where the dates are, or that is filled in and has a number."""
    mapped = {name: indices[0] for cells in grid.head[::-1] for name, indices in mapped_columns(cells, options).items()}
    dates = [index for name, index in mapped.items() if name in DATES]
    numbers = [index for name, index in mapped.items() if name in _NUMBERS]
    for position, cells in enumerate(grid.head):
        has_a_date = any(is_period(cells[index]) or is_date(cells[index]) for index in dates)
        has_a_number = any(is_number(cells[index]) and not is_year(cells[index]) for index in numbers)
        if has_a_date or (has_a_number and all(cells[index] for index in mapped.values())):
            return position
    return None


def _over_the_columns(rows: Sequence[Sequence[str]], places: Collection[int]) -> int | None:
    """The first full row, or a later one that heads each column in words. One with a figure may be bad data."""
    full = full_rows(rows)
    places = [place for place in places if place < len(rows[0])]
    in_words = (row for row in full if all(re.fullmatch(r"\D+", rows[row][place]) for place in places))
    has_a_gap = full and not all(rows[full[0]][place] for place in places)
    return next(chain(in_words if has_a_gap else (), full), None)


def _with_most_names(grid: Grid, first_data: int, options: ReadOptions) -> int:
    """Of the rows that lie together above a wide table's data, the first that tells its columns apart by name."""
    block: list[int] = []
    for position in range(first_data):
        if any(grid.head[position]):
            follows = block and grid.rows[position] == grid.rows[block[-1]] + 1
            block = [*block, position] if follows else [position]

    def merit(position: int) -> tuple[int, ...]:
        corner, *cells = grid.head[position][grid.margin :]
        names = set(cells) - {""}
        are_figures = sum(is_number(name) or is_period(name) for name in names) > len(names) / 2
        are_fields = all(count_headings([name], ReadOptions()) for name in names)
        heads_the_dates = not corner or heading_key(corner).removesuffix("s") in _DATE_HEADINGS
        named = count_named(grid.head[position], options)
        return bool(names), not are_figures, not are_fields, len(names), named, heads_the_dates, -position

    return max(block, key=merit)


def full_rows(rows: Sequence[Sequence[str]]) -> list[int]:
    """Those with too many cells to be titles."""
    filled = [sum(map(bool, cells)) for cells in rows]
    most = max(filled, default=0)
    return [position for position, count in enumerate(filled) if count > most // 2]

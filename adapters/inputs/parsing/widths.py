"""Finds the rows of delimited text that have a cell too many or too few."""

from itertools import chain

import numpy as np
import pyarrow.compute as pc

from indexledger.adapters.inputs.grid import Grid, Mask, Positions, mask
from indexledger.adapters.inputs.options import ReadOptions
from indexledger.adapters.inputs.sheet import Sheet

from .headings import accounted_for

TOO_MANY_CELLS = "has more cells than"


def check_widths(sheet: Sheet, options: ReadOptions, least: int = 0) -> None:
    """A cell too many or too few puts the rest of a row under the wrong headings. A row needs `least` at any rate."""
    grid = sheet.grid
    if grid.widths is None or not len(sheet):
        return
    header_width = int(grid.widths[sheet.header])
    headed = [index for index, cell in enumerate(grid.head[sheet.header]) if cell] or [header_width - 1]
    named = max([*headed, *sheet.indices.values(), *accounted_for(grid.head[sheet.header], options)]) + 1
    widths = grid.widths[sheet.positions]
    if widths.min() == widths.max() == named:
        return
    _check_long_rows(sheet, widths, named, header_width)
    _check_short_rows(sheet, widths, named, least)


def _check_long_rows(sheet: Sheet, widths: Positions, named: int, header_width: int) -> None:
    """`named` counts the header's cells up to its last heading, and `header_width` any blanks after that too."""
    grid = sheet.grid
    commonest = int(np.bincount(widths).argmax())
    usual = max(header_width, commonest)
    long = _written_in(grid, range(named, len(grid.columns)))[sheet.positions] | (widths > usual)
    message = f"{TOO_MANY_CELLS} {_expected(sheet, named)}; put quotes round a cell that holds {grid.delimiter!r}"
    sheet.fault(np.flatnonzero(long), None, message)
    if grid.delimiter == "," and usual > header_width and not long.any():
        message = "one more comma than the header, taken as a trailing one; check for decimal commas"
        sheet.warn(np.flatnonzero(widths == usual), None, message)


def _written_in(grid: Grid, indices: range) -> Mask:
    """The rows that have more than spaces in any of these columns."""
    found = np.zeros(len(grid.rows), dtype=np.bool_)
    for index in indices:
        found |= mask(pc.not_equal(pc.utf8_trim_whitespace(grid.columns[index].text), ""))
    return found


def _check_short_rows(sheet: Sheet, widths: Positions, named: int, least: int) -> None:
    """A row is at fault if it ends before a number that its kind needs."""
    essential = sheet.kind.numbers.intersection(chain.from_iterable(sheet.kind.needs))
    least = max([least, *(index + 1 for name, index in sheet.indices.items() if name in essential)])
    message = f"has fewer cells than {_expected(sheet, named)}; write every cell, even an empty one"
    sheet.fault(np.flatnonzero(widths < least), None, message)
    short = np.flatnonzero((widths >= max(least, 2)) & (widths < named))
    sheet.warn(short, None, f"fewer cells than {_expected(sheet, named)}, so the last are read as blank")


def _expected(sheet: Sheet, named: int) -> str:
    return f"the header's {named}" if any(sheet.grid.head[sheet.header]) else f"the usual {named}"

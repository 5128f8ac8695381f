"""Finds the rows of delimited text that have a cell too many or too few."""

from itertools import chain

import numpy as np

from indexledger.adapters.inputs.grid import Positions
from indexledger.adapters.inputs.sheet import Sheet


def check_widths(sheet: Sheet, chosen: dict[str, int]) -> None:
    """A cell too many or too few puts the rest of a row under the wrong headings."""
    grid = sheet.grid
    if grid.widths is None or not len(sheet):
        return
    named = max(index for index, cell in enumerate(grid.head[sheet.header]) if cell) + 1
    widths = grid.widths[sheet.positions]
    if widths.min() == widths.max() == named:
        return
    _check_long_rows(sheet, widths, named, header_width=int(grid.widths[sheet.header]))
    _check_short_rows(sheet, widths, named, chosen)


def _check_long_rows(sheet: Sheet, widths: Positions, named: int, header_width: int) -> None:
    """`named` counts the header's cells up to its last heading, and `header_width` any blanks after that too."""
    grid = sheet.grid
    commonest = int(np.bincount(widths).argmax())
    usual = max(header_width, commonest)
    long = grid.filled(range(named, len(grid.columns)))[sheet.positions] | (widths > usual)
    message = f"has more cells than the header's {named}; put quotes round a cell that holds {grid.delimiter!r}"
    sheet.fault(np.flatnonzero(long), None, message)
    if grid.delimiter == "," and usual > header_width and not long.any():
        message = "one more comma than the header, taken as a trailing one; check for decimal commas"
        sheet.warn(np.flatnonzero(widths == usual), None, message)


def _check_short_rows(sheet: Sheet, widths: Positions, named: int, chosen: dict[str, int]) -> None:
    """A row is at fault if it ends before a number that its kind needs."""
    essential = sheet.kind.numbers.intersection(chain.from_iterable(sheet.kind.needs))
    least = max((chosen[name] + 1 for name in essential if name in chosen), default=0)
    message = f"has fewer cells than the header's {named}; write every cell, even an empty one"
    sheet.fault(np.flatnonzero(widths < least), None, message)
    short = np.flatnonzero((widths >= max(least, 2)) & (widths < named))
    sheet.warn(short, None, f"fewer cells than the header's {named}, so the last are read as blank")

"""Holds a sheet against what stands round its header: titles, and further rows of headings or units."""

import re
from collections.abc import Iterator, Sequence

from indexledger.adapters.inputs.grid import Unreadable
from indexledger.adapters.inputs.kinds import AMOUNTS, QUOTES
from indexledger.adapters.inputs.options import ReadOptions
from indexledger.adapters.inputs.sheet import Sheet
from indexledger.adapters.outputs.command_lines import command_line

from .decimals import is_number
from .distinct import quoted
from .headings import ignored_columns
from .titles import title_dates
from .units import factor_in

_MULTIPLE = re.compile(r"(100? )?(thousand|million|billion|trillion|crore)s?\b", re.IGNORECASE)
_DIRTY = re.compile(r"(?!.*clean).{0,15}dirty.{0,15}", re.IGNORECASE)
_PER_HUNDRED = re.compile(r"\b100\b")


def check_surroundings(sheet: Sheet, options: ReadOptions) -> None:
    if sheet.publisher:
        return
    rows = list(_rows_round_the_header(sheet))
    _check_for_dirty_prices(sheet, rows, options)
    _check_units(sheet, rows, options)
    if sheet.label("date") == "--date":
        titles = dict(title_dates(sheet.grid.titles_above(sheet.header), options.date_order))
        if titles and not any(options.date in days for days in titles.values()):
            sheet.warnings.append(f"is dated {options.date} by --date, but it says {quoted(next(iter(titles)))}")


def _rows_round_the_header(sheet: Sheet) -> Iterator[Sequence[str]]:
    """Those above it, and those below it up to the first with a figure."""
    head = sheet.grid.head
    yield from head[: sheet.header]
    for cells in head[sheet.header + 1 :] if sheet.kind.numbers else ():
        if any(map(is_number, cells)):
            return
        yield cells


def _check_for_dirty_prices(sheet: Sheet, rows: Sequence[Sequence[str]], options: ReadOptions) -> None:
    """A column that the user has mapped is taken at their word."""
    for name in sheet.columns.keys() & QUOTES - options.columns.keys():
        ignored = ignored_columns(sheet.grid.head[sheet.header], options)
        wide = [index for index in range(1, len(sheet.grid.columns)) if index not in ignored] if sheet.across else []
        for index in [sheet.indices[name]] if name in sheet.indices else wide:
            if said := next((cells[index] for cells in rows if _DIRTY.fullmatch(cells[index])), None):
                label = sheet.grid.label(sheet.header, index)
                flag = command_line(["--map", f"{name}={'*' if sheet.across else label}"])
                message = f"is also headed {quoted(said)}, and only clean prices are read; if they are, give {flag}"
                raise Unreadable(message, column=label)


def _check_units(sheet: Sheet, rows: Sequence[Sequence[str]], options: ReadOptions) -> None:
    said = next((found[0] for cells in rows for cell in cells if (found := _MULTIPLE.search(cell))), None)
    for name, column in sheet.columns.items():
        if name in options.scale or column.factor != 1:
            continue
        if said and name in AMOUNTS:
            mend = f"--scale {name}={factor_in(said)}"
            sheet.warnings.append(f"speaks of {said}, but its {name} is read in units; if that is wrong, give {mend}")
        elif name in ("spot", "forward_1m") and _PER_HUNDRED.search(column.label):
            sheet.warnings.append(
                f"{column.label!r} is read as a rate for 1; if it is for 100, give --scale {name}=0.01"
            )

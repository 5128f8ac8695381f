"""Takes a grid through the steps that the flags ask for, in their one order."""

import datetime as dt
from collections.abc import Callable
from dataclasses import replace

from indexledger.adapters.inputs.grid import Grid, Unreadable
from indexledger.adapters.inputs.options import ReadOptions
from indexledger.adapters.inputs.parsing.distinct import quoted
from indexledger.adapters.inputs.parsing.header_row import with_dates_from_first_column
from indexledger.adapters.inputs.parsing.headers import read_header
from indexledger.adapters.inputs.parsing.loose_headings import check_loose_headings
from indexledger.adapters.inputs.parsing.surroundings import check_surroundings
from indexledger.adapters.inputs.parsing.titles import title_dates
from indexledger.adapters.inputs.sheet import Sheet

from . import steps, wide


def find_columns(grid: Grid, options: ReadOptions) -> Sheet:
    if options.no_header:
        grid = grid.headed([""] * len(grid.columns))
    return read_header(grid, with_dates_from_first_column(grid, options))


def reshape(sheet: Sheet, options: ReadOptions, is_a_bond: Callable[[str], bool]) -> Sheet:
    """Sums come last of all, in `sums`, since they run across files."""
    sheet = steps.choose_rows(sheet, options)
    sheet = wide.unpivot(sheet, options)
    sheet = steps.unquote_ids(sheet, is_a_bond)
    sheet = steps.translate(sheet, options)
    sheet = steps.drop_totals(sheet, is_a_bond)
    sheet = wide.drop_blank_cells(sheet, options)
    check_loose_headings(sheet, options)
    check_surroundings(sheet, options)
    sheet = steps.set_constants(sheet, options)
    return steps.scale(sheet, options)


def with_date_from_title(grid: Grid, options: ReadOptions) -> ReadOptions:
    """For a mapping that says which words the date comes after."""
    label = options.mapping.date_after
    if not label or "date" in options.constants:
        return options
    found = dict(title_dates(grid.head, options.date_order, label))
    days = set[dt.date]().union(*found.values())
    if options.date in days or (len(days) == 1 and not options.date):
        return replace(options, constants={**options.constants, "date": str(options.date or min(days))})
    if not days:
        return options
    doubt = f"but --date is {options.date}" if options.date else "which is more than one day"
    raise Unreadable(
        f"its title says {' and '.join(map(quoted, found))}, {doubt}; say which with --set date=YYYY-MM-DD"
    )

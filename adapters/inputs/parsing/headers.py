"""Finds a table's header, and from it the meaning of each column."""

import difflib
from collections.abc import Sequence
from dataclasses import replace

from indexledger.adapters.inputs.grid import Column, Grid, Unreadable
from indexledger.adapters.inputs.kinds import AMOUNTS, DATES
from indexledger.adapters.inputs.options import ReadOptions
from indexledger.adapters.inputs.sheet import Sheet

from .dates import is_date
from .headings import SCALES, count_headings, heading_key, listed, match_headings
from .kind_choice import DATE_NEED, choose_kind, fits_a_kind, spelt, unmet_needs
from .widths import check_widths


class NoTable(Unreadable):
    """Nothing in a grid looks like a header."""


def read_header(grid: Grid, options: ReadOptions) -> Sheet:
    counts = [count_headings(cells, options) for cells in grid.head]
    if not any(counts):
        raise _no_table(grid, options)
    header = _find_header(grid, counts, options)
    cells = grid.head[header]
    try:
        kind, matches = choose_kind(cells, options)
        chosen = {name: _choose_column(name, indices, cells) for name, indices in matches.items()}
    except Unreadable as error:
        # One known word does not make a table of a sheet of notes.
        refusal = NoTable if max(counts) < 2 else Unreadable
        raise refusal(str(error), int(grid.rows[header])) from None
    positions = grid.below(header)
    columns = {name: grid.column(header, index, positions) for name, index in chosen.items()}
    sheet = Sheet(grid, kind, header, positions, columns)
    if options.date:
        _add_given_date(sheet, options)
    for name, value in kind.defaults.items():
        sheet.columns.setdefault(name, Column.constant(value, len(sheet), name))
    _scale_amounts(sheet)
    _warn_of_near_misses(sheet, [cell for index, cell in enumerate(cells) if index not in chosen.values()])
    _warn_of_other_readings(sheet, cells, options)
    _check_titles(sheet, chosen)
    check_widths(sheet, chosen)
    return sheet


def _find_header(grid: Grid, counts: list[int], options: ReadOptions) -> int:
    """The first row that has all that some kind needs, or failing that the one with the most headings."""
    for position, count in enumerate(counts):
        if count and fits_a_kind(grid.head[position], options):
            return position
    return counts.index(max(counts))


def _add_given_date(sheet: Sheet, options: ReadOptions) -> None:
    takes_a_date = DATE_NEED in sheet.kind.needs or options.kind == "bonds"
    if takes_a_date and "date" not in sheet.columns:
        sheet.columns["date"] = Column.constant(options.date, len(sheet), "--date")
    else:
        sheet.warnings.append("--date is not used, since it is for files that need a date and have none")


def _scale_amounts(sheet: Sheet) -> None:
    for name in AMOUNTS:
        if name not in sheet.columns:
            continue
        for shift, scale in SCALES.items():
            if scale.search(sheet.columns[name].label):
                sheet.columns[name] = replace(sheet.columns[name], shift=shift)
                sheet.notes.append(f"{name} multiplied by {10**shift:,}, as its heading says")


def _no_table(grid: Grid, options: ReadOptions) -> NoTable:
    first = next((cells for cells in grid.head if any(cells)), None)
    if first is None:
        return NoTable("is empty")
    wanted = options.kinds.get(options.kind or "prices") or next(iter(options.kinds.values()))
    return NoTable(
        f"has no header that is recognised (it starts {listed(first)}). A file of {wanted.name} has "
        f"{spelt(wanted.needs)}; add a header, or name the columns with --map OURS=THEIRS"
    )


def _choose_column(name: str, indices: list[int], cells: Sequence[str]) -> int:
    if len(indices) > 1:
        headings = [cells[index] for index in indices]
        mend = "rename or delete one" if len(set(headings)) == 1 else f"choose with --map {name}=HEADING"
        raise Unreadable(f"the columns {listed(headings)} could each be the {name}; {mend}")
    return indices[0]


def _warn_of_near_misses(sheet: Sheet, ignored: list[str]) -> None:
    """A misspelt optional column would silently leave its default in force."""
    absent: dict[str, str] = {}
    for name, headings in sheet.kind.headings.items():
        if name not in sheet.columns:
            absent |= dict.fromkeys(headings, name)
    for heading in ignored:
        closest = difflib.get_close_matches(heading_key(heading), absent, n=1, cutoff=0.85)
        if closest:
            name = absent[closest[0]]
            sheet.warnings.append(f"column {heading!r} is ignored; if it is {name}, give --map '{name}={heading}'")


def _warn_of_other_readings(sheet: Sheet, cells: Sequence[str], options: ReadOptions) -> None:
    """The output of `constituents` is both prices and a portfolio, and with `--next` it has two dates."""
    portfolios = options.kinds.get("portfolios")
    if sheet.kind is portfolios:
        if "rebalance_date" in cells and sheet.label("date") != "rebalance_date":
            sheet.warnings.append("is dated by its date; if it is a coming portfolio, give --map date=rebalance_date")
    elif (
        portfolios
        and not options.kind
        and not unmet_needs(portfolios.needs, match_headings(portfolios, cells, options), options)
    ):
        sheet.warnings.append(f"is read as {sheet.kind.name}; to read it as a portfolio, give --kind portfolios")


def _check_titles(sheet: Sheet, chosen: dict[str, int]) -> None:
    """Sorting a file can move its header down, and the rows above must not pass for titles."""
    enough = min(len(chosen), len(sheet.kind.needs))
    date_columns = [index for name, index in chosen.items() if name in DATES]
    for position, cells in enumerate(sheet.grid.head[: sheet.header]):
        filled = sum(bool(cells[index]) for index in chosen.values())
        if filled >= enough and any(is_date(cells[index]) for index in date_columns):
            message = "looks like data, but is above the header; move the header to the top"
            raise Unreadable(message, int(sheet.grid.rows[position]))

"""Gives a table's columns their meaning, by its header and the flags."""

import difflib
from collections.abc import Sequence
from dataclasses import replace

import pyarrow.compute as pc

from indexledger.adapters.inputs import limits
from indexledger.adapters.inputs.grid import Column, Grid, Positions, Unreadable
from indexledger.adapters.inputs.kinds import AMOUNTS, DATES, Kind
from indexledger.adapters.inputs.options import ReadOptions
from indexledger.adapters.inputs.sheet import Sheet
from indexledger.adapters.outputs.command_lines import command_line

from .dates import is_date
from .header_row import find_header
from .headings import (
    COUNTRY_HEADINGS,
    accounted_for,
    count_headings,
    heading_key,
    listed,
    match_headings,
    parts_of,
)
from .kind_choice import DATE_NEED, NoKind, choose_kind, fits, spelt
from .units import factor_in
from .widths import check_widths


class NoTable(Unreadable):
    """Nothing in a grid looks like a header."""


def read_header(grid: Grid, options: ReadOptions) -> Sheet:
    header = find_header(grid, options)
    if header is None:
        raise _no_table(grid, options)
    cells = grid.head[header]
    try:
        kind, matches = choose_kind(cells, options)
        found = {name: indices for name, indices in matches.items() if name not in options.constants}
        chosen = {name: _choose_column(name, indices, cells) for name, indices in found.items()}
    except Unreadable as error:
        # One known word does not make a table of a sheet of notes.
        refusal = NoTable if max(count_headings(each, options) for each in grid.head) < 2 else Unreadable
        advice = _advice(grid, options, header, error.nearest) if isinstance(error, NoKind) else ""
        raise refusal(f"{error}{advice}", int(grid.rows[header])) from None
    positions = grid.below(header)
    columns = {
        name: _column(grid, header, index, positions, options.columns.get(name)) for name, index in chosen.items()
    }
    sheet = Sheet(grid, kind, header, positions, columns, indices=chosen)
    if "issuer" in chosen and "issuer" not in options.columns:
        is_a_country = heading_key(cells[chosen["issuer"]]) in COUNTRY_HEADINGS
        sheet.named_by_country = ["issuer"] if is_a_country else []
    if options.date and "date" not in options.constants:
        _add_given_date(sheet, options)
    for name, value in kind.defaults.items():
        sheet.columns.setdefault(name, Column.constant(value, len(sheet), name))
    _scale_amounts(sheet)
    _check_titles(sheet)
    is_typed = not (DATES | kind.numbers).isdisjoint(chosen)
    if not (options.no_header or options.wide or is_typed or count_headings(cells, options)):
        sheet.warnings.append(f"row {grid.rows[header]}: is taken for the header; if it is data, give --no-header")
    if not (options.wide or options.mapping.title):
        _warn_of_near_misses(sheet, options)
        _warn_of_other_readings(sheet, cells, options)
    if not options.wide:
        check_widths(sheet, options)
    return sheet


def _column(grid: Grid, header: int, index: int, positions: Positions, theirs: str | None) -> Column:
    """One of the file's, or several joined."""
    parts = parts_of(grid.head[header], theirs or "")
    if not parts:
        return grid.column(header, index, positions)
    texts = {part: grid.columns[part].take(positions).text for part in parts if isinstance(part, int)}
    size = sum(texts[part].nbytes if isinstance(part, int) else len(part) * len(positions) for part in parts)
    if size > limits.UNPACKED_BYTES // 2:
        raise Unreadable(limits.UNPACKS_TOO_LARGE)
    pieces = [pc.utf8_trim_whitespace(texts[part]) if isinstance(part, int) else part for part in parts]
    return Column(pc.binary_join_element_wise(*pieces, ""), label=theirs or "")


def _add_given_date(sheet: Sheet, options: ReadOptions) -> None:
    takes_a_date = DATE_NEED in sheet.kind.needs or options.kind == "bonds"
    if takes_a_date and "date" not in sheet.columns and options.wide != "date":
        sheet.columns["date"] = Column.constant(options.date, len(sheet), "--date")
    else:
        sheet.warnings.append("--date is not used, since it is for files that need a date and have none")


def _scale_amounts(sheet: Sheet) -> None:
    for name in sheet.columns.keys() & AMOUNTS:
        sheet.columns[name] = replace(sheet.columns[name], factor=factor_in(sheet.columns[name].label))


def _no_table(grid: Grid, options: ReadOptions) -> NoTable:
    first = next((cells for cells in grid.head if any(cells)), None)
    if first is None:
        return NoTable("is empty")
    wanted = options.kinds.get(options.kind or "prices") or next(iter(options.kinds.values()))
    return NoTable(
        f"has no header that is recognised (it starts {listed(first)}). A file of {wanted.name} has "
        f"{spelt(wanted.needs)}; add a header, or name the columns with --map OURS=THEIRS"
        + _advice(grid, options, None, wanted)
    )


def _advice(grid: Grid, options: ReadOptions, header: int | None, nearest: Kind) -> str:
    from .advice import flags_to_try  # only a refusal pays for loading it

    return flags_to_try(grid, options, header, nearest)


def _choose_column(name: str, indices: list[int], cells: Sequence[str]) -> int:
    if len(indices) > 1:
        headings = [cells[index] for index in indices]
        are_alike = len(set(headings)) < len(headings)
        choices = (f"#{index + 1}" if are_alike else cells[index] for index in indices[:5])
        flags = " or ".join(command_line(["--map", f"{name}={choice}"]) for choice in choices)
        mend = f"rename or delete one, or choose with {flags}" if are_alike else f"choose with {flags}"
        raise Unreadable(f"the columns {listed(headings)} could each be the {name}; {mend}")
    return indices[0]


def _warn_of_near_misses(sheet: Sheet, options: ReadOptions) -> None:
    """A misspelt optional column would silently leave its default in force."""
    absent: dict[str, str] = {}
    for name, headings in sheet.kind.headings.items():
        if name not in sheet.columns and name not in options.constants:
            absent |= dict.fromkeys(headings, name)
    cells = sheet.grid.head[sheet.header]
    taken = accounted_for(cells, options).union(sheet.indices.values())
    for heading in (cell for index, cell in enumerate(cells) if index not in taken):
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
    elif portfolios and not options.kind and fits(portfolios, match_headings(portfolios, cells, options), options):
        sheet.warnings.append(f"is read as {sheet.kind.name}; to read it as a portfolio, give --kind portfolios")


def _check_titles(sheet: Sheet) -> None:
    """Sorting a file can move its header down, and the rows above must not pass for titles."""
    chosen = sheet.indices
    enough = min(len(chosen), len(sheet.kind.needs))
    date_columns = [index for name, index in chosen.items() if name in DATES]
    for position, cells in enumerate(sheet.grid.head[: sheet.header]):
        filled = sum(bool(cells[index]) for index in chosen.values())
        if filled >= enough and any(is_date(cells[index]) for index in date_columns):
            message = "looks like data, but is above the header; move the header to the top"
            raise Unreadable(message, int(sheet.grid.rows[position]))

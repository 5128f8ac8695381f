"""Finds a table's header, and from it the kind of file and the meaning of each column."""

import difflib
import functools
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from indexledger.adapters.inputs.grid import Column, Grid, Positions, Unreadable
from indexledger.adapters.inputs.kinds import AMOUNTS, DATES, KINDS, Kind, Need
from indexledger.adapters.inputs.options import ReadOptions
from indexledger.adapters.inputs.sheet import Sheet
from indexledger.adapters.inputs.words import squeeze

from .dates import is_date

# Only units that leave the meaning alone are dropped: "Price (dirty)" is not a price.
_UNIT = re.compile(
    r"\b(in|per|100|pct|percent|clean|close|nominal|months|gbp|eur|usd|jpy|chf|iso|utc|yyyy|mm|dd)\b|[\W_]",
    re.IGNORECASE,
)
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_SCALES = {
    3: re.compile(r"(?<![a-z0-9])(thousands?|000s?|k)(?![a-z0-9])", re.IGNORECASE),
    6: re.compile(r"(?<![a-z0-9])(millions?|mn|mm|mln|mio|m)(?![a-z0-9])", re.IGNORECASE),
    9: re.compile(r"(?<![a-z0-9])(billions?|bn|bln)(?![a-z0-9])", re.IGNORECASE),
}
_AMOUNT_WORDS = ("amount", "amt", "outstanding", "nominal", "held", "par", "notional", "face")
_KNOWN = {heading for kind in KINDS.values() for heading in chain.from_iterable(kind.headings.values())}
_LONGEST_HEADING = 200
_DATE_NEED: Need = ("date",)

Matches = dict[str, list[int]]  # For each of our columns, the file's columns that could be it.


class NoTable(Unreadable):
    """Nothing in a grid looks like a header."""


@functools.lru_cache(maxsize=4096)
def heading_key(heading: str) -> str:
    """A heading without its case, spacing and harmless units."""
    if len(heading) > _LONGEST_HEADING:
        return ""
    before_brackets = squeeze(heading.partition("(")[0])
    if before_brackets.startswith(_AMOUNT_WORDS):
        for scale in _SCALES.values():
            heading = scale.sub("", heading)
    return squeeze(_BRACKETS.sub(_unless_only_units, heading))


def _unless_only_units(brackets: re.Match[str]) -> str:
    inside = brackets[1]
    return inside if _UNIT.sub("", inside) else ""


def mapped_columns(cells: Sequence[str], options: ReadOptions) -> Matches:
    found = {}
    for ours, theirs in options.columns.items():
        exact = [index for index, cell in enumerate(cells) if cell.strip() == theirs.strip()]
        squeezed = squeeze(theirs)
        loose = [index for index, cell in enumerate(cells) if squeezed and squeeze(cell) == squeezed]
        if exact or loose:
            found[ours] = exact or loose
    return found


def count_headings(cells: Sequence[str], options: ReadOptions) -> int:
    known = {key for key in map(heading_key, cells) if key in _KNOWN and len(key) > 1}
    return len(known) + len(mapped_columns(cells, options))


def read_header(grid: Grid, options: ReadOptions) -> Sheet:
    counts = [count_headings(cells, options) for cells in grid.head]
    if not any(counts):
        raise _no_table(grid, options)
    header = _find_header(grid, counts, options)
    cells = grid.head[header]
    try:
        kind, matches = _choose_kind(cells, options)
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
    _check_widths(sheet, chosen)
    return sheet


def _find_header(grid: Grid, counts: list[int], options: ReadOptions) -> int:
    """The first row that has all that some kind needs, or failing that the one with the most headings."""
    for position, count in enumerate(counts):
        if count and _fits_a_kind(grid.head[position], options):
            return position
    return counts.index(max(counts))


def _add_given_date(sheet: Sheet, options: ReadOptions) -> None:
    takes_a_date = _DATE_NEED in sheet.kind.needs or options.kind == "bonds"
    if takes_a_date and "date" not in sheet.columns:
        sheet.columns["date"] = Column.constant(options.date, len(sheet), "--date")
    else:
        sheet.warnings.append("--date is not used, since it is for files that need a date and have none")


def _scale_amounts(sheet: Sheet) -> None:
    for name in AMOUNTS:
        if name not in sheet.columns:
            continue
        for shift, scale in _SCALES.items():
            if scale.search(sheet.columns[name].label):
                sheet.columns[name] = replace(sheet.columns[name], shift=shift)
                sheet.notes.append(f"{name} multiplied by {10**shift:,}, as its heading says")


def _fits_a_kind(cells: Sequence[str], options: ReadOptions) -> bool:
    return any(not _lacking(kind.needs, _match(kind, cells, options), options) for kind in options.kinds.values())


def _no_table(grid: Grid, options: ReadOptions) -> NoTable:
    first = next((cells for cells in grid.head if any(cells)), None)
    if first is None:
        return NoTable("is empty")
    wanted = options.kinds.get(options.kind or "prices") or next(iter(options.kinds.values()))
    return NoTable(
        f"has no header that is recognised (it starts {_listed(first)}). A file of {wanted.name} has "
        f"{_spelt(wanted.needs)}; add a header, or name the columns with --map OURS=THEIRS"
    )


def _listed(cells: Sequence[str]) -> str:
    filled = [cell for cell in cells if cell]
    return ", ".join(repr(cell[:40]) for cell in filled[:20])


def _spelt(needs: Sequence[Need]) -> str:
    return ", ".join(" or ".join(need) for need in needs)


def _columns_in(matches: Matches) -> set[int]:
    return set(chain.from_iterable(matches.values()))


def _match(kind: Kind, cells: Sequence[str], options: ReadOptions) -> Matches:
    mapped = {name: indices for name, indices in mapped_columns(cells, options).items() if name in kind.columns}
    taken = _columns_in(mapped)
    keys = ["" if index in taken else heading_key(cell) for index, cell in enumerate(cells)]
    matches = {}
    for name, (own, *others) in kind.headings.items():
        if name in mapped:
            matches[name] = mapped[name]
            continue
        present = [heading for heading in (own, *others) if heading in keys]
        if not present:
            continue
        # Beside a "Clean Price", a bare "Price" may well be the dirty one.
        own_name_wins = present[0] == own and "cleanprice" not in present
        if name == "id" or own_name_wins:
            present = present[:1]
        matches[name] = [index for index, key in enumerate(keys) if key in present]
    return matches


def _choose_column(name: str, indices: list[int], cells: Sequence[str]) -> int:
    if len(indices) > 1:
        headings = [cells[index] for index in indices]
        mend = "rename or delete one" if len(set(headings)) == 1 else f"choose with --map {name}=HEADING"
        raise Unreadable(f"the columns {_listed(headings)} could each be the {name}; {mend}")
    return indices[0]


def _lacking(needs: Sequence[Need], present: Collection[str], options: ReadOptions) -> list[Need]:
    given = {*present, "date"} if options.date else set(present)
    return [need for need in needs if given.isdisjoint(need)]


def _choose_kind(cells: Sequence[str], options: ReadOptions) -> tuple[Kind, Matches]:
    names = [options.kind] if options.kind else list(options.kinds)
    matches = {name: _match(options.kinds[name], cells, options) for name in names}
    used = {name: _columns_in(matches[name]) for name in names}
    fitting = [name for name in names if not _lacking(options.kinds[name].needs, matches[name], options)]
    if not fitting and not options.whole_rows:
        fitting = _fitting_in_part(matches, options)
    # A kind gives way to one that reads all of its columns and more.
    best = [name for name in fitting if not any(used[name] < used[other] for other in fitting)]
    if not best:
        raise _no_kind(cells, matches, options)
    best = [name for name in best if not options.kinds[name].yields] or best
    if len(best) > 1:
        raise Unreadable(f"the header fits {' and '.join(best)} alike; choose with --kind")
    return options.kinds[best[0]], matches[best[0]]


def _fitting_in_part(matches: dict[str, Matches], options: ReadOptions) -> list[str]:
    """The kinds that fit when a row need not be whole."""

    def has_enough(kind: Kind) -> bool:
        found = matches[kind.name]
        has_a_value = not found.keys().isdisjoint(kind.values)
        return not _lacking(kind.key_needs, found, options) and (options.keys_only or has_a_value)

    keyed = [name for name in matches if has_enough(options.kinds[name])]
    # With so little to go on, a kind must account for every column that any kind would read.
    counted = (found for name, found in matches.items() if name in keyed or not options.kinds[name].yields)
    read_by_any = set[int]().union(*map(_columns_in, counted))
    fitting = [name for name in keyed if _columns_in(matches[name]) == read_by_any]
    if keyed and not fitting:
        raise Unreadable(f"the header does not settle the kind of file; if it is {keyed[0]}, give --kind")
    return fitting


def _no_kind(cells: Sequence[str], matches: dict[str, Matches], options: ReadOptions) -> Unreadable:
    """Says what the header lacks to be of the kind that it comes nearest to."""

    def nearness(name: str) -> int:
        needs = options.kinds[name].needs
        unmet = len(_lacking(needs, matches[name], options))
        return len(needs) - 2 * unmet + len(_columns_in(matches[name]))

    prices_first = sorted(matches, key=lambda name: name != "prices")
    nearest = options.kinds[max(prices_first, key=nearness)]
    needs = nearest.needs if options.whole_rows else nearest.key_needs
    lacking = _lacking(needs, matches[nearest.name], options)
    mend = "give --date, or add it" if lacking == [_DATE_NEED] else "add what is missing"
    return Unreadable(
        f"read as {nearest.name}, the header ({_listed(cells)}) lacks {_spelt(lacking) or 'any value'}; "
        f"{mend}, or name the column with --map OURS=THEIRS"
    )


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
        portfolios and not options.kind and not _lacking(portfolios.needs, _match(portfolios, cells, options), options)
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


def _check_widths(sheet: Sheet, chosen: dict[str, int]) -> None:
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

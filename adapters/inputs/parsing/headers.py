"""Finds a table's header, and from it the kind of file and the meaning of each column."""

import difflib
import functools
import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from indexledger.adapters.inputs.grid import Column, Grid, Unreadable
from indexledger.adapters.inputs.kinds import AMOUNTS, DATES, KINDS, Kind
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
_KNOWN = {heading for kind in KINDS.values() for headings in kind.headings.values() for heading in headings}
_LONGEST_HEADING = 200

Matches = dict[str, list[int]]  # For each of our columns, the file's columns that could be it.


class NoTable(Unreadable):
    """Nothing in a grid looks like a header."""


@functools.lru_cache(maxsize=4096)
def heading_key(heading: str) -> str:
    """A heading without its case, spacing and harmless units."""
    if len(heading) > _LONGEST_HEADING:
        return ""
    if squeeze(heading.partition("(")[0]).startswith(("amount", "amt", "outstanding", "nominal", "held", "par")):
        for scale in _SCALES.values():
            heading = scale.sub("", heading)
    return squeeze(_BRACKETS.sub(lambda found: found[1] if _UNIT.sub("", found[1]) else "", heading))


def mapped_columns(cells: Sequence[str], options: ReadOptions) -> Matches:
    found = {}
    for ours, theirs in options.columns.items():
        exact = [index for index, cell in enumerate(cells) if cell.strip() == theirs.strip()]
        loose = [index for index, cell in enumerate(cells) if squeeze(cell) == squeeze(theirs) != ""]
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
    complete = (p for p, count in enumerate(counts) if count and _fits_a_kind(grid.head[p], options))
    header = next(complete, counts.index(max(counts)))
    cells, row = grid.head[header], int(grid.rows[header])
    try:
        kind, matches = _choose_kind(cells, options)
        chosen = {name: _choose_column(name, indices, cells) for name, indices in matches.items()}
    except Unreadable as error:
        raise (NoTable if max(counts) < 2 else Unreadable)(str(error), row) from None
    positions = grid.below(header)
    columns = {name: grid.column(header, index, positions) for name, index in chosen.items()}
    sheet = Sheet(grid, kind, header, positions, columns)
    if options.date and "date" not in columns and (["date"] in kind.needs or options.kind == "bonds"):
        columns["date"] = Column.constant(options.date, len(sheet), "--date")
    elif options.date:
        sheet.warnings.append("--date is not used, since it is for files that need a date and have none")
    for name in AMOUNTS:
        for shift, scale in _SCALES.items():
            if name in columns and scale.search(columns[name].label):
                columns[name] = replace(columns[name], shift=shift)
                sheet.notes.append(f"{name} multiplied by {10**shift:,}, as its heading says")
    _warn_of_near_misses(sheet, [cell for index, cell in enumerate(cells) if index not in chosen.values()])
    _check_titles(sheet, chosen)
    _check_widths(sheet, chosen)
    return sheet


def _fits_a_kind(cells: Sequence[str], options: ReadOptions) -> bool:
    return any(not _lacking(kind.needs, _match(kind, cells, options), options) for kind in KINDS.values())


def _no_table(grid: Grid, options: ReadOptions) -> NoTable:
    first = next((cells for cells in grid.head if any(cells)), None)
    if first is None:
        return NoTable("is empty")
    wanted = KINDS[options.kind or "prices"]
    return NoTable(
        f"has no header that is recognised (it starts {_listed(first)}). A file of {wanted.name} has "
        f"{_spelt(wanted.needs)}; add a header, or name the columns with --map OURS=THEIRS"
    )


def _listed(cells: Sequence[str]) -> str:
    return ", ".join(repr(cell[:40]) for cell in [cell for cell in cells if cell][:20])


def _spelt(needs: Sequence[Sequence[str]]) -> str:
    return ", ".join(" or ".join(choice) for choice in needs)


def _match(kind: Kind, cells: Sequence[str], options: ReadOptions) -> Matches:
    mapped = {name: indices for name, indices in mapped_columns(cells, options).items() if name in kind.columns}
    taken = {index for indices in mapped.values() for index in indices}
    keys = ["" if index in taken else heading_key(cell) for index, cell in enumerate(cells)]
    matches = {}
    for name, (own, *others) in kind.headings.items():
        if name in mapped:
            matches[name] = mapped[name]
            continue
        present = [heading for heading in (own, *others) if heading in keys]
        # Beside a "Clean Price", a bare "Price" may well be the dirty one.
        if present and (name == "id" or (present[0] == own and "cleanprice" not in present)):
            present = present[:1]
        if present:
            matches[name] = [index for index, key in enumerate(keys) if key in present]
    return matches


def _choose_column(name: str, indices: list[int], cells: Sequence[str]) -> int:
    if len(indices) > 1:
        headings = [cells[index] for index in indices]
        mend = "rename or delete one" if len(set(headings)) == 1 else f"choose with --map {name}=HEADING"
        raise Unreadable(f"the columns {_listed(headings)} could each be the {name}; {mend}")
    return indices[0]


def _lacking(needs: list[list[str]], present: Collection[str], options: ReadOptions) -> list[list[str]]:
    given = {*present, "date"} if options.date else set(present)
    return [choice for choice in needs if given.isdisjoint(choice)]


def _choose_kind(cells: Sequence[str], options: ReadOptions) -> tuple[Kind, Matches]:
    names = [options.kind] if options.kind else list(KINDS)
    matches = {name: _match(KINDS[name], cells, options) for name in names}
    used = {name: {index for indices in matches[name].values() for index in indices} for name in names}
    fitting = [name for name in names if not _lacking(KINDS[name].needs, matches[name], options)]
    if not fitting and not options.whole_rows:
        # With so little to go on, a kind must account for every column that any kind would read.
        keyed = [
            name
            for name in names
            if not _lacking(KINDS[name].key_needs, matches[name], options)
            and (options.keys_only or not matches[name].keys().isdisjoint(KINDS[name].values))
        ]
        fitting = [name for name in keyed if all(used[name] >= other for other in used.values())]
        if keyed and not fitting:
            raise Unreadable(f"the header does not settle the kind of file; if it is {keyed[0]}, give --kind")
    best = [name for name in fitting if not any(used[name] < used[other] for other in fitting)]
    if len(best) == 1:
        return KINDS[best[0]], matches[best[0]]
    if best:
        raise Unreadable(f"the header fits {' and '.join(best)} alike; choose with --kind")

    def nearness(name: str) -> int:
        lacking = _lacking(KINDS[name].needs, matches[name], options)
        return len(KINDS[name].needs) - 2 * len(lacking) + len(used[name])

    nearest = KINDS[max(sorted(names, key=lambda name: name != "prices"), key=nearness)]
    lacking = _lacking(nearest.needs if options.whole_rows else nearest.key_needs, matches[nearest.name], options)
    mend = "give --date, or add it" if lacking == [["date"]] else "add what is missing"
    raise Unreadable(
        f"read as {nearest.name}, the header ({_listed(cells)}) lacks {_spelt(lacking) or 'any value'}; "
        f"{mend}, or name the column with --map OURS=THEIRS"
    )


def _warn_of_near_misses(sheet: Sheet, ignored: list[str]) -> None:
    """A misspelt optional column would silently leave its default in force."""
    absent = {
        heading: name
        for name, headings in sheet.kind.headings.items()
        if name not in sheet.columns
        for heading in headings
    }
    for heading in ignored:
        for close in difflib.get_close_matches(heading_key(heading), absent, n=1, cutoff=0.85):
            name = absent[close]
            sheet.warnings.append(f"column {heading!r} is ignored; if it is {name}, give --map '{name}={heading}'")


def _check_titles(sheet: Sheet, chosen: dict[str, int]) -> None:
    """Sorting a file can move its header down, and the rows above must not pass for titles."""
    for position, cells in enumerate(sheet.grid.head[: sheet.header]):
        full = sum(bool(cells[index]) for index in chosen.values()) >= min(len(chosen), len(sheet.kind.needs))
        if full and any(is_date(cells[index]) for name, index in chosen.items() if name in DATES):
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
    usual = max(int(grid.widths[sheet.header]), int(np.bincount(widths).argmax()))
    long = grid.filled(range(named, len(grid.columns)))[sheet.positions] | (widths > usual)
    message = f"has more cells than the header's {named}; put quotes round a cell that holds {grid.delimiter!r}"
    sheet.fault(np.flatnonzero(long), None, message)
    if grid.delimiter == "," and usual > grid.widths[sheet.header] and not long.any():
        message = "one more comma than the header, taken as a trailing one; check for decimal commas"
        sheet.warn(np.flatnonzero(widths == usual), None, message)
    essential = sheet.kind.numbers.intersection(name for choice in sheet.kind.needs for name in choice)
    least = max((chosen[name] + 1 for name in essential if name in chosen), default=0)
    message = f"has fewer cells than the header's {named}; write every cell, even an empty one"
    sheet.fault(np.flatnonzero(widths < least), None, message)
    short = np.flatnonzero((widths >= max(least, 2)) & (widths < named))
    sheet.warn(short, None, f"fewer cells than the header's {named}, so the last are read as blank")

"""Tells the kind of a table from its header, and never on the strength of part of it."""

import re
from collections.abc import Collection, Sequence
from itertools import chain

from indexledger.adapters.inputs.grid import Unreadable
from indexledger.adapters.inputs.kinds import Kind, Need
from indexledger.adapters.inputs.options import WIDE_CELLS, ReadOptions

from .headings import Matches, columns_in, listed, match_headings

DATE_NEED: Need = ("date",)
# These may stand beside any list of days.
_DESCRIPTIVE = {"name", "country", "currency", "source", "reason", "month", "fixing_date", "date"}
_PRICE_INDEX = re.compile(r"cpi|rpi|hicp|pce|inflation", re.IGNORECASE)


class NoKind(Unreadable):
    """The header lacks something. `nearest` is the kind that it comes nearest to."""

    def __init__(self, message: str, nearest: Kind) -> None:
        super().__init__(message)
        self.nearest = nearest


def wide_value(kind: Kind, options: ReadOptions) -> str | None:
    """Our column that a wide table's cells go to."""
    named = [ours for ours, theirs in options.columns.items() if theirs == WIDE_CELLS]
    value = named[0] if named else kind.main_value
    return value if options.wide and value in kind.values else None


def unmet_needs(kind: Kind, needs: Sequence[Need], present: Collection[str], options: ReadOptions) -> list[Need]:
    given = {*present, *options.constants, wide_value(kind, options)}
    if options.date:
        given.add("date")
    if options.wide:
        given.add(kind.own_name(options.wide))
    return [need for need in needs if given.isdisjoint(need)]


def fits(kind: Kind, matches: Matches, options: ReadOptions) -> bool:
    if options.wide and not wide_value(kind, options):
        return False
    return not unmet_needs(kind, kind.needs, matches, options)


def fits_a_kind(cells: Sequence[str], options: ReadOptions) -> bool:
    return any(fits(kind, match_headings(kind, cells, options), options) for kind in options.kinds.values())


def choose_kind(cells: Sequence[str], options: ReadOptions) -> tuple[Kind, Matches]:
    kinds = [options.kinds[options.kind]] if options.kind else list(options.kinds.values())
    matches = {kind.name: match_headings(kind, cells, options) for kind in kinds}
    used = {name: columns_in(found) for name, found in matches.items()}
    complete = [kind for kind in kinds if fits(kind, matches[kind.name], options)]
    fitting = [kind.name for kind in complete if not _leaves_too_much(kind, matches)]
    if not fitting and not options.whole_rows:
        fitting = _fitting_in_part(matches, options)
    # A kind gives way to one that reads all of its columns and more.
    best = [name for name in fitting if not any(used[name] < used[other] for other in fitting)]
    if not best:
        raise _no_kind(cells, matches, options, complete)
    best = _most_named(best, set(chain.from_iterable(options.changed_columns.values())), options)
    best = [name for name in best if not options.kinds[name].yields] or best
    best = _by_custom(_most_named(best, options.columns.keys(), options), options)
    if len(best) > 1:
        choices = " or ".join(f"--kind {name}" for name in best)
        raise Unreadable(f"the header fits {' and '.join(best)} alike; choose with {choices}")
    return options.kinds[best[0]], matches[best[0]]


def _leaves_too_much(kind: Kind, matches: dict[str, Matches]) -> bool:
    """A list of days needs so few headings that they turn up in other tables, such as one of overrides."""
    if kind.name not in ("holidays", "fixings"):
        return False
    own = columns_in(matches[kind.name])
    for name, found in matches.items():
        telling = columns_in({column: found[column] for column in found.keys() - _DESCRIPTIVE})
        if telling - own or (name == "overrides" and own < columns_in(found) and "rulebook" in found):
            return True
    return False


def _most_named(names: list[str], columns: Collection[str], options: ReadOptions) -> list[str]:
    """The kinds that have the most of the columns that the flags name."""
    kinds = map(options.kinds.__getitem__, names)
    counts = {kind.name: sum(kind.own_name(column) in kind.columns for column in columns) for kind in kinds}
    return [name for name in names if counts[name] == max(counts.values())]


def _by_custom(names: list[str], options: ReadOptions) -> list[str]:
    """A wide table of bonds is of prices, and a series that is called a price index is one."""
    if options.wide and names == ["amounts", "prices"]:
        return ["prices"]
    if names == ["inflation", "levels"] and _PRICE_INDEX.search(options.constants.get("series", "")):
        return ["inflation"]
    return names


def _fitting_in_part(matches: dict[str, Matches], options: ReadOptions) -> list[str]:
    """The kinds that fit when a row need not be whole."""

    def has_enough(kind: Kind) -> bool:
        found = matches[kind.name]
        has_a_value = not {*found, *options.constants}.isdisjoint(kind.values)
        return not unmet_needs(kind, kind.key_needs, found, options) and (options.keys_only or has_a_value)

    keyed = [name for name in matches if has_enough(options.kinds[name])]
    # With so little to go on, a kind must account for every column that any kind would read.
    counted = (found for name, found in matches.items() if name in keyed or not options.kinds[name].yields)
    read_by_any = set[int]().union(*map(columns_in, counted))
    fitting = [name for name in keyed if columns_in(matches[name]) == read_by_any]
    if keyed and not fitting:
        likeliest = max(keyed, key=lambda name: len(matches[name]))
        raise Unreadable(f"the header does not settle the kind of file; if it is {likeliest}, give --kind {likeliest}")
    return fitting


def _no_kind(cells: Sequence[str], matches: dict[str, Matches], options: ReadOptions, thin: list[Kind]) -> NoKind:
    """Says what the header lacks to be of the kind that it comes nearest to. It has all that the `thin` kinds need."""

    def nearness(kind: Kind) -> int:
        unmet = len(unmet_needs(kind, kind.needs, matches[kind.name], options))
        return len(kind.needs) - 2 * unmet + len(columns_in(matches[kind.name]))

    prices_first = (options.kinds[name] for name in sorted(matches, key=lambda name: name != "prices"))
    nearest = max((kind for kind in prices_first if kind not in thin), key=nearness)
    needs = nearest.needs if options.whole_rows else nearest.key_needs
    lacking = unmet_needs(nearest, needs, matches[nearest.name], options)
    if options.wide and not wide_value(nearest, options):
        mend = f"say what the cells are with --map 'OURS={WIDE_CELLS}'"
        return NoKind(f"a wide table of {nearest.name} has no one value; {mend}", nearest)
    mend = "give --date, or add it" if lacking == [DATE_NEED] else "add what is missing, give it with --set"
    otherwise = "".join(f". If it is {kind.name}, give --kind {kind.name}" for kind in thin)
    subject = f"the header ({listed(cells)})" if any(cells) else "it"
    return NoKind(
        f"read as {nearest.name}, {subject} lacks {spelt(lacking) or 'any value'}; "
        f"{mend}, or name the column with --map OURS=THEIRS{otherwise}",
        nearest,
    )


def spelt(needs: Sequence[Need]) -> str:
    return ", ".join(" or ".join(need) for need in needs)

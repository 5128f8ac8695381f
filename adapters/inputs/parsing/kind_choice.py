"""Tells the kind of a table from its header."""

from collections.abc import Collection, Sequence

from indexledger.adapters.inputs.grid import Unreadable
from indexledger.adapters.inputs.kinds import Kind, Need
from indexledger.adapters.inputs.options import ReadOptions

from .headings import Matches, columns_in, listed, match_headings

DATE_NEED: Need = ("date",)


def fits_a_kind(cells: Sequence[str], options: ReadOptions) -> bool:
    return any(
        not unmet_needs(kind.needs, match_headings(kind, cells, options), options) for kind in options.kinds.values()
    )


def unmet_needs(needs: Sequence[Need], present: Collection[str], options: ReadOptions) -> list[Need]:
    given = {*present, "date"} if options.date else set(present)
    return [need for need in needs if given.isdisjoint(need)]


def choose_kind(cells: Sequence[str], options: ReadOptions) -> tuple[Kind, Matches]:
    names = [options.kind] if options.kind else list(options.kinds)
    matches = {name: match_headings(options.kinds[name], cells, options) for name in names}
    used = {name: columns_in(matches[name]) for name in names}
    fitting = [name for name in names if not unmet_needs(options.kinds[name].needs, matches[name], options)]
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
        return not unmet_needs(kind.key_needs, found, options) and (options.keys_only or has_a_value)

    keyed = [name for name in matches if has_enough(options.kinds[name])]
    # With so little to go on, a kind must account for every column that any kind would read.
    counted = (found for name, found in matches.items() if name in keyed or not options.kinds[name].yields)
    read_by_any = set[int]().union(*map(columns_in, counted))
    fitting = [name for name in keyed if columns_in(matches[name]) == read_by_any]
    if keyed and not fitting:
        raise Unreadable(f"the header does not settle the kind of file; if it is {keyed[0]}, give --kind")
    return fitting


def _no_kind(cells: Sequence[str], matches: dict[str, Matches], options: ReadOptions) -> Unreadable:
    """Says what the header lacks to be of the kind that it comes nearest to."""

    def nearness(name: str) -> int:
        needs = options.kinds[name].needs
        unmet = len(unmet_needs(needs, matches[name], options))
        return len(needs) - 2 * unmet + len(columns_in(matches[name]))

    prices_first = sorted(matches, key=lambda name: name != "prices")
    nearest = options.kinds[max(prices_first, key=nearness)]
    needs = nearest.needs if options.whole_rows else nearest.key_needs
    lacking = unmet_needs(needs, matches[nearest.name], options)
    mend = "give --date, or add it" if lacking == [DATE_NEED] else "add what is missing"
    return Unreadable(
        f"read as {nearest.name}, the header ({listed(cells)}) lacks {spelt(lacking) or 'any value'}; "
        f"{mend}, or name the column with --map OURS=THEIRS"
    )


def spelt(needs: Sequence[Need]) -> str:
    return ", ".join(" or ".join(need) for need in needs)

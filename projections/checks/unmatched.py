"""`unmatched-fact`: a fact about a bond, an issuer, a country, a rulebook or an index that the ledger lacks.

It may have been meant for any index, so it touches them all.
"""

from bisect import bisect_left
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

from indexledger.domain.checks.sightings import Seen, Sighting
from indexledger.domain.events.events import FACT_EVENTS
from indexledger.domain.facts import facts
from indexledger.domain.market.supplied import SuppliedPortfolio
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, day_of
from indexledger.domain.words import counted
from indexledger.projections.ports import EventHistory, PublishedIn
from indexledger.projections.state.context import CalculationContext

_KINDS = (facts.Amount, facts.Action, facts.Rating, facts.EsgScore, facts.Classification, facts.Override, facts.Fixing)
# By column: what its name should be that of.
_NAMING = {"id": "bond", "issuer": "issuer", "country": "bond of the country", "rulebook": "rulebook"}
# More strangers than this in one file are one exception.
_MOST_APART = 10
_MOST_NAMED = 3
# The close before any day's is no further back than this.
_LOOK_BACK_DAYS = 7


@dataclass(frozen=True)
class IndexDays:
    """An index's days that are checked, after the close before them, which is `MIN_DAY` if there is none."""

    index: str
    days: Sequence[int]
    limit: float


@dataclass(frozen=True)
class _Strangers:
    """Some facts of one kind and commit. `what` is the thing that their `names` should have been."""

    kind: str
    what: str
    names: tuple[str, ...]
    seen: Seen
    rows: int
    days: tuple[int, ...]
    commit: int | None = None
    rulebook: str | None = None


def unmatched_facts(
    context: CalculationContext, log: EventHistory, checked: Sequence[IndexDays], published_in: PublishedIn
) -> Iterator[Sighting]:
    if not checked:
        return
    first, last = min(each.days[1] for each in checked), max(each.days[-1] for each in checked)
    strangers = [*_of_reference_data(context, log), *_of_portfolios(context, log), *_of_prices(context, first, last)]
    for each in checked if strangers else ():
        commits = published_in(each.index, each.days[0], each.days[-1])
        portfolio = context.portfolio_of(each.index)
        for group in strangers:
            is_ours = group.rulebook is None or (portfolio is not None and portfolio.rulebook == group.rulebook)
            if is_ours and group.rows > each.limit:
                yield from (_sighting(group, day, each) for day in _met_on(group, each.days, commits))


def _met_on(group: _Strangers, days: Sequence[int], commits: Mapping[int, int]) -> list[int]:
    """Each fact's own day; and if it came after that was published, the next day that then was not."""
    met = {bisect_left(days, day) for day in group.days if days[0] < day <= days[-1]}
    if group.commit is not None:
        late = bisect_left(days, group.commit, key=lambda day: commits.get(day, MAX_DAY if day > MIN_DAY else 0))
        if 0 < late < len(days) and min(group.days) <= days[late]:
            met.add(late)
    return [days[place] for place in sorted(met)]


def _sighting(group: _Strangers, day: int, checked: IndexDays) -> Sighting:
    named = ", ".join(group.names[:_MOST_NAMED])
    if len(group.names) > _MOST_NAMED:
        named += f" and {len(group.names) - _MOST_NAMED:,} more"
    rows = counted(group.rows, "row")
    source = f" in commit {group.commit}" if group.commit else ""
    return Sighting(
        check="unmatched-fact",
        day=day,
        subject=named,
        seen=(group.kind, group.seen),
        value=float(group.rows),
        limit=checked.limit,
        saw=f"The ledger has no {group.what} {named}, so {rows} of {group.kind}{source} can have no effect.",
        mend="match",
        indices=(checked.index,),
    )


def _of_reference_data(context: CalculationContext, log: EventHistory) -> Iterator[_Strangers]:
    known = known_names(context)
    for kind in _KINDS:
        unknown = {
            fact.key: (column, name)
            for fact in _suspects(context, kind, known["id"])
            for column in _NAMING
            if (name := fact.__dict__.get(column)) and name not in known[column]
        }
        if unknown:
            yield from _grouped(context, log, kind, unknown)


def _suspects(context: CalculationContext, kind: type[facts.Fact], bonds: set[str]) -> Sequence[facts.Fact]:
    """Amounts are many and name only a bond, so those of known bonds are passed over in columns."""
    if kind is not facts.Amount:
        return context.market_data.stated(kind)
    amounts = context.market_data.in_force(kind).facts
    return amounts.take(~amounts["id"].map(bonds.__contains__, bool)).facts()


def known_names(context: CalculationContext) -> dict[str, set[str]]:
    bonds = context.market_data.bonds.versions
    every_rules = (rules for portfolio in context.portfolios.values() for rules in portfolio.all_rules)
    return {
        "id": set(bonds.id.tolist()),
        "issuer": {*bonds.issuer.tolist(), *bonds.country[bonds.sector == "government"].tolist()},
        "country": set(bonds.country.tolist()),
        "rulebook": {
            *context.index_portfolios,
            *(name for rules in every_rules for name in rules.rebalance.fixings_of),
        },
    }


def _grouped(
    context: CalculationContext, log: EventHistory, kind: type[facts.Fact], unknown: Mapping[Hashable, tuple[str, str]]
) -> Iterator[_Strangers]:
    """`unknown` has the column and the name that match nothing, by the fact's key."""
    recorded = log.numbered(FACT_EVENTS[kind], 0, context.market_data.last_event)
    latest = {event.fact.key: (number, event.fact.cells) for number, event in recorded if event.fact.key in unknown}
    # Each name's events and days, by their commit, their column and any rulebook that they are for.
    groups: dict[tuple[int, str, str | None], dict[str, list[tuple[int, int]]]] = {}
    for key, (number, cells) in latest.items():
        column, name = unknown[key]
        rulebook = None if column == "rulebook" else cells.get("rulebook")
        by_name = groups.setdefault((log.commit_of(number), column, rulebook), {})
        by_name.setdefault(name, []).append((number, day_of(cells.get("date") or cells["fixing_date"])))
    for (commit, column, rulebook), by_name in groups.items():
        for names in _together(by_name):
            numbers, days = zip(*sorted(row for name in names for row in by_name[name]), strict=True)
            yield _Strangers(kind.KIND, _NAMING[column], names, numbers, len(numbers), days, commit, rulebook)


def _of_portfolios(context: CalculationContext, log: EventHistory) -> Iterator[_Strangers]:
    """A bond that the ledger lacks holds its index back, so only the index's name is looked at."""
    groups: dict[tuple[int, str], list[SuppliedPortfolio]] = {}
    for source in chain.from_iterable(context.market_data.supplied.by_day.values()):
        if not any(each.id_of(source.index, source.day) in each.indices for each in context.portfolios.values()):
            groups.setdefault((log.commit_of(int(source.rows.event.max())), source.index), []).append(source)
    for (commit, name), sources in groups.items():
        events = tuple(sorted({event for source in sources for event in source.rows.event.tolist()}))
        rows, days = sum(len(source.rows.id) for source in sources), tuple(source.day for source in sources)
        yield _Strangers("portfolios", "index", (name,), (name, events), rows, days, commit)


def _of_prices(context: CalculationContext, first: int, last: int) -> Iterator[_Strangers]:
    """Vendors price many bonds that no index wants, so an id is met only on the day that it appears."""
    unknown = context.price_history.ids_without_terms(first - 2 * _LOOK_BACK_DAYS, last)
    for day, ids in unknown.items():
        if day <= first - _LOOK_BACK_DAYS:
            continue
        new = ids.difference(*(unknown.get(earlier, ()) for earlier in range(day - _LOOK_BACK_DAYS, day)))
        for names in _together(new):
            yield _Strangers("prices", "bond", names, (day, names), len(names), (day,))


def _together(names: Iterable[str]) -> list[tuple[str, ...]]:
    ordered = sorted(names)
    return [tuple(ordered)] if len(ordered) > _MOST_APART else [(name,) for name in ordered]

"""Names the facts behind a changed level: those that the index read, and that have changed since.

A level is a closing value over a divisor. So a day's causes are those of its own closing value, and those that
have moved the divisor on earlier days.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.aggregates.publication import Difference
from indexledger.domain.facts import feeds
from indexledger.domain.numerics.dates import MIN_DAY, day_of
from indexledger.projections.levels.composite import ComponentPosition, Composite
from indexledger.projections.ports import Revision
from indexledger.projections.state.context import CalculationContext

from .level_causes import LevelCauses
from .reads import Read
from .rebalance_causes import RebalanceCauses
from .records import Change
from .routes import Route, Routes
from .sources import Knowledge, LedgerAtCommit

# A smaller change in a ratio of divisors is rounding.
_ROUNDING = 1e-14
_OF_PRICES = ("price", "price validation", "hedged price", "accept-price", "reject-price", "inflation", "deposit rate")


class _Lasting:
    """The causes that have moved a divisor, in order. Days share it, and each knows how many it had by then."""

    def __init__(self) -> None:
        self.places: dict[Change, int] = {}
        self.routes: list[tuple[Change, Route]] = []
        self._taken: dict[int, Routes] = {}

    def add(self, parts: Iterable[Routes]) -> None:
        for part in parts:
            if id(part) in self._taken:
                continue
            self._taken[id(part)] = part
            for change, route in part.items():
                if change not in self.places:
                    self.places[change] = len(self.routes)
                    self.routes.append((change, route._replace(lasts_in_divisor=True)))


@dataclass(frozen=True, eq=False)
class DayCauses:
    """Its own first, and then the earlier days', latest first. Days with the same causes may be one object."""

    own: Sequence[Routes] = ()
    lasting: _Lasting | None = None
    lasting_count: int = 0

    def __iter__(self) -> Iterator[tuple[Change, Route]]:
        own = self._own()
        yield from own.items()
        if self.lasting:
            earlier = (self.lasting.routes[place] for place in reversed(range(self.lasting_count)))
            yield from (each for each in earlier if each[0] not in own)

    def __len__(self) -> int:
        places = self.lasting.places if self.lasting else {}
        return self.lasting_count + sum(
            places.get(change, self.lasting_count) >= self.lasting_count for change in self._own()
        )

    def first(self, count: int) -> list[tuple[Change, Route]]:
        return list(islice(self, count))

    @staticmethod
    def of_all(days: Iterable["DayCauses"]) -> Routes:
        """Each cause once, as it first acted."""
        routes: Routes = {}
        taken: dict[_Lasting, int] = {}
        for day in dict.fromkeys(days):
            found = list(day._own().items())
            if day.lasting:
                found += day.lasting.routes[taken.get(day.lasting, 0) : day.lasting_count]
                taken[day.lasting] = max(day.lasting_count, taken.get(day.lasting, 0))
            for change, route in found:
                routes.setdefault(change, route)
        return routes

    def _own(self) -> Routes:
        own: Routes = {}
        for part in self.own:
            own |= {change: route for change, route in part.items() if change not in own}
        return own


_NONE = DayCauses()


class Causes:
    def __init__(self, ledger: LedgerAtCommit) -> None:
        self.knowledge = Knowledge(ledger)
        self.rebalances = RebalanceCauses(self.knowledge)

    def of(self, differences: Sequence[Difference]) -> list[DayCauses | None]:
        """None for a day whose row has not changed since: what was published was never what the events give."""
        if not differences:
            return []
        ledger = self.knowledge.ledger
        earliest = min(each.since_commit for each in differences)
        rows = _Revisions(ledger, earliest, day_of(max(each.date for each in differences)))
        # Days that first changed in the same commit were alike until then, so one comparison serves them all.
        groups: list[tuple[int, int] | None] = [rows.first_change(each) for each in differences]
        since: dict[int, int] = {}
        for changed_in, alike_at in filter(None, groups):
            since[changed_in] = max(alike_at, since.get(changed_in, 0))
        found: list[DayCauses | None] = [None] * len(differences)
        commits = [since[group[0]] if group else None for group in groups]
        for commit in sorted({commit for commit in commits if commit is not None}):
            comparison = _Comparison(self, rows, commit)
            for place, difference in enumerate(differences):
                if commits[place] == commit:
                    found[place] = comparison.of(difference.index).get(day_of(difference.date), _NONE)
        return found


class _Revisions:
    """The stored rows that say which days changed, and in which commits."""

    def __init__(self, ledger: LedgerAtCommit, since: int, last: int) -> None:
        self.last = last
        self._ledger = ledger
        self._since = since
        self._by_index: dict[str, dict[int, list[Revision]]] = {}

    def by_day(self, index: str) -> dict[int, list[Revision]]:
        if index not in self._by_index:
            by_day = self._by_index[index] = {}
            for revision in self._ledger.series.revisions(index, self._since, self.last):
                if revision.from_commit <= self._ledger.commit:
                    by_day.setdefault(revision.day, []).append(revision)
        return self._by_index[index]

    def first_change(self, difference: Difference) -> tuple[int, int] | None:
        """The commit that first changed the day, and one at which it was still as before."""
        revisions = self.by_day(difference.index).get(day_of(difference.date), [])
        if difference.change == "added":
            ended = {each.to_commit for each in revisions}
            came = max((each.from_commit for each in revisions if each.from_commit not in ended), default=None)
            return None if came is None else (came, came - 1)
        since = difference.since_commit
        commits = (commit for each in revisions for commit in (each.from_commit, each.to_commit) if commit)
        first = min((commit for commit in commits if since < commit <= self._ledger.commit), default=None)
        return None if first is None else (first, since)

    def pairs(self, index: str, since: int) -> Iterator[tuple[int, Revision | None, Revision | None]]:
        """In order, each day whose row is not the one that it had at a commit."""
        for day, revisions in sorted(self.by_day(index).items()):
            then, now = (
                next((each for each in revisions if each.holds_at(at)), None) for at in (since, self._ledger.commit)
            )
            if then is not now:
                yield day, then, now


class _Comparison:
    """The ledger's commit against an earlier one."""

    def __init__(self, causes: Causes, rows: _Revisions, since: int) -> None:
        self._causes = causes
        self._knowledge = causes.knowledge
        self._rows = rows
        self._since = since
        self._then = self._knowledge.at(since)
        self._now = self._knowledge.ledger.context
        self._changes = self._knowledge.changes(since, self._knowledge.ledger.commit)
        self._by_index: dict[str, dict[int, DayCauses]] = {}
        self._by_portfolio: dict[str, LevelCauses] = {}

    def of(self, index: str) -> dict[int, DayCauses]:
        if index not in self._by_index:
            portfolio = self._now.portfolio_of(index)
            if portfolio is None:
                days = self._of_dropped(index)
            else:
                days = self._of_composite(portfolio) if portfolio.is_composite else self._of_bonds(portfolio, index)
            self._by_index[index] = dict(days)
        return self._by_index[index]

    def _pairs(self, index: str) -> Iterator[tuple[int, Revision | None, Revision | None]]:
        """But for the days that were only closed later."""
        portfolio = self._then.portfolio_of(index)
        closed = portfolio.closed.get(index, MIN_DAY) if portfolio else MIN_DAY
        return (pair for pair in self._rows.pairs(index, self._since) if pair[0] <= closed)

    def _of_dropped(self, index: str) -> Iterator[tuple[int, DayCauses]]:
        rulebook, _, _ = index.partition("/")
        latest = max(
            [*self._changes.of_rules(rulebook), *self._changes.of_life(rulebook)], key=lambda each: each.commit
        )
        causes = DayCauses([{latest: Route("rules")}])
        return ((day, causes) for day, _, _ in self._pairs(index))

    def _of_bonds(self, portfolio: Portfolio, index: str) -> Iterator[tuple[int, DayCauses]]:
        if portfolio.id not in self._by_portfolio:
            self._by_portfolio[portfolio.id] = LevelCauses(
                self._knowledge, self._causes.rebalances, self._since, portfolio
            )
        read = self._by_portfolio[portfolio.id]
        parent = portfolio.indices[index].parent
        lasting = _Lasting()
        ratios = (1.0, 1.0)
        causes = _NONE
        # The causes of the closes since the last day that has a row at both commits, and that day.
        closes: list[Routes] = []
        previous_day = None
        for day, then, now in self._pairs(index):
            own = []
            if then is None or now is None or then.totals != now.totals:
                own = [part for part in read.closing(index, day) if part]
            if then and now:
                starts = then.previous_day is None or now.previous_day is None
                if not starts and then.previous_day == now.previous_day != previous_day:
                    closes, ratios = [], (1.0, 1.0)  # the day before has not changed at all
                before, ratios = ratios, _divisor_ratios(then, now)
                if _alike(ratios, (1.0, 1.0)):
                    lasting = _Lasting() if lasting.routes else lasting
                elif not _alike(ratios, before):
                    moving = [
                        *closes,
                        *read.opening(index, day),
                        *(own if starts else map(_but_for_closing_marks, own)),
                    ]
                    if parent and portfolio.rules_on(day).rebalance.when_empty == "follow-parent" and not any(moving):
                        moving = [self._from_parent(parent, day, weight_only=False)]
                    lasting.add(moving)
                closes = []
            closes += own
            previous_day = day
            if parent and not own and not lasting.routes:
                own = [self._from_parent(parent, day, weight_only=True)]
            if not _is_same(causes, own, lasting):
                causes = DayCauses(own, lasting, len(lasting.routes))
            yield day, causes

    def _from_parent(self, parent: str, day: int, *, weight_only: bool) -> Routes:
        """An index reads its parent's notional for its weight in it, and its parent's level when it starts again."""
        causes = self.of(parent).get(day, _NONE)
        if not weight_only:
            return {
                change: route._replace(through=(*route.through, f"the level of {parent}")) for change, route in causes
            }
        own = DayCauses(causes.own)
        step = f"its weight in {parent}"
        moves_notional = ((change, route) for change, route in own if route.through or route.role not in _OF_PRICES)
        return {change: route._replace(through=(*route.through, step)) for change, route in moves_notional}

    def _of_composite(self, portfolio: Portfolio) -> Iterator[tuple[int, DayCauses]]:
        then, now = (self._positions(context, portfolio.id) for context in (self._then, self._now))
        changed = {day for day, _, _ in self._pairs(portfolio.id)}
        weighting_days = {each.weighted_on for side in (then, now) for positions in side.values() for each in positions}
        lasting = _Lasting()
        for day in sorted(changed | weighting_days):
            old, new = then.get(day, []), now.get(day, [])
            own = self._of_components(portfolio, day, old, new)
            if day in changed:
                yield day, DayCauses(own, lasting, len(lasting.routes))
            if day in weighting_days:
                bought = (_weighted_on(side, day) for side in (then, now))
                lasting.add([*own, *self._of_components(portfolio, day, *bought)])

    def _positions(self, context: CalculationContext, name: str) -> dict[int, list[ComponentPosition]]:
        portfolio = context.portfolios.get(name)
        if portfolio is None or not portfolio.is_composite or not portfolio.closed:
            return {}
        composite = Composite(context, self._knowledge.ledger.tables, portfolio)
        return {row.day: positions for row, positions in composite.days(portfolio.closed[name])}

    def _of_components(
        self, portfolio: Portfolio, day: int, then: Sequence[ComponentPosition], now: Sequence[ComponentPosition]
    ) -> list[Routes]:
        old, new = ({each.index: each for each in positions} for positions in (then, now))
        names = {*old, *new} or {each.index for each in portfolio.rules_on(day).components}
        parts = []
        for name in sorted(names):
            if name in old and name in new and old[name].today[:2] == new[name].today[:2]:
                continue
            if self._now.portfolio_of(name):
                step = f"the component {name}"
                causes = self.of(name).get(day, _NONE)
                parts.append({change: route._replace(through=(*route.through, step)) for change, route in causes})
            else:
                series = (
                    self._now.market_data.series_named(feeds.LEVELS, name)
                    or self._then.market_data.series_named(feeds.LEVELS, name)
                    or name
                )
                parts.append(
                    dict.fromkeys(self._changes.behind(Read("levels", series, day, "price", (), ())), Route("level"))
                )
        weights = ({each.index: (each.weight, each.weighted_on) for each in side.values()} for side in (old, new))
        if next(weights) != next(weights) and ((old and new) or not any(parts)):
            parts.append(self._of_weights(portfolio, day))
        return [part for part in parts if part]

    def _of_weights(self, composite: Portfolio, day: int) -> Routes:
        """Why it has other components or weights, was weighted on another day, or has lost or gained a level."""
        changes = self._changes
        routes = dict.fromkeys(
            [*changes.governing(composite.rulebook, day), *changes.of_life(composite.rulebook)], Route("rules")
        )
        for component in self._now.read_by(composite):
            routes |= dict.fromkeys(
                changes.of_life(component.rulebook), Route("rules", (f"the component {component.id}",))
            )
        schedule = self._now.schedule(composite)
        calendars = {each.first_rules.calendar for each in self._now.foundations([composite])}
        due = schedule.dates[schedule.period_of(day)].due
        for calendar, holiday in changes.holidays():
            if calendar in calendars and (holiday == day or due - _WEEK_DAYS <= holiday <= due):
                routes |= dict.fromkeys(
                    changes.behind(Read("holidays", calendar, holiday, "holiday", (), ())), Route("holiday")
                )
        return routes


_WEEK_DAYS = 7


def _weighted_on(positions: dict[int, list[ComponentPosition]], day: int) -> list[ComponentPosition]:
    """The components that were bought on a day, at that day's levels."""
    bought = next((each for later, each in positions.items() if later > day and each[0].weighted_on == day), [])
    return [ComponentPosition(each.index, each.weight, day, each.at_rebalance, each.at_rebalance) for each in bought]


def _divisor_ratios(then: Revision, now: Revision) -> tuple[float, float]:
    """A day with no divisor holds nothing, and its level is the last one."""

    def ratio(old_divisor: float | None, new_divisor: float | None, old: float | None, new: float | None) -> float:
        if old_divisor and new_divisor:
            return new_divisor / old_divisor
        return old / new if old and new else 1.0

    return (
        ratio(then.tr_divisor, now.tr_divisor, then.total_return, now.total_return),
        ratio(then.price_divisor, now.price_divisor, then.price_return, now.price_return),
    )


def _alike(one: tuple[float, float], other: tuple[float, float]) -> bool:
    return abs(one[0] - other[0]) <= _ROUNDING * other[0] and abs(one[1] - other[1]) <= _ROUNDING * other[1]


def _but_for_closing_marks(routes: Routes) -> Routes:
    """A day's own prices and rates are in its closing value alone, but its holdings and coupons are in its open too."""
    kept = {
        change: route for change, route in routes.items() if route.through or change.entry.kind not in ("prices", "fx")
    }
    return routes if len(kept) == len(routes) else kept


def _is_same(causes: DayCauses, own: Sequence[Routes], lasting: _Lasting) -> bool:
    same_own = len(own) == len(causes.own) and all(
        one is other or one == other for one, other in zip(own, causes.own, strict=True)
    )
    return same_own and causes.lasting is lasting and causes.lasting_count == len(lasting.routes)

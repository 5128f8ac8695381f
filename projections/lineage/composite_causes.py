"""The causes of a composite's days: those of its components, on the day and whenever it was weighted."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.facts import feeds
from indexledger.projections.levels.composite import ComponentPosition, Composite
from indexledger.projections.state.context import CalculationContext

from .currency_reads import conversion_reads
from .day_causes import DayCauses, Lasting
from .inherited_causes import InheritedCauses
from .reads import Read
from .records import Change
from .routes import Route, Routes, joined, passed_through
from .sources import Knowledge

_Positions = dict[int, list[ComponentPosition]]


class CompositeCauses:
    def __init__(
        self, knowledge: Knowledge, since: int, composite: Portfolio, causes_of: Callable[[str, int], DayCauses]
    ) -> None:
        self._knowledge = knowledge
        self._composite = composite
        self._causes_of = causes_of
        self._then = knowledge.at(since)
        self._now = knowledge.ledger.context
        self._changes = knowledge.changes(since, knowledge.ledger.commit)
        self._passed: dict[tuple[str, DayCauses], Routes] = {}
        self._shared: dict[tuple[int, ...], Routes] = {}

    def of(self, changed_days: Collection[int], inherited: InheritedCauses) -> Iterator[tuple[int, DayCauses]]:
        then, now = self._positions(self._then), self._positions(self._now)
        bought_then, bought_now = _bought(then), _bought(now)
        lasting = Lasting()
        causes = DayCauses()
        first_days = {min(each) for each in (then, now) if each}
        for day in sorted({*changed_days, *bought_then, *bought_now, *first_days}):
            own = self._of_components(day, then.get(day, []), now.get(day, []))
            if (routes := inherited.of(day)) is not None:
                if day in changed_days:
                    yield day, DayCauses([routes])
                if day in first_days:
                    lasting.add([routes if day in changed_days else {}, *own])
            elif day in changed_days:
                causes = causes.followed_by(own, lasting)
                yield day, causes
            if day in bought_then or day in bought_now:
                lasting.add([*own, *self._of_components(day, bought_then.get(day, []), bought_now.get(day, []))])

    def _positions(self, context: CalculationContext) -> _Positions:
        portfolio = context.portfolios.get(self._composite.id)
        if portfolio is None or not portfolio.is_composite or portfolio.closed_through is None:
            return {}
        composite = Composite(context, self._knowledge.ledger.tables, portfolio)
        return {row.day: positions for row, positions in composite.days(portfolio.closed_through)}

    def _of_components(
        self, day: int, then: Sequence[ComponentPosition], now: Sequence[ComponentPosition]
    ) -> list[Routes]:
        old, new = {each.index: each for each in then}, {each.index: each for each in now}
        if then and now:
            moved = [
                name
                for name in old | new
                if name not in old or name not in new or _levels(old[name]) != _levels(new[name])
            ]
            is_weighted_otherwise = _weights(then) != _weights(now)
        else:
            # A day that only one side has is usually one on which a component has gained or lost its level.
            moved = [
                name
                for name in old | new
                if self._has_level(self._then, name, day) != self._has_level(self._now, name, day)
            ]
            is_weighted_otherwise = bool(then or now) and not moved
        by_component = {name: self._of_component(name, day) for name in sorted(moved)}
        parts = [self._of_several(by_component), *by_component.values()]
        for context, positions in ((self._then, then), (self._now, now)):
            reads = (read for each in positions for read in conversion_reads(context, self._composite, each, day))
            parts.append({change: Route("FX") for read in reads for change in self._changes.behind(read)})
        if is_weighted_otherwise:
            parts.append(self._of_weighting(day, [*then, *now]))
        return [part for part in parts if part]

    def _has_level(self, context: CalculationContext, name: str, day: int) -> bool:
        if context.portfolio_of(name):
            return bool(self._knowledge.ledger.tables.rows(name, day, day, context.market_data.commit))
        series = context.market_data.outside_series(name)
        return series is not None and day in series.days

    def _of_component(self, name: str, day: int) -> Routes:
        if self._now.portfolio_of(name):
            causes = self._causes_of(name, day)
            if (name, causes) not in self._passed:
                of_levels = ((change, route) for change, route in causes if route.can_move_levels)
                self._passed[name, causes] = passed_through(of_levels, f"the component {name}")
            return self._passed[name, causes]
        spellings = (context.market_data.series_named(feeds.LEVELS, name) for context in (self._now, self._then))
        read = Read("levels", next(filter(None, spellings), name), day, "level", (), ())
        return dict.fromkeys(self._changes.behind(read), Route("level"))

    def _of_several(self, by_component: Mapping[str, Routes]) -> Routes:
        """The causes that reached more than one component in the same way, with all of those named."""
        calculated = {name: routes for name, routes in by_component.items() if self._now.portfolio_of(name)}
        key = tuple(map(id, calculated.values()))  # `_passed` keeps each alive
        if key not in self._shared:
            reached: dict[tuple[Change, Route], list[str]] = {}
            for name, routes in calculated.items():
                for change, route in routes.items():
                    reached.setdefault((change, route._replace(through=route.through[:-1])), []).append(name)
            self._shared[key] = joined(
                [
                    passed_through([cause], f"the components {', '.join(others)} and {last}")
                    for cause, (*others, last) in reached.items()
                    if others
                ]
            )
        return self._shared[key]

    def _of_weighting(self, day: int, positions: Sequence[ComponentPosition]) -> Routes:
        """Why it has other components or weights, was weighted on another day, or stops short."""
        changes = self._changes
        rulebook = self._composite.rulebook
        routes = dict.fromkeys([*changes.governing(rulebook, day + 1), *changes.of_life(rulebook)], Route("rules"))
        converted = {each.index for each in positions if each.converted_from}
        converted_on_one_side = converted & {each.index for each in positions if not each.converted_from}
        for component in self._now.read_by(self._composite):
            causes = changes.of_life(component.rulebook)
            if converted_on_one_side & component.indices.keys():
                causes += changes.of_rules(component.rulebook)
            routes |= dict.fromkeys(causes, Route("rules", (f"the component {component.id}",)))
        schedule = self._now.schedule(self._composite)
        calendars = {each.first_rules.calendar for each in self._now.foundations([self._composite])}
        for weighted_on in {each.weighted_on for each in positions}:
            due = next((each.due for each in schedule.dates if each.due >= weighted_on), weighted_on)
            for calendar, holiday in changes.holidays():
                if calendar in calendars and weighted_on <= holiday <= due:
                    read = Read("holidays", calendar, holiday, "holiday", (), ())
                    routes |= dict.fromkeys(changes.behind(read), Route("holiday"))
        if not routes:
            # A component ended, or became worthless, on the day from which the weights date.
            for each in positions:
                routes |= self._of_component(each.index, each.weighted_on)
        return routes


def _levels(position: ComponentPosition) -> tuple[float, float | None]:
    return position.today.total_return, position.today.price_return


def _weights(positions: Sequence[ComponentPosition]) -> list[tuple[str, float, int, str | None]]:
    return [(each.index, each.weight, each.weighted_on, each.converted_from) for each in positions]


def _bought(by_day: _Positions) -> _Positions:
    """By each day on which it was weighted: the components that were bought, at that day's levels."""
    return {
        positions[0].weighted_on: [replace(each, today=each.at_rebalance) for each in positions]
        for positions in by_day.values()
    }

"""When a composite is brought back to its weights, and on which days it has a level (ruling B2).

The answer depends on the components' levels alone, and not on how far the composite is closed.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.aggregates.rebalance_schedule import RebalanceDate
from indexledger.domain.calculation.figures import Levels, Row
from indexledger.domain.errors import MissingInput
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, date_of
from indexledger.projections.ports import LevelReader
from indexledger.projections.state.context import CalculationContext

from .composite_inputs import index_levels, outside_levels, rebalances_with_a_row
from .conversion import converted, converted_from


@dataclass(frozen=True)
class Weighting:
    """The components of the rules of `rules_on` are bought at their levels on `day`, and give rows from `first` on.

    It is made for a `rebalance`, or else for the components that are `replaced`.
    """

    day: int
    rules_on: int
    first: int
    rebalance: RebalanceDate | None = None
    passes_holiday: bool = False
    replaced: tuple[str, ...] = ()

    @property
    def is_off_schedule(self) -> bool:
        return self.passes_holiday or bool(self.replaced)


@dataclass(frozen=True)
class Obstacle:
    """Why a composite has no level from `first` on, with the mend."""

    first: int
    message: str
    is_worthless: bool = False


class Component:
    """An index that the ledger calculates, or else an outside series. It may lack its levels before `since`."""

    def __init__(self, context: CalculationContext, store: LevelReader, name: str, since: int) -> None:
        self._context = context
        self._store = store
        self.name = name
        self.portfolio = context.portfolio_of(name)
        self._since = since
        if self.portfolio:
            self.levels, self.flagged = index_levels(context, store, self.portfolio, name, since)
        else:
            self.levels, self.flagged = outside_levels(context, name, since), {}
        self.last_level = max(self.levels, default=MIN_DAY)

    @cached_property
    def nested(self) -> "Weightings | None":
        if self.portfolio and self.portfolio.is_composite:
            return Weightings(self._context, self._store, self.portfolio, min(self._since - 1, self.last_level))
        return None

    def has_holiday(self, day: int) -> bool:
        """The ledger knows no calendar for an outside series."""
        if self.nested:
            return self.nested.has_holiday(day)
        return self.portfolio is not None and _is_shut(self._context, self.portfolio, day)

    def lacks_only_for_holiday(self, day: int) -> bool:
        return all(map(self.has_holiday, range(day, min(self.last_level, day - 1), -1)))

    def lags(self, day: int) -> bool:
        """Whether `calc` has yet to close one of its days, up to this one."""
        if self.portfolio is None:
            return False
        closed = self.portfolio.closed.get(self.name)
        return closed is None or not all(
            map(self.has_holiday, range(closed + 1, min(day, self.portfolio.last_day) + 1))
        )

    @property
    def is_wiped_out(self) -> bool:
        """Whether its levels end at nothing, as those of a slice do once its last bond has defaulted."""
        closed = self.portfolio.closed.get(self.name, MIN_DAY) if self.portfolio else MIN_DAY
        return bool(self.levels) and closed > self.last_level and not self.levels[self.last_level].total_return

    @property
    def is_wound_up(self) -> bool:
        """Whether it is retired, and has all the levels that it will ever have."""
        if self.portfolio is None or self.portfolio.last_day == MAX_DAY:
            return False
        if self.nested and self.nested.is_at_dead_end and self.last_level == self.nested.last_row_day:
            return True
        return not self.lags(self.portfolio.last_day)


class Weightings:
    """`periods` holds each weighting with the days of its rows. What stops them is the `obstacle`.

    Where its stored rows are right up to `settled`, they start from a late rebalance, whose row is `resumed_from`.
    They then answer only for the days after it.
    """

    def __init__(
        self, context: CalculationContext, store: LevelReader, portfolio: Portfolio, settled: int = MIN_DAY
    ) -> None:
        self._context = context
        self.portfolio = portfolio
        self.components: dict[str, Component] = {}
        self.periods: list[tuple[Weighting, list[int]]] = []
        self._currencies: dict[tuple[str, int], str | None] = {}
        self.resumed_from: Row | None
        resumed, self.resumed_from = self._take_up(store, settled) or (None, None)
        self.days_with_a_level = sorted({day for each in self.components.values() for day in each.levels})
        self.obstacle: Obstacle | None
        try:
            self.obstacle = self._follow(context.schedule(portfolio).dates, resumed)
        except MissingInput as no_calendar:
            self.obstacle = Obstacle(MIN_DAY, str(no_calendar))

    def _take_up(self, store: LevelReader, settled: int) -> tuple[Weighting, Row] | None:
        """Reads the components from the last rebalance that lacks nothing, and gives it. Or else from the start."""
        names = {each.index for rules in self.portfolio.all_rules for each in rules.components}
        for rebalance, row in rebalances_with_a_row(self._context, store, self.portfolio, settled):
            self.components = {name: Component(self._context, store, name, row.day) for name in names}
            weighting = Weighting(row.day, rebalance.due + 1, row.day + 1, rebalance)
            has_levels = self.is_complete(row.day, row.day) and self.is_complete(row.day, weighting.rules_on)
            if has_levels and not self._without_a_rate(weighting):
                return weighting, row
        self.components = {name: Component(self._context, store, name, MIN_DAY) for name in names}
        return None

    def under(self, rules_on: int) -> list[Component]:
        return [self.components[each.index] for each in self.portfolio.rules_on(rules_on).components]

    def converted_from(self, name: str, rules_on: int) -> str | None:
        if (name, rules_on) not in self._currencies:
            rules, owner = self.portfolio.rules_on(rules_on), self.components[name].portfolio
            self._currencies[name, rules_on] = converted_from(rules, owner, name, rules_on)
        return self._currencies[name, rules_on]

    def levels_of(self, name: str, day: int, rules_on: int) -> Levels:
        """A component's, in the composite's currency if the rules convert it."""
        levels, into = self.components[name].levels[day], self.portfolio.first_rules.currency
        return converted(self._context.market_data, levels, self.converted_from(name, rules_on), into, day)

    def held_on(self, day: int) -> list[Component]:
        """Those that earn a day's return."""
        return self.under(self.rules_day(day))

    def rules_day(self, day: int) -> int:
        """The day whose rules gave the weights that earn a day's return."""
        if not self.periods:
            return day
        begun = bisect_right(self.periods, day, key=lambda period: period[0].first)
        weighting, _ = self.periods[max(begun - 1, 0)]
        return weighting.rules_on

    def has_holiday(self, day: int) -> bool:
        return _is_shut(self._context, self.portfolio, day) or any(each.has_holiday(day) for each in self.held_on(day))

    def is_complete(self, day: int, rules_on: int) -> bool:
        return not _lacking(self.under(rules_on), day)

    @property
    def last_row_day(self) -> int:
        for weighting, days in reversed(self.periods):
            if days or weighting is self.periods[0][0]:
                return days[-1] if days else weighting.day
        return MIN_DAY

    @property
    def wound_up(self) -> list[Component]:
        """The components that are still held, and whose retirement leaves the composite no further level."""
        held = self.held_on(MAX_DAY)
        ended = [each for each in held if each.is_wound_up]
        end = min((each.last_level for each in ended), default=MAX_DAY)
        return [] if any(each.lags(end) for each in held if each not in ended) else ended

    @property
    def is_at_dead_end(self) -> bool:
        """Whether only an amendment could give it another level."""
        return bool(self.wound_up) or (self.obstacle is not None and self.obstacle.is_worthless)

    def _follow(self, dates: Sequence[RebalanceDate], resumed: Weighting | None) -> Obstacle | None:
        step = resumed or self._at_base(dates[0])
        while isinstance(step, Weighting):
            weighting = step
            if unconverted := self._without_a_rate(weighting):
                return unconverted
            number = bisect_left(dates, weighting.first, lo=1, key=lambda each: each.close)
            following = dates[number] if number < len(dates) else RebalanceDate(MAX_DAY, MAX_DAY)
            worthless = [each for each in self.under(weighting.rules_on) if not each.levels[weighting.day].total_return]
            days = [] if worthless else self._row_days(weighting, following)
            self.periods.append((weighting, days))
            closes = [weighting.day, *days]
            if worthless:
                replacement = self._replacement(weighting, closes, dict.fromkeys(worthless, weighting.day), following)
                step = replacement or self._worthless(worthless, weighting.day, weighting.rules_on)
                continue
            ends = self._ends_before(weighting, following.close) if closes[-1] < following.close else {}
            replacement = self._replacement(weighting, closes, ends, following)
            if replacement is None and following.close == MAX_DAY:
                return None
            step = replacement or self._at_rebalance(following, self.under(weighting.rules_on), closes)
        return step

    def _without_a_rate(self, weighting: Weighting) -> Obstacle | None:
        """A rate is carried, so only the day of a weighting can lack one."""
        try:
            for each in self.under(weighting.rules_on):
                self.levels_of(each.name, weighting.day, weighting.rules_on)
        except MissingInput as missing:
            return Obstacle(weighting.first if self.periods else weighting.day, str(missing))
        return None

    def _row_days(self, weighting: Weighting, following: RebalanceDate) -> list[int]:
        known = self.days_with_a_level
        held = self.under(weighting.rules_on)
        days = []
        for day in known[bisect_left(known, weighting.first) : bisect_right(known, following.due)]:
            if not _lacking(held, day):
                days.append(day)
                if day >= following.close:
                    break
        return days

    def _at_base(self, base: RebalanceDate) -> Weighting | Obstacle:
        rules_on = base.due + 1
        if (
            self.portfolio.history
            and (last := self._context.schedule(self.portfolio).last_regular(base.close))
            and last.close < base.close
        ):
            return self._taken_over(base, last)
        if (day := self._scheduled_day(base)) is not None:
            return Weighting(day, rules_on, day + 1, base)
        incoming = self.under(rules_on)
        if not _is_passable(base, incoming):
            return self._missing(_lacking(incoming, base.close), base.close, first=base.close)
        earlier = self.days_with_a_level[: bisect_left(self.days_with_a_level, base.close)]
        if (day := _last_complete(incoming, earlier)) is not None:
            return Weighting(day, rules_on, rules_on, base, passes_holiday=True)
        return Obstacle(
            base.close,
            f"Its base date, {date_of(base.close)}, is a holiday of {_names(_lacking(incoming, base.close))}, and "
            "there is no earlier day on which all its components have a level. Define it again with a later base date.",
        )

    def _taken_over(self, base: RebalanceDate, last: RebalanceDate) -> Weighting | Obstacle:
        """Between rebalances, its weights have drifted since the last one."""
        rules_on = last.due + 1
        held = self.under(rules_on)
        if lacking := _lacking(held, base.close):
            return self._missing(lacking, base.close, first=base.close)
        day = self._scheduled_day(last)
        if day is None and all(each.lacks_only_for_holiday(last.close) for each in _lacking(held, last.close)):
            day = _last_complete(held, self.days_with_a_level[: bisect_left(self.days_with_a_level, last.close)])
        if day is not None:
            return Weighting(day, rules_on, base.close + 1, base)
        return Obstacle(
            base.close,
            f"{_names(_lacking(held, last.close))} has no level for {date_of(last.close)}, when {self.portfolio.id} "
            f"was last weighted. Give that level with its history, or take {self.portfolio.id} over at a month-end.",
        )

    def _at_rebalance(
        self, rebalance: RebalanceDate, outgoing: Sequence[Component], closes: Sequence[int]
    ) -> Weighting | Obstacle:
        rules_on = rebalance.due + 1
        if self._scheduled_day(rebalance) == closes[-1]:
            return Weighting(closes[-1], rules_on, closes[-1] + 1, rebalance)
        incoming = self.under(rules_on)
        day = _last_complete(incoming, closes) if _is_passable(rebalance, [*incoming, *outgoing]) else None
        if day is not None:
            return Weighting(day, rules_on, rules_on, rebalance, passes_holiday=True)
        both = list(dict.fromkeys([*incoming, *outgoing]))
        lacking = _lacking(both, rebalance.close)
        at_fault = [each for each in lacking if not each.lacks_only_for_holiday(rebalance.close)]
        behind = [each for each in both if each.lags(rebalance.due)]
        return self._missing(at_fault or behind or lacking, rebalance.close, first=rebalance.close + 1)

    def _scheduled_day(self, rebalance: RebalanceDate) -> int | None:
        """The first day, from the close to the end of its month, on which every incoming component has a level."""
        rules_on = rebalance.due + 1
        return next((day for day in range(rebalance.close, rules_on) if self.is_complete(day, rules_on)), None)

    def _ends_before(self, weighting: Weighting, close: int) -> dict[Component, int]:
        """The last day of each component that will not reach a close, as far as the ledger knows."""
        short = (each for each in self.under(weighting.rules_on) if each.last_level < close)
        return {
            each: each.last_level for each in short if each.portfolio is None or each.is_wound_up or each.is_wiped_out
        }

    def _replacement(
        self, weighting: Weighting, closes: Sequence[int], ends: dict[Component, int], following: RebalanceDate
    ) -> Weighting | Obstacle | None:
        """The first amendment that drops a component that has ended takes effect at once."""
        outgoing = self.under(weighting.rules_on)
        for effective in self.portfolio.rule_changes(weighting.rules_on, MAX_DAY):
            first = max(effective, closes[-1] + 1)
            incoming = self.under(first)
            dropped = [each for each in ends if each not in incoming]
            if effective > following.close:
                # An outside series may only be late with its month-end level, which the rebalance must have.
                dropped = [each for each in dropped if each.portfolio]
            if not dropped:
                continue
            end = min(ends[each] for each in dropped)
            if any(each.lags(end) for each in outgoing if each not in ends):
                return None
            unexplained = [
                each for each in _lacking(incoming, closes[-1]) if not each.lacks_only_for_holiday(closes[-1])
            ]
            day = None if unexplained else _last_complete(incoming, closes)
            if day is None:
                return self._missing(unexplained or _lacking(incoming, closes[-1]), closes[-1], first=first)
            return Weighting(day, first, first, replaced=tuple(each.name for each in dropped))
        return None

    def _worthless(self, components: Sequence[Component], day: int, effective: int) -> Obstacle:
        name = self.portfolio.id
        return Obstacle(
            day + 1,
            f"{_names(components)} is worthless on {date_of(day)}, so {name} cannot be brought back to its weights. "
            f"Amend {name} to do without it, with effect from {date_of(effective)}.",
            is_worthless=True,
        )

    def _missing(self, components: Sequence[Component], day: int, *, first: int) -> Obstacle:
        name = self.portfolio.id
        for each in components:
            if each.is_wiped_out and each.last_level < day:
                return self._worthless([each], each.last_level, each.last_level + 1)
            inner = each.nested.obstacle if each.nested else None
            if inner and inner.is_worthless and inner.first <= day:
                return Obstacle(min(first, inner.first), inner.message, is_worthless=True)
        if ended := [each for each in components if each.is_wound_up and each.last_level < day]:
            mend = f"It ends before then, so amend {name} to replace it, or retire {name}."
        else:
            is_defined = all(each.portfolio for each in components)
            undefined = "Define and calculate that index, or ingest a levels file with that series."
            mend = "Run `calc` for that index." if is_defined else undefined
            if any(each.portfolio is None and MIN_DAY < each.last_level < day for each in components):
                mend += f" If the series has ended, amend {name} to replace it with effect from the day after."
        return Obstacle(
            first, f"{_names(ended or components)} has no level for {date_of(day)}, when {name} is weighted. {mend}"
        )


def describe_weighting(portfolio: Portfolio, weighting: Weighting) -> str:
    """For one that is off the schedule."""
    weighted = f"{portfolio.id} is weighted on {date_of(weighting.day)}"
    if weighting.rebalance:
        return f"{weighted}, because {date_of(weighting.rebalance.close)} is a component's holiday."
    return (
        f"{weighted} by its amended rules, because {', '.join(weighting.replaced)} has ended. "
        f"Its levels go on from {date_of(weighting.first)}."
    )


def _is_passable(rebalance: RebalanceDate, components: Sequence[Component]) -> bool:
    """Whether only holidays keep levels from a close. While a component lags, a later day of the month may yet do."""
    if any(each.lags(rebalance.due) for each in components):
        return False
    return all(each.lacks_only_for_holiday(rebalance.close) for each in _lacking(components, rebalance.close))


def _lacking(components: Iterable[Component], day: int) -> list[Component]:
    return [each for each in components if day not in each.levels]


def _last_complete(components: Sequence[Component], days: Sequence[int]) -> int | None:
    return next((day for day in reversed(days) if not _lacking(components, day)), None)


def _names(components: Iterable[Component]) -> str:
    return ", ".join(each.name for each in components)


def _is_shut(context: CalculationContext, portfolio: Portfolio, day: int) -> bool:
    calendar = context.market_data.calendars.get(portfolio.first_rules.calendar)
    return calendar is not None and calendar.first <= day <= calendar.last and not calendar.is_open(day)

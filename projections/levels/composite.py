"""An index of indices, brought back to its weights at each rebalance (rulings B1 to B3)."""

import hashlib
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.calculation.figures import Levels, Row, Totals
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY
from indexledger.domain.numerics.kernels import total
from indexledger.projections.ports import LevelReader
from indexledger.projections.state.context import CalculationContext

from .conversion import converted, spot_on
from .inherited import inherited_rows
from .weightings import Obstacle, Weighting, Weightings


@dataclass(frozen=True)
class ComponentPosition:
    """A component on one day. Its value is `weight` at the last rebalance, grown since then.

    If it is `converted_from` another currency, its levels are in the composite's.
    """

    index: str
    weight: float
    weighted_on: int
    at_rebalance: Levels
    today: Levels
    converted_from: str | None = None

    @property
    def value(self) -> float:
        if not self.at_rebalance.total_return:
            return 0.0  # it could not be bought
        return self.weight * (self.today.total_return / self.at_rebalance.total_return)


CompositeDay = tuple[Row, list[ComponentPosition]]


class WeightedDay(NamedTuple):
    """A row, with the weighting that it grew from and the composite's own levels then."""

    row: Row
    components: list[ComponentPosition]
    weighting: Weighting
    at_rebalance: Levels


class Composite:
    """From its base, unless its stored rows are taken to be right up to `settled`. Then only later days are sure."""

    def __init__(
        self, context: CalculationContext, store: LevelReader, portfolio: Portfolio, settled: int = MIN_DAY
    ) -> None:
        self.context = context
        self.portfolio = portfolio
        self.weightings = Weightings(context, store, portfolio, settled)

    @property
    def first_day(self) -> int:
        """Its rows are given from this day on."""
        resumed_from = self.weightings.resumed_from
        return resumed_from.day + 1 if resumed_from else MIN_DAY

    def last_day(self, through: int = MAX_DAY) -> int | None:
        """The last day on which every component has a level."""
        latest_first = (day for day in reversed(self.weightings.days_with_a_level) if day <= through)
        return next((day for day in latest_first if self.weightings.is_complete(day, day)), None)

    def rows(self, through: int) -> list[Row]:
        """Those of `days`, after any inherited past."""
        past = [] if self.weightings.resumed_from else self._past
        return [*past, *(row for row, _ in self.days(through) if not row.is_inherited)]

    @cached_property
    def _past(self) -> list[Row]:
        return inherited_rows(self.context, self.portfolio, self.portfolio.id)

    def days(self, through: int) -> Iterator[CompositeDay]:
        """Every row from `first_day` on. A day on which a component has no level has none.

        It never raises. If the rows stop short, `obstacle` says why.
        """
        return ((each.row, each.components) for each in self.weighted_days(through))

    def weighted_days(self, through: int) -> Iterator[WeightedDay]:
        levels: dict[int, Levels] = {}
        if self.weightings.resumed_from:
            row = self.weightings.resumed_from
            levels[row.day] = row.levels
        for weighting, days in self.weightings.periods:
            previous_day = weighting.day
            if not levels:
                row, components, levels[weighting.day] = self._first(weighting)
                if min(row.day, self.context.schedule(self.portfolio).base.close) > through:
                    return
                yield WeightedDay(row, components, weighting, levels[weighting.day])
                previous_day = row.day
                levels.setdefault(row.day, row.levels)
            for day in days:
                if day > through:
                    return
                components = self._positions(weighting, day)
                follows_on = previous_day == row.day
                row = self._row(day, previous_day, levels[weighting.day], components)
                if not follows_on:
                    # Its return does not start from the row before, so it must say where it does start.
                    row = row._replace(totals=row.totals._replace(opening_value=1.0))
                levels[day] = row.levels
                previous_day = day
                yield WeightedDay(row, components, weighting, levels[weighting.day])

    def levels_of(self, component: ComponentPosition, day: int) -> Levels:
        """Those of another day, in the same currency."""
        levels, into = self.weightings.components[component.index].levels[day], self.portfolio.first_rules.currency
        return converted(self.context.market_data, levels, component.converted_from, into, day)

    def obstacle(self, through: int) -> Obstacle | None:
        """What keeps the rows from going as far as a day, other than that the components' levels end."""
        obstacle = self.weightings.obstacle
        return obstacle if obstacle and obstacle.first <= through else None

    def has_only_holidays(self, after: int, through: int) -> bool:
        """Its own, or those of a component."""
        return all(map(self.weightings.has_holiday, range(after + 1, through + 1)))

    def off_schedule(self, through: int) -> list[Weighting]:
        """The weightings that passed a holiday or replaced a component, and on which a row up to a day rests."""
        periods = self.weightings.periods
        with_rows = [number for number, (_, days) in enumerate(periods) if days and days[0] <= through]
        used = periods[: max(with_rows, default=0) + 1]
        return [weighting for weighting, _ in used if weighting.is_off_schedule and weighting.day <= through]

    def _first(self, weighting: Weighting) -> tuple[Row, list[ComponentPosition], Levels]:
        """The first row, its components, and the levels at which they were weighted."""
        if not self._past:
            components = self._positions(weighting, weighting.day)
            row = self._row(weighting.day, None, established(self.portfolio, components), components)
            return row, components, row.levels
        row = self._past[-1]
        if weighting.day >= row.day or not self.weightings.is_complete(row.day, weighting.rules_on):
            return row, self._positions(weighting, weighting.day), row.levels
        components = self._positions(weighting, row.day)
        worth, price_growth = total(each.value for each in components), total(map(_price_value, components))
        price_return = row.levels.price_return / price_growth if row.levels.price_return and price_growth else None
        return row, components, Levels(row.levels.total_return / (worth or 1.0), price_return)

    def _positions(self, weighting: Weighting, day: int) -> list[ComponentPosition]:
        positions = []
        for each in sorted(self.portfolio.rules_on(weighting.rules_on).components, key=lambda each: each.index):
            bought, today = (
                self.weightings.levels_of(each.index, on, weighting.rules_on) for on in (weighting.day, day)
            )
            currency = self.weightings.converted_from(each.index, weighting.rules_on)
            positions.append(ComponentPosition(each.index, each.weight, weighting.day, bought, today, currency))
        return positions

    def _row(
        self, day: int, previous_day: int | None, at_rebalance: Levels, components: list[ComponentPosition]
    ) -> Row:
        levels, worth = grown(at_rebalance, components, is_first=previous_day is None)
        flagged = [totals for each in components if (totals := self.weightings.components[each.index].flagged.get(day))]
        flags = dict.fromkeys(flag for each in flagged for flag in each.flags.split(";"))
        into = self.portfolio.first_rules.currency
        for currency in filter(None, (each.converted_from for each in components)):
            _, is_carried = spot_on(self.context.market_data, currency, into, day)
            if is_carried:
                flags["fx-carried"] = None
        totals = Totals(
            previous_day=previous_day,
            closing_value=worth,
            count=len(components),
            stale_count=sum(each.stale_count or 0 for each in flagged),
            flags=";".join(flags),
            digest=digest_of(components),
        )
        return Row(day, levels, totals)


def established(portfolio: Portfolio, components: Sequence[ComponentPosition]) -> Levels:
    """The levels on the base date: as given, or else the components' weighted average."""
    given = portfolio.base_level(portfolio.id)
    if given is not None:
        return Levels(given, given)
    prices = total(each.weight * (each.today.price_return or 0.0) for each in components)
    return Levels(total(each.weight * each.today.total_return for each in components), prices)


def grown(at_rebalance: Levels, components: Sequence[ComponentPosition], *, is_first: bool) -> tuple[Levels, float]:
    """A day's levels, and what 1 at the rebalance is now worth."""
    worth = 1.0 if is_first else total(each.value for each in components)
    price_return = price_divisor = None
    if at_rebalance.price_return and all(each.at_rebalance.price_return for each in components):
        price_growth = 1.0 if is_first else total(map(_price_value, components))
        price_return = at_rebalance.price_return * price_growth
        price_divisor = 1 / at_rebalance.price_return
    levels = Levels(
        total_return=at_rebalance.total_return * worth,
        price_return=price_return,
        tr_divisor=1 / at_rebalance.total_return if at_rebalance.total_return else None,
        price_divisor=price_divisor,
    )
    return levels, worth


def digest_of(components: Sequence[ComponentPosition]) -> str:
    described = b"".join(each.index.encode() + struct.pack("<xd", each.weight) for each in components)
    return hashlib.sha256(described).hexdigest()


def _price_value(component: ComponentPosition) -> float:
    """As its `value`, but grown by the price return."""
    return component.weight * ((component.today.price_return or 0.0) / (component.at_rebalance.price_return or 1.0))

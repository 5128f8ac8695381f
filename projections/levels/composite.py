"""An index of indices, brought back to its weights at each rebalance (rulings B1 and B2)."""

import hashlib
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import zip_longest

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.aggregates.rebalance_schedule import RebalanceDate
from indexledger.domain.calculation.figures import Levels, Row, Totals
from indexledger.domain.errors import MissingInput
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, date_of
from indexledger.domain.numerics.kernels import total
from indexledger.projections.ports import LevelReader
from indexledger.projections.state.context import CalculationContext


@dataclass(frozen=True)
class ComponentPosition:
    """A component on one day. Its value is `weight` at the last rebalance, grown since then."""

    index: str
    weight: float
    weighted_on: int
    at_rebalance: Levels
    today: Levels

    @property
    def value(self) -> float:
        return self.weight * (self.today.total_return / self.at_rebalance.total_return)


class Composite:
    def __init__(self, context: CalculationContext, store: LevelReader, portfolio: Portfolio) -> None:
        self.context = context
        self.portfolio = portfolio
        names = {each.index for rules in portfolio.all_rules for each in rules.components}
        self.series: dict[str, dict[int, Levels]] = {}
        self._flagged: dict[tuple[str, int], Totals] = {}
        for name in names:
            if context.portfolio_of(name):
                rows = store.rows(name, MIN_DAY, MAX_DAY, context.market_data.commit)
                self.series[name] = {row.day: row.levels for row in rows}
                self._flagged |= {(name, row.day): row.totals for row in rows if row.totals.flags}
            else:
                self.series[name] = _outside_levels(context, name)

    def last_day(self, through: int = MAX_DAY) -> int | None:
        """The last day on which every component has a level."""
        return max((day for day in self._days_with_a_level(through) if not self._lacking(day, day)), default=None)

    def days(self, through: int) -> Iterator[tuple[Row, list[ComponentPosition]]]:
        """Every row from the base date on. A day on which a component has no level has none."""
        dates = self.context.schedule(self.portfolio).dates
        known = sorted(self._days_with_a_level(through))
        last: Row | None = None
        for rebalance_date, following in zip_longest(dates, dates[1:]):
            if rebalance_date.close > through or (rebalance_date.close == through and last is not None):
                return
            rules_on = rebalance_date.due + 1
            start = self._weighting_day(rebalance_date, last)
            if last is None:
                components = self._components(start, start, rules_on)
                last = self._row(start, None, self._established(components), components)
                yield last, components
            at_rebalance = last.levels
            for day in known:
                if day <= start or self._lacking(day, rules_on):
                    continue
                if following and day > following.due:
                    break
                components = self._components(start, day, rules_on)
                last = self._row(day, last, at_rebalance, components)
                yield last, components
                if following and day >= following.close:
                    break

    def _days_with_a_level(self, through: int) -> set[int]:
        return {day for series in self.series.values() for day in series if day <= through}

    def _weighting_day(self, rebalance_date: RebalanceDate, last: Row | None) -> int:
        """The first day from the close on which every incoming component has a level. The rows must end on it."""
        close = rebalance_date.close
        rules_on = rebalance_date.due + 1
        complete = (day for day in range(close, rules_on) if not self._lacking(day, rules_on))
        start = next(complete, None)
        if start is None or (last is not None and last.day != start):
            names = self._lacking(close, rules_on) or self._lacking(close, close)
            raise MissingInput(
                f"{', '.join(names)} has no level for {date_of(close)}, when {self.portfolio.id} is "
                "weighted. Define and calculate that index, or ingest a levels file with that series."
            )
        return start

    def _lacking(self, day: int, rules_on: int) -> list[str]:
        """The components, under the rules of one day, that have no level on another."""
        components = self.portfolio.rules_on(rules_on).components
        return [each.index for each in components if day not in self.series[each.index]]

    def _components(self, start: int, day: int, rules_on: int) -> list[ComponentPosition]:
        components = sorted(self.portfolio.rules_on(rules_on).components, key=lambda each: each.index)
        return [
            ComponentPosition(
                each.index, each.weight, start, self.series[each.index][start], self.series[each.index][day]
            )
            for each in components
        ]

    def _established(self, components: list[ComponentPosition]) -> Levels:
        """The levels on the base date: as given, or else the components' weighted average."""
        given = self.portfolio.base_level(self.portfolio.id)
        if given is not None:
            return Levels(given, given)
        prices = total(each.weight * (each.today.price_return or 0.0) for each in components)
        return Levels(total(each.weight * each.today.total_return for each in components), prices)

    def _row(self, day: int, last: Row | None, at_rebalance: Levels, components: list[ComponentPosition]) -> Row:
        worth = total(each.value for each in components) if last else 1.0
        price_return = price_divisor = None
        if at_rebalance.price_return and all(each.at_rebalance.price_return for each in components):
            price_growth = total(map(_price_value, components)) if last else 1.0
            price_return = at_rebalance.price_return * price_growth
            price_divisor = 1 / at_rebalance.price_return
        levels = Levels(
            total_return=at_rebalance.total_return * worth,
            price_return=price_return,
            tr_divisor=1 / at_rebalance.total_return,
            price_divisor=price_divisor,
        )
        described = b"".join(each.index.encode() + struct.pack("<xd", each.weight) for each in components)
        flagged = [self._flagged[each.index, day] for each in components if (each.index, day) in self._flagged]
        flags = dict.fromkeys(flag for each in flagged for flag in each.flags.split(";"))
        totals = Totals(
            previous_day=last.day if last else None,
            closing_value=worth,
            count=len(components),
            stale_count=sum(each.stale_count or 0 for each in flagged),
            flags=";".join(flags),
            digest=hashlib.sha256(described).hexdigest(),
        )
        return Row(day, levels, totals)


def _price_value(component: ComponentPosition) -> float:
    """As its `value`, but grown by the price return."""
    return component.weight * ((component.today.price_return or 0.0) / (component.at_rebalance.price_return or 1.0))


def _outside_levels(context: CalculationContext, name: str) -> dict[int, Levels]:
    """The ingested levels of an index that this ledger does not calculate."""
    series = context.market_data.outside_series(name)
    if series is None:
        return {}
    pairs = zip(series.days[1:].tolist(), series.values[1:].tolist(), strict=True)
    return {day: Levels(level) for day, level in pairs}

"""An index of indices, brought back to its weights at each rebalance (rulings B1 and B2)."""

import hashlib
import struct
from collections.abc import Iterator
from dataclasses import dataclass

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.calculation.levels import Levels, Row, Totals
from indexledger.domain.errors import MissingInput
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, date_of
from indexledger.domain.numerics.kernels import total
from indexledger.projections.ports import LevelStore
from indexledger.projections.state.context import CalculationContext


@dataclass(frozen=True)
class ComponentPosition:
    """A component on one day. Its value is `weight` at the last rebalance, grown since then."""

    index: str
    weight: float
    at_rebalance: Levels
    today: Levels

    @property
    def value(self) -> float:
        return self.weight * (self.today.total_return / self.at_rebalance.total_return)


class Composite:
    def __init__(self, context: CalculationContext, store: LevelStore, portfolio: Portfolio) -> None:
        self.context, self.portfolio = context, portfolio
        names = {each.index for rules in portfolio.all_rules for each in rules.components}
        self.series: dict[str, dict[int, Levels]] = {}
        self._flagged: dict[tuple[str, int], Totals] = {}
        for name in names:
            if context.portfolio_of(name):
                rows = store.rows(name, MIN_DAY, MAX_DAY, context.market_data.commit)
                self.series[name] = {row.day: row.levels for row in rows}
                self._flagged |= {(name, row.day): row.totals for row in rows if row.totals.flags}
            elif outside := context.market_data.outside_levels.get((name,)):
                pairs = zip(outside.days[1:].tolist(), outside.values[1:].tolist(), strict=True)
                self.series[name] = {day: Levels(level) for day, level in pairs}
            else:
                self.series[name] = {}

    def last_day(self, through: int = MAX_DAY) -> int | None:
        """The last day on which every component has a level."""
        days = {day for series in self.series.values() for day in series if day <= through}
        return max((day for day in days if not self._lacking(day, day)), default=None)

    def days(self, through: int) -> Iterator[tuple[Row, list[ComponentPosition]]]:
        """Every row from the base date on. A day on which a component has no level has none."""
        schedule = self.context.schedule(self.portfolio)
        known = sorted({day for series in self.series.values() for day in series if day <= through})
        last: Row | None = None
        for number, rebalance in enumerate(schedule.dates):
            if rebalance.close > through or (rebalance.close == through and last is not None):
                return
            start = next(
                (day for day in range(rebalance.close, rebalance.due + 1) if not self._lacking(day, rebalance.due + 1)),
                None,
            )
            if start is None or (last is not None and last.day != start):
                names = self._lacking(rebalance.close, rebalance.due + 1) or self._lacking(
                    rebalance.close, rebalance.close
                )
                raise MissingInput(
                    f"{', '.join(names)} has no level for {date_of(rebalance.close)}, when {self.portfolio.id} is "
                    "weighted. Define and calculate that index, or ingest a levels file with that series."
                )
            if last is None:
                components = self._components(start, start, rebalance.due + 1)
                last = self._row(start, None, self._established(components), components)
                yield last, components
            anchor, following = last.levels, schedule.dates[number + 1 : number + 2]
            for day in known:
                if day > start and not self._lacking(day, rebalance.due + 1):
                    if following and day > following[0].due:
                        break
                    components = self._components(start, day, rebalance.due + 1)
                    last = self._row(day, last, anchor, components)
                    yield last, components
                    if following and day >= following[0].close:
                        break

    def _lacking(self, day: int, rules_on: int) -> list[str]:
        return [
            each.index for each in self.portfolio.rules_on(rules_on).components if day not in self.series[each.index]
        ]

    def _components(self, start: int, day: int, rules_on: int) -> list[ComponentPosition]:
        components = sorted(self.portfolio.rules_on(rules_on).components, key=lambda each: each.index)
        return [
            ComponentPosition(c.index, c.weight, self.series[c.index][start], self.series[c.index][day])
            for c in components
        ]

    def _established(self, components: list[ComponentPosition]) -> Levels:
        if (given := self.portfolio.base_level(self.portfolio.id)) is not None:
            return Levels(given, given)
        prices = total(each.weight * (each.today.price_return or 0.0) for each in components)
        return Levels(total(each.weight * each.today.total_return for each in components), prices)

    def _row(self, day: int, last: Row | None, anchor: Levels, components: list[ComponentPosition]) -> Row:
        worth = total(each.value for each in components) if last else 1.0
        price_return = price_divisor = None
        if anchor.price_return and all(each.at_rebalance.price_return for each in components):
            growth = total(
                each.weight * ((each.today.price_return or 0.0) / (each.at_rebalance.price_return or 1.0))
                for each in components
            )
            price_return, price_divisor = (anchor.price_return * (growth if last else 1.0), 1 / anchor.price_return)
        levels = Levels(anchor.total_return * worth, price_return, 1 / anchor.total_return, price_divisor)
        described = b"".join(each.index.encode() + struct.pack("<xd", each.weight) for each in components)
        flagged = [self._flagged[each.index, day] for each in components if (each.index, day) in self._flagged]
        totals = Totals(
            previous_day=last.day if last else None,
            closing_value=worth,
            count=len(components),
            stale_count=sum(each.stale_count or 0 for each in flagged),
            flags=";".join(dict.fromkeys(flag for each in flagged for flag in each.flags.split(";"))),
            digest=hashlib.sha256(described).hexdigest(),
        )
        return Row(day, levels, totals)

"""An index of indices, brought back to its weights at each rebalance (rulings B1 and B2)."""

import hashlib
import struct
from collections.abc import Iterator
from dataclasses import dataclass

from indexledger.domain.aggregates.portfolio import Book
from indexledger.domain.calculation.levels import Levels, Row, Sums
from indexledger.domain.errors import MissingInput
from indexledger.domain.numerics.dates import DAWN, NEVER, date_of
from indexledger.domain.numerics.kernels import total
from indexledger.projections.ports import LevelStore
from indexledger.projections.state.context import Desk


@dataclass(frozen=True)
class Holding:
    """A component on one day. Its value is `weight` at the last rebalance, grown since then."""

    index: str
    weight: float
    at_rebalance: Levels
    today: Levels

    @property
    def value(self) -> float:
        return self.weight * (self.today.total_return / self.at_rebalance.total_return)


class Composite:
    def __init__(self, desk: Desk, store: LevelStore, book: Book) -> None:
        self.desk, self.book = desk, book
        names = {each.index for rules in book.all_rules for each in rules.components}
        self.series: dict[str, dict[int, Levels]] = {}
        self._flagged: dict[tuple[str, int], Sums] = {}
        for name in names:
            if desk.book_of(name):
                rows = store.rows(name, DAWN, NEVER, desk.market.commit)
                self.series[name] = {row.day: row.levels for row in rows}
                self._flagged |= {(name, row.day): row.sums for row in rows if row.sums.flags}
            elif outside := desk.market.outside_levels.get((name,)):
                pairs = zip(outside.days[1:].tolist(), outside.values[1:].tolist(), strict=True)
                self.series[name] = {day: Levels(level) for day, level in pairs}
            else:
                self.series[name] = {}

    def last_day(self, through: int = NEVER) -> int | None:
        """The last day on which every component has a level."""
        days = {day for series in self.series.values() for day in series if day <= through}
        return max((day for day in days if not self._lacking(day, day)), default=None)

    def days(self, through: int) -> Iterator[tuple[Row, list[Holding]]]:
        """Every row from the base date on. A day on which a component has no level has none."""
        timetable = self.desk.timetable(self.book)
        known = sorted({day for series in self.series.values() for day in series if day <= through})
        last: Row | None = None
        for position, reset in enumerate(timetable.resets):
            if reset.close > through or (reset.close == through and last is not None):
                return
            start = next(
                (day for day in range(reset.close, reset.due + 1) if not self._lacking(day, reset.due + 1)), None
            )
            if start is None or (last is not None and last.day != start):
                names = self._lacking(reset.close, reset.due + 1) or self._lacking(reset.close, reset.close)
                raise MissingInput(
                    f"{', '.join(names)} has no level for {date_of(reset.close)}, when {self.book.id} is weighted. "
                    "Define and calculate that index, or ingest a levels file with that series."
                )
            if last is None:
                holdings = self._holdings(start, start, reset.due + 1)
                last = self._row(start, None, self._established(holdings), holdings)
                yield last, holdings
            anchor, following = last.levels, timetable.resets[position + 1 : position + 2]
            for day in known:
                if day > start and not self._lacking(day, reset.due + 1):
                    if following and day > following[0].due:
                        break
                    holdings = self._holdings(start, day, reset.due + 1)
                    last = self._row(day, last, anchor, holdings)
                    yield last, holdings
                    if following and day >= following[0].close:
                        break

    def _lacking(self, day: int, rules_on: int) -> list[str]:
        return [each.index for each in self.book.rules_on(rules_on).components if day not in self.series[each.index]]

    def _holdings(self, start: int, day: int, rules_on: int) -> list[Holding]:
        components = sorted(self.book.rules_on(rules_on).components, key=lambda each: each.index)
        return [Holding(c.index, c.weight, self.series[c.index][start], self.series[c.index][day]) for c in components]

    def _established(self, holdings: list[Holding]) -> Levels:
        if (given := self.book.base_level(self.book.id)) is not None:
            return Levels(given, given)
        prices = total(each.weight * (each.today.price_return or 0.0) for each in holdings)
        return Levels(total(each.weight * each.today.total_return for each in holdings), prices)

    def _row(self, day: int, last: Row | None, anchor: Levels, holdings: list[Holding]) -> Row:
        worth = total(each.value for each in holdings) if last else 1.0
        price_return = price_divisor = None
        if anchor.price_return and all(each.at_rebalance.price_return for each in holdings):
            growth = total(
                each.weight * ((each.today.price_return or 0.0) / (each.at_rebalance.price_return or 1.0))
                for each in holdings
            )
            price_return, price_divisor = (anchor.price_return * (growth if last else 1.0), 1 / anchor.price_return)
        levels = Levels(anchor.total_return * worth, price_return, 1 / anchor.total_return, price_divisor)
        described = b"".join(each.index.encode() + struct.pack("<xd", each.weight) for each in holdings)
        flagged = [self._flagged[each.index, day] for each in holdings if (each.index, day) in self._flagged]
        sums = Sums(
            previous_day=last.day if last else None,
            closing_value=worth,
            count=len(holdings),
            stale_count=sum(each.stale_count or 0 for each in flagged),
            flags=";".join(dict.fromkeys(flag for each in flagged for flag in each.flags.split(";"))),
            digest=hashlib.sha256(described).hexdigest(),
        )
        return Row(day, levels, sums)

"""One part of an adopted rulebook: its rules through time, its rebalance dates and what is decided."""

import copy
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from indexledger.domain.bonds.calendars import Calendar, Calendars
from indexledger.domain.bonds.terms import Payments
from indexledger.domain.events.events import RebalanceDecided, RulebookAdopted
from indexledger.domain.numerics.dates import NEVER, day_of, month_end, month_number, month_of
from indexledger.domain.numerics.kernels import Ints
from indexledger.domain.rulebook.rulebook import Index, indices_of
from indexledger.domain.rulebook.rules import Rules

DEFAULT_BASE_LEVEL = 100.0
_LONGEST_PERIOD_DAYS = 366


@dataclass(frozen=True)
class Reset:
    """A close at which a holding period starts. `due` names it, whatever the holidays turn out to be."""

    due: int
    close: int
    is_base: bool = False


class Book:
    def __init__(self, adoption: RulebookAdopted, part: str) -> None:
        self.adoption, self.rulebook, self.part = adoption, adoption.rulebook, part
        self.id = f"{self.rulebook}/{part}" if part else self.rulebook
        self.indices: dict[str, Index] = {}
        self.closed: dict[str, int] = {}
        self.decisions: dict[int, RebalanceDecided] = {}
        self.last_day = NEVER
        self._versions: list[tuple[int, Rules]] = []

    def follow(self, versions: Sequence[Rules], effective: int) -> None:
        """From `effective` on, follow these dated versions."""
        dated = {max(day_of(rules.effective), effective): rules for rules in versions}
        self._versions = [each for each in self._versions if each[0] < effective] + list(dated.items())
        for rules in dated.values():
            self.indices |= {index.id: index for index in indices_of(self.rulebook, self.part, rules)}

    def retire(self, on: int) -> None:
        self.last_day = on
        self.closed = {index: min(day, on) for index, day in self.closed.items()}

    def draft(self) -> Self:
        """A copy on which days can be closed and rebalances decided without recording anything."""
        draft = copy.copy(self)
        draft.closed, draft.decisions = dict(self.closed), dict(self.decisions)
        return draft

    @property
    def first_rules(self) -> Rules:
        return self._versions[0][1]

    @property
    def all_rules(self) -> list[Rules]:
        return [rules for _, rules in self._versions]

    @property
    def is_composite(self) -> bool:
        return bool(self.first_rules.components)

    @property
    def is_decided(self) -> bool:
        """Whether its holdings are recorded decisions, rather than derived from the facts."""
        return not (self.first_rules.daily or self.is_composite)

    @property
    def closed_through(self) -> int | None:
        return max(self.closed.values(), default=None)

    def rules_on(self, day: int) -> Rules:
        return self._versions[bisect_right(self._versions, day, key=lambda each: each[0]) - 1][1]

    def rule_changes(self, after: int, through: int) -> list[int]:
        return [day for day, _ in self._versions if after < day <= through]

    def base_level(self, index: str) -> float | None:
        """As the user gave it, for the index or for the whole rulebook."""
        levels = self.adoption.base_levels
        level = levels.get(index, levels.get(""))
        return None if level is None else float(level)


class Timetable:
    """A book's business days and holding periods under the calendars of one commit."""

    def __init__(self, book: Book, calendars: Calendars) -> None:
        self.book, self._calendars = book, calendars
        self.calendar: Calendar = calendars[book.first_rules.calendar]
        base_date = day_of(book.adoption.base_date)
        self.base = Reset(base_date, int(self.calendar.on_or_before(base_date)), is_base=True)
        months = np.arange(int(month_of(self.base.close)), int(month_of(self.calendar.last)) + 1)
        dues, closes = month_end(months).tolist(), self.calendar.on_or_before(month_end(months)).tolist()
        self.resets = [self.base] + [
            Reset(due, close)
            for month, due, close in zip(months.tolist(), dues, closes, strict=True)
            if close > self.base.close and month_number(month) in book.rules_on(due + 1).rebalance.months
        ]
        self._closes = [reset.close for reset in self.resets]

    def period_of(self, day: int) -> int:
        """The position of the reset whose holdings earn that day's return."""
        return max(bisect_left(self._closes, day) - 1, 0)

    def in_force_after(self, day: int) -> int:
        """The position of the last reset at or before that close."""
        return max(bisect_right(self._closes, day) - 1, 0)

    def coming(self, day: int) -> Reset:
        """The first rebalance at or after that close, the base date's aside."""
        self.calendar.is_open(self.end_of(position := self.period_of(day)))  # refuses a date that is not covered
        return self.resets[position + 1]

    def end_of(self, position: int) -> int:
        following = self._closes[position + 1 : position + 2]
        return following[0] if following else self._closes[position] + _LONGEST_PERIOD_DAYS

    def periods(self, first: int, last: int) -> Iterator[int]:
        """The periods that have a row from `first` to `last`, counting the rows on which indices start."""
        return iter(range(self.period_of(first), self.in_force_after(last) + 1))

    def rules_at(self, reset: Reset) -> Rules:
        """A rebalance follows the rules of the first day on which its portfolio earns."""
        return self.book.rules_on(self.next_day(reset.close))

    def next_day(self, day: int) -> int:
        return int(self.calendar.shift(day, 1))

    def settlement(self, rules: Rules, bonds: Payments, days: Ints) -> Ints:
        if rules.settlement.rule == "market":
            return bonds.market_settlement(days, self._calendars)
        if rules.settlement.rule == "lag":
            return self.calendar.shift(days, rules.settlement.days)
        month_ends = month_end(month_of(days))
        return np.where(self.calendar.shift(days, 1) > month_ends, month_ends, days)

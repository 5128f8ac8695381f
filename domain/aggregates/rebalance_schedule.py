"""When a portfolio is rebalanced, and when its trades settle."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from indexledger.domain.bonds.calendars import Calendar, Calendars
from indexledger.domain.bonds.resolved import ResolvedBonds
from indexledger.domain.numerics.dates import day_of, month_end, month_number, month_of
from indexledger.domain.numerics.kernels import Ints
from indexledger.domain.rulebook.rules import Rules

from .portfolio import Portfolio

_LONGEST_PERIOD_DAYS = 366
# No trade takes longer to settle, whatever the holidays.
LONGEST_SETTLEMENT_DAYS = 21


@dataclass(frozen=True)
class RebalanceDate:
    """A close at which a holding period starts. `due` names it, whatever the holidays turn out to be."""

    due: int
    close: int
    is_base: bool = False


class RebalanceSchedule:
    """A portfolio's business days and holding periods under the calendars of one commit."""

    def __init__(self, portfolio: Portfolio, calendars: Calendars) -> None:
        self.portfolio = portfolio
        self._calendars = calendars
        self.calendar: Calendar = calendars[portfolio.first_rules.calendar]
        base_date = day_of(portfolio.adoption.base_date)
        self.base = RebalanceDate(base_date, int(self.calendar.on_or_before(base_date)), is_base=True)
        self.dates = [self.base, *self._after_the_base()]
        self._closes = [rebalance.close for rebalance in self.dates]

    def _after_the_base(self) -> Iterator[RebalanceDate]:
        months = np.arange(int(month_of(self.base.close)), int(month_of(self.calendar.last)) + 1)
        dues = month_end(months)
        closes = self.calendar.on_or_before(dues)
        for month, due, close in zip(months.tolist(), dues.tolist(), closes.tolist(), strict=True):
            if close > self.base.close and month_number(month) in self.portfolio.rules_on(due + 1).rebalance.months:
                yield RebalanceDate(due, close)

    def period_of(self, day: int) -> int:
        """The number, in `dates`, of the rebalance whose holdings earn that day's return."""
        return max(bisect_left(self._closes, day) - 1, 0)

    def in_force_after(self, day: int) -> int:
        """The number, in `dates`, of the last rebalance at or before that close."""
        return max(bisect_right(self._closes, day) - 1, 0)

    def number_due(self, due: int) -> int | None:
        """The number, in `dates`, of the rebalance that is due on a day, if there is one."""
        number = self.in_force_after(due)
        return number if self.dates[number].due == due else None

    def coming(self, day: int) -> RebalanceDate:
        """The first rebalance at or after that close, the base date's aside."""
        number = self.period_of(day)
        self.calendar.is_open(self.end_of(number))  # refuses a date that is not covered
        return self.dates[number + 1]

    def end_of(self, number: int) -> int:
        if number + 1 < len(self._closes):
            return self._closes[number + 1]
        return self._closes[number] + _LONGEST_PERIOD_DAYS

    def periods(self, first: int, last: int) -> Iterator[int]:
        """The periods that have a row from `first` to `last`, counting the rows on which indices start."""
        return iter(range(self.period_of(first), self.in_force_after(last) + 1))

    def rules_at(self, rebalance: RebalanceDate) -> Rules:
        """A rebalance follows the rules of the first day on which its portfolio earns."""
        return self.portfolio.rules_on(self.next_day(rebalance.close))

    def next_day(self, day: int) -> int:
        return int(self.calendar.shift(day, 1))

    def first_to_earn_interest_from(self, day: int) -> int:
        """No earlier close holds cash that was paid on or after a day. It is credited once trades settle that late."""
        first = day - LONGEST_SETTLEMENT_DAYS
        in_force = map(self.portfolio.rules_on, [first, *self.portfolio.rule_changes(first, day)])
        settling = {rules.settlement.rule for rules in in_force if rules.returns.cash == "deposit"}
        if not settling:
            return day
        end_of_month = int(month_end(month_of(day)))
        if settling == {"same-day"} and self.base.close <= end_of_month <= self.calendar.last:
            return min(day, int(self.calendar.on_or_before(end_of_month)))
        return first

    def settlement(self, rules: Rules, bonds: ResolvedBonds, days: Ints) -> Ints:
        if rules.settlement.rule == "market":
            return bonds.market_settlement(days, self._calendars)
        if rules.settlement.rule == "lag":
            return self.calendar.shift(days, rules.settlement.days)
        month_ends = month_end(month_of(days))
        return np.where(self.calendar.shift(days, 1) > month_ends, month_ends, days)

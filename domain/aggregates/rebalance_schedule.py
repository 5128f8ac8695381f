"""When a portfolio is rebalanced, and when its trades settle."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from indexledger.domain.bonds.accrual import LONGEST_EX_DIVIDEND_DAYS
from indexledger.domain.bonds.calendars import Calendar, Calendars
from indexledger.domain.bonds.resolved import ResolvedBonds
from indexledger.domain.bonds.settlement import LONGEST_SETTLEMENT_DAYS
from indexledger.domain.calculation.methodology import methodology_of
from indexledger.domain.errors import MissingInput
from indexledger.domain.market.supplied import SuppliedPortfolio, SuppliedPortfolios
from indexledger.domain.numerics.dates import date_of, day_of, month_end, month_number, month_of
from indexledger.domain.numerics.kernels import Ints
from indexledger.domain.rulebook.rulebook import indices_of
from indexledger.domain.rulebook.rules import HEADLINE, Rules

from .portfolio import Portfolio

_LONGEST_PERIOD_DAYS = 366


@dataclass(frozen=True)
class RebalanceDate:
    """A close at which a holding period starts. `due` names it, whatever the holidays turn out to be.

    One that `is_extraordinary` is there only because a portfolio was supplied for it. The others are regular.
    """

    due: int
    close: int
    is_base: bool = False
    is_extraordinary: bool = False

    @property
    def month(self) -> int:
        """1 for January."""
        return month_number(int(month_of(self.due)))

    def is_for(self, rules: Rules) -> bool:
        """Whether they would select at this close, if nothing were supplied."""
        return not (self.is_extraordinary or rules.decides_nothing)


class Supply(NamedTuple):
    """A supplied portfolio, and the slice that it is for."""

    slice: str
    source: SuppliedPortfolio


class RebalanceSchedule:
    """A portfolio's business days and holding periods under the calendars of one commit.

    `supplied` has the portfolios that were supplied for its indices, by close and in order.
    """

    def __init__(self, portfolio: Portfolio, calendars: Calendars, supplied: SuppliedPortfolios) -> None:
        self.portfolio = portfolio
        self._calendars = calendars
        self.calendar: Calendar = calendars[portfolio.first_rules.calendar]
        base_date = day_of(portfolio.adoption.base_date)
        self.base = RebalanceDate(base_date, int(self.calendar.on_or_before(base_date)), is_base=True)
        self.supplied = self._supplied_by_close(supplied)
        regular = self._regular(int(month_of(self.base.close)), int(month_of(self.calendar.last)))
        by_close = {each.close: each for each in (*self._extraordinary(), *regular) if each.close > self.base.close}
        self._closes = [self.base.close, *sorted(by_close)]
        self.dates = [by_close.get(close, self.base) for close in self._closes]

    def _supplied_by_close(self, supplied: SuppliedPortfolios) -> dict[int, list[Supply]]:
        """A date that is no business day stands for the close before it."""
        portfolio = self.portfolio
        by_close: dict[int, list[Supply]] = {}
        for day, stated in supplied.by_day.items():
            ours = [each for each in stated if portfolio.id_of(each.index, day) in portfolio.indices]
            if not ours or portfolio.is_composite or not self.calendar.has_closes_around(day):
                continue
            rules = portfolio.rules_on(self.next_day(day))
            slices = {index.id: index.slice for index in indices_of(portfolio.rulebook, portfolio.part, rules)}
            for source in ours:
                if name := slices.get(portfolio.id_of(source.index, day)):
                    by_close.setdefault(int(self.calendar.on_or_before(day)), []).append(Supply(name, source))
        return by_close

    def _regular(self, first_month: int, last_month: int) -> Iterator[RebalanceDate]:
        months = np.arange(first_month, last_month + 1)
        dues = month_end(months)
        closes = self.calendar.on_or_before(dues)
        for month, due, close in zip(months.tolist(), dues.tolist(), closes.tolist(), strict=True):
            rules = self.portfolio.rules_on(due + 1)
            # A hedge lasts a month, whoever chooses the bonds.
            if month_number(month) in rules.rebalance.months and (rules.returns.hedged or not rules.decides_nothing):
                yield RebalanceDate(due, close)

    def _extraordinary(self) -> Iterator[RebalanceDate]:
        """Those that are supplied, and then those that are decided. Of two at one close, the later holds."""
        if not self.portfolio.records_decisions:
            return
        for close, stated in self.supplied.items():
            # An amendment may yet make a month's last close a regular one, and it must then be the same decision.
            due = int(month_end(month_of(close))) if self.ends_a_month(close) else stated[0].source.day
            yield RebalanceDate(due, close, is_extraordinary=True)
        for due in sorted(self.portfolio.supplied_dues):
            yield RebalanceDate(due, int(self.calendar.on_or_before(due)), is_extraordinary=True)

    def ends_a_month(self, close: int) -> bool:
        return close == int(self.calendar.on_or_before(month_end(month_of(close))))

    def last_regular(self, close: int) -> RebalanceDate | None:
        """The latest by a close, even if that was before the base date. None if the rules have had none for a year."""
        latest = int(month_of(close))
        earliest = max(latest - 12, int(month_of(self.calendar.first)))
        return next((each for each in reversed(list(self._regular(earliest, latest))) if each.close <= close), None)

    def regular_by(self, close: int) -> RebalanceDate:
        """The rebalance as of which a close's supplied portfolios are cut into slices.

        A change within the month moves no bond between bands, and nor does taking an index over.
        """
        itself = RebalanceDate(close, close)
        rules = self.rules_at(itself)
        if rules.daily or rules.decides_nothing:
            return itself
        regular = self.last_regular(close) or itself
        return regular if regular.close > self.base.close or self.has_a_past else self.base

    def sources_at(self, *closes: int) -> list[SuppliedPortfolio]:
        return [supply.source for close in closes for supply in self.supplied.get(close, ())]

    def has_weights_at(self, close: int) -> bool:
        return any(source.has_weights for source in self.sources_at(close))

    def is_weighted(self, rebalance: RebalanceDate) -> bool:
        """Whether its notionals rest on the prices of its close."""
        supplied = self.supplied.get(rebalance.close, ())
        rules_weigh = not (rebalance.is_extraordinary or any(each.slice == HEADLINE for each in supplied))
        return self.has_weights_at(rebalance.close) or (rules_weigh and bool(self.rules_at(rebalance).weighting))

    @property
    def has_a_past(self) -> bool:
        """Whether it was running before its base date."""
        return bool(self.portfolio.adoption.history) or min(self.supplied, default=self.base.close) < self.base.close

    def first_read_by(self, number: int) -> int:
        """The earliest rebalance that a holding period reads, to tell who enters and who was bought ex-dividend."""
        long_enough_ago = self._closes[number] - LONGEST_EX_DIVIDEND_DAYS
        return self.in_force_after(long_enough_ago)

    def last_to_read(self, close: int) -> int:
        """The last holding period that reads what was held after a close."""
        following = self.end_of(self.in_force_after(close))
        return self.in_force_after(following + LONGEST_EX_DIVIDEND_DAYS)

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
        if self.awaits_a_portfolio(day):
            raise MissingInput(
                f"{self.portfolio.id} decides nothing itself, and no portfolio is supplied for it after "
                f"{date_of(self._closes[-1])}. Ingest a portfolios file."
            )
        number = self.period_of(day)
        self.calendar.is_open(self.end_of(number))  # refuses a date that is not covered
        return self.dates[number + 1]

    def awaits_a_portfolio(self, day: int) -> bool:
        """Whether no rebalance is coming until one is supplied."""
        return self.period_of(day) == len(self.dates) - 1 and self.portfolio.all_rules[-1].decides_nothing

    def end_of(self, number: int) -> int:
        if number + 1 < len(self._closes):
            return self._closes[number + 1]
        return max(self._closes[number] + _LONGEST_PERIOD_DAYS, self.calendar.last + 1)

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
            # A recorded lag may fall by two days at once, and a coupon would then be credited twice.
            in_order = methodology_of(rules.calculation_version).reads_recorded_lags
            return bonds.market_settlement(days, self._calendars, in_order=in_order)
        if rules.settlement.rule == "lag":
            return self.calendar.shift(days, rules.settlement.days)
        month_ends = month_end(month_of(days))
        return np.where(self.calendar.shift(days, 1) > month_ends, month_ends, days)

"""The facts that a holding period's bonds are valued from, close by close."""

from collections.abc import Callable, Collection, Iterable, Iterator
from functools import cached_property, partial
from typing import assert_never

import numpy as np

from indexledger.domain.bonds.accrual import Accrual, accrue, ex_dividend_dates
from indexledger.domain.bonds.inflation import FIXED_LAG, months_behind
from indexledger.domain.bonds.resolved import ResolvedBonds
from indexledger.domain.calculation.cash_flows import (
    CashFlows,
    cash_flows,
    ending_days,
    is_entitled,
    scheduled_near,
    yesterday,
)
from indexledger.domain.calculation.holding_period import HoldingPeriod
from indexledger.domain.calculation.valuation import needed_closes
from indexledger.domain.facts import feeds
from indexledger.domain.facts.facts import Action, Terms
from indexledger.domain.numerics.dates import MAX_DAY, day_of, month_of, month_start
from indexledger.domain.numerics.kernels import Bools, Ints
from indexledger.projections.state.context import CalculationContext

from .price_reads import PriceReads, columns_of
from .reads import Interest, Read, dated_reads, distinct_days, has_interest, of_interest, places, places_by_row
from .term_reads import announcement_reads, reading_lags

_ONLY_SELECTED_BY = {"name", "issuer", "features", "security_type", "industry", "green"}
_VALUED_TERMS = frozenset(Terms.model_fields) - _ONLY_SELECTED_BY - {"announced"}
# These can show that a bond has no coupon to go ex-dividend.
_OF_A_ZERO = {"features", "security_type"}


class ValuationReads:
    """A fact is read at a close if the line's value there, cash and all, depends on it. Arrays are lines by days."""

    def __init__(self, context: CalculationContext, period: HoldingPeriod, interest: Interest) -> None:
        self.context = context
        self.period = period
        self.interest = interest
        self._ended = ending_days(period)
        self._needed = needed_closes(period, self._ended)
        self._holds_cash = period.rules.returns.holds_cash
        self._settlement = np.broadcast_to(period.settlement, self._needed.shape)
        # Whether each line adds anything to the index at each close.
        self.counted = self._lasting(self._needed)

    def of_bonds(self, closes: Collection[int], also_columns: Collection[str] = ()) -> Iterator[Read]:
        """Prices are listed only at these `closes`. A weighting reads more of their columns than a level does."""
        yield from self._terms()
        yield from self._actions()
        for close in closes:
            yield from self.prices_at(close, also_columns)
        yield from self._prices_of_defaults()
        yield from self._holidays()
        yield from self._lags()
        yield from self.inflation()
        yield from announcement_reads(self.period, self._needed & ~self._ended, self.interest)
        if self.period.deposit_rates is not None and has_interest(self.interest, "rates"):
            yield from self._deposit_rates()

    @cached_property
    def _accrual(self) -> Accrual:
        period = self.period
        return accrue(period.resolved, period.settlement, self._needed, period.calendars, period.inflation)

    @cached_property
    def _cash_flows(self) -> CashFlows:
        return cash_flows(self.period, self._accrual, self._ended, self._needed)

    @cached_property
    def _bought_ex_dividend(self) -> Bools:
        """By line: whether the coupon that is next at the open goes to the seller."""
        is_owed = self._accrual.ex_dividend[:, 0] & (not self.period.rules.daily)
        return np.asarray(is_owed & ~is_entitled(self.period, self._accrual))

    @cached_property
    def _opens_or_pays(self) -> Bools:
        paid = self._cash_flows
        opens = np.arange(len(self.period.days)) == 0
        return np.asarray(opens | (paid.coupon != 0) | (paid.principal != 0) | self._ended)

    def _lasting(self, read: Bools) -> Bools:
        """What made a payment goes on counting for as long as the cash is held."""
        return np.logical_or.accumulate(read, axis=-1) if self._holds_cash else read

    def _terms(self) -> Iterator[Read]:
        since = np.broadcast_to(self.period.bonds.since, self._needed.shape)
        resolved = self.period.resolved
        is_a_zero = (resolved.follow(lambda each: each.ex_dividend_days > 0) & (resolved.ex_dividend_days == 0)).any(1)
        lines, days = distinct_days(of_interest(self.interest, "bonds", self.period.ids)[:, None], since)
        in_force = since[lines] == days[:, None]
        # A day's payment is the one that was next at the close before.
        closes = places_by_row(self._lasting(in_force | yesterday(in_force)) & self.counted[lines])
        columns = _VALUED_TERMS, _VALUED_TERMS | _OF_A_ZERO
        each_read = self.period.ids[lines], days, lines, is_a_zero[lines]
        for its, bond, day, line, of_a_zero in zip(closes, *(each.tolist() for each in each_read), strict=True):
            yield Read("bonds", bond, day, "terms", (line,), its, {}, columns[of_a_zero])

    def _actions(self) -> Iterator[Read]:
        wanted = of_interest(self.interest, "actions", self.period.ids)
        for line, action in self.period.actions:
            if wanted[line] and (closes := places(self._closes_reading(line, action))):
                day, cells = day_of(action.date), {"action": action.action}
                yield Read("actions", action.id, day, action.action, (line,), closes, cells, ("value",))

    def _closes_reading(self, line: int, action: Action) -> Bools:
        day = day_of(action.date)
        settlement = self._settlement[line]

        def credited(paid_on: int) -> Bools:
            return np.asarray((yesterday(settlement) < paid_on) & (paid_on <= settlement) & self._needed[line])

        match action.action:
            case "coupon":
                due = scheduled_near(self.period, line, day) or day
                if self._bought_ex_dividend[line] and due == self._accrual.period.end[line, 0]:
                    return np.zeros(len(settlement), bool)
                owed = self._accrual.ex_dividend[line] & (self._accrual.period.end[line] == due) & self._needed[line]
                return self._lasting(credited(due) | owed)
            case "principal":
                return credited(day) if self.period.rules.daily else np.logical_or.accumulate(credited(day))
            case "call" | "default":
                return np.asarray(np.maximum(settlement, self.period.days) >= day)
            case "rump" | "green" | "accept-price" | "reject-price":
                return np.zeros(len(settlement), bool)  # a selection reads the first two, and a price the others
            case _:
                assert_never(action.action)

    def _price_reads(self, needed: Bools) -> PriceReads:
        period = self.period
        return PriceReads(self.context, period.rules, period.ids, period.days, period.quotes, needed, self.interest)

    @cached_property
    def _prices(self) -> PriceReads:
        return self._price_reads(self._needed & ~self._ended & ~self._accrual.redeemed)

    def prices_at(self, close: int, also_columns: Collection[str] = ()) -> Iterator[Read]:
        rules = self.period.rules.prices
        holdings = self.period.holdings
        prices = self._prices
        traded = np.zeros(len(self.period.ids), bool)
        if close == 0 and rules.entry_side:
            traded = holdings.entering
            yield from prices.at(close, "price", columns_of(rules.side, rules.entry_side), traded)
        elif close == len(self.period.days) - 1 and rules.exit_side:
            traded = holdings.leaving
            yield from prices.at(close, "price", columns_of(rules.exit_side), traded)
        yield from prices.at(close, "price", columns_of(rules.side).union(also_columns), ~traded)

    def _prices_of_defaults(self) -> Iterator[Read]:
        """With no value of its own, a bond in default is sold at its last price."""
        for line, action in self.period.actions:
            if action.action != "default" or action.value is not None:
                continue
            sold = np.zeros(self._needed.shape, bool)
            sold[line] = self._ended[line] & self._needed[line] & (self.period.days >= day_of(action.date))
            for close in places(sold[line]):
                reads = self._price_reads(sold).at(close, "price", columns_of(self.period.rules.prices.side))
                yield from (read._replace(closes=places(self._lasting(sold[line]))) for read in reads)

    def _holidays(self) -> Iterator[Read]:
        for calendar, day in self.interest.holidays():
            yield from self._dating(
                Read("holidays", calendar, day, "holiday", (), ()), self._reading_holiday(calendar, day)
            )

    def _lags(self) -> Iterator[Read]:
        period = self.period
        for name, day, reading in reading_lags(
            period.rules, period.resolved.take(np.s_[:, :1]), period.days, self.interest
        ):
            yield from self._dating(Read("conventions", name, day, "settlement lag", (), ()), reading)

    def _dating(self, read: Read, reading: Bools) -> Iterator[Read]:
        """A fact that dates these trades, once for each group of lines that reads it at the same closes."""
        reading = reading & self._needed
        reading |= self._lasting(reading & self._opens_or_pays)
        lines_by_closes: dict[tuple[int, ...], list[int]] = {}
        for line in places(reading.any(axis=1)):
            lines_by_closes.setdefault(tuple(places(reading[line])), []).append(line)
        return (read._replace(lines=lines, closes=closes) for closes, lines in lines_by_closes.items())

    def _reading_holiday(self, calendar: str, day: int) -> Bools:
        period = self.period
        rule = period.rules.settlement.rule
        reading = np.zeros(self._needed.shape, bool)
        if calendar == period.rules.calendar:
            # The next business day says whether a close ends a month.
            following = period.calendars[calendar].shift(period.days, 1)
            last = np.where(month_of(following) > month_of(period.days), following, period.days)
            if rule == "lag":
                last = np.maximum(last, self._settlement)
            reading |= (np.minimum(yesterday(period.days) + 1, period.days) <= day) & (day <= last)
        for name, local in period.resolved.calendars():
            if name == calendar:
                last = self._settlement if rule == "market" else period.days
                due = self._accrual.period.end
                goes_ex = ex_dividend_dates(period.resolved, self._settlement, due, period.calendars)
                before_coupon = (goes_ex <= day) & (day < due)
                reading |= local & (((period.quotes.good.day <= day) & (day <= last)) | before_coupon)
        return reading

    def inflation(self) -> Iterator[Read]:
        if not has_interest(self.interest, "inflation"):
            return
        period = self.period
        for line in places(period.resolved.linkage.lag_months[:, -1] > 0):
            bond = period.resolved.take((slice(line, line + 1), -1))
            series = self.context.market_data.series_named(feeds.INFLATION, bond.linkage.series[0]) or ""
            for month, read in self._by_month(line, partial(self._months_paid, bond, line)):
                yield Read(
                    "inflation", series, month, "inflation", (line,), places(self._lasting(read)), {}, ("value",)
                )
            for month, read in self._by_month(line, partial(self._months_expected, bond, line)):
                yield Read("inflation", series, month, "expected inflation", (line,), places(read))

    def _by_month(self, line: int, months_at: Callable[[int], Iterable[int]]) -> list[tuple[int, Bools]]:
        """Each month's first day, and the closes that read its figure."""
        closes_by_month: dict[int, Bools] = {}
        for close in places(self._needed[line]):
            for month in months_at(close):
                closes_by_month.setdefault(month, np.zeros(len(self.period.days), bool))[close] = True
        return [(int(month_start(month)), closes_by_month[month]) for month in sorted(closes_by_month)]

    def _months_paid(self, bond: ResolvedBonds, line: int, close: int) -> Iterator[int]:
        """Those that uplift its price, its accrued interest and any payment."""
        accrual = self._accrual
        maturity, lag = int(bond.schedule.maturity[0]), int(bond.linkage.lag_months[0])
        due = accrual.period.end[line]
        if accrual.redeemed[line, close]:
            yield from months_behind(maturity, bond.linkage)
        elif lag != FIXED_LAG:
            settles = min(max(self._settlement[line, close], bond.schedule.start[0]), maturity)
            yield from months_behind(settles, bond.linkage)
        if lag == FIXED_LAG or accrual.ex_dividend[line, close]:
            yield from months_behind(due[close], bond.linkage)
        if close and due[close - 1] <= self._settlement[line, close]:
            yield from months_behind(due[close - 1], bond.linkage)

    def _months_expected(self, bond: ResolvedBonds, line: int, close: int) -> list[int]:
        """An eight-month-lag yield counts each later payment as fixed, or else as grown from the last figure out."""
        if bond.linkage.lag_months[0] != FIXED_LAG or self._accrual.redeemed[line, close] or self._ended[line, close]:
            return []
        latest = self.period.inflation.last_released(bond, self.period.days[close : close + 1])
        later = np.arange(self._accrual.period.k[line, close], bond.schedule.last[0] + 1)
        months: list[int] = np.minimum(month_of(bond.schedule.period(later).end) - FIXED_LAG, latest).tolist()
        return months

    def _deposit_rates(self) -> Iterator[Read]:
        rates = self.context.market_data.deposit_rates
        paid = self._cash_flows
        currencies = self.period.bonds.currency[:, 0]
        coupon = np.where(self._bought_ex_dividend[:, None], paid.coupon_if_bought_ex, paid.coupon)
        for amounts, paid_on in ((coupon, paid.coupon_day), (paid.principal, paid.principal_day)):
            for line, close in np.argwhere(amounts).tolist():
                day = int(paid_on[line, close])
                earning = (np.arange(len(self.period.days)) >= close) & (self._settlement[line] > day)
                dated = rates.dated(currencies[line], self.period.deposit_day(day, close))
                dates: Ints = np.where(earning, dated, MAX_DAY)[None]
                reads = dated_reads(self.interest, "rates", "deposit rate", currencies[line : line + 1], dates)
                yield from (read._replace(lines=(line,)) for read in reads)

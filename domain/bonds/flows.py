"""The payments that a buyer of a bond has still to get, in batches for the yield solver."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from indexledger.domain.numerics.kernels import IN_CACHE, Bools, Floats, Ints

from .accrual import Accrual
from .announcements import PRINCIPAL, Announced
from .inflation import FIXED_LAG, Inflation
from .resolved import ResolvedBonds
from .schedule import CouponPeriod, CouponSchedule
from .yields import PAR, DatedFlows, LevelFlows, Solution, longest_first, solve, solve_level

_DATED_BATCH = IN_CACHE // 16

# Some points, numbered as in a flattened array, with their remaining payments.
Batches = Iterator[tuple[Ints, LevelFlows | DatedFlows]]
_Cut = Callable[[NDArray[Any]], NDArray[Any]]


class RemainingFlows:
    """At the `live` points, in the terms of the quote. `by_periods` times them by ACT/ACT, whatever the day count."""

    def __init__(
        self, bonds: ResolvedBonds, accrual: Accrual, live: Bools, days: Ints, inflation: Inflation, *, by_periods: bool
    ) -> None:
        self._bonds = bonds
        self._accrual = accrual
        self._live = live
        self._days = days
        self._inflation = inflation
        self._counts_days = ~bonds.schedule.counts_periods & (not by_periods)
        settled = np.maximum(accrual.settlement, accrual.period.start)
        self._time = _time_left(bonds.schedule, accrual.period, settled, accrual.elapsed, self._counts_days)
        self._count = bonds.schedule.last + 1 - accrual.period.k
        # Whether announcements alter each point's payments, and whether all of those fall on one day.
        self.altered = np.zeros(live.shape, bool)
        self.paid_at_once = accrual.period.final
        if bonds.announced.any():
            self._find_altered()

    def _find_altered(self) -> None:
        self.paid_at_once = np.broadcast_to(self.paid_at_once, self._live.shape).copy()
        for points in longest_first(self._live & (self._bonds.announced > 0), self._count, _DATED_BATCH):
            column = _column_of(points, self._live.shape)
            announced = self._announced(column)
            self.altered.flat[points] = announced.alter(column(self._bonds.schedule.rate))
            ends_next = (announced.end <= column(self._accrual.period.end))[:, 0]
            self.paid_at_once.flat[points] = ends_next & ~announced.of_kind(PRINCIPAL).any(axis=1)

    def _announced(self, column: _Cut) -> Announced:
        bonds = self._bonds
        of_each_point = bonds.announced, self._days, self._accrual.settlement, bonds.schedule.maturity
        return bonds.announcements.seen(*map(column, of_each_point))

    def batches(self) -> Batches:
        flows, chosen = self._level()
        return chain(flows.batches(chosen), self._dated())

    def solve(self, price: Floats) -> Solution:
        """NaN at a point that is not live."""
        flows, chosen = self._level()
        rate, mean_time, mean_square_time = solve_level(flows, price.ravel(), chosen)
        for points, dated in self._dated():
            rate[points], mean_time[points], mean_square_time[points] = solve(dated, price.take(points))
        return rate.reshape(price.shape), mean_time.reshape(price.shape), mean_square_time.reshape(price.shape)

    @cached_property
    def _is_level(self) -> Bools:
        return np.asarray(self._bonds.schedule.is_level & (self._bonds.linkage.lag_months != FIXED_LAG))

    def _level(self) -> tuple[LevelFlows, Bools]:
        """Every point's flows as if they were level, and the live points at which they are."""
        schedule, accrual = self._bonds.schedule, self._accrual
        payment = np.where(accrual.ex_dividend, 0.0, schedule.coupon(accrual.period))
        flows = LevelFlows(self._time, payment, coupon=schedule.rate / schedule.frequency, count=self._count)
        chosen = self._live & self._is_level & ~self.altered
        return flows.map(lambda values: np.broadcast_to(values, chosen.shape).ravel()), chosen.ravel()

    def _dated(self) -> Iterator[tuple[Ints, DatedFlows]]:
        live = self._live
        for points in longest_first(live & ~self._is_level & ~self.altered, self._count, _DATED_BATCH):
            yield points, self._listing(_column_of(points, live.shape)).to_maturity()
        for points in longest_first(self.altered, self._count, _DATED_BATCH):
            column = _column_of(points, live.shape)
            yield points, self._listing(column).as_announced(self._announced(column))

    def _listing(self, column: _Cut) -> "_Listing":
        return _Listing(
            bonds=self._bonds.map(column),
            coupon_numbers=column(self._accrual.period.k) + np.arange(column(self._count).max() + 1),
            first_time=column(self._time),
            ex_dividend=column(self._accrual.ex_dividend),
            counts_days=column(self._counts_days),
            seen_on=column(self._days),
            inflation=self._inflation,
        )


def _time_left(
    schedule: CouponSchedule, period: CouponPeriod, day: Ints, elapsed: Floats, counts_days: Bools
) -> Floats:
    """From a day to the end of its period, in periods: by the day count where it `counts_days`, else by ACT/ACT."""
    time = period.length - elapsed
    if not counts_days.any():
        return time
    whole = schedule.counted(period.start, period.end, period.length)
    return np.where(counts_days, whole - schedule.counted(period.start, day, elapsed), time)


def _column_of(points: Ints, shape: tuple[int, ...]) -> _Cut:
    """Cuts any array that broadcasts to `shape` down to these points, as one column."""
    at = tuple(axis[:, None] for axis in np.unravel_index(points, shape))
    return lambda values: np.broadcast_to(values, shape)[at]


@dataclass(frozen=True)
class _Listing:
    """Lists every payment. `coupon_numbers` is points by payments, and may run past a bond's maturity."""

    bonds: ResolvedBonds
    coupon_numbers: Ints
    first_time: Floats
    ex_dividend: Bools
    counts_days: Bools
    seen_on: Ints
    inflation: Inflation

    @cached_property
    def _periods(self) -> CouponPeriod:
        return self.bonds.schedule.period(self.coupon_numbers)

    @cached_property
    def _remaining(self) -> Bools:
        return np.asarray(self.coupon_numbers == self._periods.k)

    @cached_property
    def _coupon_times(self) -> Floats:
        periods = self._periods
        counted = self.bonds.schedule.counted(periods.start, periods.end, periods.length)
        steps = np.where(self.counts_days, counted, periods.length)
        steps[:, :1] = self.first_time
        return np.add.accumulate(steps * self._remaining, axis=1)

    def to_maturity(self) -> DatedFlows:
        coupons = self._as_quoted(self.bonds.schedule.coupon(self._periods))
        par = self._as_quoted(np.where(self._periods.final, PAR, 0.0))
        coupons[:, :1] *= ~self.ex_dividend
        return DatedFlows(times=self._coupon_times, amounts=(coupons + par) * self._remaining)

    def as_announced(self, announced: Announced) -> DatedFlows:
        """Each is paid as an index would be paid it. A call ends its coupon period early, with the interest so far."""
        periods = self._periods
        paid_on = np.minimum(periods.end, announced.end)
        schedule = replace(self.bonds.schedule, rate=announced.rate_before(paid_on, self.bonds.schedule.rate))
        coupons = self._as_quoted(schedule.coupon(periods))
        so_far = self._as_quoted(schedule.accrued(periods, paid_on, schedule.elapsed(periods, paid_on)))
        interest = np.where(paid_on < periods.end, so_far, coupons)
        interest[:, :1] -= coupons[:, :1] * self.ex_dividend
        is_called = announced.end < schedule.maturity
        final = np.where(is_called, announced.final_price, self._as_quoted(np.where(periods.final, PAR, 0.0)))
        is_reached = self._remaining & (periods.start < announced.end)
        amounts = (interest + final * (paid_on == announced.end)) * announced.left_before(paid_on) * is_reached

        repays = announced.of_kind(PRINCIPAL)
        repaid_on = np.where(repays, announced.day, announced.end)
        repaid = announced.value * announced.left_before(repaid_on) * repays
        return DatedFlows(times=self._time_to(np.hstack([paid_on, repaid_on])), amounts=np.hstack([amounts, repaid]))

    def _time_to(self, days: Ints) -> Floats:
        schedule = self.bonds.schedule
        period = schedule.period(schedule.cycle.index(days - 1) + 1)
        to_its_end = np.take_along_axis(self._coupon_times, period.k - self.coupon_numbers[:, :1], axis=1)
        return to_its_end - _time_left(schedule, period, days, schedule.elapsed(period, days), self.counts_days)

    def _as_quoted(self, real: Floats) -> Floats:
        """An eight-month-lag bond is quoted in money, so its payments are uplifted."""
        lagged = np.broadcast_to(self.bonds.linkage.lag_months == FIXED_LAG, real.shape)
        if lagged.any():
            seen = np.broadcast_to(self.seen_on, real.shape)[lagged]
            due = self._periods.end[lagged]
            real[lagged] = self.inflation.expected_payment(self.bonds.where(lagged), real[lagged], due, seen)
        return real

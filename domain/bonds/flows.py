"""The payments that a buyer of a bond has still to get, in batches for the yield solver."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from indexledger.domain.numerics.kernels import IN_CACHE, Bools, Floats, Ints

from .accrual import Accrual
from .inflation import FIXED_LAG, Inflation
from .resolved import ResolvedBonds
from .schedule import CouponSchedule
from .yields import PAR, DatedFlows, LevelFlows

_LEVEL_BATCH = IN_CACHE
_DATED_BATCH = IN_CACHE // 16

# Some points, numbered as in a flattened array, with their remaining payments.
Batches = Iterator[tuple[Ints, LevelFlows | DatedFlows]]


def remaining_flows(
    bonds: ResolvedBonds, accrual: Accrual, live: Bools, days: Ints, inflation: Inflation, *, by_periods: bool
) -> Batches:
    """The buyer's remaining payments at the `live` points, in the terms of the quote."""
    schedule = bonds.schedule
    counts_days = ~schedule.counts_periods & (not by_periods)
    time = _time_to_next_coupon(schedule, accrual, counts_days)
    count = schedule.last + 1 - accrual.period.k
    level = schedule.is_level & (bonds.linkage.lag_months != FIXED_LAG)

    payment = np.where(accrual.ex_dividend, 0.0, schedule.coupon(accrual.period))
    level_flows = LevelFlows(time=time, payment=payment, coupon=schedule.rate / schedule.frequency, count=count)
    level_flows = level_flows.map(lambda values: np.broadcast_to(values, live.shape).ravel())
    for points in _longest_first(live & level, count, _LEVEL_BATCH):
        yield points, level_flows.take(points)

    for points in _longest_first(live & ~level, count, _DATED_BATCH):
        column = _column_of(points, live.shape)
        flows = _dated_flows(
            bonds.map(column),
            coupon_numbers=column(accrual.period.k) + np.arange(column(count).max() + 1),
            first_time=column(time),
            ex_dividend=column(accrual.ex_dividend),
            counts_days=column(counts_days),
            seen_on=column(days),
            inflation=inflation,
        )
        yield points, flows


def _time_to_next_coupon(schedule: CouponSchedule, accrual: Accrual, counts_days: Bools) -> Floats:
    """In coupon periods: by the day count where it `counts_days`, and elsewhere by ACT/ACT."""
    period = accrual.period
    time = period.length - accrual.elapsed
    if not counts_days.any():
        return time
    whole = schedule.counted(period.start, period.end, period.length)
    gone = schedule.counted(period.start, np.maximum(accrual.settlement, period.start), accrual.elapsed)
    return np.where(counts_days, whole - gone, time)


def _longest_first(chosen: Bools, count: Ints, size: int) -> Iterator[Ints]:
    """The chosen points in batches, in falling order of their count of coupons."""
    points = np.flatnonzero(chosen)
    points = points[np.argsort(-count.ravel()[points].astype(np.int16), kind="stable")]
    return (points[start : start + size] for start in range(0, len(points), size))


def _column_of(points: Ints, shape: tuple[int, ...]) -> Callable[[NDArray[Any]], NDArray[Any]]:
    """Cuts any array that broadcasts to `shape` down to these points, as one column."""
    at = tuple(axis[:, None] for axis in np.unravel_index(points, shape))
    return lambda values: np.broadcast_to(values, shape)[at]


def _dated_flows(
    bonds: ResolvedBonds,
    *,
    coupon_numbers: Ints,
    first_time: Floats,
    ex_dividend: Bools,
    counts_days: Bools,
    seen_on: Ints,
    inflation: Inflation,
) -> DatedFlows:
    """Every payment, listed. `coupon_numbers` is points by payments, and may run past a bond's maturity."""
    periods = bonds.schedule.period(coupon_numbers)
    coupons = bonds.schedule.coupon(periods)
    par = np.where(periods.final, PAR, 0.0)
    lagged = np.broadcast_to(bonds.linkage.lag_months == FIXED_LAG, coupon_numbers.shape)
    if lagged.any():
        linkers = bonds.where(lagged)
        seen = np.broadcast_to(seen_on, coupon_numbers.shape)[lagged]
        for real in (coupons, par):
            real[lagged] = inflation.expected_payment(linkers, real[lagged], periods.end[lagged], seen)
    coupons[:, :1] *= ~ex_dividend
    counted = bonds.schedule.counted(periods.start, periods.end, periods.length)
    steps = np.where(counts_days, counted, periods.length)
    steps[:, :1] = first_time
    remaining = coupon_numbers == periods.k
    return DatedFlows(times=np.add.accumulate(steps * remaining, axis=1), amounts=(coupons + par) * remaining)

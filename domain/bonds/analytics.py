"""Yield, duration, convexity and life."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from indexledger.domain.numerics.columns import Columns
from indexledger.domain.numerics.kernels import IN_CACHE, Bools, Floats, Ints, exp

from .accrual import Accrual
from .inflation import ASSUMED_GROWTH, FIXED_LAG, Inflation
from .resolved import ResolvedBonds
from .schedule import CouponSchedule
from .yields import PAR, DatedFlows, LevelFlows, rate_from_dirty_price

_LEVEL_BATCH = IN_CACHE
_DATED_BATCH = IN_CACHE // 16

# Some points, numbered as in a flattened array, with their remaining payments.
_Batches = Iterator[tuple[Ints, LevelFlows | DatedFlows]]


@dataclass(frozen=True)
class Analytics(Columns):
    """On the market's own basis, in percent and years. NaN where no yield matches the price.

    `annual_rate` is the logarithm of one plus the annually compounded yield. It and
    `compound_convexity` are what index averages use, also where the market quotes a simple yield.
    """

    yield_percent: Floats
    macaulay_duration: Floats
    modified_duration: Floats
    convexity: Floats
    annual_rate: Floats
    compound_convexity: Floats

    def compounded(self, frequency: int) -> tuple[Floats, Floats]:
        """Yield and modified duration when compounded this often a year (G7)."""
        growth = exp(self.annual_rate / frequency)
        return 100.0 * frequency * (growth - 1.0), self.macaulay_duration / growth


def life(bonds: ResolvedBonds, accrual: Accrual) -> Floats:
    """Years to maturity, counted in coupon periods."""
    schedule = bonds.schedule
    period = accrual.period
    periods = (schedule.final_k - period.start_k) + (schedule.final_fraction - period.start_fraction)
    return np.asarray((periods - accrual.elapsed) / schedule.frequency)


def analyse(
    bonds: ResolvedBonds, accrual: Accrual, dirty: Floats, trade_days: Ints, wanted: Bools, inflation: Inflation
) -> Analytics:
    """Analytics at the `wanted` points, and 0 once redeemed.

    A linked bond's are real. But once all of an eight-month-lag bond's payments are fixed, the market quotes
    a money yield, while index averages keep to the real one.
    """
    price = dirty / accrual.quote_uplift
    live = wanted & bonds.known & ~accrual.redeemed & (price > 0)
    frequency = bonds.schedule.frequency
    with np.errstate(all="ignore"):  # what cannot be solved comes out as NaN
        batches = _flows(bonds, accrual, live, trade_days, inflation, by_periods=False)
        rate, mean_time, mean_square_time = _solve(batches, price, wanted.shape)
        real, quoted = _real_and_quoted_rates(bonds, rate, trade_days, inflation)

        growth = exp(quoted)
        real_growth = growth if quoted is real else exp(real)
        quoted_yield = frequency * (growth - 1.0)
        years = mean_time / frequency
        squared_years = (mean_square_time + mean_time) / (frequency * frequency)
        convexity = squared_years / (growth * growth)
        compound_convexity = squared_years / (real_growth * real_growth)

        simple = bonds.simple_final_yield & accrual.period.final & live
        if simple.any():
            time = years[simple]
            to_maturity = exp(quoted[simple] * mean_time[simple])
            growth[simple] = to_maturity
            quoted_yield[simple] = (to_maturity - 1.0) / time
            convexity[simple] = 2.0 * time * time / (to_maturity * to_maturity)
        found = Analytics(
            yield_percent=100.0 * quoted_yield,
            macaulay_duration=years,
            modified_duration=years / growth,
            convexity=convexity,
            annual_rate=real * frequency,
            compound_convexity=compound_convexity,
        )
    if accrual.redeemed.any():
        for values in vars(found).values():
            values[accrual.redeemed] = 0.0
    return found


def _solve(batches: _Batches, price: Floats, shape: tuple[int, ...]) -> tuple[Floats, Floats, Floats]:
    """The rate that gives each price, and the means of time and of its square, weighted by present value."""
    rate, mean_time, mean_square_time = (np.full(shape, np.nan) for _ in range(3))
    for points, flows in batches:
        solved = rate_from_dirty_price(flows, price.take(points))
        value, weighted, squared = flows.moments(solved, 2)
        rate.ravel()[points] = solved
        mean_time.ravel()[points] = weighted / value
        mean_square_time.ravel()[points] = squared / value
    return rate, mean_time, mean_square_time


def _real_and_quoted_rates(
    bonds: ResolvedBonds, rate: Floats, trade_days: Ints, inflation: Inflation
) -> tuple[Floats, Floats]:
    """Both are `rate` itself, but for an eight-month-lag bond, whose rate was solved in money."""
    lagged = np.broadcast_to(bonds.linkage.lag_months == FIXED_LAG, rate.shape)
    if not lagged.any():
        return rate, rate
    real = rate - np.where(lagged, ASSUMED_GROWTH / bonds.schedule.frequency, 0.0)
    all_fixed = np.zeros_like(lagged)
    all_fixed[lagged] = inflation.is_all_fixed(bonds.where(lagged), np.broadcast_to(trade_days, rate.shape)[lagged])
    return real, np.where(all_fixed, rate, real)


def dirty_price_at_opening_yield(
    bonds: ResolvedBonds, accrual: Accrual, opening_dirty: Floats, days: Ints, inflation: Inflation
) -> Floats:
    """Each bond's dirty price on each day if its yield stayed as on the first (D8), as bonds by days."""
    live = bonds.known & ~accrual.redeemed
    opening = np.zeros_like(live)
    opening[:, 0] = live[:, 0]
    rate = np.full(len(live), np.nan)
    price = np.where(accrual.redeemed, accrual.redemption, np.nan)
    quoted = opening_dirty / accrual.quote_uplift[:, 0]
    width = live.shape[1]
    with np.errstate(all="ignore"):
        for points, flows in _flows(bonds, accrual, opening, days, inflation, by_periods=True):
            rows = points // width
            rate[rows] = rate_from_dirty_price(flows, quoted[rows])
        for points, flows in _flows(bonds, accrual, live, days, inflation, by_periods=True):
            present_value = flows.moments(rate[points // width], 1)[0]
            price.flat[points] = present_value * accrual.quote_uplift.flat[points]
    return price


def _flows(
    bonds: ResolvedBonds, accrual: Accrual, live: Bools, days: Ints, inflation: Inflation, *, by_periods: bool
) -> _Batches:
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

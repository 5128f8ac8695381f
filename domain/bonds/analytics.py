"""Yield, duration, convexity and life."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from indexledger.domain.numerics.columns import Columns
from indexledger.domain.numerics.kernels import IN_CACHE, Bools, Floats, Ints, exp

from .accrual import Accrual
from .inflation import ASSUMED_GROWTH, FIXED_LAG, Inflation
from .resolved import ResolvedBonds
from .yields import PAR, DatedFlows, LevelFlows, rate_from_dirty_price

_LEVEL_BATCH, _DATED_BATCH = IN_CACHE, IN_CACHE // 16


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
    schedule, period = bonds.schedule, accrual.period
    periods = (schedule.final_k - period.start_k) + (schedule.final_fraction - period.start_fraction)
    return np.asarray((periods - accrual.elapsed) / schedule.frequency)


def analyse(
    bonds: ResolvedBonds, accrual: Accrual, dirty: Floats, trade_days: Ints, wanted: Bools, inflation: Inflation
) -> Analytics:
    """Analytics at the `wanted` points, and 0 once redeemed.

    A linked bond's are real. But once all of an eight-month-lag bond's payments are fixed, the market quotes
    a money yield, while index averages keep to the real one.
    """
    rate, first, second = (np.full(wanted.shape, np.nan) for _ in range(3))
    price = dirty / accrual.quote_uplift
    live = wanted & bonds.known & ~accrual.redeemed & (price > 0)
    with np.errstate(all="ignore"):  # what cannot be solved comes out as NaN
        for points, flows in _flows(bonds, accrual, live, trade_days, inflation, by_periods=False):
            rate.ravel()[points] = solved = rate_from_dirty_price(flows, price.take(points))
            value, weighted, squared = flows.moments(solved, 2)
            first.ravel()[points], second.ravel()[points] = weighted / value, squared / value

        frequency = bonds.schedule.frequency
        real = quoted = rate
        if (lagged := np.broadcast_to(bonds.linkage.lag_months == FIXED_LAG, rate.shape)).any():
            real, nominal = rate - np.where(lagged, ASSUMED_GROWTH / frequency, 0.0), np.zeros_like(lagged)
            nominal[lagged] = inflation.is_all_fixed(
                bonds.where(lagged), np.broadcast_to(trade_days, rate.shape)[lagged]
            )
            quoted = np.where(nominal, rate, real)
        growth, years = exp(quoted), first / frequency
        yearly, squared_periods = frequency * (growth - 1.0), (second + first) / (frequency * frequency)
        convexity = squared_periods / (growth * growth)
        real_growth = growth if quoted is real else exp(real)
        compound = squared_periods / (real_growth * real_growth)
        if (simple := bonds.simple_final_yield & accrual.period.final & live).any():
            time = years[simple]
            growth[simple] = to_maturity = exp(quoted[simple] * first[simple])
            yearly[simple] = (to_maturity - 1.0) / time
            convexity[simple] = 2.0 * time * time / (to_maturity * to_maturity)
        found = Analytics(100.0 * yearly, years, years / growth, convexity, real * frequency, compound)
    if accrual.redeemed.any():
        for values in vars(found).values():
            values[accrual.redeemed] = 0.0
    return found


def dirty_price_at_opening_yield(
    bonds: ResolvedBonds, accrual: Accrual, opening_dirty: Floats, days: Ints, inflation: Inflation
) -> Floats:
    """Each bond's dirty price on each day if its yield stayed as on the first (D8), as bonds by days."""
    live = bonds.known & ~accrual.redeemed
    opening = np.zeros_like(live)
    opening[:, 0] = live[:, 0]
    rate, price = np.full(len(live), np.nan), np.where(accrual.redeemed, accrual.redemption, np.nan)
    quoted = opening_dirty / accrual.quote_uplift[:, 0]
    width = live.shape[1]
    with np.errstate(all="ignore"):
        for points, flows in _flows(bonds, accrual, opening, days, inflation, by_periods=True):
            rate[points // width] = rate_from_dirty_price(flows, quoted[points // width])
        for points, flows in _flows(bonds, accrual, live, days, inflation, by_periods=True):
            price.flat[points] = flows.moments(rate[points // width], 1)[0] * accrual.quote_uplift.flat[points]
    return price


def _flows(
    bonds: ResolvedBonds, accrual: Accrual, live: Bools, days: Ints, inflation: Inflation, *, by_periods: bool
) -> Iterator[tuple[Ints, LevelFlows | DatedFlows]]:
    """The buyer's remaining payments, in the terms of the quote, in batches of flat positions."""
    schedule, period = bonds.schedule, accrual.period
    time = period.length - accrual.elapsed
    counts_days = ~schedule.counts_periods & (not by_periods)
    if counts_days.any():
        whole = schedule.counted(period.start, period.end, period.length)
        gone = schedule.counted(period.start, np.maximum(accrual.settlement, period.start), accrual.elapsed)
        time = np.where(counts_days, whole - gone, time)
    count = schedule.last + 1 - period.k
    level = schedule.is_level & (bonds.linkage.lag_months != FIXED_LAG)

    def batches(chosen: Bools, size: int) -> Iterator[Ints]:
        points = np.flatnonzero(chosen)
        points = points[np.argsort(-count.ravel()[points].astype(np.int16), kind="stable")]
        return (points[start : start + size] for start in range(0, len(points), size))

    payment = np.where(accrual.ex_dividend, 0.0, schedule.coupon(period))
    everything = LevelFlows(time, payment, schedule.rate / schedule.frequency, count)
    everything = everything.map(lambda values: np.broadcast_to(values, live.shape).ravel())
    for points in batches(live & level, _LEVEL_BATCH):
        yield points, everything.take(points)

    for points in batches(live & ~level, _DATED_BATCH):
        at = tuple(axis[:, None] for axis in np.unravel_index(points, live.shape))

        def column(values: Any, at: Any = at) -> Any:
            return np.broadcast_to(values, live.shape)[at]

        those, seen_on = bonds.map(column), column(days)
        k = period.k[at] + np.arange(count[at].max() + 1)
        periods = those.schedule.period(k)
        amounts = those.schedule.coupon(periods)
        par = np.where(periods.final, PAR, 0.0)
        if (lagged := np.broadcast_to(those.linkage.lag_months == FIXED_LAG, k.shape)).any():
            linked, seen = those.where(lagged), np.broadcast_to(seen_on, k.shape)[lagged]
            for real in (amounts, par):
                real[lagged] = inflation.expected_payment(linked, real[lagged], periods.end[lagged], seen)
        amounts[:, :1] *= ~accrual.ex_dividend[at]
        counted = those.schedule.counted(periods.start, periods.end, periods.length)
        steps = np.where(column(counts_days), counted, periods.length)
        steps[:, :1] = time[at]
        remaining = k == periods.k
        yield points, DatedFlows(np.add.accumulate(steps * remaining, axis=1), (amounts + par) * remaining)

"""Yield, duration, convexity and life."""

from dataclasses import dataclass, replace

import numpy as np

from indexledger.domain.numerics.columns import Columns
from indexledger.domain.numerics.compiling import Numbers, compilable
from indexledger.domain.numerics.kernels import Bools, Floats, Ints, exp

from .accrual import Accrual
from .flows import RemainingFlows
from .inflation import ASSUMED_GROWTH, FIXED_LAG, Inflation
from .resolved import ResolvedBonds
from .yields import rate_from_dirty_price


@dataclass(frozen=True)
class Analytics(Columns):
    """In percent and years, compounded with the coupons unless it `is_simple`. NaN where no yield matches the price.

    `annual_rate` is the logarithm of one plus the annually compounded yield. It and the `compound` figures
    are what index averages use, also where the market quotes a simple yield.
    """

    yield_percent: Floats
    macaulay_duration: Floats
    modified_duration: Floats
    convexity: Floats
    annual_rate: Floats
    compound_yield_percent: Floats
    compound_duration: Floats
    compound_convexity: Floats
    is_simple: Bools
    counts_announcements: Bools

    def compounded(self, frequency: int) -> tuple[Floats, Floats]:
        """Yield and modified duration when compounded this often a year (G7)."""
        return recompounded(frequency, exp(self.annual_rate / frequency), self.macaulay_duration)


def recompounded(frequency: Numbers, growth: Numbers, macaulay_duration: Numbers) -> tuple[Numbers, Numbers]:
    return 100.0 * frequency * (growth - 1.0), macaulay_duration / growth


def life(bonds: ResolvedBonds, accrual: Accrual) -> Floats:
    """Years to maturity, counted in coupon periods."""
    schedule = bonds.schedule
    period = accrual.period
    periods = (schedule.final_k - period.start_k) + (schedule.final_fraction - period.start_fraction)
    return schedule.years(periods - accrual.elapsed)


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
        flows = RemainingFlows(bonds, accrual, live, trade_days, inflation, by_periods=False)
        rate, mean_time, mean_square_time = flows.solve(np.broadcast_to(price, wanted.shape))
        real, quoted = _real_and_quoted_rates(bonds, rate, trade_days, inflation)
        compound = compound_figures(frequency, exp(real), mean_time, mean_square_time)
        compound_yield, years, compound_duration, compound_convexity = compound
        if quoted is real:
            quoted_yield, _, duration, convexity = compound
        else:
            quoted_yield, _, duration, convexity = compound_figures(frequency, exp(quoted), mean_time, mean_square_time)

        simple = bonds.follow(lambda each: each.simple_final_yield) & flows.paid_at_once & live
        if simple.any():
            quoted_yield, duration, convexity = quoted_yield.copy(), duration.copy(), convexity.copy()
            time = years[simple]
            to_maturity = exp(quoted[simple] * mean_time[simple])
            quoted_yield[simple] = 100.0 * ((to_maturity - 1.0) / time)
            duration[simple] = time / to_maturity
            convexity[simple] = 2.0 * time * time / (to_maturity * to_maturity)
        found = Analytics(
            yield_percent=quoted_yield,
            macaulay_duration=years,
            modified_duration=duration,
            convexity=convexity,
            annual_rate=real * frequency,
            compound_yield_percent=compound_yield,
            compound_duration=compound_duration,
            compound_convexity=compound_convexity,
            is_simple=simple,
            counts_announcements=flows.altered,
        )
    if accrual.redeemed.any():
        for values in vars(found).values():
            values[accrual.redeemed] = 0.0
    return found


@compilable
def compound_figures(
    frequency: Numbers, growth: Numbers, mean_time: Numbers, mean_square_time: Numbers
) -> tuple[Numbers, Numbers, Numbers, Numbers]:
    """Yield in percent, Macaulay and modified duration, and convexity, from the growth over a coupon period."""
    years = mean_time / frequency
    squared_years = (mean_square_time + mean_time) / (frequency * frequency)
    return 100.0 * (frequency * (growth - 1.0)), years, years / growth, squared_years / (growth * growth)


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
    """Each bond's dirty price on each day if its yield stayed as on the first (D8), as bonds by days.

    It counts no announcement, since one that came later in the month would not be in that yield.
    """
    bonds = replace(bonds, announced=np.zeros_like(bonds.announced))
    live = bonds.known & ~accrual.redeemed
    opening = np.zeros_like(live)
    opening[:, 0] = live[:, 0]
    rate = np.full(len(live), np.nan)
    price = np.where(accrual.redeemed, accrual.redemption, np.nan)
    quoted = opening_dirty / accrual.quote_uplift[:, 0]
    width = live.shape[1]
    with np.errstate(all="ignore"):
        for points, flows in RemainingFlows(bonds, accrual, opening, days, inflation, by_periods=True).batches():
            rows = points // width
            rate[rows] = rate_from_dirty_price(flows, quoted[rows])
        for points, flows in RemainingFlows(bonds, accrual, live, days, inflation, by_periods=True).batches():
            present_value = flows.moments(rate[points // width], 1)[0]
            price.flat[points] = present_value * accrual.quote_uplift.flat[points]
    return price

"""From a quoted price and a settlement date to accrued interest and the dirty price."""

from dataclasses import dataclass

import numpy as np

from indexledger.domain.numerics.columns import Columns
from indexledger.domain.numerics.kernels import Bools, Floats, Ints

from .calendars import Calendars
from .inflation import FIXED_LAG, INTERPOLATED_LAG, Inflation
from .resolved import ResolvedBonds
from .schedule import CouponPeriod
from .yields import PAR

# No coupon further off than this has gone ex-dividend, so no calendar is asked about it.
LONGEST_EX_DIVIDEND_DAYS = 21


@dataclass(frozen=True)
class Accrual(Columns):
    """A bond at a settlement date, whatever its price. Amounts are per 100, with any inflation uplift.

    `coupon` is the one that ends `period`. A `redeemed` bond is worth `redemption` and nothing else (U7).
    """

    settlement: Ints
    period: CouponPeriod
    elapsed: Floats
    ex_dividend: Bools
    redeemed: Bools
    accrued: Floats
    coupon: Floats
    redemption: Floats
    index_ratio: Floats
    quote_uplift: Floats

    def quoted(self, price: Floats) -> Floats:
        return np.where(self.redeemed, self.redemption / self.quote_uplift, price)

    def clean(self, price: Floats) -> Floats:
        """The clean price in money, which for a three-month-lag bond is not the quote."""
        return np.where(self.redeemed, self.redemption, price * self.quote_uplift)


def accrue(
    bonds: ResolvedBonds, settlement: Ints, needed: Bools, calendars: Calendars, inflation: Inflation
) -> Accrual:
    """Accrue at each point of `needed`'s shape. An input that is missing matters only where it is true."""
    schedule, shape = bonds.schedule, needed.shape
    day = np.broadcast_to(np.minimum(np.maximum(settlement, schedule.start), schedule.maturity), shape)
    k, fraction = schedule.cycle.locate(day)
    period = schedule.period(k + 1)
    elapsed = (k - period.start_k) + (fraction - period.start_fraction)
    coupon = schedule.coupon(period)
    accrued = schedule.accrued(period, day, elapsed)
    matured = day == schedule.maturity
    ex_dividend = _is_ex_dividend(bonds, day, period.end, calendars) & ~matured
    redeemed = matured | (ex_dividend & period.final)
    accrued = np.where(redeemed, 0.0, np.where(ex_dividend, accrued - coupon, accrued))
    if not bonds.known.all():
        accrued = np.where(bonds.known, accrued, np.nan)
    redemption, index_ratio, uplift = np.full(shape, PAR), np.ones(shape), np.ones(shape)

    if bonds.linkage.lag_months.any():
        linked = np.broadcast_to(bonds.linkage.lag_months > 0, shape)
        those, wanted, ending = bonds.where(linked), needed[linked], redeemed[linked]
        fixed_lag = those.linkage.lag_months == FIXED_LAG
        real, maturity = coupon[linked], those.schedule.maturity
        ratio = inflation.ratio(those, np.where(ending, maturity, day[linked]), wanted)
        due = wanted & (fixed_lag | ex_dividend[linked])
        coupon[linked] = paid = inflation.payment(those, real, period.end[linked], due)
        redemption[linked] = inflation.payment(those, redemption[linked], maturity, wanted & ending)
        accrued[linked] *= np.where(fixed_lag, paid / np.where(real > 0, real, 1.0), ratio)
        index_ratio[linked] = ratio
        uplift[linked] = np.where(those.linkage.lag_months == INTERPOLATED_LAG, ratio, 1.0)

    settlement = np.broadcast_to(settlement, shape)
    return Accrual(settlement, period, elapsed, ex_dividend, redeemed, accrued, coupon, redemption, index_ratio, uplift)


def _is_ex_dividend(bonds: ResolvedBonds, settlement: Ints, due: Ints, calendars: Calendars) -> Bools:
    """A trade that settles after the ex-dividend date does not get the coupon (U1)."""
    found = np.zeros(due.shape, bool)
    for days in np.unique(bonds.ex_dividend_days[bonds.ex_dividend_days > 0]).tolist():
        near = (bonds.ex_dividend_days == days) & (settlement < due)
        near &= due - settlement <= LONGEST_EX_DIVIDEND_DAYS
        for name, local in bonds.calendars():
            if (points := near & local).any():
                found[points] = settlement[points] > calendars[name].shift(due[points], -days)
    return found

"""A bond at a settlement date: its accrued interest, its next coupon and its inflation uplift."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from indexledger.domain.numerics.columns import Columns, uniform
from indexledger.domain.numerics.dates import MAX_DAY
from indexledger.domain.numerics.kernels import Bools, Floats, Ints

from .calendars import Calendars
from .inflation import FIXED_LAG, INTERPOLATED_LAG, Inflation
from .resolved import ResolvedBonds
from .schedule import CANADIAN, JAPANESE, CouponPeriod, CouponSchedule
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
        return np.where(self.redeemed, self.redemption / self.quote_uplift, price) if self.redeemed.any() else price

    def clean(self, price: Floats) -> Floats:
        """The clean price in money, which for a three-month-lag bond is not the quote."""
        clean = price * self.quote_uplift
        return np.where(self.redeemed, self.redemption, clean) if self.redeemed.any() else clean


def accrue(
    bonds: ResolvedBonds, settlement: Ints, needed: Bools, calendars: Calendars, inflation: Inflation
) -> Accrual:
    """Accrue at each point of `needed`'s shape. An input that is missing matters only where it is true."""
    schedule = bonds.schedule
    shape = needed.shape
    day = np.broadcast_to(np.minimum(np.maximum(settlement, schedule.start), schedule.maturity), shape)
    quasi = _quasi_periods(schedule, day)
    period, coupon = quasi.period, quasi.coupon
    elapsed = quasi.whole_before + ((day - quasi.start) / quasi.days - period.start_fraction)
    accrued = schedule.accrued(period, day, elapsed)
    matured = day == schedule.maturity
    ex_dividend = (day > ex_dividend_dates(bonds, day, period.end, calendars)) & ~matured
    redeemed = matured
    if ex_dividend.any():
        as_gilts = bonds.follow(lambda each: each.redeems_ex_dividend)
        redeemed = matured | (ex_dividend & period.final & as_gilts)
        # Days over 365 do not add up to an equal coupon, so South Africa counts the days that are left.
        counts_back = np.isin(schedule.day_count, (CANADIAN, JAPANESE)) & ~as_gilts
        owed_back = np.where(counts_back, -schedule.rate * (period.end - day) / 365, accrued - coupon)
        accrued = np.where(ex_dividend, owed_back, accrued)
    accrued[redeemed] = 0.0
    if not bonds.known.all():
        accrued = np.where(bonds.known, accrued, np.nan)
    redemption = uniform(PAR, shape)
    index_ratio = uplift = uniform(1.0, shape)

    if bonds.linkage.lag_months.any():
        redemption, index_ratio, uplift = redemption.copy(), index_ratio.copy(), uplift.copy()
        linked = np.broadcast_to(bonds.linkage.lag_months > 0, shape)
        linkers = bonds.where(linked)
        wanted = needed[linked]
        ending = redeemed[linked]
        maturity = linkers.schedule.maturity
        fixed_lag = linkers.linkage.lag_months == FIXED_LAG
        ratio = inflation.ratio(linkers, np.where(ending, maturity, day[linked]), wanted)

        real_coupon = coupon[linked]
        coupon_needed = wanted & (fixed_lag | ex_dividend[linked])
        paid_coupon = inflation.payment(linkers, real_coupon, period.end[linked], coupon_needed)
        coupon[linked] = paid_coupon
        repaid = inflation.payment(linkers, redemption[linked], maturity, wanted & ending)
        redemption[linked] = np.where(linkers.linkage.has_floor, np.maximum(repaid, PAR), repaid)
        accrued[linked] *= np.where(fixed_lag, paid_coupon / np.where(real_coupon > 0, real_coupon, 1.0), ratio)
        index_ratio[linked] = ratio
        uplift[linked] = np.where(linkers.linkage.lag_months == INTERPOLATED_LAG, ratio, 1.0)

    return Accrual(
        settlement=np.broadcast_to(settlement, shape),
        period=period,
        elapsed=elapsed,
        ex_dividend=ex_dividend,
        redeemed=redeemed,
        accrued=accrued,
        coupon=coupon,
        redemption=redemption,
        index_ratio=index_ratio,
        quote_uplift=uplift,
    )


@dataclass(frozen=True)
class _QuasiPeriod(Columns):
    """What is the same on each of its days: the accrual `period`, that period's coupon, and its own place in it."""

    start: Ints
    days: Ints
    whole_before: Ints
    period: CouponPeriod
    coupon: Floats

    @classmethod
    def around(cls, schedule: CouponSchedule, day: Ints) -> Self:
        k = schedule.cycle.index(day)
        start = schedule.cycle.date(k)
        period = schedule.period(k + 1)
        return cls(start, schedule.cycle.date(k + 1) - start, k - period.start_k, period, schedule.coupon(period))


def _quasi_periods(schedule: CouponSchedule, day: Ints) -> _QuasiPeriod:
    """Over a month most bonds stay in one, which is then worked out once."""
    if day.ndim < 2 or day.shape[1] < 2 or schedule.start.shape != (len(day), 1):
        return _QuasiPeriod.around(schedule, day)
    opening = _QuasiPeriod.around(schedule, day[:, :1])
    leaving = np.flatnonzero(((day < opening.start) | (day >= opening.start + opening.days)).any(axis=1))
    throughout = opening.map(lambda column: column.repeat(day.shape[1], axis=1))
    return throughout.overwritten(leaving, _QuasiPeriod.around(schedule.take(leaving), day[leaving]))


def ex_dividend_dates(bonds: ResolvedBonds, settlement: Ints, due: Ints, calendars: Calendars) -> Ints:
    """A trade that settles after it does not get the coupon (U1, G9). `MAX_DAY` where there is none, or none near."""
    found = uniform(MAX_DAY, due.shape)
    by_calendar = bonds.follow(lambda each: each.ex_dividend_by_calendar)
    for days in np.unique(bonds.ex_dividend_days[bonds.ex_dividend_days > 0]).tolist():
        near = (bonds.ex_dividend_days == days) & (settlement < due)
        near &= due - settlement <= LONGEST_EX_DIVIDEND_DAYS
        found = np.where(near & by_calendar, due - days - 1, found)
        for name, local in bonds.calendars():
            points = near & local & ~by_calendar
            if points.any():
                found[points] = calendars[name].shift(due[points], -days)
    return found

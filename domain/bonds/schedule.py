"""Coupon dates and day counts, worked out for any date without listing a bond's coupons.

Quasi-coupon date `k` is `k` periods from the bond's anchor, so dates never drift after a short month.
Coupons fall on dates `first` to `last`, and then on maturity, which need not be one of them.
"""

from dataclasses import dataclass
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from indexledger.domain.facts.vocabulary import DayCount
from indexledger.domain.numerics.columns import Columns
from indexledger.domain.numerics.dates import day_in_month, day_of_month, month_end, month_of
from indexledger.domain.numerics.kernels import Bools, Floats, Ints

DAY_COUNTS: tuple[DayCount, ...] = get_args(DayCount)
ACT_ACT, ACT_365, CANADIAN, JAPANESE, ACT_360, THIRTY_360, THIRTY_E_360, THIRTY_US_360 = range(len(DAY_COUNTS))
LAST_DAY = 31
_DAYS_IN_EVERY_MONTH = 28
_DAYS_IN_A_YEAR = 365.25


@dataclass(frozen=True)
class Cycle(Columns):
    """Where `step_days` is not 0, it takes the place of `step_months`."""

    anchor_month: Ints
    anchor_day: Ints
    step_months: Ints
    step_days: Ints

    def date(self, k: ArrayLike) -> Ints:
        if not self.step_days.any():
            return day_in_month(self.anchor_month + np.multiply(k, self.step_months), self.anchor_day)
        months = np.multiply(k, np.where(self.step_days > 0, 0, self.step_months))
        return np.asarray(day_in_month(self.anchor_month + months, self.anchor_day) + np.multiply(k, self.step_days))

    def index(self, days: Ints) -> Ints:
        """The last quasi-coupon date on or before each day."""
        k = (month_of(days) - self.anchor_month) // self.step_months
        if self.step_days.any():
            k = np.where(self.step_days > 0, (days - self.date(0)) // np.maximum(self.step_days, 1), k)
        return np.asarray(k - (self.date(k) > days))

    def locate(self, days: Ints) -> tuple[Ints, Floats]:
        """Each day as a quasi-coupon date and the fraction of the following period."""
        k = self.index(days)
        start = self.date(k)
        return k, (days - start) / (self.date(k + 1) - start)

    def includes(self, days: Ints) -> Bools:
        return np.asarray(self.date(self.index(days)) == days)


@dataclass(frozen=True)
class CouponPeriod(Columns):
    """The accrual period of coupon `k`, and its length in quasi-periods."""

    k: Ints
    start: Ints
    end: Ints
    start_k: Ints
    start_fraction: Floats
    length: Floats
    final: Bools


@dataclass(frozen=True)
class CouponSchedule(Columns):
    cycle: Cycle
    start: Ints
    start_k: Ints
    start_fraction: Floats
    first: Ints
    last: Ints
    maturity: Ints
    final_fraction: Floats
    final_k: Ints
    rate: Floats
    day_count: Ints
    # The coupon periods in a year of the day count, which is how often a yield compounds.
    frequency: Floats

    @property
    def counts_periods(self) -> Bools:
        """Whether regular coupons are equal and a period apart, whatever their days."""
        return np.asarray((self.day_count == ACT_ACT) | (self.day_count == CANADIAN) | (self.day_count == JAPANESE))

    @property
    def is_level(self) -> Bools:
        """Whether all coupons after the first are equal and a period apart."""
        # The 28th can be February's last day, which the US rule counts as the 30th.
        latest_day = _DAYS_IN_EVERY_MONTH - (self.day_count == THIRTY_US_360)
        even_months = (self.day_count >= THIRTY_360) & (self.cycle.anchor_day <= latest_day)
        even = np.where(self.cycle.step_days > 0, self.day_count < THIRTY_360, even_months)
        return np.asarray((self.counts_periods | even) & (self.final_fraction == 0) & (self.final_k == self.last + 1))

    def period(self, k: Ints) -> CouponPeriod:
        k = np.minimum(np.maximum(k, self.first), self.last + 1)
        opening = k == self.first
        final = k > self.last
        start_k = np.where(opening, self.start_k, k - 1)
        start_fraction = np.where(opening, self.start_fraction, 0.0)
        whole = np.where(final, self.final_k, k) - start_k
        return CouponPeriod(
            k=k,
            start=np.where(opening, self.start, self.cycle.date(k - 1)),
            end=np.where(final, self.maturity, self.cycle.date(k)),
            start_k=start_k,
            start_fraction=start_fraction,
            length=whole + (np.where(final, self.final_fraction, 0.0) - start_fraction),
            final=final,
        )

    def years(self, periods: Floats) -> Floats:
        step_days = self.cycle.step_days
        if not step_days.any():
            return periods / self.frequency
        return np.where(step_days > 0, periods * step_days / _DAYS_IN_A_YEAR, periods / self.frequency)

    def elapsed(self, period: CouponPeriod, day: Ints) -> Floats:
        """The quasi-periods from the start of a period to a day."""
        k, fraction = self.cycle.locate(day)
        return (k - period.start_k) + (fraction - period.start_fraction)

    def counted(self, start: Ints, end: Ints, periods: Floats) -> Floats:
        """The time from `start` to `end` in coupon periods, by the day count. `periods` is it by ACT/ACT."""
        if not self.day_count.any():
            return periods
        days = end - start
        year = np.where(self.day_count >= ACT_360, 360, 365)
        if (self.day_count >= THIRTY_360).any():
            days = np.where(self.day_count >= THIRTY_360, self._in_thirties(start, end), days)
        return np.where(self.day_count == ACT_ACT, periods, days * self.frequency / year)

    def _in_thirties(self, start: Ints, end: Ints) -> Ints:
        from_day, to_day = np.minimum(day_of_month(start), 30), day_of_month(end)
        if (self.day_count == THIRTY_US_360).any():
            from_february = (self.day_count == THIRTY_US_360) & _ends_february(start)
            from_day = np.where(from_february, 30, from_day)
            to_day = np.where(from_february & _ends_february(end), 30, to_day)
        shortened = (from_day == 30) | (self.day_count == THIRTY_E_360)
        to_day = np.where(shortened, np.minimum(to_day, 30), to_day)
        return np.asarray(30 * (month_of(end) - month_of(start)) + to_day - from_day)

    def coupon(self, period: CouponPeriod) -> Floats:
        counted = self.counted(period.start, period.end, period.length)
        regular = self.counts_periods & (period.length == 1)
        return self.rate / self.frequency * np.where(regular, 1.0, counted)

    def accrued(self, period: CouponPeriod, day: Ints, elapsed: Floats) -> Floats:
        """Interest from the start of the period to `day`, which is `elapsed` quasi-periods later."""
        regular_coupon = self.rate / self.frequency
        counted = self.counted(period.start, day, elapsed)
        accrued = regular_coupon * counted
        if self.day_count.any():
            beyond = (counted > 1) & (period.length == 1)
            less_days_left = regular_coupon - self.rate * (period.end - day) / 365
            accrued = np.where(beyond & (self.day_count == CANADIAN), less_days_left, accrued)
            accrued = np.where(beyond & (self.day_count == JAPANESE), regular_coupon, accrued)
        return accrued


def _ends_february(days: Ints) -> Bools:
    months = month_of(days)
    return np.asarray((months % 12 == 1) & (days == month_end(months)))


@dataclass(frozen=True)
class StatedDates(Columns):
    """What the terms say. A coupon date that they leave out is given as the maturity, and not `stated`."""

    start: Ints
    first_coupon: Ints
    first_stated: Bools
    last_coupon: Ints
    last_stated: Bools
    maturity: Ints
    month_end: Bools


def build_schedule(
    dates: StatedDates, frequency: Ints, step_days: Ints, rate: Floats, day_count: Ints
) -> CouponSchedule:
    """Coupons are `step_days` apart or, where that is 0, come `frequency` times in twelve months."""
    cycle = _cycle(dates, 12 // frequency, step_days)
    start_k, start_fraction = cycle.locate(dates.start)
    final_k, final_fraction = cycle.locate(dates.maturity)
    last = cycle.index(np.where(dates.last_stated, dates.last_coupon, dates.maturity - 1))
    first = np.where(dates.first_stated, cycle.index(dates.first_coupon - 1), start_k) + 1
    return CouponSchedule(
        cycle=cycle,
        start=dates.start,
        start_k=start_k,
        start_fraction=start_fraction,
        first=np.minimum(first, last + 1),
        last=last,
        maturity=dates.maturity,
        final_fraction=final_fraction,
        final_k=final_k,
        rate=rate,
        day_count=day_count,
        frequency=np.where(step_days > 0, _periods_a_year(step_days, day_count), frequency),
    )


def _periods_a_year(step_days: Ints, day_count: Ints) -> Floats:
    """Where the days are not counted, 182 of them pay half a year's interest."""
    days = np.maximum(step_days, 1)
    return np.select([day_count == ACT_360, day_count == ACT_365], [360 / days, 365 / days], np.rint(365 / days))


def _cycle(dates: StatedDates, step_months: Ints, step_days: Ints) -> Cycle:
    """The first cycle that has the stated coupons on it: the maturity's, or else one of their own.

    An anchor on a month's last day rolls on month-ends, unless the terms or those coupons show otherwise.
    """
    month, day = month_of(dates.last_coupon), day_of_month(dates.last_coupon)
    for anchor in (dates.first_coupon, dates.last_coupon, dates.maturity):  # the last to fit wins
        own_day = day_of_month(anchor)
        for anchor_day in (own_day, np.where(dates.month_end & (step_days == 0), LAST_DAY, own_day)):
            cycle = Cycle(month_of(anchor), anchor_day, step_months, step_days)
            fits = cycle.includes(anchor) & (cycle.includes(dates.last_coupon) | ~dates.last_stated)
            fits &= cycle.includes(dates.first_coupon) | ~dates.first_stated | (dates.first_coupon == dates.maturity)
            month, day = np.where(fits, cycle.anchor_month, month), np.where(fits, anchor_day, day)
    return Cycle(month, day, step_months, step_days)

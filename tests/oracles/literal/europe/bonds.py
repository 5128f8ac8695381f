"""One bond's dates, coupons and accrued interest, on actual/actual ICMA. Everything is per 100."""

from bisect import bisect_right
from dataclasses import dataclass, field
from datetime import date
from functools import cache, cached_property
from typing import NamedTuple

from tests.oracles.literal.europe.calendars import ONE_DAY, UK, add_months, as_of, days_in_month, shift
from tests.oracles.literal.europe.conventions import CALENDARS, LAGS, convention_of


class Event(NamedTuple):
    """A step to a new coupon rate, or a call at a price."""

    date: date
    value: float
    announced: date | None


@dataclass(eq=False)
class Bond:
    id: str
    coupon: float
    frequency: int
    issue_date: date
    maturity: date
    first_coupon: date | None = None
    issuer: str = ""
    country: str = ""
    currency: str = "EUR"
    sector: str = "government"
    coupon_type: str = "fixed"
    security_type: str = ""
    features: tuple = ()
    industry: str = ""
    coupon_days: int = 0
    ex_interest_days: int = 0
    steps: tuple = ()
    call: Event | None = None
    new_lags: dict = field(default_factory=dict)  # by the first trade date

    @cached_property
    def convention(self):
        return convention_of(self.country, self.currency, self.sector)

    @property
    def calendar(self):
        return CALENDARS[self.currency]

    @property
    def is_bullet(self):
        """One repayment, and no options. Being strippable changes neither."""
        return set(self.features) <= {"strippable"}

    def periods_before_maturity(self, count):
        if self.coupon_days:  # G9
            return self.maturity - count * self.coupon_days * ONE_DAY
        day = add_months(self.maturity, -count * 12 // self.frequency)
        at_month_end = self.maturity.day == days_in_month(self.maturity.year, self.maturity.month)
        return day.replace(day=days_in_month(day.year, day.month)) if at_month_end else day

    @cached_property
    def grid(self):
        """Quasi-coupon dates. Each is counted from maturity, so a short month cannot make them drift."""
        dates = [self.maturity]
        while dates[-1] > self.issue_date:
            dates.append(self.periods_before_maturity(len(dates)))
        return dates[::-1]

    @cached_property
    def coupon_dates(self):
        return [day for day in self.grid if day >= (self.first_coupon or self.grid[1])]


def periods(bond, start, end):
    """Coupon periods between two dates: the share of each quasi-period that they span."""
    total = 0.0
    at = bisect_right(bond.grid, start)
    while start < end:
        opens, closes = bond.grid[at - 1], bond.grid[at]
        total += (min(end, closes) - start).days / (closes - opens).days
        start, at = closes, at + 1
    return total


@cache
def settlement(bond, day):
    return shift(bond.calendar, day, as_of(bond.new_lags, day) or LAGS[bond.convention])  # G8


@cache
def next_coupon(bond, settles):
    return bond.coupon_dates[bisect_right(bond.coupon_dates, settles)]


def rate(bond, day, steps):
    """The coupon rate on a day, for someone who knows of these steps."""
    return next((step.value for step in reversed(steps) if step.date <= day), bond.coupon)


def coupon(bond, due, steps):
    """A step counts for the coupons paid after its date (G10). An odd first period earns its fractions (U1)."""
    length = periods(bond, bond.issue_date, due) if due == bond.coupon_dates[0] else 1
    return length * rate(bond, due - ONE_DAY, steps) / bond.frequency


def earned(bond, day, steps):
    """The interest from the last coupon to a day."""
    paid = bisect_right(bond.coupon_dates, day)
    start = bond.coupon_dates[paid - 1] if paid else bond.issue_date
    return periods(bond, start, day) * rate(bond, day, steps) / bond.frequency


@cache
def withheld_coupon(bond, settles):
    """The date of the coupon that a buyer settling then does not get, if there is one."""
    due = next_coupon(bond, settles)
    if bond.convention == "gilt":
        return due if settles > shift(UK, due, -7) else None  # U1
    return due if settles >= due - bond.ex_interest_days * ONE_DAY else None  # G9


@cache
def accrued(bond, settles):
    if due := withheld_coupon(bond, settles):
        return -periods(bond, settles, due) * rate(bond, settles, bond.steps) / bond.frequency
    return earned(bond, settles, bond.steps)


def coupon_passed(bond, settled, settles):
    """G2: the date of the coupon, if any, that settlement has passed since the index's previous day."""
    due = next_coupon(bond, settled)
    return due if due <= settles else None

"""One fixed-coupon bond's arithmetic, on actual/actual ICMA. Everything is per 100."""

from bisect import bisect_right
from dataclasses import dataclass
from datetime import date
from functools import cache, cached_property
from typing import NamedTuple

from tests.oracles.literal.europe.calendars import TARGET, UK, add_months, days_in_month, shift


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
    features: tuple = ()
    industry: str = ""

    @property
    def is_gilt(self):
        return (self.country, self.currency, self.sector) == ("GB", "GBP", "government")

    @property
    def calendar(self):
        return UK if self.currency == "GBP" else TARGET

    @property
    def is_plain(self):
        """A fixed coupon and one repayment. Being strippable changes neither."""
        return self.coupon_type == "fixed" and set(self.features) <= {"strippable"}

    @cached_property
    def grid(self):
        """Quasi-coupon dates. Each is counted from maturity, so a short month cannot make them drift."""
        at_month_end = self.maturity.day == days_in_month(self.maturity.year, self.maturity.month)
        dates = [self.maturity]
        while dates[-1] > self.issue_date:
            day = add_months(self.maturity, -len(dates) * 12 // self.frequency)
            dates.append(day.replace(day=days_in_month(day.year, day.month)) if at_month_end else day)
        return dates[::-1]

    @cached_property
    def coupons(self):
        """The amount due on each coupon date; an odd first period earns its fractions of periods (U1)."""
        first = self.first_coupon or self.grid[1]
        amounts = {day: self.coupon / self.frequency for day in self.grid if day >= first}
        amounts[first] *= periods(self, self.issue_date, first)
        return amounts

    @cached_property
    def coupon_dates(self):
        return list(self.coupons)


def periods(bond, start, end):
    """Coupon periods between two dates: the share of each quasi-period that they span."""
    total = 0.0
    at = bisect_right(bond.grid, start)
    while start < end:
        opens, closes = bond.grid[at - 1], bond.grid[at]
        total += (min(end, closes) - start).days / (closes - opens).days
        start, at = closes, at + 1
    return total


def settlement(bond, day):
    return shift(bond.calendar, day, 1 if bond.is_gilt else 2)


def next_coupon(bond, settles):
    return bond.coupon_dates[bisect_right(bond.coupon_dates, settles)]


@cache
def withheld_coupon(bond, settles):
    """The date of the coupon that a buyer settling then does not get, if there is one (U1, G8)."""
    if not bond.is_gilt:
        return None
    due = next_coupon(bond, settles)
    return due if settles > shift(UK, due, -7) else None


@cache
def accrued(bond, settles):
    if due := withheld_coupon(bond, settles):
        return -periods(bond, settles, due) * bond.coupon / bond.frequency
    paid = bisect_right(bond.coupon_dates, settles)
    start = bond.coupon_dates[paid - 1] if paid else bond.issue_date
    return periods(bond, start, settles) * bond.coupon / bond.frequency


@cache
def coupon_credited(bond, day):
    """G2: the date of the coupon, if any, that settlement has passed since the previous business day."""
    due = next_coupon(bond, settlement(bond, shift(bond.calendar, day, -1)))
    return due if due <= settlement(bond, day) else None


def cash_flows(bond, settles):
    """Pairs of k, the time in coupon periods, and CF, the amount."""
    first = next_coupon(bond, settles)
    to_first = periods(bond, settles, first)
    flows = []
    for n, due in enumerate(day for day in bond.coupon_dates if day >= first):
        coupon = 0 if due == withheld_coupon(bond, settles) else bond.coupons[due]
        flows.append((to_first + n, coupon + (100 if due == bond.maturity else 0)))
    return flows


class Analytics(NamedTuple):
    own_yield: float  # a fraction, compounded as often as the coupon is paid
    annual_yield: float
    macaulay: float
    annual_modified: float
    convexity: float
    life: float


@cache
def analytics(bond, settles, dirty):
    """Eurozone Appendix B, brought from periods to years by A6, with the annual basis of G7."""
    f, flows = bond.frequency, cash_flows(bond, settles)
    growth = 1.0  # 1 + Y/f
    for _ in range(100):
        excess = sum(cf / growth**k for k, cf in flows) - dirty
        growth += excess / sum(k * cf / growth ** (k + 1) for k, cf in flows)
        if abs(excess) < 1e-11:
            break
    else:
        raise ArithmeticError(f"no yield for {bond.id} at {dirty} on {settles}")
    macaulay = sum(k * cf / growth**k for k, cf in flows) / dirty / f
    return Analytics(
        own_yield=(growth - 1) * f,
        annual_yield=growth**f - 1,
        macaulay=macaulay,
        annual_modified=macaulay / growth**f,
        convexity=sum((k * k + k) * cf / growth ** (k + 2) for k, cf in flows) / dirty / f**2,
        life=flows[-1][0] / f,
    )

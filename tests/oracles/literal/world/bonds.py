"""One bond's arithmetic, per 100 of par (G8, U1)."""

from bisect import bisect_right
from math import fsum

from .dates import CALENDAR, PUBLIC_HOLIDAYS, add_months, business_days_before, iso, month_end

HALF_YEARLY = ("US", "JP", "GB", "CA", "IT")


class Bond:
    """Built from a row of the bonds file."""

    def __init__(self, row):
        self.id, self.country, self.currency = row["id"], row["country"], row["currency"]
        self.coupon = float(row["coupon"])
        self.issued, self.maturity = iso(row["issue_date"]), iso(row["maturity"])
        self.sector = row.get("sector") or "government"
        self.coupon_type = row.get("coupon_type") or "fixed"
        self.security_type = row.get("security_type") or None
        self.features = set(filter(None, row.get("features", "").split(";")))
        self.green = row.get("green") in ("cbi-aligned", "cbi-certified")  # ESG 6.2.1
        self.calendar = CALENDAR[self.currency]
        self.frequency = 2 if self.country in HALF_YEARLY else 1
        self.grid = self._regular_dates()

        first = iso(row["first_coupon"]) if row.get("first_coupon") else self.grid[1]
        self.coupon_dates = [day for day in self.grid if day >= first]
        self.period_starts = [self.issued, *self.coupon_dates[:-1]]
        self.coupons = {
            end: self.coupon / self.frequency * (self.position(end) - self.position(start))
            for start, end in zip(self.period_starts, self.coupon_dates, strict=True)
        }

    def _regular_dates(self):
        """Each is counted from maturity, so that a short month cannot drag the others."""
        dates = [self.maturity]
        while dates[-1] > self.issued:
            day = add_months(self.maturity, -len(dates) * 12 // self.frequency)
            dates.append(month_end(day) if self.maturity == month_end(self.maturity) else day)
        return dates[::-1]

    def position(self, day):
        """The date as a number of regular periods, actual/actual ICMA."""
        n = min(bisect_right(self.grid, day), len(self.grid) - 1) - 1
        return n + (day - self.grid[n]).days / (self.grid[n + 1] - self.grid[n]).days

    def period(self, settles):
        n = bisect_right(self.coupon_dates, settles)
        return self.period_starts[n], self.coupon_dates[n]

    def ex_dividend(self, settles):
        """The date of the coming coupon if a buyer no longer gets it (U1), else None."""
        if self.country != "GB":
            return None
        due = self.period(settles)[1]
        return due if settles > business_days_before(due, 7, PUBLIC_HOLIDAYS["GB"]) else None

    def accrued(self, settles):
        start, end = self.period(settles)
        days, regular = (settles - start).days, self.coupon / self.frequency
        if self.country == "JP":
            return min(self.coupon * days / 365, regular)
        if self.country == "CA":
            if days < 365 / self.frequency:
                return self.coupon * days / 365
            return regular - self.coupon * (end - settles).days / 365
        return regular * (self.position(settles) - self.position(end if self.ex_dividend(settles) else start))

    def flows(self, settles):
        """What a buyer receives, as (periods from now, amount)."""
        now, missed = self.position(settles), self.ex_dividend(settles)
        coupons = [
            (n - now, self.coupons[day])
            for n, day in enumerate(self.grid)
            if day > settles and day != missed and day in self.coupons
        ]
        return [*coupons, (len(self.grid) - 1 - now, 100.0)]

    def dirty_price(self, rate, settles):
        """`rate` is a fraction, compounding at the coupon frequency."""
        growth = 1 + rate / self.frequency
        return fsum(amount / growth**periods for periods, amount in self.flows(settles))

    def macaulay_duration(self, rate, settles):
        growth = 1 + rate / self.frequency
        timed = fsum(periods * amount / growth**periods for periods, amount in self.flows(settles))
        return timed / self.frequency / self.dirty_price(rate, settles)

    def solve_yield(self, dirty, settles):
        """Newton's method, whose error after a step this small is below a float's precision."""
        rate = 0.0
        for _ in range(100):
            price = self.dirty_price(rate, settles)
            slope = price * self.macaulay_duration(rate, settles) / (1 + rate / self.frequency)
            step = (price - dirty) / slope
            rate += step
            if abs(step) < 1e-13:
                return rate
        raise ArithmeticError(f"no yield for {self.id} on {settles}")

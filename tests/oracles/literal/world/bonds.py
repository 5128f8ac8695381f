"""One bond's dates, accrued interest and payments, per 100 of par (G8 to G10, U1)."""

from bisect import bisect_right
from collections import namedtuple
from functools import cache

from .dates import CALENDAR, ONE_DAY, PUBLIC_HOLIDAYS, add_months, add_years, business_days_before, iso, month_end

HALF_YEARLY = ("US", "JP", "GB", "CA", "IT", "AU", "MX")

# A change to the plain schedule. `kind` is "step", with the new coupon rate as its value, or an action's name.
Event = namedtuple("Event", "date kind value announced")


class Bond:
    """Built from a row of the bonds file, as one calculation version reads it."""

    def __init__(self, row, version, events=()):
        self.version, self.events = version, sorted(events)
        self.id, self.country, self.currency = row["id"], row["country"], row["currency"]
        self.coupon = float(row["coupon"])
        self.issued, self.maturity = iso(row["issue_date"]), iso(row["maturity"])
        self.accrues_from = iso(row.get("accrual_start") or row["issue_date"])
        self.sector = row.get("sector") or "government"
        self.coupon_type = row.get("coupon_type") or "fixed"
        self.security_type = row.get("security_type") or None
        self.features = set(filter(None, row.get("features", "").split(";")))
        self.green = row.get("green") in ("cbi-aligned", "cbi-certified")  # ESG 6.2.1
        self.calendar = CALENDAR[self.currency]
        self.every_182_days = version == 2 and self.country == "MX"  # G9
        self.frequency = self._frequency()
        self.grid = self._regular_dates()
        self.position = cache(self._position)

        first = iso(row["first_coupon"]) if row.get("first_coupon") else self.grid[1]
        self.coupon_dates = [day for day in self.grid if day >= first]
        self.period_starts = [self.accrues_from, *self.coupon_dates[:-1]]
        self.lengths = {
            end: self.years(start, end) for start, end in zip(self.period_starts, self.coupon_dates, strict=True)
        }

    def _frequency(self):
        if self.every_182_days:
            return 360 / 182
        long_chinese = self.country == "CN" and self.maturity >= add_years(self.accrues_from, 10)
        if self.version == 2 and (long_chinese or self.country == "KR"):  # G9, D11
            return 2
        return 2 if self.country in HALF_YEARLY else 1

    def _regular_dates(self):
        """Each is counted from maturity, so that a short month cannot drag the others."""
        dates = [self.maturity]
        while dates[-1] > self.accrues_from:
            if self.every_182_days:
                dates.append(dates[-1] - 182 * ONE_DAY)
            else:
                day = add_months(self.maturity, -len(dates) * 12 // self.frequency)
                dates.append(month_end(day) if self.maturity == month_end(self.maturity) else day)
        return dates[::-1]

    def _position(self, day):
        """The date as a number of regular periods, actual/actual ICMA."""
        n = min(bisect_right(self.grid, day), len(self.grid) - 1) - 1
        return n + (day - self.grid[n]).days / (self.grid[n + 1] - self.grid[n]).days

    def years(self, start, end):
        """As coupon amounts and discounting count them."""
        if self.country == "MX":
            return (end - start).days / 360
        return (self.position(end) - self.position(start)) / self.frequency

    def period(self, settles):
        n = bisect_right(self.coupon_dates, settles)
        return self.period_starts[n], self.coupon_dates[n]

    def ex_dividend(self, settles):
        """The date of the coming coupon if a buyer no longer gets it (U1, G9), else None."""
        due = self.period(settles)[1]
        if self.country == "GB" and settles > business_days_before(due, 7, PUBLIC_HOLIDAYS["GB"]):
            return due
        if self.country == "AU" and self.version == 2 and settles >= due - 7 * ONE_DAY:
            return due
        return None

    def rate(self, due, events):
        """The yearly rate of the coupon that is due on a date, going by these events."""
        steps = [event.value for event in events if event.kind == "step" and event.date < due]
        return steps[-1] if steps else self.coupon

    def coupon_paid(self, due):
        return self.rate(due, self.events) * self.lengths[due]

    def accrued(self, settles):
        start, end = self.period(settles)
        rate = self.rate(end, self.known(settles))
        days, regular = (settles - start).days, rate / self.frequency
        if self.country == "JP":
            return min(rate * days / 365, regular)
        if self.country == "CA":
            if days < 365 / self.frequency:
                return rate * days / 365
            return regular - rate * (end - settles).days / 365
        return rate * self.years(end if self.ex_dividend(settles) else start, settles)

    def known(self, settles, traded=None):
        """The events that have happened and, given a trade day, those announced by then (G10)."""

        def foreseen(event):
            if self.version == 1 or traded is None:
                return False
            if event.announced is None:
                return event.kind == "principal" and "sinking-fund" in self.features
            return event.announced <= traded

        return [event for event in self.events if event.date <= settles or foreseen(event)]

    def payments(self, settles, events):
        """What a buyer of 100 receives if these events are all there are, as (date, amount, par left after it)."""
        missed = self.ex_dividend(settles)
        due = [(day, "coupon", None) for day in self.coupon_dates if day > settles and day != missed]
        due += [event[:3] for event in events if event.date > settles and event.kind in ("principal", "call")]
        due.append((self.maturity, "principal", 100.0))
        # A coupon is earned on the par that is repaid the same day, so it goes first.
        due.sort(key=lambda payment: (payment[0], payment[1] != "coupon"))

        left, result = 1.0, []
        for day, kind, value in due:
            if kind == "coupon":
                amount = left * self.rate(day, events) * self.lengths[day]
            elif kind == "call":
                amount, left = left * (value + self.accrued(day)), 0.0
            else:
                amount, left = left * value, left * (1 - value / 100)
            result.append((day, amount, left))
            if not left:
                break
        return result

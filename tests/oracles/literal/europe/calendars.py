"""Business days and date arithmetic, from November 2021 to January 2024."""

from calendar import monthrange
from datetime import date, timedelta
from functools import cache

ONE_DAY = timedelta(days=1)


class Calendar:
    def __init__(self, holidays):
        self.holidays = {date.fromisoformat(text) for text in holidays.split()}

    def is_open(self, day):
        return day.weekday() < 5 and day not in self.holidays

    def last_open(self, day):
        return day if self.is_open(day) else shift(self, day, -1)

    def days(self, first, last):
        every_day = (first + n * ONE_DAY for n in range((last - first).days + 1))
        return [day for day in every_day if self.is_open(day)]

    def age(self, then, now):
        """Business days since `then`: 0 on the day itself."""
        return len(self.days(then + ONE_DAY, now))

    def is_last_of_month(self, day):
        return shift(self, day, 1).month != day.month


TARGET = Calendar("2022-04-15 2022-04-18 2022-12-26 2023-04-07 2023-04-10 2023-05-01 2023-12-25 2023-12-26"
                  " 2024-01-01")  # fmt: skip
UK = Calendar(
    """
    2021-12-27 2021-12-28
    2022-01-03 2022-04-15 2022-04-18 2022-05-02 2022-06-02 2022-06-03 2022-08-29 2022-09-19
    2022-12-26 2022-12-27
    2023-01-02 2023-04-07 2023-04-10 2023-05-01 2023-05-08 2023-05-29 2023-08-28 2023-12-25 2023-12-26
    2024-01-01
    """
)
# These three are QuantLib's. Australia's 31 March 2022 is made up, to end its month a day before TARGET's.
AUSTRALIA = Calendar(
    """
    2021-12-27 2021-12-28
    2022-01-03 2022-01-26 2022-03-31 2022-04-15 2022-04-18 2022-04-25 2022-06-13 2022-08-01 2022-09-22 2022-10-03
    2022-12-26 2022-12-27
    2023-01-02 2023-01-26 2023-04-07 2023-04-10 2023-04-25 2023-06-12 2023-08-07 2023-10-02 2023-12-25 2023-12-26
    2024-01-01
    """
)
TURKEY = Calendar(
    """
    2022-05-02 2022-05-03 2022-05-04 2022-05-19 2022-07-11 2022-07-12 2022-07-15 2022-08-30
    2023-04-21 2023-05-01 2023-05-19 2023-06-28 2023-06-29 2023-06-30 2023-08-30
    2024-01-01
    """
)
US = Calendar(
    """
    2021-12-24
    2022-01-17 2022-02-21 2022-04-15 2022-05-30 2022-06-20 2022-07-04 2022-09-05 2022-10-10 2022-11-11 2022-11-24
    2022-12-26
    2023-01-02 2023-01-16 2023-02-20 2023-05-29 2023-06-19 2023-07-04 2023-09-04 2023-10-09 2023-11-23 2023-12-25
    2024-01-01
    """
)


@cache
def shift(calendar, day, business_days):
    step = ONE_DAY if business_days > 0 else -ONE_DAY
    for _ in range(abs(business_days)):
        day += step
        while not calendar.is_open(day):
            day += step
    return day


def days_in_month(year, month):
    return monthrange(year, month)[1]


def add_months(day, months):
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, days_in_month(year, month + 1)))


def anniversary(day, years):
    """G8: a term in years ends on the same day of the same month."""
    return add_months(day, round(12 * years))


def as_of(history, day):
    dates = [since for since in history if since <= day]
    return history[max(dates)] if dates else None

"""Calendars, settlement and anniversaries."""

import calendar
from datetime import date, timedelta
from functools import cache

ONE_DAY = timedelta(days=1)
iso = date.fromisoformat


def listed(text):
    return frozenset(iso(word) for word in text.split())


# G7-EMU 4.2.1. The holidays of 2022 and 2023 fell on Sundays and were observed a day later.
INDEX_HOLIDAYS = listed("2022-12-26 2023-01-02 2023-12-25 2024-01-01 2024-12-25 2025-01-01")

CALENDAR = {"EUR": "TARGET", "USD": "US", "JPY": "JP", "GBP": "GB", "CAD": "CA", "PLN": "PL"}
CALENDAR |= {"AUD": "AU", "CNY": "CN", "KRW": "KR", "MXN": "MX"}

# These two are in no input file, so the engine has to know them by itself. They cover the months that are run.
PUBLIC_HOLIDAYS = {
    "TARGET": listed("""
        2022-12-26 2023-04-07 2023-04-10 2023-05-01 2023-12-25 2023-12-26 2024-01-01 2024-03-29
        2024-04-01 2024-05-01 2024-12-25 2024-12-26 2025-01-01 2025-04-18 2025-04-21 2025-05-01
        2026-04-03 2026-04-06 2026-05-01"""),
    "GB": listed("""
        2022-06-02 2022-06-03 2022-08-29 2022-09-19 2022-12-26 2022-12-27 2023-01-02 2023-04-07
        2023-04-10 2023-05-01 2023-05-08 2023-05-29 2023-08-28 2023-12-25 2023-12-26 2024-01-01
        2024-03-29 2024-04-01 2024-05-06 2024-05-27 2024-08-26 2024-12-25 2024-12-26 2025-01-01
        2025-04-18 2025-04-21 2025-05-05 2026-04-03 2026-04-06 2026-05-04"""),
}


def month_end(day):
    return day.replace(day=calendar.monthrange(day.year, day.month)[1])


def add_months(day, months):
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))


def add_years(day, years):
    """G8: terms go by anniversaries."""
    return add_months(day, 12 * years)


def is_open(day, holidays=INDEX_HOLIDAYS):
    return day.weekday() < 5 and day not in holidays


def business_days(first, last, holidays=INDEX_HOLIDAYS):
    days = (first + n * ONE_DAY for n in range((last - first).days + 1))
    return [day for day in days if is_open(day, holidays)]


def business_days_before(day, count, holidays=INDEX_HOLIDAYS):
    while count:
        day -= ONE_DAY
        count -= is_open(day, holidays)
    return day


def last_business_day(day):
    return business_days_before(month_end(day) + ONE_DAY, 1)


@cache
def settlement(day):
    """G7-EMU 4.1: the day itself, but a month's last close stands for its last calendar day."""
    return month_end(day) if day == last_business_day(day) else day

"""Reads dates, months and times. A fault is a ValueError."""

import datetime as dt
import re
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from indexledger.adapters.inputs.options import DateOrder
from indexledger.adapters.inputs.words import DASHES
from indexledger.domain.facts.schema import FIRST_DATE, LAST_DATE

ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy")
EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)

_MONTH_NAMES = "january february march april may june july august september october november december"
_WHOLE_MONTHS = {name: number for number, name in enumerate(_MONTH_NAMES.split(), 1)}
_MONTHS = _WHOLE_MONTHS | {name[:3]: number for name, number in _WHOLE_MONTHS.items()} | {"sept": 9}
_CLOCK = r"(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?([ap]m)? ?(z|(?:utc|gmt)? ?[+-]\d\d?(?::?\d\d)?|utc|gmt)?"
_WITH_CLOCK = re.compile(rf"(?:(.+?)(?:t|,? +))?({_CLOCK})")
_MIDNIGHT = re.compile(r"(0?0:00(:00([.,]0+)?)?(?![\d:.,])|12:00(:00)? ?am)")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_YEAR = r"(?P<year>\d{4}|\d\d)"
_YEAR_LAST = re.compile(rf"(\d\d?)[-/. ] ?(\d\d?)[-/. ] ?{_YEAR}")
_FORMS = [
    re.compile(form)
    for form in (
        r"(?P<year>\d{4})[-/. ](?P<month>\d\d?|[a-z]+)[-/. ](?P<day>\d\d?)",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)(?:\.0)?",
        rf"(?P<day>\d\d?)(?:st|nd|rd|th)?[-/. ]*(?:of )?(?P<month>[a-z]+)[-/., ]*{_YEAR}",
        rf"(?P<month>[a-z]+)[-/. ]*(?P<day>\d\d?)(?:st|nd|rd|th)?[-/., ]+{_YEAR}",
    )
]
_MONTH_FORMS = [
    re.compile(form)
    for form in (
        r"(?P<year>\d{4})(?:[-/ ]?m|[-/ ])(?P<month>\d\d?)",
        r"(?P<year>\d{4})\.?(?P<month>\d\d)",
        r"(?P<year>\d{4})[-/. ]?(?P<month>[a-z]+)",
        r"(?P<month>\d\d?)[-/. ](?P<year>\d{4})",
        rf"(?P<month>[a-z]+)[-/., ]*{_YEAR}",
    )
]
_SERIAL = re.compile(r"(\d{5})(?:[.,](\d+))?")
_EXCEL_DAY_0 = dt.date(1899, 12, 30)
_CENTURY_PIVOT = 70
_NOT_A_DATE = "is not a date; write it as YYYY-MM-DD"


class Time(NamedTuple):
    """`microseconds` are in UTC: from 1970 if the time has its own date, else from midnight."""

    has_date: bool
    microseconds: int


@lru_cache(maxsize=4096)  # each date is asked several questions
def _split(text: str) -> tuple[str, str]:
    """The date and the time of day, either of which may be empty."""
    text = _WEEKDAY.sub("", " ".join(text.lower().translate(DASHES).split()))
    found = _WITH_CLOCK.fullmatch(text)
    return (found[1] or "", found[2]) if found else (text, "")


def _year_month_day(text: str, order: DateOrder) -> tuple[str, str, str] | None:
    if found := _YEAR_LAST.fullmatch(text):
        first, second, year = found.groups()
        return (year, second, first) if order == "dmy" else (year, first, second)
    for form in _FORMS:
        if found := form.fullmatch(text):
            return found["year"], found["month"], found["day"]
    return None


def _century(year: str) -> int:
    """What must be added to a year as it is written."""
    if len(year) == 4:
        return 0
    return 2000 if int(year) < _CENTURY_PIVOT else 1900


def _date(year: str, month: str, day: str) -> dt.date:
    try:
        date = dt.date(_century(year) + int(year), _MONTHS.get(month) or int(month), int(day))
    except ValueError:
        raise ValueError(_NOT_A_DATE) from None
    if not FIRST_DATE <= date <= LAST_DATE:
        raise ValueError(f"is not between the years {FIRST_DATE.year} and {LAST_DATE.year}")
    return date


def read_date(text: str, order: DateOrder) -> dt.date:
    """The day as it is written, whatever time of day follows it."""
    day, _ = _split(text)
    if serial := _SERIAL.fullmatch(day):
        return _EXCEL_DAY_0 + dt.timedelta(days=int(serial[1]))
    if parts := _year_month_day(day, order):
        return _date(*parts)
    raise ValueError(_NOT_A_DATE)


def read_month(text: str, order: DateOrder) -> dt.date:
    """The first day of a month, given as a month or as any day in it."""
    month, _ = _split(text)
    for form in _MONTH_FORMS:
        if found := form.fullmatch(month):
            return _date(found["year"], found["month"], "1")
    try:
        return read_date(text, order).replace(day=1)
    except ValueError:
        raise ValueError("is not a month; write it as YYYY-MM") from None


def is_date(text: str) -> bool:
    return any(date_or_none(text, order) for order in ORDERS)


def is_year(text: str) -> bool:
    return bool(re.fullmatch(r"(19|20|21)[0-9][0-9](\.0)?", text))


def is_month_name(text: str) -> bool:
    return text.lower().removesuffix(".") in _MONTHS


def is_written_date(text: str) -> bool:
    """A day or a month that could not as well be a price or an amount."""
    if re.fullmatch(r"[\d.,]*", text) and text.count(".") != 2 and not re.fullmatch(r"(19|20)\d{6}", text):
        return False
    for order in ORDERS:
        with suppress(ValueError):
            return bool(read_month(text, order))
    return False


def date_or_none(text: str, order: DateOrder) -> dt.date | None:
    try:
        return read_date(text, order)
    except ValueError:
        return None


def has_short_year(text: str) -> bool:
    day, _ = _split(text)
    if parts := _year_month_day(day, "dmy"):
        year, _, _ = parts
        return len(year) == 2
    return bool(re.fullmatch(r"[a-z]+[-/., ]*\d\d", day))


def has_time_of_day(text: str) -> bool:
    day, clock = _split(text)
    if serial := _SERIAL.fullmatch(day):
        return bool(int(serial[2] or 0))
    return bool(clock) and not _MIDNIGHT.match(clock)


def order_evidence(texts: Iterable[str]) -> dict[DateOrder | None, str]:
    """The first text that can be read only in each order, and under None the first that reads two ways."""
    evidence: dict[DateOrder | None, str] = {}
    for text in texts:
        starts_with_year = text[4:5] == "-" and "-" not in text[1:3]
        if starts_with_year:
            continue
        day_first = date_or_none(text, "dmy")
        month_first = date_or_none(text, "mdy")
        if day_first == month_first:
            continue
        if day_first and month_first:
            evidence.setdefault(None, text)
        else:
            evidence.setdefault("dmy" if day_first else "mdy", text)
    return evidence


def read_time(text: str, order: DateOrder) -> Time:
    day, clock = _split(text)
    found = re.fullmatch(_CLOCK, clock)
    if not found:
        raise ValueError("is not a time; write it with its offset, such as 16:30+01:00 or 15:30Z")
    hours, minutes, seconds, fraction, am_or_pm, zone = found.groups("")
    if not zone:
        raise ValueError("has no offset from UTC; add one, such as +01:00 or Z")
    hour, minute, second = int(hours), int(minutes), int(seconds or 0)
    ahead = _minutes_ahead_of_utc(zone)
    last_hour = 12 if am_or_pm else 23
    if hour > last_hour or minute > 59 or second > 59 or abs(ahead) > 14 * 60:
        raise ValueError("is not a time on the clock")
    if fraction[6:].strip("0"):
        raise ValueError("is finer than a microsecond; round it")
    if am_or_pm:
        hour = hour % 12 + (12 if am_or_pm == "pm" else 0)
    days = (read_date(day, order) - EPOCH.date()).days if day else 0
    whole_seconds = ((days * 24 + hour) * 60 + minute - ahead) * 60 + second
    return Time(bool(day), whole_seconds * 10**6 + int(fraction[:6].ljust(6, "0")))


def _minutes_ahead_of_utc(zone: str) -> int:
    offset = re.search(r"([+-])(\d\d?):?(\d\d)?$", zone)
    if not offset:
        return 0
    sign, hours, minutes = offset.groups("0")
    size = int(hours) * 60 + int(minutes)
    return size if sign == "+" else -size

"""Reads dates, months and times. A fault is a ValueError."""

import datetime as dt
import re
from collections.abc import Iterable

from indexledger.adapters.inputs.options import DateOrder
from indexledger.adapters.inputs.words import DASHES
from indexledger.domain.facts.schema import FIRST_DATE, LAST_DATE

ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy")
EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)

_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {spelling: number for number, name in enumerate(_MONTH_NAMES.split(), 1) for spelling in (name, name[:3])} | {
    "sept": 9
}
_CLOCK = r"(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?([ap]m)? ?(z|(?:utc|gmt)? ?[+-]\d\d?(?::?\d\d)?|utc|gmt)?"
_WITH_CLOCK = re.compile(rf"(?:(.+?)(?:t|,? +))?({_CLOCK})")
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


def _split(text: str) -> tuple[str, str]:
    """The date and the time of day, either of which may be empty."""
    text = _WEEKDAY.sub("", " ".join(text.lower().translate(DASHES).split()))
    found = _WITH_CLOCK.fullmatch(text)
    return (found[1] or "", found[2]) if found else (text, "")


def _parts(text: str, order: DateOrder) -> tuple[str, str, str] | None:
    if found := _YEAR_LAST.fullmatch(text):
        return (found[3], found[2], found[1]) if order == "dmy" else (found[3], found[1], found[2])
    for form in _FORMS:
        if found := form.fullmatch(text):
            return found["year"], found["month"], found["day"]
    return None


def _date(year: str, month: str, day: str) -> dt.date:
    century = 0 if len(year) == 4 else 2000 if int(year) < _CENTURY_PIVOT else 1900
    try:
        date = dt.date(century + int(year), _MONTHS.get(month) or int(month), int(day))
    except ValueError:
        raise ValueError(_NOT_A_DATE) from None
    if not FIRST_DATE <= date <= LAST_DATE:
        raise ValueError(f"is not between the years {FIRST_DATE.year} and {LAST_DATE.year}")
    return date


def read_date(text: str, order: DateOrder) -> dt.date:
    """The day as it is written, whatever time of day follows it."""
    day = _split(text)[0]
    if serial := _SERIAL.fullmatch(day):
        return _EXCEL_DAY_0 + dt.timedelta(days=int(serial[1]))
    if parts := _parts(day, order):
        return _date(*parts)
    raise ValueError(_NOT_A_DATE)


def read_month(text: str, order: DateOrder) -> dt.date:
    """The first day of a month, given as a month or as any day in it."""
    for form in _MONTH_FORMS:
        if found := form.fullmatch(_split(text)[0]):
            return _date(found["year"], found["month"], "1")
    try:
        return read_date(text, order).replace(day=1)
    except ValueError:
        raise ValueError("is not a month; write it as YYYY-MM") from None


def is_date(text: str) -> bool:
    return any(date_or_none(text, order) for order in ORDERS)


def date_or_none(text: str, order: DateOrder) -> dt.date | None:
    try:
        return read_date(text, order)
    except ValueError:
        return None


def has_short_year(text: str) -> bool:
    day = _split(text)[0]
    parts = _parts(day, "dmy")
    return len(parts[0]) == 2 if parts else bool(re.fullmatch(r"[a-z]+[-/., ]*\d\d", day))


def has_time_of_day(text: str) -> bool:
    day, clock = _split(text)
    if serial := _SERIAL.fullmatch(day):
        return bool(int(serial[2] or 0))
    return bool(clock) and not re.match(r"(0?0:00(:00([.,]0+)?)?(?![\d:.,])|12:00(:00)? ?am)", clock)


def order_evidence(texts: Iterable[str]) -> dict[DateOrder | None, str]:
    """The first text that can be read only in each order, and under None the first that reads two ways."""
    evidence: dict[DateOrder | None, str] = {}
    for text in texts:
        if text[4:5] != "-" or text[2:3] == "-" or text[1:2] == "-":
            day_first, month_first = (date_or_none(text, order) for order in ORDERS)
            if day_first != month_first:
                evidence.setdefault(None if day_first and month_first else "dmy" if day_first else "mdy", text)
    return evidence


def read_time(text: str, order: DateOrder) -> tuple[bool, int]:
    """Whether a time has its own date, and its microseconds in UTC: from 1970 if so, else from midnight."""
    day, clock = _split(text)
    if not (found := re.fullmatch(_CLOCK, clock)):
        raise ValueError("is not a time; write it with its offset, such as 16:30+01:00 or 15:30Z")
    hours, minutes, seconds, fraction, half, zone = found.groups("")
    if not zone:
        raise ValueError("has no offset from UTC; add one, such as +01:00 or Z")
    offset = re.search(r"([+-])(\d\d?):?(\d\d)?$", zone)
    ahead = int(offset[1] + "1") * (int(offset[2]) * 60 + int(offset[3] or 0)) if offset else 0
    if int(hours) > (12 if half else 23) or max(int(minutes), int(seconds or 0)) > 59 or abs(ahead) > 14 * 60:
        raise ValueError("is not a time on the clock")
    if fraction[6:].strip("0"):
        raise ValueError("is finer than a microsecond; round it")
    hour = int(hours) % 12 + 12 * (half == "pm") if half else int(hours)
    days = (read_date(day, order) - EPOCH.date()).days if day else 0
    whole_seconds = ((days * 24 + hour) * 60 + int(minutes) - ahead) * 60 + int(seconds or 0)
    return bool(day), whole_seconds * 10**6 + int(fraction[:6].ljust(6, "0"))

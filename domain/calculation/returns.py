"""Returns between one index's levels: by day, for the month to date, and between any two closes."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from indexledger.domain.bonds.calendars import Calendar
from indexledger.domain.numerics.columns import Columns
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, month_end, month_name, month_of, month_start
from indexledger.domain.numerics.kernels import Bools, Floats, Ints, ratio

Unit = Literal["month", "quarter", "year"]
MONTHS_IN: dict[Unit, int] = {"month": 1, "quarter": 3, "year": 12}
# Another calculation may have kept holidays that our calendar lacks, but no more than this in a row.
_MOST_UNKNOWN_HOLIDAYS = 2


@dataclass(frozen=True)
class Closes(Columns):
    """An index's levels, in order of day. `opened_on` is the close that each was calculated from, or `MAX_DAY`."""

    day: Ints
    total_return: Floats
    price_return: Floats
    opened_on: Ints
    inherited: Bools


class Return(NamedTuple):
    """From the close in row `start` to that in row `end`. An end is whole if it is the close that was asked for."""

    period: str
    start: int
    end: int
    starts_whole: bool
    ends_whole: bool


class LevelSeries:
    """`closes` are all the index's levels over some span, and at least one from the month before it, if it has any."""

    def __init__(self, closes: Closes, calendar: Calendar) -> None:
        self.closes = closes
        days = closes.day
        following = np.append(days[1:], MAX_DAY)[: len(days)]
        next_open = _business_day_after(days, calendar, 1)
        is_near = following <= _business_day_after(days, calendar, 1 + _MOST_UNKNOWN_HOLIDAYS)
        # Whether each level leads straight to the next, with only holidays between. A composite has its components'.
        leads_on = following <= next_open
        leads_on[:-1] |= np.where(closes.inherited[1:], is_near[:-1], closes.opened_on[1:] <= days[:-1])
        self._leads_on = leads_on
        # The last day on which each is still the latest close.
        self._latest_until = np.where(leads_on, following, next_open) - 1

    def daily_percent(self) -> Floats:
        """There is none for the first level, or across a gap."""
        rows = np.arange(len(self.closes.day))
        return np.where((rows > 0) & self._leads_on[rows - 1], self.total_percent(rows - 1, rows), np.nan)

    def month_to_date_percent(self) -> Floats:
        """From the last close of the month before, or in the month in which the index starts, from its base."""
        days = self.closes.day
        month_ends_before = month_start(month_of(days)) - 1
        start = np.searchsorted(days, month_ends_before, "right") - 1
        is_first_month = (start < 0) & ~self.closes.inherited[:1]
        is_known = np.where(start < 0, is_first_month, self._latest_until[start] >= month_ends_before)
        start, rows = np.maximum(start, 0), np.arange(len(days))
        return np.where(is_known & (start < rows), self.total_percent(start, rows), np.nan)

    def total_percent(self, start: Ints, end: Ints) -> Floats:
        return _percent(self.closes.total_return, start, end)

    def price_percent(self, start: Ints, end: Ints) -> Floats:
        return _percent(self.closes.price_return, start, end)

    def between(self, first: int, last: int) -> Return | None:
        """From the last close by one day to the last by another, as far as there are levels. None if there are none."""
        start, end = self._row_on(first), self._row_on(last)
        starts_whole = first == MIN_DAY or self._is_close_of(start, first)
        ends_whole = last == MAX_DAY or self._is_close_of(end, last)
        if end < 0 or (start == end and not self._is_close_of(end, first if last == MAX_DAY else last)):
            return None
        return Return("", max(start, 0), end, starts_whole, ends_whole)

    def by(self, unit: Unit, first: int, last: int) -> Iterator[Return]:
        """`between`, cut at the last close of each month, quarter or year. One with no level goes with the next."""
        span = self.between(first, last)
        if span is None:
            return
        months = MONTHS_IN[unit]
        periods = month_of(self.closes.day) // months
        for period in np.unique(periods[span.start : span.end + 1]).tolist():
            opens, closes = int(month_start(period * months)) - 1, int(month_end((period + 1) * months - 1))
            before = self._row_on(opens)
            start, end = max(before, span.start), min(self._row_on(closes), span.end)
            if start < end:
                starts_whole = start == before and self._is_close_of(start, opens)
                yield Return(_name_of(period, unit), start, end, starts_whole, self._is_close_of(end, closes))

    def _row_on(self, day: int) -> int:
        """That of the last level on or before a day, or -1."""
        return int(np.searchsorted(self.closes.day, day, "right")) - 1

    def _is_close_of(self, row: int, day: int) -> bool:
        return row >= 0 and bool(self._latest_until[row] >= day)


def _percent(levels: Floats, start: Ints, end: Ints) -> Floats:
    """An index that was worthless has no return."""
    return 100 * (ratio(levels[end], levels[start]) - 1)


def _business_day_after(days: Ints, calendar: Calendar, count: int) -> Ints:
    """An inherited past may be older than the calendar, and then only weekends are known."""
    after = np.busday_offset(days.astype("M8[D]"), count, roll="backward").astype(np.int64)
    open_days = calendar.between(calendar.first, calendar.last)
    number = np.searchsorted(open_days, days, "right") + count - 1
    is_known = (days >= calendar.first) & (number < len(open_days))
    after[is_known] = open_days[number[is_known]]
    return after


def _name_of(period: int, unit: Unit) -> str:
    year, month = month_name(period * MONTHS_IN[unit]).split("-")
    return {"month": f"{year}-{month}", "quarter": f"{year}-Q{int(month) // 3 + 1}", "year": year}[unit]

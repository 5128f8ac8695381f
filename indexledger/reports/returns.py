"""Returns between levels: by day, and from the end of one month or year to the end of the next."""

import calendar
import datetime as dt
from collections.abc import Iterator
from itertools import groupby
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

# Levels further apart than this have a gap between them, and not a holiday.
LONGEST_CLOSURE_DAYS = 10
_MOST_HOLIDAYS_ENDING_A_MONTH = 2


class Return(NamedTuple):
    """A return is whole if it runs from the last close of one period to the last close of the next."""

    period: str
    start: dt.date
    end: dt.date
    value: float
    starts_whole: bool
    ends_whole: bool

    @property
    def is_partial(self) -> bool:
        return not (self.starts_whole and self.ends_whole)


def daily_returns(levels: pd.DataFrame) -> "pd.Series[float]":
    """For one index's rows. There is none for the first day, or across a gap."""
    level = levels["total_return"]
    adjacent = levels["date"].diff().dt.days <= LONGEST_CLOSURE_DAYS
    previous = level.shift()
    return (level / previous.where(previous > 0) - 1).where(adjacent)


def returns_by(levels: pd.DataFrame, unit: Literal["month", "year"]) -> Iterator[Return]:
    """For one index's rows, in order of date."""
    dates: list[dt.date] = levels["date"].to_numpy().astype("M8[D]").tolist()
    values: list[float] = levels["total_return"].tolist()

    def number(place: int) -> int:
        return dates[place].year if unit == "year" else dates[place].year * 12 + dates[place].month

    def ends_period(place: int) -> bool:
        following = dates[place + 1] if place + 1 < len(dates) else None
        return (unit == "month" or dates[place].month == 12) and _ends_month(dates[place], following)

    for period, group in groupby(range(len(dates)), number):
        places = list(group)
        first, last = places[0], places[-1]
        follows_on = first > 0 and number(first - 1) == period - 1
        start = first - 1 if follows_on else first
        if start < last and values[start]:
            yield Return(
                f"{dates[last]:%Y}" if unit == "year" else f"{dates[last]:%Y-%m}",
                dates[start],
                dates[last],
                values[last] / values[start] - 1,
                follows_on and ends_period(start),
                ends_period(last),
            )


def _ends_month(date: dt.date, following: dt.date | None) -> bool:
    """Weekdays that are left in the month count as holidays only if the next level comes straight after."""
    last = date.replace(day=calendar.monthrange(date.year, date.month)[1])
    weekdays_left = int(np.busday_count(date + dt.timedelta(1), last + dt.timedelta(1)))
    resumes = following is not None and (following - date).days <= LONGEST_CLOSURE_DAYS
    return weekdays_left <= (_MOST_HOLIDAYS_ENDING_A_MONTH if resumes else 0)


def period_returns(levels: pd.DataFrame) -> pd.DataFrame:
    """Each month's return and each year's, with the two days that it runs between."""
    rows = (
        (each.period, str(each.start), str(each.end), each.value, each.is_partial)
        for each in (*returns_by(levels, "month"), *returns_by(levels, "year"))
    )
    return pd.DataFrame(list(rows), columns=["period", "from", "to", "return", "partial"])

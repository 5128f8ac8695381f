"""Dates as whole days since 1970-01-01 and months as whole months since 1970-01, so that arrays hold them."""

import datetime as dt

import numpy as np
from numpy.typing import ArrayLike

from .columns import read_only
from .kernels import Ints

_EPOCH = dt.date(1970, 1, 1).toordinal()

# Tables for 900 years from 1700, since looking a month up is quicker than working it out.
_FIRST_MONTH = (1700 - 1970) * 12
_MONTHS = read_only(np.arange(900 * 12) + _FIRST_MONTH)
_MONTH_STARTS = read_only(_MONTHS.astype("M8[M]").astype("M8[D]").astype(np.int64))
_MONTH_ENDS = read_only(_MONTH_STARTS[1:] - 1)
_MONTH_OF_DAY = read_only(np.repeat(_MONTHS[:-1], np.diff(_MONTH_STARTS)))

# Before and after every date that a fact may carry.
MIN_DAY = dt.date(1800, 1, 1).toordinal() - _EPOCH
MAX_DAY = dt.date(2300, 1, 1).toordinal() - _EPOCH


def day_of(date: dt.date) -> int:
    return date.toordinal() - _EPOCH


def date_of(day: int) -> dt.date:
    return dt.date.fromordinal(int(day) + _EPOCH)


def month_of(days: ArrayLike) -> Ints:
    return np.asarray(_MONTH_OF_DAY.take(np.subtract(days, _MONTH_STARTS[0])))


def month_start(months: ArrayLike) -> Ints:
    return np.asarray(_MONTH_STARTS.take(np.subtract(months, _FIRST_MONTH)))


def month_end(months: ArrayLike) -> Ints:
    return np.asarray(_MONTH_ENDS.take(np.subtract(months, _FIRST_MONTH)))


def day_of_month(days: ArrayLike) -> Ints:
    return np.asarray(np.subtract(days, month_start(month_of(days))) + 1)


def day_in_month(months: ArrayLike, day: ArrayLike) -> Ints:
    """That day of each month, or its last day if the month is too short."""
    rows = np.subtract(months, _FIRST_MONTH)
    return np.asarray(np.minimum(_MONTH_STARTS.take(rows) + np.subtract(day, 1), _MONTH_ENDS.take(rows)))


def anniversary(days: ArrayLike, years: float) -> Ints:
    return day_in_month(month_of(days) + round(years * 12), day_of_month(days))


def month_number(month: int) -> int:
    """1 for January."""
    return month % 12 + 1


def month_name(month: int) -> str:
    return f"{1970 + month // 12}-{month_number(month):02}"

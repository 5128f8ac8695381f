"""The standard calendars against QuantLib's, from 2000 to 2030. docs/calendars.md sums up the kept differences."""

import datetime as dt
from collections import Counter
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import pytest
import QuantLib as ql  # noqa: N813

from indexledger.adapters.inputs.standard_holidays import HOLIDAY_EDITIONS

FIRST_YEAR, LAST_YEAR = 2000, 2030
MONDAY, FRIDAY = 0, 4
SINGAPORE_UNLISTED = (*range(2000, 2004), 2010, 2011, *range(2015, 2019), *range(2028, 2031))
QUANTLIB = {
    "TARGET": ql.TARGET(),
    "AU": ql.Australia(ql.Australia.Settlement),
    "CA": ql.Canada(ql.Canada.Settlement),
    "CH": ql.Switzerland(),
    "CN": ql.China(ql.China.IB),
    "DK": ql.Denmark(),
    "GB": ql.UnitedKingdom(),
    "IL": ql.Israel(ql.Israel.TASE),
    "JP": ql.Japan(),
    "KR": ql.SouthKorea(ql.SouthKorea.Settlement),
    "MX": ql.Mexico(),
    "MY": ql.Malaysia(),
    "NO": ql.Norway(),
    "NZ": ql.NewZealand(),
    "PL": ql.Poland(),
    "SE": ql.Sweden(),
    "SG": ql.Singapore(),
    "TR": ql.Turkey(),
    "US": ql.UnitedStates(ql.UnitedStates.GovernmentBond),
    "ZA": ql.SouthAfrica(),
}


class Kept(NamedTuple):
    """A kind of difference. A day belongs to the first kind that covers it."""

    reason: str
    days: int
    covers: Callable[[dt.date], bool]


def dates(reason, text):
    listed = text.split()
    return Kept(reason, len(listed), lambda day: str(day) in listed)


def on(*days):
    return lambda day: f"{day:%m-%d}" in days


def outside(first_year, last_year):
    return lambda day: not first_year <= day.year <= last_year


def during(*years):
    return lambda day: day.year in years


CLOSED_ONLY_HERE = {
    "AU": [Kept("New South Wales gave a day in lieu of Anzac Day", 5, on("04-26", "04-27"))],
    "CH": [Kept("the exchange closes on both eves", 44, on("12-24", "12-31"))],
    "CN": [
        Kept("QuantLib lists the moving holidays only from 2004 to 2026", 74, outside(2004, 2026)),
        dates("the exchange closed, though the interbank market did not", "2024-02-09"),
    ],
    "IL": [Kept("QuantLib has the autumn feasts of 2001 a day early", 4, during(2001))],
    "KR": [
        Kept("QuantLib lists the moving holidays only from 2004", 23, during(2000, 2001, 2002, 2003)),
        dates("holidays by decree", "2016-05-06 2017-10-02"),
        dates("elections", "2025-06-03 2026-06-03 2028-04-12 2030-03-27 2030-06-12"),
        Kept("Constitution Day is a holiday again from 2026", 5, on("07-17", "07-19")),
        dates("a day in lieu of Labour Day", "2027-05-03"),
    ],
    "MX": [
        dates("a president took office", "2000-12-01 2006-12-01"),
        dates("Juarez's birthday moved to a Monday only in 2007", "2006-03-21"),
        dates("the bicentenary", "2010-09-17"),
    ],
    "MY": [
        Kept("QuantLib lists the moving holidays only from 2015 to 2026", 185, outside(2015, 2026)),
        dates("a day in lieu of Vesak Day", "2026-06-02"),
    ],
    "NO": [Kept("the exchange closes on both eves", 23, on("12-24", "12-31"))],
    "PL": [
        Kept("Christmas Eve is a holiday from 2025", 5, lambda day: day.year >= 2025 and on("12-24")(day)),
        dates("the centenary of independence", "2018-11-12"),
    ],
    "SG": [
        Kept("QuantLib lists no moving holidays for these years", 71, during(*SINGAPORE_UNLISTED)),
        Kept("QuantLib lacks days in lieu, and misdates feasts", 6, during(2005, 2008, 2014)),
        dates("an election", "2020-07-10"),
    ],
    "TR": [
        Kept("QuantLib lists the feasts only from 2004", 23, during(2000, 2001, 2002, 2003)),
        Kept("QuantLib lacks or misdates feasts", 6, during(2011, 2015)),
        Kept("feasts to come are estimates", 5, outside(2000, 2026)),
    ],
    "US": [dates("the bond market stayed closed after the attacks", "2001-09-12")],
    "ZA": [
        dates("elections", "2006-03-01 2011-05-18 2014-05-07 2019-05-08"),
        dates("holidays by decree", "2000-01-03 2008-05-02 2011-12-27 2016-12-27"),
    ],
}
CLOSED_ONLY_IN_QUANTLIB = {
    "CN": [
        Kept("three feasts became holidays only in 2008", 17, on("04-04", "06-09", "09-15")),
        Kept("the library lacks the bridging days of 2000", 4, during(2000)),
        Kept("the library lacks the exchange's longer Spring Festival breaks", 7, during(2004, 2005, 2006)),
    ],
    "IL": [
        Kept("the week ran from Sunday to Thursday", 1335, lambda day: day.weekday() == FRIDAY and day.year <= 2025),
        Kept("the exchange also closes on eves of feasts, Purim and fasts", 169, lambda day: True),
    ],
    "JP": [dates("QuantLib gives a day in lieu under a law of 2007", "2003-05-06")],
    "MX": [
        Kept("the exchange closes on 2 November only from 2006", 4, lambda day: day.year < 2006 and on("11-02")(day)),
        dates("Juarez's birthday moved to a Monday only in 2007", "2006-03-20"),
    ],
    "MY": [dates("QuantLib gives a day in lieu that the exchange's list lacks", "2022-02-03")],
    "NZ": [Kept("Wellington's anniversary is regional", 31, lambda day: (day.month, day.weekday()) == (1, MONDAY))],
    "SG": [dates("QuantLib dates feasts otherwise", "2008-10-28 2009-11-16 2010-01-15 2014-10-23 2026-03-20")],
    "TR": [
        Kept("1 May is a holiday only from 2009", 7, lambda day: day.year < 2009 and on("05-01")(day)),
        Kept("QuantLib closes on half days and bridging days, and misdates feasts", 12, during(*range(2005, 2027))),
        Kept("feasts to come are estimates", 4, outside(2000, 2026)),
    ],
}


@cache
def ours(calendar, edition=2):
    return set(HOLIDAY_EDITIONS[edition].closed_weekdays(calendar, FIRST_YEAR, LAST_YEAR))


@cache
def theirs(calendar):
    closed = QUANTLIB[calendar].holidayList(ql.Date(1, 1, FIRST_YEAR), ql.Date(31, 12, LAST_YEAR), True)
    return {day for day in map(ql.Date.to_date, closed) if day.weekday() <= FRIDAY}


def assert_all_listed(days, kinds):
    """A day that no kind covers is counted under its own date."""
    found = Counter(next((kind.reason for kind in kinds if kind.covers(day)), str(day)) for day in days)
    assert dict(found) == {kind.reason: kind.days for kind in kinds}


def test_every_market_is_compared():
    assert HOLIDAY_EDITIONS[2].calendars == {*QUANTLIB, "WEEKDAYS", "WGBI"}


@pytest.mark.parametrize("calendar", QUANTLIB)
def test_every_difference_from_quantlib_has_its_reason(calendar):
    assert_all_listed(ours(calendar) - theirs(calendar), CLOSED_ONLY_HERE.get(calendar, []))
    assert_all_listed(theirs(calendar) - ours(calendar), CLOSED_ONLY_IN_QUANTLIB.get(calendar, []))


def test_edition_2_only_closes_more_days_in_five_markets_and_adds_korea():
    first = HOLIDAY_EDITIONS[1].calendars
    assert HOLIDAY_EDITIONS[2].calendars - first == {"KR"}
    assert all(ours(calendar, 1) <= ours(calendar) for calendar in first)
    added = {calendar: len(more) for calendar in first if (more := ours(calendar) - ours(calendar, 1))}
    assert added == {"AU": 8, "DK": 62, "MX": 104, "MY": 9, "NO": 26}

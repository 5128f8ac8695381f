"""The standard calendars. The library is only a source: what it says is recorded, and never asked again."""

import datetime as dt
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from indexledger.domain.bonds.conventions import WEEKDAYS

LAST_YEAR = 2099
WORLD = "WGBI"
_DAYS_TO_MONDAY = {5: 2, 6: 1}  # from a Saturday and a Sunday
_MAUNDY_THURSDAY, _GOOD_FRIDAY, _ASCENSION = -3, -2, 39  # days from Easter


class CountryHolidays(NamedTuple):
    region: str | None
    categories: tuple[str, ...]


class OnDate(NamedTuple):
    month: int
    day: int
    since: int = dt.MINYEAR

    def date_in(self, year: int) -> dt.date:
        return dt.date(year, self.month, self.day)


class FromEaster(NamedTuple):
    days: int
    since: int = dt.MINYEAR

    def date_in(self, year: int) -> dt.date:
        easter = pd.Timestamp(year, 1, 1) + pd.offsets.Easter()
        return easter.date() + dt.timedelta(self.days)


# A bond market's closures: a financial market's code, or a country with a region and kinds of holiday, or both.
_MARKETS = {"TARGET": "XECB", "US": "XSIF", "CH": "XSWX", "CN": "XSHG", "DK": "XCSE", "NO": "XOSL"}
_COUNTRIES = {
    "AU": CountryHolidays("NSW", ("public", "bank")),
    "CA": CountryHolidays("ON", ("public", "government", "optional")),
    "GB": CountryHolidays("ENG", ("public",)),
    "IL": CountryHolidays(None, ("public",)),
    "JP": CountryHolidays(None, ("public", "bank")),
    "MX": CountryHolidays(None, ("public",)),
    "MY": CountryHolidays("14", ("public",)),
    "NZ": CountryHolidays(None, ("public",)),
    "PL": CountryHolidays(None, ("public",)),
    "SE": CountryHolidays(None, ("public", "de_facto")),
    "SG": CountryHolidays(None, ("public",)),
    "TR": CountryHolidays(None, ("public",)),
    "ZA": CountryHolidays(None, ("public",)),
}
_TRADING_ANYWAY = frozenset([("CA", "Easter Monday")])

# The exchanges of Australia and Malaysia know days off in lieu that their countries' lists lack.
_MARKETS_2 = _MARKETS | {"AU": "XASX", "MX": "XMEX", "MY": "XKLS"}
_COUNTRIES_2 = _COUNTRIES | {"KR": CountryHolidays(None, ("public", "bank"))}
# The library knows these closures only from its first year for each exchange: 2024, 2001 and 2019.
_YEARLY_CLOSURES_2: Mapping[str, tuple[OnDate | FromEaster, ...]] = {
    "DK": (FromEaster(_ASCENSION + 1, since=2009), OnDate(6, 5), OnDate(12, 24), OnDate(12, 31)),
    "MX": (FromEaster(_MAUNDY_THURSDAY), FromEaster(_GOOD_FRIDAY), OnDate(12, 12)),
    "NO": (OnDate(12, 24), OnDate(12, 31)),
}


@dataclass(frozen=True)
class StandardHolidays:
    """One edition of the standard calendars. A calculation version names the edition that it uses.

    A released edition gains no calendar, since that would be laid over a user's own calendar of the same name.
    """

    markets: Mapping[str, str]
    countries: Mapping[str, CountryHolidays]
    trading_anyway: frozenset[tuple[str, str]]
    yearly_closures: Mapping[str, tuple[OnDate | FromEaster, ...]] = field(default_factory=dict)

    @property
    def calendars(self) -> frozenset[str]:
        return frozenset([*self.markets, *self.countries, WEEKDAYS, WORLD])

    def closed_weekdays(self, calendar: str, first_year: int, last_year: int) -> list[dt.date]:
        years = range(first_year, last_year + 1)
        return sorted({date for date in self._holidays(calendar, years) if date.weekday() < 5 and date.year in years})

    def _holidays(self, calendar: str, years: range) -> Iterator[dt.date]:
        if calendar == WORLD:
            yield from _christmas_and_new_year(years)
        if calendar in self.markets:
            yield from self._of_market(calendar, years)
        if calendar in self.countries:
            yield from self._of_country(calendar, years)
        for closure in self.yearly_closures.get(calendar, ()):
            yield from (closure.date_in(year) for year in years if year >= closure.since)

    def _of_market(self, calendar: str, years: range) -> Iterator[dt.date]:
        import holidays

        market = holidays.financial_holidays(self.markets[calendar], years=years)
        yield from market
        if calendar != "TARGET" and calendar not in self.countries and years.start < market.start_year:
            yield from holidays.country_holidays(calendar, years=range(years.start, market.start_year))

    def _of_country(self, calendar: str, years: range) -> Iterator[dt.date]:
        import holidays

        region, categories = self.countries[calendar]
        found = holidays.country_holidays(calendar, subdiv=region, years=years, categories=categories, language="en_US")
        return (date for date, name in found.items() if (calendar, name) not in self.trading_anyway)


def _christmas_and_new_year(years: range) -> Iterator[dt.date]:
    """Each is observed on the Monday when it falls on a weekend."""
    for year in years:
        for date in (dt.date(year, 1, 1), dt.date(year, 12, 25)):
            yield date + dt.timedelta(_DAYS_TO_MONDAY.get(date.weekday(), 0))


HOLIDAY_EDITIONS = {
    1: StandardHolidays(_MARKETS, _COUNTRIES, _TRADING_ANYWAY),
    2: StandardHolidays(_MARKETS_2, _COUNTRIES_2, _TRADING_ANYWAY, _YEARLY_CLOSURES_2),
}

"""The standard calendars. The library is only a source: what it says is recorded, and never asked again."""

import datetime as dt
from collections.abc import Iterator

from indexledger.domain.bonds.conventions import WEEKDAYS

LAST_YEAR = 2099
WORLD = "WGBI"

# A bond market's closures: a financial market's code, or a country with a region and kinds of holiday.
_MARKETS = {"TARGET": "XECB", "US": "XSIF", "CH": "XSWX", "CN": "XSHG", "DK": "XCSE", "NO": "XOSL"}
_COUNTRIES: dict[str, tuple[str | None, tuple[str, ...]]] = {
    "AU": ("NSW", ("public", "bank")),
    "CA": ("ON", ("public", "government", "optional")),
    "GB": ("ENG", ("public",)),
    "IL": (None, ("public",)),
    "JP": (None, ("public", "bank")),
    "MX": (None, ("public",)),
    "MY": ("14", ("public",)),
    "NZ": (None, ("public",)),
    "PL": (None, ("public",)),
    "SE": (None, ("public", "de_facto")),
    "SG": (None, ("public",)),
    "TR": (None, ("public",)),
    "ZA": (None, ("public",)),
}
_TRADING_ANYWAY = {("CA", "Easter Monday")}
STANDARD_CALENDARS = frozenset([*_MARKETS, *_COUNTRIES, WEEKDAYS, WORLD])


def closed_weekdays(calendar: str, first_year: int, last_year: int) -> list[dt.date]:
    years = range(first_year, last_year + 1)
    return sorted({date for date in _holidays(calendar, years) if date.weekday() < 5 and date.year in years})


def _holidays(calendar: str, years: range) -> Iterator[dt.date]:
    if calendar == WORLD:
        # Christmas Day and New Year's Day, observed on the Monday when they fall on a weekend.
        for date in (dt.date(year, *day) for year in years for day in ((1, 1), (12, 25))):
            yield date + dt.timedelta({5: 2, 6: 1}.get(date.weekday(), 0))
    elif calendar != WEEKDAYS:
        import holidays

        if calendar in _MARKETS:
            market = holidays.financial_holidays(_MARKETS[calendar], years=years)
            yield from market
            if calendar != "TARGET" and years.start < market.start_year:
                yield from holidays.country_holidays(calendar, years=range(years.start, market.start_year))
        else:
            region, categories = _COUNTRIES[calendar]
            found = holidays.country_holidays(
                calendar, subdiv=region, years=years, categories=categories, language="en_US"
            )
            yield from (date for date, name in found.items() if (calendar, name) not in _TRADING_ANYWAY)

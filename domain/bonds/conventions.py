"""Each market's way of accruing, settling and quoting a yield (ruling G8).

Changing one that is released would change past levels. A later calculation version gets a table of its own.
"""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass

from indexledger.domain.facts.vocabulary import ConventionName, DayCount

WEEKDAYS = "WEEKDAYS"


@dataclass(frozen=True)
class Convention:
    calendar: str
    frequency: int
    settlement_days: int
    day_count: DayCount = "ACT/ACT"
    simple_final_yield: bool = False
    ex_dividend_days: int = 0
    # Longer lags that once applied, latest first: (first trade date of the next regime, days).
    earlier_settlement: tuple[tuple[dt.date, int], ...] = ()


@dataclass(frozen=True)
class MarketConventions:
    """The conventions, and which one a bond follows when its terms name none."""

    by_name: Mapping[ConventionName, Convention]
    by_currency: Mapping[str, ConventionName]
    # By country and currency. These come before `by_currency`.
    of_governments: Mapping[tuple[str, str], ConventionName]

    def default_for(self, country: str, currency: str, sector: str) -> ConventionName:
        if sector == "government" and (country, currency) in self.of_governments:
            return self.of_governments[country, currency]
        return self.by_currency.get(currency, "icma")


_EUROPE_T3 = ((dt.date(2014, 10, 6), 3),)
_AMERICA = ((dt.date(2024, 5, 28), 2), (dt.date(2017, 9, 5), 3))
_CANADA = ((dt.date(2024, 5, 27), 2), (dt.date(2017, 9, 5), 3))
_JAPAN = ((dt.date(2018, 5, 1), 2), (dt.date(2012, 4, 23), 3))

# Each begins with its calendar, its coupons a year and its days to settle.
_BY_NAME: dict[ConventionName, Convention] = {
    "icma": Convention(WEEKDAYS, 1, 2),
    "euro": Convention("TARGET", 1, 2, simple_final_yield=True, earlier_settlement=_EUROPE_T3),
    "italy": Convention("TARGET", 2, 2, simple_final_yield=True, earlier_settlement=_EUROPE_T3),
    "gilt": Convention("GB", 2, 1, ex_dividend_days=7),
    "us-treasury": Convention("US", 2, 1, simple_final_yield=True),
    "canada": Convention("CA", 2, 1, "ACT/365-CA", simple_final_yield=True, earlier_settlement=_CANADA),
    "japan": Convention("JP", 2, 1, "ACT/365-JP", earlier_settlement=_JAPAN),
    "australia": Convention("AU", 2, 2, simple_final_yield=True),
    "china": Convention("CN", 1, 2, simple_final_yield=True),
    "denmark": Convention("DK", 1, 2, earlier_settlement=_EUROPE_T3),
    "israel": Convention("IL", 1, 1, "ACT/365"),
    "malaysia": Convention("MY", 2, 2),
    "mexico": Convention("MX", 2, 2, "ACT/360"),
    "new-zealand": Convention("NZ", 2, 2, simple_final_yield=True),
    "norway": Convention("NO", 1, 2, "ACT/365-JP", earlier_settlement=_EUROPE_T3),
    "poland": Convention("PL", 1, 2, simple_final_yield=True),
    "singapore": Convention("SG", 2, 1, simple_final_yield=True),
    "south-africa": Convention("ZA", 2, 3, "ACT/365-JP", simple_final_yield=True),
    "sweden": Convention("SE", 1, 2, "30E/360", simple_final_yield=True, earlier_settlement=_EUROPE_T3),
    "switzerland": Convention("CH", 1, 2, "30E/360", earlier_settlement=_EUROPE_T3),
    "turkey": Convention("TR", 2, 1, simple_final_yield=True),
    "sterling-corporate": Convention("GB", 1, 2, earlier_settlement=_EUROPE_T3),
    "us-corporate": Convention("US", 2, 1, "30/360", simple_final_yield=True, earlier_settlement=_AMERICA),
}

_BY_CURRENCY: dict[str, ConventionName] = {
    "AUD": "australia", "CAD": "canada", "CHF": "switzerland", "CNY": "china", "DKK": "denmark",
    "EUR": "euro", "GBP": "sterling-corporate", "ILS": "israel", "JPY": "japan", "MXN": "mexico",
    "MYR": "malaysia", "NOK": "norway", "NZD": "new-zealand", "PLN": "poland", "SEK": "sweden",
    "SGD": "singapore", "TRY": "turkey", "USD": "us-corporate", "ZAR": "south-africa",
}  # fmt: skip
_OF_GOVERNMENTS: dict[tuple[str, str], ConventionName] = {
    ("GB", "GBP"): "gilt",
    ("IT", "EUR"): "italy",
    ("US", "USD"): "us-treasury",
}

CONVENTIONS_1 = MarketConventions(_BY_NAME, _BY_CURRENCY, _OF_GOVERNMENTS)

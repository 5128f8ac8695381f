"""Each market's way of accruing, settling and quoting a yield (rulings G8, G9, G11 and G12).

Changing one that is released would change past levels. A later calculation version gets a table of its own.
"""

import datetime as dt
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Literal

from indexledger.domain.facts.schema import FIRST_DATE
from indexledger.domain.facts.vocabulary import ConventionName, DayCount

from .settlement import SettlementLag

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
    # Under the earliest of those, the lag of a government bond with three years or less to run.
    earliest_short_government_days: int | None = None
    # Whether the ex-dividend days are calendar days before the coupon, and not business days.
    ex_dividend_by_calendar: bool = False
    # Whether a bond is worth its redemption amount from its last ex-dividend date (U7).
    redeems_ex_dividend: bool = False
    # Whether a government's coupons are a whole number of weeks apart: 26, if it pays twice a year.
    government_pays_by_weeks: bool = False
    # The original term from which a government pays twice a year, whatever `frequency` says.
    government_half_yearly_from_years: int | None = None
    quoted_yield: Literal["by-coupons", "annual", "simple"] = "by-coupons"
    # A linker that was issued from this date repays at least par.
    deflation_floor_from: dt.date | None = None
    # The day of the month on which a linker's reference index is a month's own figure.
    reference_day: int = 1
    interpolates_over_30_days: bool = False


@dataclass(frozen=True)
class MarketConventions:
    """The conventions, and which one a bond follows when its terms name none."""

    by_name: Mapping[ConventionName, Convention]
    by_currency: Mapping[str, ConventionName]
    # By country and currency. These come before `by_currency`.
    of_governments: Mapping[tuple[str, str], ConventionName]
    # Whether a bond with no coupon has its market's ex-dividend period all the same.
    zeros_go_ex_dividend: bool

    def default_for(self, country: str, currency: str, sector: str) -> ConventionName:
        if sector == "government" and (country, currency) in self.of_governments:
            return self.of_governments[country, currency]
        return self.by_currency.get(currency, "icma")

    def standard_lags(self) -> Iterator[SettlementLag]:
        for name, convention in self.by_name.items():
            days = convention.settlement_days
            for changed, days_before in convention.earlier_settlement:
                yield SettlementLag(convention=name, date=changed, days=days)
                days = days_before
            short = convention.earliest_short_government_days
            yield SettlementLag(convention=name, date=FIRST_DATE, days=days, short_government_days=short)


_EUROPE_T3 = ((dt.date(2014, 10, 6), 3),)
_AMERICA = ((dt.date(2024, 5, 28), 2), (dt.date(2017, 9, 5), 3))
_CANADA = ((dt.date(2024, 5, 27), 2), (dt.date(2017, 9, 5), 3))
_JAPAN = ((dt.date(2018, 5, 1), 2), (dt.date(2012, 4, 23), 3))

# Each begins with its calendar, its coupons a year and its days to settle.
_BY_NAME: dict[ConventionName, Convention] = {
    "icma": Convention(WEEKDAYS, 1, 2),
    "euro": Convention("TARGET", 1, 2, simple_final_yield=True, earlier_settlement=_EUROPE_T3),
    "italy": Convention("TARGET", 2, 2, simple_final_yield=True, earlier_settlement=_EUROPE_T3),
    "gilt": Convention("GB", 2, 1, ex_dividend_days=7, redeems_ex_dividend=True),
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
    "korea": Convention("KR", 2, 1),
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

CONVENTIONS_1 = MarketConventions(_BY_NAME, _BY_CURRENCY, _OF_GOVERNMENTS, zeros_go_ex_dividend=True)


def _at_t_plus_1(name: ConventionName) -> Convention:
    """With Europe's move of October 2027."""
    before = _BY_NAME[name]
    earlier = ((dt.date(2027, 10, 11), before.settlement_days), *before.earlier_settlement)
    return replace(before, settlement_days=1, earlier_settlement=earlier)


_REVISED_IN_2: dict[ConventionName, Convention] = {
    "euro": replace(_at_t_plus_1("euro"), deflation_floor_from=FIRST_DATE),
    "italy": replace(_at_t_plus_1("italy"), deflation_floor_from=FIRST_DATE, quoted_yield="annual"),
    "us-treasury": replace(_BY_NAME["us-treasury"], deflation_floor_from=FIRST_DATE),
    "canada": replace(_BY_NAME["canada"], earliest_short_government_days=2),
    "japan": replace(
        _BY_NAME["japan"], quoted_yield="simple", deflation_floor_from=dt.date(2013, 1, 1), reference_day=10
    ),
    "australia": replace(
        _BY_NAME["australia"],
        earlier_settlement=((dt.date(2016, 3, 7), 3),),
        ex_dividend_days=7,
        ex_dividend_by_calendar=True,
    ),
    "china": replace(_BY_NAME["china"], government_half_yearly_from_years=10),
    "denmark": _at_t_plus_1("denmark"),
    "mexico": replace(_BY_NAME["mexico"], government_pays_by_weeks=True),
    "poland": _at_t_plus_1("poland"),
    "south-africa": replace(_BY_NAME["south-africa"], ex_dividend_days=10, ex_dividend_by_calendar=True),
    "sweden": replace(_at_t_plus_1("sweden"), interpolates_over_30_days=True),
    "switzerland": _at_t_plus_1("switzerland"),
    "turkey": replace(_BY_NAME["turkey"], government_pays_by_weeks=True),
    "sterling-corporate": _at_t_plus_1("sterling-corporate"),
    "us-corporate": replace(_BY_NAME["us-corporate"], day_count="30/360-US"),
}

CONVENTIONS_2 = MarketConventions(
    _BY_NAME | _REVISED_IN_2, {**_BY_CURRENCY, "KRW": "korea"}, _OF_GOVERNMENTS, zeros_go_ex_dividend=False
)

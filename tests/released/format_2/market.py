"""The made-up inputs of the controlled ledger. Between them they use each column and key that format 2 added."""

import random

import pandas as pd

from tests.support import table, weekdays

FIRST_DAY, BASE_DATE = "2025-01-20", "2025-01-27"

BONDS = """
    id,issuer,country,currency,coupon,issue_date,maturity,sector,convention,day_count,coupon_days,ex_dividend_days
    DE27,DE,DE,EUR,2,2017-02-14,2027-02-14,,,,,
    DE34,DE,DE,EUR,2.2,2024-02-09,2034-02-15,,,,,
    FR29,FR,FR,EUR,2.75,2019-02-25,2029-02-25,,,,,5
    IT33,IT,IT,EUR,4.4,2022-11-01,2033-03-01,,,,,
    GB29,GB,GB,GBP,4,2019-03-07,2029-03-07,,,,,
    GB40,GB,GB,GBP,4.25,2010-06-07,2040-02-07,,,,,
    CA30,CA,CA,CAD,3.25,2020-03-01,2030-03-01,,,,,
    KR31,KR,KR,KRW,2.5,2021-03-10,2031-03-10,,korea,,,
    MX31,MX,MX,MXN,7.75,2021-02-11,2031-01-30,,,,182,
    PW32,Sample Power,US,USD,5.5,2022-02-28,2032-02-29,corporate,,30/360-US,,
"""
LINKER = """
    id,issuer,country,currency,coupon,issue_date,maturity,inflation_series,inflation_base,inflation_lag,deflation_floor
    IL30,GB,GB,GBP,1.25,2020-03-22,2030-03-22,RPI,290.5,3,yes
"""
IDS = [*table(BONDS)["id"], "IL30"]
OTHER_FACTS = {
    "linker.csv": LINKER,
    "step.csv": """
        date,announced,id,issuer,country,currency,coupon,issue_date,maturity,sector,day_count
        2027-02-28,2025-02-03,PW32,Sample Power,US,USD,6,2022-02-28,2032-02-29,corporate,30/360-US
    """,
    "actions.csv": "date,id,action,value,announced\n2030-02-28,PW32,call,101,2025-02-10",
    "conventions.csv": "date,convention,settlement_days\n2025-02-17,korea,2",
    "esg.csv": "date,country,environmental,social,governance\n2024-06-03,DE,70,80,90",
    "countries.csv": "date,country,attribute,value\n2020-01-01,MX,emerging,yes",
    "holidays.csv": "date,calendar\n2025-02-12,GB",
    "fixings.csv": "rulebook,fixing_date\nworld,2025-02-24",
    "rates.csv": "date,currency,deposit_1m\n"
    + "\n".join(f"2025-01-02,{currency},3.5" for currency in ("EUR", "GBP", "USD", "CAD", "KRW", "MXN")),
    "inflation.csv": "series,month,value,released\n"
    + "\n".join(f"RPI,2024-{month},{370 + month}.4,2024-{month}-28" for month in (10, 11, 12))
    + "\nRPI,2025-01,384.2,2025-02-19",
    "ticks.csv": """
        date,id,time,source,bid,ask,quotes,effective_duration
        2025-01-28,DE34,11:30+01:00,dealer,99.8,99.9,3,7.9
    """,
}
# A column for each agency.
WIDE_RATINGS = "date,issuer,sp,moodys\n" + "\n".join(
    f"2020-01-01,{issuer},AA,Aa2" for issuer in ("DE", "FR", "IT", "GB", "CA", "KR", "MX", "US", "Sample Power")
)
_SPOTS = {"GBP": 0.84, "USD": 1.04, "CAD": 1.5, "KRW": 1500, "MXN": 21.3}
# The checks see these, and the rulebook's validation refuses the second.
_JUMPS = {("2025-02-20", "DE27"): -2, ("2025-02-21", "FR29"): 12}

RULEBOOKS = {
    "world": """
        name = "world"
        calendar = "TARGET"
        currency = "EUR"
        slices = [{ name = "de", countries = ["DE"], bands = ["5+"] }]
        prices = { side = "bid", entry_side = "ask", verification = {} }
        returns = { cash = "deposit", currencies = ["USD"], hedged = true }
        membership = { entry_size = { EUR = 1_000_000 }, exits_below = "any" }

        [eligibility]
        coupon_types = ["fixed", "index-linked"]
        excluded_security_types = ["bill"]
        min_quotes_at_first_price = 2
        min_quotes_to_stay = 1
        admits_unlisted = true
        markets = [
            { currency = "EUR", countries = ["DE", "FR"], admitted_security_types = ["bill"] },
            { currency = "GBP", countries = ["GB"] },
            { currency = "USD", countries = ["US"] },
            { currency = "MXN", countries = ["MX"] },
            { currency = "CAD", countries = ["CA"], absent = [{ first = 2025-02-01, last = 2025-02-01 }] },
            { currency = "KRW", countries = ["KR"], first_month = 2025-02-01, phase_in_months = 4 },
        ]
    """,
    "markets": """
        name = "markets"
        calendar = "TARGET"
        currency = "EUR"
        parts."" = { aggregates = ["eur", "gb"] }
        parts.eur = { eligibility.currencies = ["EUR"] }
        parts.gb = { calendar = "GB", currency = "GBP", eligibility.currencies = ["GBP"] }
    """,
    "committee": """
        name = "committee"
        calendar = "TARGET"
        currency = "EUR"
        rebalance.frequency = "supplied"
    """,
    "blend": """
        name = "blend"
        calendar = "TARGET"
        currency = "EUR"
        components = [{ index = "markets/gb", weight = 0.6 }, { index = "committee", weight = 0.4 }]
    """,
    "bunds": """
        name = "bunds"
        calendar = "TARGET"
        currency = "EUR"
        eligibility.countries = ["DE"]
    """,
}


def amounts():
    bonds = pd.concat([table(BONDS), table(LINKER)])
    spots = bonds["currency"].map(_SPOTS).fillna(1)
    amount = (spots * 10**10).round().astype(int)
    return pd.DataFrame({"date": bonds["issue_date"], "id": bonds["id"], "amount": amount})


def _wobble(*seed):
    return random.Random(str(seed)).uniform(-1, 1)


def prices(first, last):
    rows = []
    for day in map(str, weekdays(first, last)):
        for bond in IDS:
            bid = 100 + 3 * _wobble(bond) + 0.15 * _wobble(bond, day) + _JUMPS.get((day, bond), 0)
            rows.append((day, bond, f"{bid:.3f}", f"{bid + 0.05:.3f}"))
    return pd.DataFrame(rows, columns=["date", "id", "bid", "ask"])


def wide_prices(first, last):
    """A column for each bond, headed as a vendor would."""
    return prices(first, last).pivot(index="date", columns="id", values="bid").add_suffix(" Govt").reset_index()


def fx(first, last):
    rows = []
    for day in map(str, weekdays(first, last)):
        for quote, usual in _SPOTS.items():
            spot = usual * (1 + 0.003 * _wobble(quote, day))
            rows.append((day, "EUR", quote, f"{spot:.4f}", f"{spot * 1.001:.4f}"))
    return pd.DataFrame(rows, columns=["date", "base", "quote", "spot", "forward_1m"])


def past_levels(index, last):
    """Five days from another calculation, with every figure that a gilt index has."""
    days = pd.bdate_range(end=last, periods=5).strftime("%Y-%m-%d")
    figures = {"level": 250, "price_return": 120, "gross_price": 122, "xd_year": 1}
    columns = {name: [first + day / 8 for day in range(5)] for name, first in figures.items()}
    return pd.DataFrame({"date": days, "series": index, **columns})

"""The Global Bond Series, section by section.

February 2024's facts freeze on the 26th, and March's lives are counted from the 6th.
"""

import pytest

from indexledger import LedgerError
from tests.scenarios.sections import (
    BILLION,
    ISSUED,
    MILLION,
    at_par,
    bond,
    days_of,
    held,
    ledger_with,
    reprice,
    rules_of,
    totals,
    without_closes,
)
from tests.support import level, table

GOVERNMENT, COVERED, CORPORATE = "global-government", "global-pfandbrief", "euro-corporate"
STERLING, EMERGING, EUROZONE = "sterling-corporate", "euro-emerging", "global-government/eurozone"
BASE, REBALANCE, MARCH = "2024-02-22", "2024-02-29", "2024-03-01"
MINIMUMS = {
    ("AU", "AUD"): 750, ("CA", "CAD"): 750, ("CN", "CNY"): 10_000, ("DK", "DKK"): 3750, ("DE", "EUR"): 500,
    ("JP", "JPY"): 50_000, ("NO", "NOK"): 4000, ("NZ", "NZD"): 1000, ("PL", "PLN"): 1000, ("SE", "SEK"): 4000,
    ("CH", "CHF"): 800, ("GB", "GBP"): 1000, ("US", "USD"): 500, ("TR", "TRY"): 1000,
}  # fmt: skip
MARKETS = [f"{GOVERNMENT}/{country.lower()}" for country, _ in MINIMUMS]
FEATURES = ("strip", "partly-paid", "callable", "puttable", "extendible", "convertible", "perpetual", "sinking-fund")
COVERED_COUNTRIES = ("AT", "DE", "ES", "FI", "FR", "GB", "IE", "LU", "NL")
INDUSTRIES = (
    "oil-gas", "basic-materials", "industrials", "consumer-goods", "health-care", "consumer-services",
    "telecommunications", "utilities", "financials", "technology",
)  # fmt: skip
# Each is a power of two, so a total says which bonds are in it.
INDUSTRY_SIZES = {industry: 2**place * BILLION for place, industry in enumerate((*INDUSTRIES, "banks", "insurance"))}
PUBLIC_SECTORS = ("government", "central-bank", "sub-sovereign", "agency")
EDGES = (1, 3, 5, 7, 10, 15)


def company(name, issuer="SOUND", **terms):
    return bond(name, issuer=issuer, sector="corporate", **terms)


def either_side_of(millions, name, make=bond, **terms):
    return [make(f"{name}-{size}", amount=millions * MILLION - less, **terms) for size, less in (("IN", 0), ("OUT", 1))]


GOVERNMENTS = [
    *(bond(feature, features=feature) for feature in (*FEATURES, "strippable")),
    *(bond(kind, coupon_type=kind) for kind in ("zero", "floating", "variable")),
    bond("LINKER", coupon_type="index-linked", inflation_series="HICP", inflation_base=100, inflation_lag=3),
    bond("BILL", coupon_type="zero", security_type="bill"),
    bond("DE-DOLLAR", currency="USD"),
    bond("SE-EURO", "SE"),
    bond("REGION", sector="sub-sovereign"),
    *(bond(name, amount=BILLION) for name in ("NUDGED", "TAPPED", "TAPPED-LATE")),
    bond("IN-TIME", issue_date="2024-02-26"),
    bond("TOO-LATE", issue_date="2024-02-27"),
    *(bond(name) for name in ("ONE-QUOTE", "TWO-QUOTES", "THINNED", "DESERTED", "SILENT", "WIDE")),
    bond("FR-SHORTENS", "FR", maturity="2027-03-05"),
    bond("FR-LONG", "FR"),
]
CREDIT = [
    *(bond(f"COVERED-{country}", country, sector="covered") for country in (*COVERED_COUNTRIES, "IT")),
    *(company(industry, industry=industry, amount=size) for industry, size in INDUSTRY_SIZES.items()),
    *(company(f"ON-{years}", maturity=f"{2024 + years}-03-06") for years in EDGES),
    *(company(f"UNDER-{years}", maturity=f"{2024 + years}-03-05") for years in EDGES),
    *(company(issuer, issuer) for issuer in ("PRIME", "SPLIT", "CROSSOVER", "UNRATED", "CUT", "CUT-LATE")),
    company("OWN-RATING", "PRIME"),
    company("HALF-YEARLY", "PRIME", currency="GBP", country="GB", maturity="2034-02-26", coupon=6, frequency=2),
    *(bond(f"MX-{sector}", "MX", sector=sector) for sector in (*PUBLIC_SECTORS, "corporate")),
    bond("TR-EURO", "TR"),
    *either_side_of(500, COVERED, sector="covered"),
    *either_side_of(500, CORPORATE, company),
    *either_side_of(100, STERLING, company, currency="GBP"),
    *either_side_of(200, EMERGING, country="MX"),
]
RATINGS = f"""
    date,issuer,id,agency,rating
    {ISSUED},SOUND,,sp,AA-
    {ISSUED},PRIME,,moodys,Aaa
    {ISSUED},,OWN-RATING,fitch,BBB-
    {ISSUED},SPLIT,,sp,AA
    {ISSUED},SPLIT,,moodys,Aa2
    {ISSUED},SPLIT,,fitch,A+
    {ISSUED},CROSSOVER,,sp,BBB-
    {ISSUED},CROSSOVER,,moodys,Ba1
    {ISSUED},CUT,,sp,A-
    2024-02-26,CUT,,sp,BBB+
    {ISSUED},CUT-LATE,,sp,A-
    2024-02-27,CUT-LATE,,sp,BBB+
    {ISSUED},MX,,sp,BBB
    {ISSUED},MX,,moodys,A3
    {ISSUED},TR,,sp,B
"""
TAPS = """
    date,id,amount
    2024-02-23,NUDGED,1000999999
    2024-02-26,TAPPED,1002500000
    2024-02-27,TAPPED-LATE,2000000000
"""
QUOTES = "date,id,bid,ask\n2024-02-23,TWO-QUOTES,100,103\n2024-02-23,WIDE,98,104"


@pytest.fixture(scope="module")
def series(tmp_path_factory):
    prices = at_par(GOVERNMENTS + CREDIT, "2024-02-15", MARCH)
    reprice(prices, "FR-LONG", "2024-02-27", 104)
    prices["quotes"] = prices["id"].map({"ONE-QUOTE": 1, "TWO-QUOTES": 2}).fillna(3).astype(int)
    for name, quotes in (("THINNED", 1), ("DESERTED", 0), ("COVERED-DE", 1)):
        prices.loc[(prices["id"] == name) & (prices["date"] > BASE), "quotes"] = quotes
    prices = without_closes(prices[(prices["id"] != "SILENT") | (prices["date"] < "2024-02-17")], table(QUOTES))
    facts = prices, *map(table, (RATINGS, TAPS, QUOTES))
    ledger = ledger_with(tmp_path_factory.mktemp("series"), GOVERNMENTS + CREDIT, *facts)
    for rulebook in (GOVERNMENT, COVERED, CORPORATE, STERLING, EMERGING):
        ledger.define(rulebook, BASE)
    ledger.calc(EUROZONE, COVERED, CORPORATE, STERLING, EMERGING)
    return ledger


@pytest.fixture(scope="module")
def markets(tmp_path_factory):
    bonds = [
        each
        for (country, currency), least in MINIMUMS.items()
        for each in either_side_of(least, country, country=country, currency=currency)
    ]
    ledger = ledger_with(tmp_path_factory.mktemp("markets"), bonds, at_par(bonds, "2024-03-22", "2024-04-02"))
    ledger.define(GOVERNMENT, "2024-03-27")
    ledger.calc(*MARKETS)
    return ledger


def test_each_market_runs_and_rebalances_on_its_own_business_days(markets):
    """Easter 2024 closes Frankfurt for two days and New York for one. Tokyo stays open."""
    after_the_base = {name: days_of(markets, f"{GOVERNMENT}/{name}")[1:] for name in ("de", "us", "jp")}
    assert after_the_base == {
        "de": ["2024-03-28", "2024-04-02"],
        "us": ["2024-03-28", "2024-04-01", "2024-04-02"],
        "jp": ["2024-03-28", "2024-03-29", "2024-04-01", "2024-04-02"],
    }
    closes = [markets.rebalance(f"{GOVERNMENT}/{name}")["date"].max() for name in ("us", "jp")]
    assert [str(close.date()) for close in closes] == ["2024-03-28", "2024-03-29"]


def test_the_emerging_markets_index_is_calculated_once_a_day(series):
    with pytest.raises(LedgerError, match="once a day only"):
        series.levels(EMERGING, intraday=f"{MARCH}T12:00Z")


def test_a_global_band_takes_its_lower_bound_counted_from_three_days_into_the_month(series):
    expected = {
        "1-3": ["ON-1", "UNDER-3"],
        "3-5": ["ON-3", "UNDER-5"],
        "5-7": ["ON-5", "UNDER-7"],
        "7-10": ["ON-7", "UNDER-10"],
        "10+": ["ON-10", "ON-15", "UNDER-15"],
        "1-5": ["ON-1", "ON-3", "UNDER-3", "UNDER-5"],
        "5-10": ["ON-5", "ON-7", "UNDER-10", "UNDER-7"],
        "5-15": ["ON-10", "ON-5", "ON-7", "UNDER-10", "UNDER-15", "UNDER-7"],
        "10-15": ["ON-10", "UNDER-15"],
        "15+": ["ON-15"],
    }
    for band, names in expected.items():
        assert [
            each for each in held(series, f"{CORPORATE}/{band}", MARCH) if each.startswith(("ON", "UNDER"))
        ] == names


def test_a_bond_leaves_at_the_month_end_that_leaves_it_under_a_year(series):
    assert "UNDER-1" in held(series, CORPORATE, REBALANCE)
    assert rules_of(series, CORPORATE, REBALANCE, ["ON-1", "UNDER-1"]) == {"ON-1": "eligible", "UNDER-1": "min-term"}


def test_each_industry_has_an_index_and_non_financials_lacks_only_the_banks(series):
    expected = {industry: INDUSTRY_SIZES[industry] for industry in INDUSTRIES}
    expected["financials"] += INDUSTRY_SIZES["banks"] + INDUSTRY_SIZES["insurance"]
    notionals = totals(series, CORPORATE, MARCH, "notional")
    assert {industry: notionals[industry] for industry in INDUSTRIES} == expected
    assert notionals[CORPORATE] - notionals["non-financials"] == INDUSTRY_SIZES["banks"]


def test_a_corporate_takes_its_lowest_rating_at_the_freeze_and_its_own_before_its_issuers(series):
    grades = {grade: held(series, f"{CORPORATE}/{grade}", MARCH).keys() for grade in ("aaa", "a", "bbb")}
    assert grades == {"aaa": {"PRIME"}, "a": {"SPLIT", "CUT-LATE"}, "bbb": {"OWN-RATING", "CUT", "MX-corporate"}}
    assert set(rules_of(series, CORPORATE, REBALANCE, ["CROSSOVER", "UNRATED"]).values()) == {"rating"}


def test_an_emerging_issuer_takes_its_highest_rating_and_has_no_floor(series):
    assert held(series, EMERGING, MARCH).keys() - held(series, f"{EMERGING}/a", MARCH).keys() == {"TR-EURO"}


def test_a_rating_or_industry_index_has_bands_of_its_own(series):
    """Each of these holds only bonds of 2030, so that band is the whole of it."""
    bands = (f"{CORPORATE}/bbb/5-7", f"{CORPORATE}/utilities/5-7", f"{EMERGING}/a/5-7")
    assert series.levels(*bands, start=MARCH)["index_weight"].tolist() == [100] * 3


def test_a_shortener_starts_an_empty_band_at_its_parents_level_and_its_old_band_stops(series):
    """The other French bond, which is half of the parent, has risen by 4%."""
    short, medium = (series.levels(f"{GOVERNMENT}/fr/{band}") for band in ("1-3", "3-5"))
    assert short["date"].astype(str).tolist() == [REBALANCE, MARCH]
    assert short["total_return"].tolist() == pytest.approx([102, 102])
    assert (str(medium["date"].max().date()), medium["total_return"].iloc[-1]) == (REBALANCE, 100)


def test_a_government_index_has_only_central_governments_in_their_own_currency(series):
    assert held(series, EUROZONE, MARCH).keys().isdisjoint({"DE-DOLLAR", "SE-EURO", "REGION", "MX-government"})
    assert rules_of(series, EUROZONE, REBALANCE, ["SE-EURO", "REGION"]) == {"SE-EURO": "euro", "REGION": "sector"}


def test_pfandbriefe_come_from_nine_countries_and_each_has_an_index(series):
    expected = {f"COVERED-{country}" for country in COVERED_COUNTRIES}
    assert held(series, COVERED, MARCH).keys() == expected | {f"{COVERED}-IN"}
    counts = totals(series, COVERED, MARCH, "count")
    assert {country: counts[country.lower()] for country in COVERED_COUNTRIES} == dict.fromkeys(
        COVERED_COUNTRIES, 1
    ) | {"DE": 2}


def test_the_emerging_index_takes_the_euro_bonds_of_emerging_countries_public_issuers(series):
    expected = {f"MX-{sector}" for sector in PUBLIC_SECTORS} | {"TR-EURO", f"{EMERGING}-IN"}
    assert held(series, EMERGING, MARCH).keys() == expected


def test_a_corporate_index_has_no_public_issuer_and_one_currency(series):
    assert set(rules_of(series, CORPORATE, REBALANCE, ["REGION", "MX-agency", "FR-LONG"]).values()) == {"sector"}
    assert held(series, STERLING, MARCH).keys() == {"HALF-YEARLY", f"{STERLING}-IN"}


def test_a_rebalance_of_the_global_series_costs_nothing(series):
    rebalanced, after = (level(series, EUROZONE, day) for day in (REBALANCE, MARCH))
    assert held(series, EUROZONE, REBALANCE) != held(series, EUROZONE, MARCH)
    assert after == pytest.approx(rebalanced, rel=1e-15)


def test_sterling_corporates_show_a_half_yearly_yield_beside_the_annual_one(series):
    """The base date settles on a coupon date, so at par the bond yields its coupon."""
    row = series.levels(f"{STERLING}/aaa", end=BASE).iloc[0]
    assert (row["yield_half_yearly"], row["yield"]) == pytest.approx((6, 100 * (1.03**2 - 1)), rel=1e-12)


def test_the_global_series_takes_straight_bullets_and_zeros_and_nothing_else(series):
    expected = dict.fromkeys(FEATURES, "feature") | dict.fromkeys(("floating", "variable", "LINKER"), "coupon-type")
    expected |= {"zero": "eligible", "strippable": "eligible", "BILL": "security-type"}
    assert rules_of(series, EUROZONE, REBALANCE, expected) == expected


def test_a_bond_needs_two_market_makers_to_enter_and_one_to_stay(series):
    expected = {"ONE-QUOTE": "quotes", "TWO-QUOTES": "eligible", "THINNED": "eligible"}
    assert rules_of(series, EUROZONE, REBALANCE, expected) == expected
    assert "COVERED-DE" in held(series, COVERED, MARCH)


def test_a_bond_that_is_no_longer_quoted_leaves_at_the_month_end(series):
    expected = {"DESERTED": "quotes", "SILENT": "no-price"}
    assert expected.keys() <= held(series, EUROZONE, REBALANCE).keys()
    assert rules_of(series, EUROZONE, REBALANCE, expected) == expected


def test_each_government_market_has_its_minimum_size(markets):
    rows = markets.levels(*MARKETS, start="2024-04-02").set_index("index")
    assert rows["notional"][MARKETS].tolist() == [least * MILLION for least in MINIMUMS.values()]


def test_each_credit_index_has_its_minimum_size(series):
    for index in (COVERED, CORPORATE, STERLING, EMERGING):
        expected = {f"{index}-IN": "eligible", f"{index}-OUT": "min-amount"}
        assert rules_of(series, index, REBALANCE, expected) == expected


def test_the_global_series_is_priced_at_a_verified_mid(series):
    lines = series.constituents(EUROZONE, "2024-02-23").set_index("id").loc[["TWO-QUOTES", "WIDE"]]
    assert lines[["price", "price_status"]].values.tolist() == [[101.5, "good"], [100, "refused-spread"]]


def test_new_issues_and_taps_known_three_days_before_the_month_end_count_from_the_next_month(series):
    before, after = (held(series, EUROZONE, day) for day in (REBALANCE, MARCH))
    assert after.keys() - before.keys() == {"IN-TIME"}
    assert (before["TAPPED"], after["TAPPED"], after["TAPPED-LATE"]) == (BILLION, 1003 * MILLION, BILLION)


def test_a_change_of_under_a_million_is_ignored(series):
    assert held(series, EUROZONE, MARCH)["NUDGED"] == BILLION

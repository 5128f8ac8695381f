"""G7 and EMU, section by section, over the turn of 2023.

December's fixing is given as the 19th. Its last business day is Friday the 29th, which settles on the 31st.
"""

import pytest

from tests.scenarios.sections import (
    BILLION,
    ISSUED,
    at_par,
    bond,
    days_of,
    exchange_rates,
    held,
    ledger_with,
    rated,
    reprice,
    rules_of,
    units_per_euro,
    without_closes,
)
from tests.support import cli, level, table, weekdays

INDEX = "g7-emu"
BASE, FIXING, REBALANCE, JANUARY = "2023-12-14", "2023-12-19", "2023-12-29", "2024-01-02"
EURO = ("AT", "BE", "DE", "ES", "FI", "FR", "IE", "IT", "NL")
# Each market's currency and its least issue, in billions.
MARKETS = dict.fromkeys(EURO, ("EUR", 2.5)) | {
    "CA": ("CAD", 2.5),
    "JP": ("JPY", 500),
    "GB": ("GBP", 2),
    "US": ("USD", 5),
}
OTHERS = {"CH": "CHF", "NO": "NOK", "SE": "SEK", "DK": "DKK", "AU": "AUD", "NZ": "NZD", "SG": "SGD", "PL": "PLN"}
EVERYWHERE = ("convertible", "retail", "savings", "private-placement", "strip", "perpetual")
BY_MARKET = {
    ("AT", "bundesanleihe"): "eligible", ("AT", "bundesobligation"): "security-type",
    ("FI", "housing-fund"): "security-type", ("FI", "yield-bond"): "security-type",
    ("FR", "oat"): "eligible", ("FR", "btan"): "eligible", ("FR", "btf"): "security-type",
    ("DE", "bundesobligation"): "eligible", ("DE", "schatzanweisung"): "eligible", ("DE", "unity"): "eligible",
    ("DE", "treuhand"): "eligible", ("DE", "schuldschein"): "security-type", ("DE", "unverzinsliche"): "security-type",
    ("DE", "bundespost"): "security-type", ("DE", "bundesbahn"): "security-type", ("DE", "erp"): "security-type",
    ("IT", "btp"): "eligible", ("IT", "cct"): "security-type", ("US", "bill"): "security-type",
    ("JP", "jgb-individual"): "security-type", ("JP", "discount"): "security-type",
    ("ES", "bono"): "eligible", ("ES", "obligacion"): "eligible",
    ("ES", "letra"): "security-type", ("ES", "pagare"): "security-type",
}  # fmt: skip
FEATURES = {("BE", feature): "feature" for feature in EVERYWHERE} | {
    ("FI", "sinking-fund"): "feature", ("FI", "puttable"): "feature", ("FI", "extendible"): "feature",
    ("JP", "callable"): "eligible", ("US", "callable"): "eligible", ("GB", "callable"): "eligible",
    ("GB", "partly-paid"): "eligible", ("GB", "convertible"): "eligible", ("GB", "perpetual"): "feature",
}  # fmt: skip
COUPON_TYPES = ("floating", "variable", "fixed-to-floating", "zero")


def issue(name, country, billions=None, **terms):
    currency = OTHERS.get(country) or MARKETS[country][0]
    return bond(name, country, currency, amount=int((billions or 100 * units_per_euro(currency)) * BILLION), **terms)


BONDS = [
    *(issue(country, country) for country in MARKETS),
    *(issue(f"{country}-LEAST", country, least) for country, (_, least) in MARKETS.items()),
    *(issue(f"{country}-SMALL", country, least - 0.001) for country, (_, least) in MARKETS.items()),
    *(issue(f"{country}-{kind}", country, security_type=kind) for country, kind in BY_MARKET),
    *(issue(f"{country}-{feature}", country, features=feature) for country, feature in FEATURES),
    *(issue(kind, "BE", coupon_type=kind) for kind in COUPON_TYPES),
    issue("JP-TWENTY", "JP", 450, maturity="2039-12-20"),
    issue("JP-NINETEEN", "JP", 450, maturity="2039-01-15"),
    issue("A-YEAR", "DE", maturity="2024-12-31"),
    issue("UNDER-A-YEAR", "DE", maturity="2024-12-30"),
    issue("RUMP", "GB"),
    issue("TAPPED", "FR", 10),
    issue("ACCRUES", "NL", maturity="2030-06-01", coupon=3.66),
    bond("DE-DOLLAR", "DE", "USD"),
    # Markets of the wider index. Those that first issue after the base date must pass the entry tests.
    *(issue(country, country) for country in ("CH", "PL", "NZ")),
    issue("SG", "SG", 30),
    issue("NO", "NO", 50, issue_date="2023-12-15"),
    issue("SE", "SE", 49, issue_date="2023-12-15"),
    issue("DK", "DK", issue_date="2023-12-15"),
    issue("AU", "AU", 25),
]
AMOUNTS = f"""
    date,id,amount,held,announced
    2023-12-01,CA,100000000000,10000000000,
    2023-12-01,JP,12500000000000,2500000000000,
    2023-12-01,GB,100000000000,30000000000,
    2023-12-01,US,100000000000,40000000000,
    2023-12-01,FR,100000000000,50000000000,
    {FIXING},US-LEAST,5000000000,1,
    2023-12-18,SG,24000000000,,
    2023-12-27,TAPPED,11000000000,,{FIXING}
    2023-12-28,TAPPED,12000000000,,2023-12-20
"""
RATINGS = f"""
    date,issuer,agency,rating
    {ISSUED},NO,sp,A-
    {ISSUED},NO,moodys,A3
    {ISSUED},DK,sp,AAA
    {ISSUED},DK,moodys,Baa1
    2023-12-27,NZ,sp,BB+
    2023-12-27,NZ,moodys,Ba1
    2023-12-01,FR,moodys,Aaa
    2023-12-20,FR,sp,A
    2023-12-01,IE,sp,NR
    2023-12-01,IE,moodys,A1
    2023-12-01,IT,sp,BB+
    2023-12-01,IT,moodys,Baa3
"""
# Each market's snap, and a minute later.
TICKS = """
    date,id,time,price
    2023-12-15,CA,16:00-05:00,101
    2023-12-15,CA,16:01-05:00,102
    2023-12-15,US,16:00-05:00,101
    2023-12-15,US,16:01-05:00,102
    2023-12-15,DE,16:15Z,101
    2023-12-15,DE,16:16Z,102
    2023-12-15,GB,16:15Z,101
    2023-12-15,GB,16:16Z,102
    2023-12-15,JP,15:00+09:00,101
    2023-12-15,JP,15:01+09:00,102
"""


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    prices = at_par(BONDS, BASE, JANUARY)
    reprice(prices, "ACCRUES", "2023-12-26", 101)
    facts = (
        without_closes(prices, table(TICKS)),
        exchange_rates(BONDS, BASE, JANUARY),
        rated(*MARKETS, *OTHERS.keys() - {"NO", "DK"}),
        table(f"rulebook,fixing_date\n{INDEX},{FIXING}"),
        table("date,id,action\n2023-12-18,RUMP,rump"),
        *map(table, (AMOUNTS, RATINGS, TICKS)),
    )
    ledger = ledger_with(tmp_path_factory.mktemp("world"), BONDS, *facts)
    ledger.define(INDEX, BASE)
    ledger.calc()
    return ledger


def assert_rules(ledger, expected, index=INDEX):
    assert rules_of(ledger, index, REBALANCE, expected) == expected


def test_g7_and_emu_is_thirteen_markets_of_the_developed_index(world):
    whole, developed, ours = (
        set(held(world, index, JANUARY, "country").values()) for index in ("wgbi", "wgbi-dm", INDEX)
    )
    assert ours == MARKETS.keys()
    assert (developed - ours, whole - developed) == ({"AU", "CH", "NO"}, {"PL"})


def test_the_wgbi_takes_fixed_coupons_in_a_markets_own_currency(world):
    assert_rules(world, dict.fromkeys(COUPON_TYPES, "coupon-type") | {"DE-DOLLAR": "currency"}, "wgbi")


def test_a_bond_needs_a_year_from_the_calendar_month_end(world):
    assert_rules(world, {"A-YEAR": "eligible", "UNDER-A-YEAR": "min-term"})


def test_a_market_enters_with_all_three_sizes_and_leaves_below_half_of_one(world):
    """Sweden and Singapore fall short in dollars alone."""
    assert_rules(world, {"NO": "eligible", "SE": "market-size", "AU": "eligible", "SG": "market-size"}, "wgbi")


def test_a_market_enters_at_a_minus_from_both_agencies_and_leaves_once_both_are_below_bbb_minus(world):
    """New Zealand is cut after the fixing."""
    assert_rules(world, {"NO": "eligible", "DK": "market-rating", "IT": "eligible", "NZ": "market-rating"}, "wgbi")


def test_each_g7_and_emu_market_has_its_minimum_issue_size(world):
    for size, rule in (("LEAST", "eligible"), ("SMALL", "min-amount")):
        names = [f"{country}-{size}" for country in MARKETS]
        assert rules_of(world, INDEX, BASE, names) == dict.fromkeys(names, rule)
    assert_rules(world, {"JP-TWENTY": "eligible", "JP-NINETEEN": "min-amount"})


def test_four_markets_count_net_of_their_central_banks_holdings(world):
    billions = {name: notional / BILLION for name, notional in held(world, INDEX, JANUARY).items()}
    assert [billions[name] for name in ("CA", "JP", "GB", "US", "FR")] == [90, 10_000, 70, 60, 100]
    assert_rules(world, {"US-LEAST": "min-amount"})


def test_each_market_admits_its_own_types_of_security(world):
    expected = {f"{country}-{word}": rule for (country, word), rule in (BY_MARKET | FEATURES).items()}
    assert_rules(world, expected | {"RUMP": "rump"})


def test_settlement_is_on_the_day_but_at_the_months_last_close_on_its_last_day(world):
    """A hundredth accrues each day from 1 June."""
    accrued = [held(world, INDEX, day, "accrued")["ACCRUES"] for day in ("2023-12-28", REBALANCE, JANUARY)]
    assert accrued == pytest.approx([2.10, 2.13, 2.15])


def test_a_fixing_takes_the_amounts_announced_by_its_date(world):
    assert [held(world, INDEX, day)["TAPPED"] for day in (REBALANCE, JANUARY)] == [10 * BILLION, 11 * BILLION]


def test_each_market_closes_at_its_own_snap_time(world):
    prices = held(world, INDEX, "2023-12-15", "price")
    assert [prices[name] for name in ("CA", "US", "DE", "GB", "JP")] == [101] * 5


def test_only_christmas_and_new_year_close_the_index_and_a_closed_market_keeps_its_price(world):
    weekdays_open = [str(day) for day in weekdays(BASE, JANUARY) if f"{day:%m-%d}" not in ("12-25", "01-01")]
    assert days_of(world, INDEX) == weekdays_open
    boxing_day = world.constituents(INDEX, "2023-12-26").set_index("id").loc["ACCRUES"]
    assert boxing_day[["price", "accrued", "price_status"]].tolist() == [100, pytest.approx(2.08), "local-holiday"]


def test_index_quality_is_sps_or_else_moodys_or_the_investment_grade_one_as_at_the_fixing(world):
    """S&P cuts France on the day after the fixing."""
    quality = held(world, INDEX, JANUARY, "rating")
    assert [quality[name] for name in ("FR", "IE", "IT")] == ["AA", "A+", "BBB-"]


def test_each_g7_and_emu_ticker_names_its_currency_and_hedge(world):
    tickers = {"CFIIG7ES": "chf", "CFIIG7EE": "eur", "CFIIG7EG": "gbp", "CFIIG7EU": "usd"}
    tickers |= {"CFIIEESC": "chf-hedged", "CFIIEEC": "eur-hedged", "CFIIEGCG": "gbp-hedged", "CFIIEUC": "usd-hedged"}
    named = world.indices().set_index("alias")["index"]
    assert {ticker: named[ticker] for ticker in tickers} == {each: f"{INDEX}/{name}" for each, name in tickers.items()}


@pytest.fixture(scope="module")
def autumn(tmp_path_factory):
    """One bond pays its coupon in October. The other pays its own in November, with a tenth of its principal."""
    bonds = [
        bond("OCTOBER", maturity="2030-10-14", coupon=3.65, amount=60 * BILLION),
        bond("NOVEMBER", maturity="2030-11-15", coupon=7.3, amount=40 * BILLION),
    ]
    prices = at_par(bonds, "2022-09-30", "2022-11-30")
    reprice(prices, "NOVEMBER", "2022-11-21", 102)
    facts = (
        table("date,id,action,value\n2022-11-15,NOVEMBER,principal,10"),
        table("date,currency,deposit_1m\n2022-09-30,EUR,3.6"),
        exchange_rates(bonds, "2022-09-30", "2022-11-30"),
        rated("DE"),
    )
    ledger = ledger_with(tmp_path_factory.mktemp("autumn"), bonds, prices, *facts)
    ledger.define("wgbi", "2022-09-30")
    ledger.calc()
    return ledger


def test_cash_earned_interest_until_november_2022_and_none_since(autumn):
    cash = [level(autumn, "wgbi", day, "cash") / BILLION for day in ("2022-10-31", "2022-11-30")]
    assert cash == pytest.approx([0.6 * 3.65 * (1 + 0.036 * 17 / 360), 0.4 * (7.3 + 10)], rel=1e-14)


def test_a_months_return_is_its_ending_value_with_payments_over_its_beginning_value(autumn):
    beginning = 60 * (100 + 0.17) + 40 * (100 + 7.0)
    ending = 60 * (100 + 0.47) + 36 * (102 + 0.3) + 40 * 7.3 + 4 * 100
    percent = 100 * (ending / beginning - 1)
    (november,) = autumn.returns("wgbi", start="2022-10-31", end="2022-11-30")["total_return_percent"]
    assert november == pytest.approx(percent, rel=1e-12)


def test_a_table_shows_a_return_to_four_places(calculated):
    (percent,) = calculated.returns("uk-gilts")["total_return_percent"]
    assert f"{percent:.4f}" in cli("returns", "uk-gilts").stdout.split()

"""Eurozone Government Broad, section by section, over Easter 2024.

March's Selection Day is Monday the 18th. Its rebalance is on the 28th, which settles on 3 April.
"""

import pytest

from tests.scenarios.sections import (
    BILLION,
    at_par,
    bond,
    days_of,
    held,
    ledger_with,
    reprice,
    rules_of,
    without_closes,
)
from tests.support import table, write

INDEX = "eurozone-broad"
BASE, REBALANCE, APRIL = "2024-03-13", "2024-03-28", "2024-04-02"
TEN = ("AT", "BE", "DE", "ES", "FI", "FR", "IE", "IT", "NL", "PT")
OPTIONS = ("callable", "puttable", "extendible", "convertible", "sinking-fund", "perpetual", "strip")
SECURITY_TYPES = ("bill", "btf", "bot", "cct", "ctz", "letra", "discount")
# The band that ends so many years after the rebalance's settlement, and the one that begins there.
EDGES = {3: ("1-3", "3-5"), 5: ("3-5", "5-7"), 7: ("5-7", "7-10"), 10: ("7-10", "10-15"), 15: ("10-15", "15-25")}
EDGES |= {25: ("15-25", "25+")}
BONDS = [
    *(bond(country, country) for country in (*TEN, "GR", "LU")),
    *(bond(feature, features=feature) for feature in OPTIONS),
    *(bond(kind, security_type=kind) for kind in SECURITY_TYPES),
    *(bond(f"ON-{years}", maturity=f"{2024 + years}-04-03") for years in (1, *EDGES)),
    *(bond(f"PAST-{years}", maturity=f"{2024 + years}-04-04") for years in (1, *EDGES)),
    bond("FLOATER", coupon_type="floating"),
    bond("DOLLAR", currency="USD"),
    bond("AGENCY", sector="agency"),
    bond("LEAST", amount=2 * BILLION),
    bond("SMALL", amount=2 * BILLION - 1),
    bond("TAPPED", amount=5 * BILLION),
    bond("IN-TIME", issue_date="2024-03-18"),
    bond("TOO-LATE", issue_date="2024-03-19"),
    bond("PAYER", maturity="2060-03-20", coupon=3.66),  # a hundredth a day
]
RATINGS = """
    date,issuer,agency,rating
    2020-01-15,DE,sp,AAA
    2020-01-15,DE,moodys,Aaa
    2020-01-15,IT,sp,BBB-
    2020-01-15,IT,moodys,Ba1
    2020-01-15,IT,fitch,BBB-
    2024-03-19,IT,fitch,BB+
    2020-01-15,PT,sp,BB+
    2020-01-15,PT,moodys,Baa3
    2020-01-15,PT,fitch,BBB
    2024-03-18,PT,fitch,BB+
    2020-01-15,FR,sp,AA
"""
TAPS = "date,id,amount\n2024-03-18,TAPPED,6000000000\n2024-03-19,TAPPED,7000000000"
TICKS = "date,id,time,price\n2024-03-14,AT,17:15+01:00,101\n2024-03-14,AT,17:16+01:00,102"
SPREADS = "date,id,bid,ask\n2024-03-15,ES,99,101\n2024-03-15,IE,99,101\n2024-03-15,FI,97,97\n2024-03-15,NL,97,97"


@pytest.fixture(scope="module")
def eurozone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("eurozone")
    prices = at_par(BONDS, BASE, APRIL)
    reprice(prices, "PAYER", "2024-03-19", 102)
    prices = without_closes(without_closes(prices, table(TICKS)), table(SPREADS))
    ledger = ledger_with(folder, [*BONDS, bond("UNQUOTED")], prices, *map(table, (RATINGS, TAPS, TICKS, SPREADS)))
    strict = f"""
        name = "strict"
        extends = "{INDEX}"
        prices.verification = {{ max_spread_by_country.ES = 1, max_move_percent_by_country.FI = 2 }}
    """
    for rulebook in (INDEX, f"{INDEX}-ig", write(folder / "strict.toml", strict)):
        ledger.define(rulebook, BASE)
    ledger.calc()
    return ledger


def test_the_eurozone_close_is_the_last_tick_by_a_quarter_past_five(eurozone):
    assert held(eurozone, INDEX, "2024-03-14", "price")["AT"] == 101


def test_the_eurozone_index_is_in_euros_runs_on_target_days_and_settles_two_days_on(eurozone):
    assert set(eurozone.indices()["currency"]) == {"EUR"}
    assert days_of(eurozone, INDEX)[-3:] == ["2024-03-27", REBALANCE, APRIL]
    # Thursday settles on Monday 18 March, 364 days into the period. The 28th settles 14 days into the next.
    accrued = [held(eurozone, INDEX, day, "accrued")["PAYER"] for day in ("2024-03-14", REBALANCE)]
    assert accrued == pytest.approx([3.64, 3.66 * 14 / 365])


def test_a_coupon_is_reinvested_whole_and_overnight_in_the_total_return_alone(eurozone):
    rows = eurozone.levels(f"{INDEX}/25+", start="2024-03-18", end="2024-03-19")
    # The band has two more bonds of the same size. The base date settled 361 days into the period.
    paid = 100 * (300 + 3.66) / (300 + 3.61)
    assert rows["total_return"].tolist() == pytest.approx([paid, paid * (302 + 3.66 / 365) / 300], rel=1e-14)
    assert rows["price_return"].tolist() == pytest.approx([100, 100 * 302 / 300], rel=1e-14)
    assert rows["cash"].tolist() == pytest.approx([3.66 * BILLION, 0])


def test_only_quoted_fixed_bullets_of_two_billion_from_the_ten_sovereigns_are_eligible(eurozone):
    expected = dict.fromkeys((*TEN, "LEAST"), "eligible") | dict.fromkeys(OPTIONS, "feature")
    expected |= {"GR": "country", "LU": "country", "DOLLAR": "currency", "AGENCY": "sector"}
    expected |= {"FLOATER": "coupon-type", "SMALL": "min-amount", "UNQUOTED": "no-price"}
    assert rules_of(eurozone, INDEX, REBALANCE, expected) == expected


def test_a_floating_or_discount_security_is_ineligible_whatever_its_coupon_type(eurozone):
    assert rules_of(eurozone, INDEX, REBALANCE, SECURITY_TYPES) == dict.fromkeys(SECURITY_TYPES, "security-type")


def test_investment_grade_takes_two_of_three_agencies_on_selection_day(eurozone):
    """Portugal loses its second such rating on the day, and Italy a day later. France has one, and Spain none."""
    expected = {"DE": "eligible", "IT": "eligible", "PT": "rating", "FR": "rating", "ES": "rating"}
    assert rules_of(eurozone, f"{INDEX}-ig", REBALANCE, expected) == expected
    assert "PT" in held(eurozone, f"{INDEX}-ig", REBALANCE)


def test_verification_limits_can_differ_by_country(eurozone):
    status = held(eurozone, "strict", "2024-03-15", "price_status")
    assert [status[name] for name in ("ES", "IE", "FI", "NL")] == ["refused-spread", "good", "refused-move", "good"]


def test_selection_day_fixes_the_bonds_and_amounts_that_are_held_from_the_next_month(eurozone):
    before, after = (held(eurozone, INDEX, day) for day in (REBALANCE, APRIL))
    assert (before["TAPPED"], after["TAPPED"]) == (5 * BILLION, 6 * BILLION)
    assert after.keys() - before.keys() == {"IN-TIME"}


def test_a_eurozone_band_takes_its_upper_bound_counted_from_settlement(eurozone):
    bands = {band: held(eurozone, f"{INDEX}/{band}", APRIL).keys() for pair in EDGES.values() for band in pair}
    for years, (shorter, longer) in EDGES.items():
        assert [band for band in bands if f"ON-{years}" in bands[band]] == [shorter]
        assert [band for band in bands if f"PAST-{years}" in bands[band]] == [longer]
    assert held(eurozone, f"{INDEX}/15+", APRIL).keys() == bands["15-25"] | bands["25+"]
    assert rules_of(eurozone, INDEX, REBALANCE, ["ON-1", "PAST-1"]) == {"ON-1": "min-term", "PAST-1": "eligible"}

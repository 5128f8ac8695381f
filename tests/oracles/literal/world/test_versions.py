"""The market has each case on which the two calculation versions differ, inside the months that are compared."""

import pytest

from . import averages, yields
from .dates import iso, settlement
from .oracle import EMU, WORLD
from .returns import credit_day
from .runs import oracle_of
from .test_market import changes


@pytest.fixture
def old():
    return oracle_of("version-1")


@pytest.fixture
def new():
    return oracle_of("long")


def market_fate(oracle, country):
    return changes(oracle.months, lambda month: month.profile.markets_out.get(country, "in"))


def bond_fate(oracle, key):
    return changes(oracle.months, lambda month: month.profile.bonds_out.get(key, "in"))


def holding(oracle, key, day):
    return oracle.rebalances[oracle.bought_on(iso(day))].holdings[key]


def value(oracle, key, day):
    return holding(oracle, key, day).value(iso(day))


def duration(oracle, key, day):
    return averages.bond_figures(oracle.facts, holding(oracle, key, day).bond, iso(day)).macaulay


def last_coupon(oracle, key, day):
    """The last payment, less the principal, that a duration counts on that day."""
    return yields.expected_flows(holding(oracle, key, day).bond, settlement(iso(day)), iso(day))[-2][1]


def test_d2_a_market_is_below_half_of_one_size_only(old, new):
    for oracle in (old, new):
        size = oracle.months["2022-09"].profile.sizes["IE"]
        assert size["USD"] < 25 and size["EUR"] > 20 and size["JPY"] > 2500
    size = old.months["2022-10"].profile.sizes["IE"]
    assert size["USD"] < 25 and size["EUR"] < 20 and size["JPY"] > 2500
    assert market_fate(old, "IE") == "2022-08 in; 2022-11 exit size"
    assert market_fate(new, "IE").startswith("2022-06 in; 2022-09 exit size")


@pytest.mark.parametrize("key", ["JP-WEEKS-LATE", "JP-ROUNDS-UP"])
def test_d4_a_twenty_year_bond_is_issued_late(old, new, key):
    assert (bond_fate(old, key), bond_fate(new, key)) == ("2022-08 issue size", "2022-06 in")


def test_d9_the_rate_changes_between_a_payment_and_its_credit(old, new):
    # Due on a Saturday, and credited on Monday.
    due = iso("2022-10-01")
    saturdays = old.facts.deposit_rates.on("EUR", due)
    assert credit_day(due) == iso("2022-10-03") and saturdays < 0.025
    assert value(old, "IT-31", "2022-10-31").cash == pytest.approx(0.45 * (1 + saturdays * 30 / 360))
    assert value(new, "IT-31", "2022-10-31").cash == pytest.approx(0.45 * (1 + 0.03 * 30 / 360))
    # Due on a Saturday, and credited the day before, at the month's last close.
    fridays, saturdays = (new.facts.deposit_rates.on("EUR", iso(day)) for day in ("2022-07-29", "2022-07-30"))
    assert fridays < 0.025 < saturdays
    assert value(new, "ES-28", "2022-07-29").cash == pytest.approx(1.4 * (1 + fridays / 360), rel=1e-12)


def test_d11_china_is_phased_in(old, new):
    def steps(oracle, month):
        return 36 * oracle.months[month].profile.par["CN-NEARLY-TEN"] / 40e9

    first = oracle_of("china-enters")
    assert market_fate(first, "CN") == "2021-09 absent; 2021-10 in"
    assert [steps(first, month) for month in ("2021-10", "2021-11")] == pytest.approx([1, 2])
    assert [steps(new, month) for month in ("2022-06", "2024-08", "2024-09", "2024-10")] == pytest.approx(
        [9, 35, 36, 36]
    )
    assert steps(old, "2022-08") == 36
    # Its first step alone would be too small to enter.
    assert first.months["2021-10"].profile.sizes["CN"]["USD"] / 36 < 50


def test_d11_korea_is_phased_in_and_so_in_the_indices_cut_from_the_wgbi():
    oracle = oracle_of("korea-enters")
    assert market_fate(oracle, "KR") == "2026-02 absent; 2026-03 in"
    assert [oracle.months[month].profile.par["KR-30"] / 60e12 for month in ("2026-03", "2026-04")] == [1 / 8, 2 / 8]
    assert bond_fate(oracle, "KR-SMALL") == "2026-02 issue size"
    assert all("KR-30" in oracle.months["2026-03"].weights[rulebook] for rulebook in ("wgbi-dm", WORLD))


def test_d11_portugal_has_a_spell_out_but_for_an_override(old, new):
    assert market_fate(old, "PT") == "2022-08 in"
    assert market_fate(new, "PT") == "2022-06 absent; 2023-07 in; 2023-09 absent; 2024-10 in"


def test_d11_an_override_admits_an_unlisted_euro_country(old, new):
    assert market_fate(old, "SK") == "2022-08 not listed"
    assert market_fate(new, "SK") == "2022-06 not listed; 2022-10 in; 2023-03 not listed"
    assert bond_fate(new, "SK-SMALL") == "2022-06 issue size"
    october = new.months["2022-10"]
    assert october.profile.sizes["SK"]["EUR"] < 20
    assert "SK-32" in october.weights["egbi"] and "SK-32" not in october.weights["g7-emu"]


def test_g9_mexico_pays_every_182_days(old, new):
    assert value(old, "MX-42", "2022-11-30").cash == pytest.approx(7.75 * 184 / 360)
    assert value(new, "MX-42", "2022-11-30").cash == 0
    assert value(new, "MX-42", "2022-12-07").cash == 0
    assert value(new, "MX-42", "2022-12-08").cash == pytest.approx(7.75 * 182 / 360)


def test_g9_australia_goes_ex_interest(old, new):
    assert [value(new, "AU-30", day).receivable for day in ("2022-10-13", "2022-10-14")] == [0, 1.25]
    assert value(old, "AU-30", "2022-10-14").receivable == 0
    # G6: on the month's last day, so the coupon is September's.
    assert [value(new, "AU-SEVENTH", day).receivable for day in ("2022-09-29", "2022-09-30")] == [0, 1.625]
    assert value(new, "AU-SEVENTH", "2022-10-07").cash == 0
    assert value(old, "AU-SEVENTH", "2022-10-07").cash == 1.625


def test_g9_chinas_frequency_goes_by_original_term(old, new):
    def november(oracle):
        return [value(oracle, key, "2022-11-30").cash for key in ("CN-SEVEN", "CN-NEARLY-TEN", "CN-TEN")]

    assert november(old) == [0, 2.9, 0]
    assert november(new) == [0, 2.9, 1.51]


@pytest.mark.parametrize("key", ["MX-42", "AU-30", "CN-TEN"])
def test_g9_bonds_are_hedged(new, key):
    held = value(new, key, "2022-10-14")
    assert held.hedged != pytest.approx(held.total)
    assert new.facts.bonds[key].currency not in ("USD", "EUR", "GBP", "CHF")


def test_g10_a_call_counts_from_its_announcement(new):
    assert duration(new, "FR-CALLED", "2024-10-14") > 9
    assert duration(new, "FR-CALLED", "2024-10-15") == pytest.approx(120 / 365)
    assert duration(oracle_of("version-1-green"), "FR-CALLED", "2024-11-29") > 9
    assert duration(new, "US-CALLED", "2023-08-14") > 8  # never announced

    reset = new.months["2024-10"]
    assert reset.durations["FR-CALLED"] < 0.3 and all(reset.weights[rulebook]["FR-CALLED"] for rulebook in (WORLD, EMU))
    assert len(yields.hedged_flows(reset.holdings["FR-CALLED"].bond, iso("2024-10-31"))) > 10


def test_g10_a_step_counts_from_its_announcement(old, new):
    days = ("2022-09-06", "2022-09-07", "2024-10-28", "2024-10-29", "2024-11-29", "2024-12-02", "2025-03-31")
    assert [last_coupon(new, "BE-STEPS", day) for day in days] == [1, 2, 2, 3, 3, 4, 4]
    assert [last_coupon(old, "BE-STEPS", day) for day in ("2022-10-13", "2022-10-14")] == [1, 2]
    assert value(new, "BE-STEPS", "2022-10-14").cash == 1
    assert value(new, "BE-STEPS", "2023-10-31").cash == 2


def test_g10_a_sinking_fund_is_known_from_issue(old, new):
    assert duration(new, "BE-SINKER", "2022-09-14") < 0.7 * duration(old, "BE-SINKER", "2022-09-14")


def test_g11_each_average_differs_from_its_neighbour(old, new):
    for oracle in (old, new):
        columns = oracle.averages(iso("2022-10-14"))["wgbi"]
        assert len({round(figure, 3) for figure in columns.values()}) == len(columns)

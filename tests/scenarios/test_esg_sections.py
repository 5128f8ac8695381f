"""ESG Select, section by section. Countries differ in their social score alone, so it ranks them."""

from functools import cache
from statistics import NormalDist

import pandas as pd
import pytest

from tests.scenarios.sections import BILLION, at_par, bond, exchange_rates, ledger_with, rated, rules_of, units_per_euro
from tests.support import release_1, table

WORLD, EMU = "esg-select-wgbi-dm", "esg-select-egbi"
BASE, APRIL, MAY, JUNE = "2025-03-31", "2025-04-30", "2025-05-30", "2025-06-30"
# From the worst to the best. Of fifteen, the three worst are not above the 15th percentile.
CURRENCIES = {"CH": "CHF", "JP": "JPY", "IT": "EUR", "PL": "PLN", "CA": "CAD", "GB": "GBP", "US": "USD", "AU": "AUD"}
CURRENCIES |= dict.fromkeys(("ES", "FR", "BE", "AT", "FI", "NL", "DE"), "EUR")
SOCIAL = {country: 10 + place for place, country in enumerate(CURRENCIES)}
LABELS = {"DE": "cbi-aligned", "FR": "cbi-certified", "BE": "self-labelled", "NL": "cbi-aligned"}
CHANGES = """
    date,country,attribute,value
    2025-04-10,CA,freedom,partly-free
    2025-05-10,AU,freedom,not-free
    2025-04-10,GB,tax-listed,yes
    2025-04-10,US,social-violations,yes
    2025-05-10,US,social-violations,no
"""


def issues(country):
    scale = BILLION * units_per_euro(CURRENCIES[country])
    terms = {"country": country, "currency": CURRENCIES[country]}
    yield bond(f"{country}-SHORT", maturity="2027-01-15", amount=50 * scale, **terms)
    yield bond(f"{country}-LONG", maturity="2037-01-15", amount=(150 if country == "DE" else 50) * scale, **terms)
    if country in LABELS:
        yield bond(f"{country}-GREEN", maturity="2035-01-15", amount=10 * scale, green=LABELS[country], **terms)


def market(folder, bonds):
    countries = pd.DataFrame({"date": "2025-01-01", "country": list(CURRENCIES)})
    facts = (
        at_par(bonds, BASE, JUNE),
        exchange_rates(bonds, BASE, JUNE),
        rated(*CURRENCIES),
        countries.assign(environmental=1, social=SOCIAL.values(), governance=1),
        countries.assign(attribute="freedom", value="free"),
        table("date,country,environmental,social,governance\n2025-04-10,AT,1,1,1"),
        table(CHANGES),
    )
    return ledger_with(folder, bonds, *facts)


@pytest.fixture(scope="module")
def esg(tmp_path_factory):
    bonds = [each for country in CURRENCIES for each in issues(country)]
    bonds += [bond("DE-NEW", amount=10 * BILLION, issue_date="2025-05-12", maturity="2040-01-15", green="cbi-aligned")]
    ledger = market(tmp_path_factory.mktemp("esg"), bonds)
    ledger.define(EMU, BASE)
    ledger.calc(EMU, WORLD)
    return ledger


@cache
def working(ledger, index, day):
    return ledger.rebalance(index, day, by="country").set_index("country")


def fate(ledger, country):
    rows = (working(ledger, WORLD, day).loc[country] for day in (BASE, APRIL, MAY, JUNE))
    return ["in" if row["weight"] else row["rule"] for row in rows]


@cache
def weights(ledger, index, day):
    return ledger.rebalance(index, day).set_index("id")["weight"]


def scores(cohort):
    """The two pillars on which all are alike give 0.55 each."""
    social = pd.Series({country: SOCIAL[country] for country in cohort})
    z_scores = (social - social.mean()) / social.std(ddof=0)
    return z_scores.map(lambda z: 0.55 * 0.55 * (0.1 + 0.9 * NormalDist().cdf(z)))


def test_the_world_index_scores_the_whole_wgbi_and_tilts_market_weights_by_the_score(esg):
    rows = working(esg, WORLD, BASE)
    assert rows["score"].to_dict() == pytest.approx(scores(CURRENCIES).to_dict(), rel=1e-12)
    tilted = (rows["market_weight"] * rows["score"]).drop(["CH", "JP", "IT", "PL"])
    assert rows["weight"][rows["weight"] > 0].to_dict() == pytest.approx((tilted / tilted.sum()).to_dict(), rel=1e-12)


def test_the_emu_index_scores_again_among_the_world_indexs_euro_members(esg):
    expected = scores(("ES", "FR", "BE", "AT", "FI", "NL", "DE")).to_dict()
    assert working(esg, EMU, BASE)["score"].dropna().to_dict() == pytest.approx(expected, rel=1e-12)


def test_new_scores_wait_for_the_june_rebalance(esg):
    assert fate(esg, "AT") == ["in", "in", "in", "esg-percentile"]


def test_freedom_is_read_only_in_april(esg):
    assert (fate(esg, "CA"), fate(esg, "AU")) == (["in", *["freedom"] * 3], ["in"] * 4)


def test_the_tax_list_waits_for_may_and_a_social_violation_counts_at_once(esg):
    assert fate(esg, "GB") == ["in", "in", "tax-listed", "tax-listed"]
    assert fate(esg, "US") == ["in", "social-violations", "in", "in"]


def test_an_emerging_country_is_excluded_whatever_its_score(esg):
    assert fate(esg, "PL") == ["emerging"] * 4


def test_the_emu_index_drops_its_worst_countries_until_a_fifth_of_the_egbi_is_out(esg):
    """Of 940 billion, Italy's 100 are out already. Spain's 100 make it over a fifth."""
    rows = working(esg, EMU, BASE).query("market_weight > 0")
    assert rows["rule"][rows["weight"] == 0].to_dict() == {"ES": "worst-removed", "IT": "esg-percentile"}


def test_no_emu_country_is_above_35_percent_and_the_others_share_the_excess_pro_rata(esg):
    for day in (BASE, APRIL, MAY):
        rows = working(esg, EMU, day).query("weight > 0")
        others = rows["tilted_weight"].drop("DE")
        assert others.sum() < 0.65
        assert rows["weight"].to_dict() == pytest.approx({"DE": 0.35} | (0.65 * others / others.sum()).to_dict())


def test_bonds_that_cbi_aligns_or_certifies_are_scaled_alike_to_12_and_30_percent(esg):
    for index, floor in ((WORLD, 0.12), (EMU, 0.3)):
        bonds, countries = weights(esg, index, APRIL), working(esg, index, APRIL)["capped_weight"]
        pro_rata = {
            "DE-GREEN": countries["DE"] / 21,
            "FR-GREEN": countries["FR"] / 11,
            "NL-GREEN": countries["NL"] / 11,
        }
        scaled = {name: floor * weight / sum(pro_rata.values()) for name, weight in pro_rata.items()}
        assert bonds[list(scaled)].to_dict() == pytest.approx(scaled, rel=1e-12)
        assert bonds["BE-GREEN"] / bonds["BE-LONG"] == pytest.approx(10 / 50)


def with_germany_all_green(folder):
    """It alone has a green bond, and it is under 12% of the world index."""
    bonds = [each for country in CURRENCIES for each in issues(country) if "green" not in each or country == "DE"]
    return market(folder, [*bonds, bond("US-VAST", "US", "USD", amount=5000 * BILLION)])


def test_the_emu_index_has_the_bonds_that_the_world_indexs_green_floor_left_weightless(tmp_path):
    ledger = with_germany_all_green(tmp_path)
    ledger.define(EMU, BASE)
    ledger.calc(EMU, WORLD, through=BASE)
    assert rules_of(ledger, WORLD, BASE, ["DE-LONG"]) == {"DE-LONG": "zero-weight"}
    assert working(ledger, EMU, BASE).loc["DE", "weight"] == pytest.approx(0.35)
    assert weights(ledger, EMU, BASE)["DE-GREEN"] == pytest.approx(0.3)


def test_under_version_1_those_bonds_stay_out_of_the_emu_index(tmp_path):
    with release_1():
        ledger = with_germany_all_green(tmp_path)
    ledger.define(EMU, BASE)
    ledger.calc(EMU, through=BASE)
    assert rules_of(ledger, EMU, BASE, ["DE-LONG"]) == {"DE-LONG": "zero-weight"}


def test_a_reset_matches_the_duration_of_the_developed_or_the_emu_index(esg):
    """Every yield is 0, so modified duration is Macaulay's on any basis."""
    durations = esg.analytics(start=APRIL, end=APRIL, settle_days=0).set_index("id")["macaulay_duration"]
    developed = [country for country in CURRENCIES if country != "PL"]
    for index, parent in ((WORLD, developed), (EMU, [each for each in developed if CURRENCIES[each] == "EUR"])):
        bonds = [each for country in parent for each in issues(country)]
        euros = pd.Series({each["id"]: each["amount"] / units_per_euro(each["currency"]) for each in bonds})
        target = (euros * durations).sum() / euros.sum()
        assert (weights(esg, index, APRIL) * durations).sum() == pytest.approx(target, rel=1e-12)


def test_between_resets_the_tilts_stay_and_a_new_green_bond_is_tilted_as_any_other(esg):
    april, may = (weights(esg, EMU, day) for day in (APRIL, MAY))
    for name in ("DE-GREEN", "DE-SHORT"):
        assert may[name] / may["DE-LONG"] == pytest.approx(april[name] / april["DE-LONG"], rel=1e-12)
    assert may["DE-NEW"] / may["DE-LONG"] == pytest.approx(10 / 150, rel=1e-12)


def test_the_esg_tickers_are_the_world_index_in_euros_and_the_emu_index_in_local_terms(esg):
    assert esg.levels("CFIIESWD", "CFIIESEG", end=BASE)["index"].sort_values().tolist() == [EMU, f"{WORLD}/eur"]

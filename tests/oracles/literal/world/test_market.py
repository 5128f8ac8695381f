"""The market of the long run against its purpose: it really contains the cases that it was written for."""

from math import fsum

import pytest

from . import esg, green, money, story
from .dates import iso, settlement
from .oracle import EMU, RULEBOOKS, WORLD
from .runs import oracle_of


@pytest.fixture
def oracle():
    return oracle_of("long")


@pytest.fixture
def facts(oracle):
    return oracle.facts


@pytest.fixture
def months(oracle):
    return oracle.months


def changes(months, read):
    """The first value and each change, with its month, as text."""
    values = [(name, read(month)) for name, month in months.items()]
    return "; ".join(f"{name} {value}" for n, (name, value) in enumerate(values) if n == 0 or value != values[n - 1][1])


BOND_FATES = {
    "US-ONE-YEAR": "2022-06 in; 2023-10 maturity",
    "ES-UNDER-A-YEAR": "2022-06 in; 2023-04 maturity",
    "US-HELD": "2022-06 in; 2023-02 issue size; 2024-01 in",
    "JP-HELD": "2022-06 in; 2023-05 issue size",
    "JP-TWENTY": "2022-06 in",
    "JP-ROUNDS-DOWN": "2022-06 issue size",
    "AT-MINIMUM": "2022-06 in; 2023-08 issue size",
    "PL-SMALL": "2022-06 issue size",
    "FR-WHEN-ISSUED": "2022-06 issue size; 2023-01 in",
    "FR-UNPRICED": "2022-06 issue size; 2023-09 no recent price; 2023-10 in",
    "ES-FIVE-DAYS": "2022-06 issue size; 2023-08 in",
    "ES-SIX-DAYS": "2022-06 issue size; 2023-08 no recent price; 2023-09 in",
    "US-31": "2022-06 in",
    "US-CALLED": "2022-06 in; 2023-08 called",
    "FR-CALLED": "2022-06 in; 2025-02 called",
    "GB-RUMP": "2022-06 in; 2024-02 rump",
    "GB-28": "2022-06 in",
    "US-CONVERTIBLE": "2022-06 feature",
    "FI-PUTTABLE": "2022-06 feature",
    "IT-RETAIL": "2022-06 feature",
    "DE-27": "2022-06 in",
    "AT-OBLIGATION": "2022-06 security type",
    "JP-INDIVIDUAL": "2022-06 security type",
    "US-FLOATER": "2022-06 coupon type",
    "DE-AGENCY": "2022-06 sector",
    "IT-DOLLAR": "2022-06 currency",
}
MARKET_FATES = {
    "IT": "2022-06 in",
    "FI": "2022-06 in",
    "MX": "2022-06 in; 2024-02 exit rating; 2024-06 entry rating; 2024-12 in",
    "IE": "2022-06 in; 2022-09 exit size; 2024-09 entry size; 2025-02 in",
    "PL": "2022-06 in; 2025-03 accessibility",
}
ESG_FATES = {
    "BE": "2022-06 in; 2023-04 freedom; 2024-04 in",
    "NL": "2022-06 in; 2023-05 tax list; 2023-11 in",
    "CA": "2022-06 in; 2024-09 social violations; 2024-11 in",
    "ES": "2022-06 entry score; 2023-01 in; 2024-02 exit score; 2024-03 entry score",
}


def test_market_has_each_fate(months):
    for key, fate in BOND_FATES.items():
        assert changes(months, lambda month, key=key: month.profile.bonds_out.get(key, "in")) == fate, key
    for key, fate in MARKET_FATES.items():
        assert changes(months, lambda month, key=key: month.profile.markets_out.get(key, "in")) == fate, key
    for key, fate in ESG_FATES.items():
        assert changes(months, lambda month, key=key: month.countries[WORLD].out.get(key, "in")) == fate, key
    assert months["2024-06"].countries[WORLD].out["PL"] == "emerging"
    assert len({frozenset(weights) for weights in months["2022-06"].weights.values()}) == len(RULEBOOKS)


def test_market_has_taps_on_each_side_of_a_fixing(months):
    assert changes(months, lambda month: round(month.profile.par["AT-37"] / 1e9)) == (
        "2022-06 26; 2022-10 28; 2023-03 30; 2023-04 32; 2023-06 34; 2024-02 27; 2024-11 29"
    )


def test_market_has_a_size_between_the_entry_thresholds(months):
    waits = months["2024-09"].profile.sizes["IE"]
    assert waits["USD"] < 50 and waits["EUR"] > 40 and waits["JPY"] > 5000


def test_market_has_each_kind_of_payment(months, facts):
    def value(month, key, day):
        return months[month].holdings[key].value(iso(day))

    # G6: ex-dividend at the end of August, and paid on a Saturday in September to someone else.
    assert value("2024-07", "GB-34", "2024-08-30").receivable == 2.25
    assert facts.bonds["GB-34"].accrued(settlement(iso("2024-08-30"))) < 0
    assert value("2024-08", "GB-34", "2024-09-09")[2:] == (0, 0)
    # G2: due on Sunday 31 July, so paid at Friday's close.
    assert value("2022-06", "GB-46", "2022-07-28")[2:] == (0, 0.4375)
    assert value("2022-06", "GB-46", "2022-07-29")[2:] == (0.4375, 0)
    # D9: due on Saturday 1 October, and earning from then. A month later nothing earns.
    rate = facts.deposit_rates.on("EUR", iso("2022-10-03"))
    assert value("2022-09", "IT-31", "2022-10-31").cash == pytest.approx(0.45 * (1 + rate * 30 / 360))
    assert value("2022-10", "US-28", "2022-11-30").cash == 1.4375

    assert value("2022-08", "BE-SINKER", "2022-09-15").cash == 3 + 10
    assert value("2023-10", "BE-SINKER", "2023-11-30").cash == 25 + 15
    assert value("2023-07", "US-CALLED", "2023-08-31").total == 3 + 101
    assert value("2025-01", "FR-CALLED", "2025-02-28").total == pytest.approx(100.5 + 3.5 * 293 / 365)


def test_market_has_gaps_but_never_too_many(oracle, facts):
    shares = []
    for day in oracle.days[1:]:
        held = oracle.rebalances[oracle.bought_on(day)]
        trading = (key for key in held.holdings if day not in facts.holidays[facts.bonds[key].calendar])
        unpriced = [key for key in trading if facts.prices.on(key, day).date != day]
        shares += [fsum(weights.get(key, 0) for key in unpriced) for weights in held.weights.values()]
    assert 0.05 < max(shares) < 0.4
    assert facts.prices.on("US-31", iso("2024-07-31")).date < iso("2024-07-15")
    assert facts.prices.on("US-28", iso("2023-07-04")).date == iso("2023-07-03")
    assert facts.fx.on(("EUR", "USD"), story.NO_FX_AT_ALL).date < story.NO_FX_AT_ALL


def test_market_needs_crosses_and_derived_forwards(facts):
    assert len(money.route(facts.quoted_pairs(), "JPY", "CHF")) == 3
    assert money.quoted_forward(facts, "EUR", "USD", iso("2023-01-31")) is None
    assert money.quoted_forward(facts, "JPY", "CHF", iso("2024-08-30")) is None
    assert money.quoted_forward(facts, "CAD", "CHF", iso("2024-08-30")) is not None


def test_market_has_countries_between_the_percentiles(months):
    def between(month):
        countries = month.countries[WORLD]
        low, high = (esg.percentile(countries.scores.values(), percent) for percent in (10, 15))
        return {key: key in countries.tilted for key, score in countries.scores.items() if low <= score <= high}

    assert between(months["2022-06"]) == {"ES": False}
    assert between(months["2023-01"]) == {"JP": True}
    assert months["2023-06"].countries[WORLD].out["JP"] == "exit score"
    assert between(months["2024-01"]) == {"ES": True}
    assert months["2024-02"].countries[WORLD].out["ES"] == "exit score"  # C2: the cohort shrank, with no new scores


def test_market_needs_every_weighting_step(months, facts):
    emu = [month.countries[EMU] for month in months.values()]
    assert {list(countries.out.values()).count("removal") for countries in emu} >= {0, 1, 2}
    assert any(countries.tilted["DE"] < 0.35 == countries.capped["DE"] for countries in emu)  # C6
    governance = [facts.pillars.on(country, story.BASE_DATE)[2] for country in months["2022-06"].profile.markets]
    assert min(esg.z_scores(governance)) == -3

    assert not months["2024-09"].resets
    october, december, january = months["2024-10"], months["2024-12"], months["2025-01"]
    assert october.resets[WORLD].k < 1 < october.resets[EMU].k
    assert october.country_green_shares(EMU)["NL"] == 1  # C7's ceiling
    assert "DE-GREEN-NEW" in december.weights[EMU].keys() - december.resets[EMU].green_ids
    assert "DE-GREEN-NEW" in january.resets[EMU].green_ids
    assert "IE" in months["2025-02"].countries[EMU].capped.keys() - january.countries[EMU].capped.keys()
    slides = facts.bonds["FR-SLIDES"]
    assert [green.bucket(slides, month.profile.day, ())[1] for month in (october, december)] == ["long", "short"]
    supplied = [facts.prices.on(key, october.profile.day).duration is not None for key in october.holdings]
    assert any(supplied) and not all(supplied)

"""The WGBI family and ESG Select against a literal version of their rules, over 33 made-up months.

The tests that take `ledger` compare. The others show that the literal version hangs together, and that the
market really contains the cases that it was written for.
"""

from math import fsum

import pytest

from indexledger import Ledger
from tests.oracles.literal.world import esg, green, money, story
from tests.oracles.literal.world.dates import business_days, iso, settlement
from tests.oracles.literal.world.facts import Facts
from tests.oracles.literal.world.generate import write_market
from tests.oracles.literal.world.oracle import DURATION_OF, EMU, RULEBOOKS, WORLD, Oracle
from tests.oracles.literal.world.returns import SLICES
from tests.support import EFFORT

LEVEL_TOLERANCE = 1e-12  # relative
WEIGHT_TOLERANCE = 1e-9
DAYS = business_days(story.BASE_DATE, story.LAST_DATE)


@pytest.fixture(scope="module")
def paths(tmp_path_factory):
    return write_market(tmp_path_factory.mktemp("market"))


@pytest.fixture(scope="module")
def facts(paths):
    return Facts(paths[0].parent)


@pytest.fixture(scope="module")
def oracle(facts):
    return Oracle(facts, story.BASE_DATE, story.LAST_DATE)


@pytest.fixture(scope="module")
def months(oracle):
    return {f"{day:%Y-%m}": rebalance for day, rebalance in oracle.rebalances.items()}


@pytest.fixture(scope="module")
def ledger(paths, tmp_path_factory):
    with Ledger(tmp_path_factory.mktemp("ledger") / "ledger.db") as ledger:
        ledger.ingest(*paths)
        for rulebook in RULEBOOKS:
            ledger.define(rulebook, base_date=str(story.BASE_DATE))
        ledger.calc()
        yield ledger


def assert_close(where, engine, literal, tolerance):
    """Every literal value, and written so that a missing one or a NaN fails."""
    for key, value in literal.items():
        found = engine.get(key)
        assert found is not None and abs(found - value) <= tolerance, (
            f"{where}, {key}: engine {found!r}, literal {value!r}"
        )


# The engine against the literal version


@pytest.mark.parametrize("rulebook", RULEBOOKS)
def test_members_and_weights(ledger, oracle, rulebook):
    # These three are cut from `wgbi` at market weights, and their levels would show a wrong member in any month.
    stride = 4 if rulebook in ("wgbi-dm", "egbi", "g7-emu") and EFFORT == 1 else 1
    for day, literal in list(oracle.rebalances.items())[::stride]:
        where, weights = f"{rulebook} on {day}", literal.weights[rulebook]
        rows = ledger.rebalance(rulebook, on=str(day)).set_index("id")
        members = rows[rows["change"].isin(["added", "resized", "kept"])]
        # No rule says whether a bond that the green step leaves with no weight is still a member.
        disputed = {key for key in set(members.index) ^ set(weights) if weights.get(key) != 0}
        reasons = {key: (rows["rule"].get(key), literal.profile.bonds_out.get(key)) for key in disputed}
        assert not disputed, f"{where}: members differ; the engine's and the literal reasons are {reasons}"
        if rulebook not in (WORLD, EMU):
            par = {key: literal.profile.par[key] for key in weights}
            assert_close(f"{where}, notional", members["notional"].to_dict(), par, 1)
        engine = dict.fromkeys(weights, 0.0) | members["weight"].to_dict()
        assert_close(f"{where}, weight", engine, weights, WEIGHT_TOLERANCE)


@pytest.mark.parametrize("rulebook", [WORLD, EMU])
def test_country_working(ledger, oracle, rulebook):
    for day, literal in oracle.rebalances.items():
        rows = ledger.rebalance(rulebook, on=str(day), by="country").set_index("country")
        countries = literal.countries[rulebook]
        columns = {
            "market_weight": literal.country_weights("wgbi" if rulebook == WORLD else "egbi"),
            "score": countries.scores,
            "tilted_weight": countries.tilted,
            "capped_weight": countries.capped,
            "weight": literal.country_weights(rulebook),
            "green_share": literal.country_green_shares(rulebook),
        }
        for column, values in columns.items():
            assert_close(f"{rulebook} on {day}, {column}", rows[column].to_dict(), values, WEIGHT_TOLERANCE)


@pytest.mark.parametrize("rulebook", RULEBOOKS)
def test_levels(ledger, oracle, rulebook):
    rows = ledger.levels(f"{rulebook}/*")
    engine = dict(zip(zip(rows["date"].dt.date, rows["index"], strict=True), rows["total_return"], strict=True))
    wanted = [(day, rulebook + name) for day in DAYS for name in SLICES]
    for day, index in wanted:
        found, literal = engine.get((day, index)), oracle.levels[index][day]
        assert found is not None, f"{index} on {day}: the engine has no level"
        assert abs(found / literal - 1) <= LEVEL_TOLERANCE, (
            f"{index} first differs on {day}: engine {found!r}, literal {literal!r}"
        )
    assert len(rows) == len(wanted), f"levels that should not exist: {sorted(set(engine) - set(wanted))[:5]}"


# The literal version against itself


def test_an_index_in_its_own_currency_has_its_local_level(oracle):
    for index in ("egbi/eur", "egbi/eur-hedged", f"{EMU}/eur", f"{EMU}/eur-hedged"):
        assert oracle.levels[index] == pytest.approx(oracle.levels[index.split("/")[0]], rel=1e-13)


def test_unhedged_levels_differ_only_by_the_exchange_rate(oracle, facts):
    for day in DAYS:
        moved = money.spot(facts, "GBP", "CHF", day) / money.spot(facts, "GBP", "CHF", story.BASE_DATE)
        assert oracle.levels["wgbi/chf"][day] == pytest.approx(oracle.levels["wgbi/gbp"][day] * moved, rel=1e-13)


def test_the_hedge_starts_at_the_beginning_value(oracle):
    for day, month in oracle.rebalances.items():
        for holding in month.holdings.values():
            assert holding.value(day).hedged == pytest.approx(holding.beginning_value, rel=1e-14)


def test_weights_keep_their_promises(oracle):
    for day, month in oracle.rebalances.items():
        for weights in month.weights.values():
            assert fsum(weights.values()) == pytest.approx(1, abs=1e-14)
            assert min(weights.values()) >= 0
        assert max(month.countries[EMU].capped.values()) <= 0.35
        assert fsum(month.country_weights("egbi")[country] for country in month.countries[EMU].out) >= 0.2
        for rulebook in (WORLD, EMU):
            assert month.country_weights(rulebook) == pytest.approx(month.countries[rulebook].capped, abs=1e-14)
            if green.is_reset(day):
                assert month.green_share(rulebook) == pytest.approx(green.TARGET[rulebook], abs=1e-14)
                assert month.duration(rulebook) == pytest.approx(month.duration(DURATION_OF[rulebook]), abs=1e-13)


# The market against its purpose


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
    "JP-NINETEEN": "2022-06 issue size",
    "AT-MINIMUM": "2022-06 in; 2023-08 issue size",
    "PL-SMALL": "2022-06 issue size",
    "FR-WHEN-ISSUED": "2022-06 issue size; 2023-01 in",
    "FR-UNPRICED": "2022-06 issue size; 2023-09 no recent price; 2023-10 in",
    "ES-FIVE-DAYS": "2022-06 issue size; 2023-08 in",
    "ES-SIX-DAYS": "2022-06 issue size; 2023-08 no recent price; 2023-09 in",
    "US-31": "2022-06 in",
    "US-CALLED": "2022-06 in; 2023-08 called",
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
    "PT": "2022-06 in; 2024-02 exit rating; 2024-06 entry rating; 2024-12 in",
    "IE": "2022-06 in; 2024-04 exit size; 2024-09 entry size; 2025-02 in",
    "PL": "2022-06 in; 2025-03 accessibility",
}
ESG_FATES = {
    "BE": "2022-06 in; 2023-04 freedom; 2024-04 in",
    "NL": "2022-06 in; 2023-05 tax list; 2023-11 in",
    "CA": "2022-06 in; 2024-09 social violations; 2024-11 in",
    "ES": "2022-06 entry score; 2023-01 in; 2024-01 exit score; 2024-02 entry score",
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


def test_market_has_sizes_between_the_thresholds(months):
    stays, waits = months["2023-09"].profile.sizes["IE"], months["2024-09"].profile.sizes["IE"]
    assert stays["USD"] < 25 and stays["EUR"] < 20 and stays["JPY"] > 2500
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
    rate = facts.deposit_rates.on("EUR", iso("2022-10-01"))
    assert value("2022-09", "IT-31", "2022-10-31").cash == pytest.approx(0.45 * (1 + rate * 30 / 360))
    assert value("2022-10", "US-28", "2022-11-30").cash == 1.4375

    assert value("2022-08", "BE-SINKER", "2022-09-15").cash == 3 + 10
    assert value("2023-10", "BE-SINKER", "2023-11-30").cash == 25 + 15
    assert value("2023-07", "US-CALLED", "2023-08-31").total == 3 + 101


def test_market_has_gaps_but_never_too_many(oracle, facts):
    shares = []
    for day in DAYS[1:]:
        held = oracle.rebalances[max(start for start in oracle.rebalances if start < day)]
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
    assert between(months["2024-01"]) == {"JP": False}
    assert "JP" in months["2024-02"].countries[WORLD].tilted  # C2: the cohort shrank, with no new scores


def test_market_needs_every_weighting_step(months, facts):
    emu = [month.countries[EMU] for month in months.values()]
    assert {list(countries.out.values()).count("removal") for countries in emu} >= {0, 1, 2}
    assert any(countries.tilted["DE"] < 0.35 == countries.capped["DE"] for countries in emu)  # C6
    governance = [facts.pillars.on(country, story.BASE_DATE)[2] for country in story.RATINGS]
    assert min(esg.z_scores(governance)) == -3

    assert not months["2024-09"].resets
    october, december, january = months["2024-10"], months["2024-12"], months["2025-01"]
    assert october.resets[WORLD].k < 1 < october.resets[EMU].k
    assert october.country_green_shares(EMU)["NL"] == 1  # C7's ceiling
    assert "DE-GREEN-NEW" in december.weights[EMU].keys() - december.resets[EMU].green_ids
    assert "DE-GREEN-NEW" in january.resets[EMU].green_ids
    assert "PT" in december.countries[EMU].capped.keys() - october.countries[EMU].capped.keys()
    slides = facts.bonds["FR-SLIDES"]
    assert [green.bucket(slides, month.profile.day, ())[1] for month in (october, december)] == ["long", "short"]
    supplied = [facts.prices.on(key, october.profile.day).duration is not None for key in october.holdings]
    assert any(supplied) and not all(supplied)

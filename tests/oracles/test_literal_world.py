"""The WGBI family and ESG Select against a literal version of their rules, under both calculation versions.

The tests beside the literal version show that the market really contains the cases that it was written for.
"""

from contextlib import nullcontext
from math import fsum

import pytest

from indexledger import Ledger
from tests.oracles.literal.world import green, money, story
from tests.oracles.literal.world.oracle import DURATION_OF, EMU, RULEBOOKS, WORLD
from tests.oracles.literal.world.returns import SLICES
from tests.oracles.literal.world.runs import RUNS, files_of, oracle_of
from tests.support import EFFORT, release_1, write

TOLERANCE = 1e-12  # relative for levels and averages, and absolute for weights


@pytest.fixture(scope="module", params=RUNS)
def run(request):
    return request.param


@pytest.fixture(scope="module")
def oracle(run):
    return oracle_of(run)


@pytest.fixture(scope="module")
def ledger(run, tmp_path_factory):
    folder = tmp_path_factory.mktemp(run)
    paths = {kind: write(folder / f"{kind}.csv", text) for kind, text in files_of(run).items()}
    overrides = paths.pop("overrides")
    with Ledger(folder / "ledger.db") as ledger:
        with release_1() if RUNS[run].version == 1 else nullcontext():
            ledger.ingest(*paths.values())
        for rulebook in RULEBOOKS:
            ledger.define(rulebook, base_date=str(RUNS[run].base_date))
        ledger.ingest(overrides)
        ledger.calc()
        yield ledger


@pytest.fixture(scope="module")
def levels(ledger):
    """Every row, by day and index."""
    rows = ledger.levels(*(f"{rulebook}/*" for rulebook in RULEBOOKS))
    return rows.set_index([rows["date"].dt.date, "index"])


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
    for day, literal in list(oracle.rebalances.items())[::-stride]:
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
        assert_close(f"{where}, weight", engine, weights, TOLERANCE)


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
            assert_close(f"{rulebook} on {day}, {column}", rows[column].to_dict(), values, TOLERANCE)


def test_levels(levels, oracle):
    engine = levels["total_return"].to_dict()
    wanted = [(day, rulebook + name) for day in oracle.days for rulebook in RULEBOOKS for name in SLICES]
    for day, index in wanted:
        found, literal = engine.get((day, index)), oracle.levels[index][day]
        assert found is not None, f"{index} on {day}: the engine has no level"
        assert abs(found / literal - 1) <= TOLERANCE, (
            f"{index} first differs on {day}: engine {found!r}, literal {literal!r}"
        )
    assert len(levels) == len(wanted), f"levels that should not exist: {sorted(set(engine) - set(wanted))[:5]}"


def test_averages(levels, oracle):
    # Solving every yield on every day would take longer than all the rest.
    days = {*oracle.days[:: 11 if EFFORT == 1 else 1], *oracle.rebalances, *story.DAYS_TO_WATCH} & set(oracle.days)
    for day in sorted(days):
        rows = levels.loc[day].to_dict("index")
        for index, columns in oracle.averages(day).items():
            for column, literal in columns.items():
                found = rows[index][column]
                assert abs(found / literal - 1) <= TOLERANCE, (
                    f"{index} on {day}, {column}: engine {found!r}, literal {literal!r}"
                )


# The literal version against itself


def test_an_index_in_its_own_currency_has_its_local_level(oracle):
    for index in ("egbi/eur", "egbi/eur-hedged", f"{EMU}/eur", f"{EMU}/eur-hedged"):
        assert oracle.levels[index] == pytest.approx(oracle.levels[index.split("/")[0]], rel=1e-13)


def test_unhedged_levels_differ_only_by_the_exchange_rate(oracle):
    facts = oracle.facts
    for day in oracle.days:
        moved = money.spot(facts, "GBP", "CHF", day) / money.spot(facts, "GBP", "CHF", oracle.base_date)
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
            if green.is_reset(day, oracle.base_date):
                assert month.green_share(rulebook) == pytest.approx(green.TARGET[rulebook], abs=1e-14)
                assert month.duration(rulebook) == pytest.approx(month.duration(DURATION_OF[rulebook]), abs=1e-13)

"""The weighting steps on seeded random universes, and users' own rulebooks."""

import datetime as dt
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from indexledger import LedgerError
from indexledger.adapters.inputs.rulebook_files import built_in_names, load_rulebook, rulings
from indexledger.domain.bonds.terms import BondRegister
from indexledger.domain.events.events import Working
from indexledger.domain.facts.facts import EsgScore, Terms
from indexledger.domain.facts.tables import FactTable
from indexledger.domain.market.reference_data import Countries
from indexledger.domain.numerics.dates import day_of
from indexledger.domain.rulebook.rules import Cap
from indexledger.domain.selection.weighting import RebalanceContext, ValuedBonds, Weighting
from tests.support import BASE_DATE, EFFORT, assert_same_bits, write

TODAY = dt.date(2025, 1, 31)
EMU_RULES = load_rulebook("esg-select-egbi").parts[0].versions[-1]
EMU = ["AT", "BE", "DE", "ES", "FI", "FR", "IE", "IT", "NL", "PT"]


def marked(holdings):
    """From (country, years, value) triples. Duration is a little under the years."""
    terms = [
        Terms(
            id=f"B{n:03}",
            issuer=country,
            country=country,
            currency="EUR",
            coupon=1,
            issue_date=dt.date(2020, 1, 1),
            maturity=TODAY + dt.timedelta(round(years * 365)),
        )
        for n, (country, years, _) in enumerate(holdings)
    ]
    years, values = (np.array([each[part] for each in holdings], float) for part in (1, 2))
    return ValuedBonds(
        BondRegister(FactTable.of(Terms, terms)).versions, values, 0.9 * years, np.zeros(len(values), bool)
    )


def weighed(start, green, steps, reference=None, scores=()):
    rebalance = RebalanceContext(
        rules=EMU_RULES.model_copy(update={"weighting": steps}),
        month=None,
        measured_from=day_of(TODAY),
        countries=Countries([], scores),
        last_read_on=lambda months: day_of(TODAY),
        valued_index=lambda name: reference,
        forced=np.zeros(len(green), bool),
        previous=Working(),
        previous_countries=frozenset(),
    )
    weighting = Weighting(start, np.array(green), rebalance)
    return weighting, weighting.run()


@settings(max_examples=150 * EFFORT)
@given(st.integers(0, 10**6))
def test_the_emu_steps_keep_their_promises(seed):
    dice = random.Random(seed)
    countries = dice.sample(EMU, dice.randint(2, 10))
    holdings = [
        (each, dice.uniform(1, 30) ** dice.uniform(0.5, 1), dice.lognormvariate(0, 1))
        for each in countries
        for _ in range(dice.randint(1, 9))
    ]
    screened_out = [("GR", 7, dice.uniform(0.01, 9))]
    start, whole = marked(holdings), marked(holdings + screened_out)
    share = dice.choice([0, 0.1, 0.3])
    green = np.array([dice.random() < share for _ in holdings])
    scores = [
        EsgScore(
            date=TODAY, country=each, **{name: dice.randint(1, 9) for name in ("environmental", "social", "governance")}
        )
        for each in countries
    ]
    weighting, working = weighed(start, green, EMU_RULES.weighting, whole, scores)
    weight, flags = weighting.weight, {flag.partition(":")[0] for flag in working.flags}

    assert weight.sum() == pytest.approx(1, abs=1e-12)
    assert weight.min() >= 0
    kept = {row.country: row for row in working.countries if row.weight}
    for country, row in kept.items():
        assert weight[start.bonds.country == country].sum() == pytest.approx(row.capped_weight, abs=1e-12)
        assert row.weight <= max(0.35, 1 / len(kept)) + 1e-12
        assert all(row.score >= other.score for other in working.countries if other.weight == 0)
    assert ("cap-relaxed" in flags) == (len(kept) < 3)
    out = sum(value for country, _, value in holdings + screened_out if country not in kept) / whole.value.sum()
    assert out >= 0.2 - 1e-12 or (len(kept) == 1 and "removal-shortfall" in flags)

    most_green = sum(row.weight for country, row in kept.items() if green[start.bonds.country == country].any())
    before = weighed(start, green, EMU_RULES.weighting[:4], whole, scores)[0].weight[green].sum()
    assert weight[green].sum() == pytest.approx(max(min(0.3, most_green), before), abs=1e-9)
    assert ("green-shortfall" in flags) == (most_green < 0.3 - 1e-9)
    gap = weight @ start.duration - whole.value @ whole.duration / whole.value.sum()
    assert ("duration-gap" in flags) == (abs(gap) > 1e-9)


def test_the_cap_repeats_until_it_holds():
    weighting, _ = weighed(
        marked([("DE", 5, 50), ("FR", 5, 32), ("IT", 5, 18)]), [False] * 3, (Cap(step="cap", max_weight=0.35),)
    )
    assert weighting.weight.tolist() == pytest.approx([0.35, 0.35, 0.30], abs=1e-15)


def test_the_duration_is_matched_where_it_can_be():
    holdings = [("DE", 2, 30), ("DE", 10, 50), ("DE", 20, 20)]
    weighting, working = weighed(marked(holdings), [False, False, True], EMU_RULES.weighting[4:], marked(holdings))
    # 30% is green at 20 years, and 2 x short + 10 x (0.7 - short) makes up the rest of 9.6.
    assert weighting.weight.tolist() == pytest.approx([0.425, 0.275, 0.3], abs=1e-14)
    assert working.flags == ()


@pytest.mark.parametrize("name", built_in_names())
@pytest.mark.parametrize("version", [1, 2])
def test_a_built_in_rulebook_loads_and_cites_known_rulings(name, version):
    rulebook = load_rulebook(name, version)
    assert rulebook.name == name
    assert rulebook.rulings
    assert set(rulebook.rulings) <= set(rulings(version))


def test_a_users_copy_of_a_built_in_rulebook_gives_the_same_levels(calculated, tmp_path):
    text = calculated.rulebooks("eurozone-broad").replace('name = "eurozone-broad"', 'name = "mine"')
    calculated.define(path := write(tmp_path / "mine.toml", text), BASE_DATE)
    path.unlink()  # the ledger holds the rules now
    calculated.calc()
    ours, theirs = (calculated.levels(f"{name}/*").drop(columns="index") for name in ("mine", "eurozone-broad"))
    assert_same_bits(ours, theirs)
    assert '"max_stale_weight": 0.5' in calculated.rulebooks("mine")


HEAD = 'name = "mine"\ncalendar = "TARGET"\ncurrency = "EUR"\n'


def test_a_users_steps_and_quarterly_schedule(calculated, tmp_path):
    rules = """
        weighting = [{ step = "cap", max_weight = 0.4 }]
        rebalance.months = [3, 6, 9, 12]
        eligibility.currencies = ["EUR"]
    """
    calculated.define(write(tmp_path / "mine.toml", HEAD + rules), BASE_DATE)
    calculated.calc("mine")
    assert calculated.rebalance("mine", "2024-03-28", by="country")["weight"].max() == pytest.approx(0.4)
    assert calculated.history("mine").query("kind == 'rebalance'")["date"].astype(str).tolist() == [
        "2024-01-31",
        "2024-03-28",
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD + "[eligibility]\nmin_ammount = 5", "key eligibility.min_ammount: no such key"),
        (HEAD + '[prices]\nside = "last"', "key prices.side: Input should be 'bid', 'mid' or 'ask'"),
        (HEAD + 'bands = ["1-3", "5-3"]', r"key bands\[2\]: write a band"),
        (HEAD + 'weighting = [{ step = "cap", max_weight = 60 }]', r"key weighting\[1\].cap.max_weight"),
        (HEAD + 'weighting = [{ step = "tilt" }]', "key weighting: put a 'score' step before 'tilt'"),
        (HEAD + 'prices.snap = "17:15 Paris"', "key prices.snap: write a time and a zone"),
        (HEAD + "returns.hedged = true", "key returns.hedged"),
        (HEAD + "[[versions]]\neffective = 2024-01-01\nterm.min_years = -1", "key versions.term.min_years"),
        (HEAD.replace("TARGET", "MOON"), "key calendar: there is no calendar MOON"),
        (HEAD + 'universe = "theirs"', "built on theirs, which is not defined"),
        (HEAD + 'extends = "eurozone"', "key extends: There is no built-in rulebook"),
        ('calendar = "TARGET"\ncurrency = "EUR"', "key name: is needed"),
        (HEAD + "bands = [", "not valid TOML"),
    ],
)
def test_a_mistake_is_reported_with_its_key(ledger, tmp_path, text, message):
    with pytest.raises(LedgerError, match=message):
        ledger.define(write(tmp_path / "mine.toml", text), BASE_DATE)
    assert not (tmp_path / "ledger.db").exists()

"""What must hold for every family, on the demo's market with a correction."""

import datetime as dt
import json
from random import Random

import numpy as np
import pandas as pd
import pytest

from indexledger import Ledger
from indexledger.adapters.inputs.kinds import KINDS
from indexledger.demo.market import BASE_DATE, LAST_DAY, write_market
from indexledger.demo.walkthrough import _RULEBOOKS as RULEBOOKS
from tests.scenarios.three_countries import rows
from tests.support import EFFORT, assert_same_bits, cli

from .support import PARTS, shared_out

INDICES = (
    "uk-gilts/5-15", "uk-linkers", "uk-linkers-composite", "eurozone-broad", "global-government",
    "global-government/gb", "global-pfandbrief", "euro-corporate", "sterling-corporate", "euro-emerging", "g7-emu",
    "g7-emu/chf", "g7-emu/usd-hedged", "esg-select-egbi", "esg-select-egbi/gbp-hedged",
)  # fmt: skip
# With the demo's own files, these give a fact of every kind.
OTHER_KINDS = [
    rows("date,id,action,value", "2025-02-12,DEMO-IT-E2,call,101", "2025-01-15,DEMO-FR-E3,principal,20"),
    rows("date,currency,deposit_1m", "2024-11-18,EUR,-0.25"),
    rows("date,series,level", "2024-11-29,Outside,100.5"),
    rows("date,calendar", "2025-01-09,GB"),
    rows("date,convention,settlement_days", "2025-01-20,euro,1"),
    rows("rulebook,fixing_date", "g7-emu,2025-01-22"),
    rows("date,rulebook,id,decision,reason", "2025-01-10,eurozone-broad,DEMO-DE-E3,exclude,Illiquid"),
    rows("date,index,id,weight", "2025-02-14,euro-emerging,DEMO-AT-E2,40", "2025-02-14,euro-emerging,DEMO-AT-E3,60"),
]


def calculated(ledger):
    for name in RULEBOOKS:
        ledger.define(name, BASE_DATE)
    assert not ledger.calc().held_back
    return ledger


@pytest.fixture(scope="module")
def ledger(tmp_path_factory):
    folder = tmp_path_factory.mktemp("families")
    files = write_market(folder)
    ledger = Ledger(folder / "ledger.db", actor="operations")
    ledger.ingest(*files.inputs, *OTHER_KINDS)
    calculated(ledger).correct(files.correction, reason="resent")
    return ledger


def test_the_facts_of_every_kind_give_an_empty_ledger_the_same_bits(ledger):
    for kind in KINDS:
        cli("facts", kind, "--ledger", ledger._resources.database.name, "--output", f"{kind}.csv")
    copy = Ledger("copy.db", actor="operations")
    assert set(copy.ingest(f"{kind}.csv" for kind in KINDS).summary["kind"]) == set(KINDS)
    assert_same_bits(calculated(copy).levels(), ledger.levels())


@pytest.mark.parametrize("index", INDICES)
def test_contributions_add_up_to_the_return_however_they_are_grouped(ledger, index):
    by_bond = shared_out(ledger, index, BASE_DATE, LAST_DAY)
    grouped = shared_out(ledger, index, BASE_DATE, LAST_DAY, Random(index).choice(["country", "issuer", "band"]))
    assert not by_bond["other_bp"].any()
    if "composite" not in index:
        figures = by_bond.filter(like="_bp").columns
        assert grouped[figures].sum().tolist() == pytest.approx(by_bond[figures].sum().tolist(), abs=1e-9)
    assert by_bond["of_which_hedge_bp"].any() == index.endswith("hedged")


@pytest.mark.parametrize("index", INDICES)
def test_one_days_contributions_are_those_of_that_days_explanation(ledger, index):
    """On the first day after a rebalance, when entry costs fall."""
    day = ledger.explain(index, "2025-02-03").bonds.set_index("id")
    span = shared_out(ledger, index, "2025-01-31", "2025-02-03")
    assert span.index.tolist() == day.index.tolist()
    expected = day[[part.replace("_bp", "_contribution") for part in PARTS]].to_numpy() * 1e4
    np.testing.assert_allclose(span[PARTS].to_numpy(), expected, rtol=0, atol=1e-11)


@pytest.mark.parametrize("index", ["uk-gilts", "eurozone-broad", "global-government/gb", "euro-corporate"])
def test_a_band_index_has_only_bonds_of_its_own_band(ledger, index):
    band = "5-10" if index == "uk-gilts" else "3-5"
    assert shared_out(ledger, f"{index}/{band}", BASE_DATE, LAST_DAY, "band").index.tolist() == [band]


@pytest.mark.parametrize("index", ["g7-emu/usd-hedged", "uk-linkers-composite"])
def test_where_cash_is_held_the_months_opening_weights_give_its_return(ledger, index):
    opening = ledger.constituents(index, "2025-03-03").set_index("id")["opening_weight"]
    to_date = ledger.constituents(index, "2025-03-27").set_index("id")["mtd_return_percent"]
    (expected,) = ledger.levels(index, start="2025-03-27", end="2025-03-27")["mtd_return_percent"]
    assert (opening * to_date).sum(skipna=False) == pytest.approx(expected, abs=1e-11)


def recorded(history, kind, day):
    """The cells of the last current fact of a kind, as `history` words them."""
    current = history[(history["kind"] == kind) & history["superseded_in"].isna() & ~(history["date"] > str(day))]
    last = current.sort_values("date", kind="stable").iloc[-1]
    return dict(cell.split("=") for cell in last["value"].split(", ")), last["date"]


@pytest.mark.parametrize("seed", range(5 * EFFORT))
def test_states_agree_with_history_constituents_and_levels(ledger, seed):
    dice = Random(seed)
    index = dice.choice([each for each in INDICES if "composite" not in each])
    at = {"known_at": len(ledger.log()) - dice.randint(0, 1)}
    day = BASE_DATE + dt.timedelta(dice.randint(1, (LAST_DAY - BASE_DATE).days))

    state = ledger.portfolio(index, day, **at)
    last = ledger.levels(index, end=day, **at).iloc[-1]
    assert state.date == last["date"].date()
    figures = ["total_return", "price_return", "tr_divisor", "price_divisor"]
    assert [getattr(state, name) for name in figures] == last[figures].tolist()
    assert_same_bits(state.constituents, ledger.constituents(index, state.date, **at))

    name = dice.choice(state.constituents["id"].tolist())
    bond, history = ledger.bond(name, day, **at), ledger.history(name, **at)
    terms, _ = recorded(history, "bonds", day)
    assert {column: str(getattr(bond.terms, column)).removesuffix(".0") for column in terms} == terms
    quote, quoted_on = recorded(history, "prices", day)
    assert (bond.bid, bond.ask, bond.price_date) == (float(quote["bid"]), float(quote["ask"]), quoted_on.date())
    repaid = 0.8 if name == "DEMO-FR-E3" and day >= dt.date(2025, 1, 15) else 1
    assert bond.amount == float(recorded(history, "amounts", day)[0]["amount"]) * repaid
    assert index in bond.indices
    other = dice.choice(["uk-gilts/0-5", "eurozone-broad/3-5", "global-government/eurozone/7-10", "g7-emu/gbp"])
    assert (other in bond.indices) == (name in ledger.portfolio(other, day, **at).constituents["id"].tolist())


def test_the_feed_has_every_price_as_it_was_written(ledger):
    batches = [each["data"] for each in ledger.events(topic="batch-recorded") if each["subject"] == "prices"]
    latest = {(row["date"], row["id"]): row["bid"] for batch in batches for row in batch["rows"]}
    written = json.loads(cli("facts", "prices", "--ledger", ledger._resources.database.name, "--format", "json").stdout)
    assert {(row["date"], row["id"]): row["bid"] for row in written} == pd.Series(latest).astype(float).to_dict()

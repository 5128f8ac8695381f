"""Everyday questions do no work that their answers do not need. The drawn histories check the answers too."""

import pandas as pd

from indexledger.domain.bonds.terms import BondRegister
from indexledger.projections.rebalances.decide import Selection
from tests.drawn.shortcuts import assert_cited_as_one_by_one, assert_impact_misses_no_rebalance
from tests.support import calls_of, moved_price, small_market, table


def closes_decided_again(ledger):
    with calls_of(Selection, "decision") as calls:
        ledger.impact()
    return sorted({selection.number for (selection,) in calls})


def test_impact_decides_no_rebalance_again_when_nothing_has_changed(published):
    published.ingest(table("date,id,bid,ask\n2024-05-02,DE26,99,99.1"))
    assert closes_decided_again(published) == []


def test_impact_decides_again_only_from_the_day_that_has_news(published):
    published.correct(moved_price("DE26", "2024-03-12", 0.25), reason="resent")
    assert closes_decided_again(published) == [2, 3]
    published.correct(table("date,id,amount\n2024-02-22,FR29,11e9"), reason="tap")
    assert closes_decided_again(published) == [1, 2, 3]
    published.correct(table("date,id,amount\n2024-02-01,FR29,10e9"), reason="tap")
    assert published.impact().attrs["notes"]
    assert_impact_misses_no_rebalance(published)


def test_explain_arranges_the_terms_once_for_the_day_and_its_decision(published):
    with calls_of(BondRegister, "__init__") as calls:
        published.explain("eurozone-broad", "2024-03-12")
    assert len(calls) == 1


def test_history_finds_prices_after_days_without_any(published):
    published.correct(moved_price("DE34", "2024-03-12", 0), retract=True, reason="not a close")
    prices = small_market()["prices"]
    listed = published.history("DE34").query("kind == 'prices'")
    assert len(listed) == (prices["id"] == "DE34").sum() + 1


def test_ticks_of_several_batches_and_sources_are_cited_as_one_by_one(published):
    ticks = pd.concat([moved_price(bond, "2024-03-12", 9) for bond in ("DE26", "DE27")])
    published.correct(ticks.assign(quotes=1200), reason="resent")
    published.ingest(ticks.assign(source="other", time="2024-03-12T11:00:00Z", bid=1234.5, ask=1235))
    published.ingest(moved_price("FR29", "2024-03-12", 0.01).assign(time="2024-03-12T11:00:00Z"))
    published.correct(moved_price("FR29", "2024-03-12", 0), retract=True, reason="not a close")
    for day in ("2024-03-12", "2024-03-13"):
        assert_cited_as_one_by_one(published, "eurozone-broad", day)

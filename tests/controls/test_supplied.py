"""A portfolio and a takeover are somebody's decision, so each takes two people."""

import pandas as pd
import pyarrow as pa

from indexledger.domain.aggregates.feed import Feed
from indexledger.domain.aggregates.publication import DayLevel
from indexledger.domain.events.supersession import Recording
from indexledger.domain.facts import feeds
from indexledger.domain.facts.facts import SourceFile
from indexledger.domain.numerics.dates import MAX_DAY
from tests.scenarios.three_countries import rulebook
from tests.supplied.support import held, notionals
from tests.support import write

from .office import CLOSED, as_, forging, prices

CHANGE = notionals("2025-03-05", "de", D1=1, D2=2)
HISTORY = pd.DataFrame({"date": ["2025-03-04", "2025-03-05"], "level": [249, 250]})


def test_recording_and_retracting_a_portfolio_are_proposals(staffed):
    receipt = staffed.ingest(CHANGE, prices("2025-03-17", "2025-03-17"))
    assert (receipt.summary["kind"].tolist(), receipt.proposal) == (["prices"], receipt.commit + 1)
    assert len(held(staffed, "de", CLOSED)) == 5
    shown = staffed.proposals(receipt.proposal)
    assert shown.inputs.query("kind == 'portfolios'")["subject"].tolist() == ["D1", "D2"]
    assert set(shown.impact["index"]) == {"de", "mix"}
    as_("boss").approve(receipt.proposal)
    assert held(staffed, "de", CLOSED) == {"D1": 1, "D2": 2}
    as_("boss").approve(staffed.correct(CHANGE, retract=True, reason="never agreed").proposal)
    as_("boss").approve(staffed.restate(redecide=True, reason="never agreed").proposal)
    assert len(held(staffed, "de", CLOSED)) == 5
    assert staffed.verify().findings == []


def test_a_takeover_is_a_proposal_and_so_is_undoing_it(staffed, tmp_path):
    rules = rulebook("old", "FR")
    HISTORY.to_csv("old.csv", index=False)
    proposed = staffed.define(rules, "2025-03-05", history="old.csv").proposal
    write(tmp_path / "old.csv", "gone")
    assert "old" not in set(staffed.indices()["index"])
    assert staffed.proposals(proposed).inputs.query("kind == 'levels'")["value"].tolist() == ["level=249", "level=250"]
    as_("boss").approve(proposed)
    assert staffed.levels("old", published=True)["total_return"].tolist() == [249, 250]
    undoing = staffed.define(rules, "2025-03-05", replace=True).proposal
    assert len(staffed.levels("old", published=True)) == 2
    as_("boss").approve(undoing)
    assert staffed.verify().findings == []


def findings(ledger):
    return "\n".join(ledger.verify().findings)


def test_verify_finds_a_portfolio_that_nobody_approved(staffed):
    row = {"date": pd.Timestamp("2025-03-31").date(), "index": "de", "id": "D1", "file": 0, "row": 1}
    with forging("ingest", "ops", "ops") as unit:
        unit.cite([SourceFile(name="forged.csv", sha256="0" * 64)])
        rows = feeds.from_rows(feeds.PORTFOLIOS, [row | {"notional": {"units": 5, "places": 0}}])
        unit.load(Feed, "portfolios/2025-03-31").record(pa.table(rows), Recording("ingest"))
    assert "it does what needs approval (portfolios), and has none" in findings(staffed)


def test_verify_finds_a_standing_change_that_was_withdrawn_without_approval(office):
    office.ingest(CHANGE)
    office.correct(CHANGE, retract=True, reason="never agreed")
    with forging("calc", "ops") as unit:
        de = unit.context.index_portfolios["de"]
        (change,) = (each for each in de.portfolios[""].decisions.values() if each.working.supplied)
        de.withdraw_rebalance(change, restating=True)
        unit.project()
    assert "it stood, and nobody approved its withdrawal" in findings(office)


def test_verify_finds_calculated_levels_that_pass_for_inherited(office):
    office.define(rulebook("old", "FR"), "2025-03-05", history=HISTORY)
    office.calc()
    with forging("define --history", "ops") as unit:
        levels = [DayLevel("old", row.day, row) for row in unit.tables.rows("old", 0, MAX_DAY, unit.commit)]
        unit.context.index_portfolios["old"].inherit(levels[1:], unit.commit)
    found = findings(office)
    assert (
        "old on 2025-03-06, published in commit 10: it is marked as inherited, but no such level is recorded" in found
    )
    assert "old on 2025-03-04, published in commit 10: the day is left out" in found

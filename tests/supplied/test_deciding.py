"""What a supplied portfolio does to an index that has rules of its own."""

import pickle
from concurrent.futures import Executor, Future
from contextlib import nullcontext

import pytest

from indexledger import Ledger, LedgerError, MissingInput
from indexledger.adapters.compute.workers import Workers
from tests.scenarios.three_countries import BASE, ledger_format, ledger_of, prices, rows, rulebook
from tests.support import APPROVED, assert_same_bits, fates

from .support import BANDS, committee, held, notionals, said, weights

ALL = dict.fromkeys(("D1", "D2", "F1", "F2", "I1"), 10)
DAILY = 'rebalance.frequency = "daily"\nreturns.cash = "ex-dividend"'


def calculated(*supplied, rules=BANDS, path="ledger.db", through=None):
    ledger = ledger_of(prices(), *supplied, rulebooks=[rulebook("all", rules=rules)], path=path)
    ledger.calc(through=through)
    return ledger


@pytest.mark.usefixtures("of_release_1")
def test_one_rebalance_is_replaced_and_the_rules_then_go_on():
    ledger = calculated(notionals("2025-01-31", "all", D1=10, D2=4, F1=0))
    assert held(ledger, "all", "2025-02-28") == {"D1": 10, "D2": 4}
    assert (held(ledger, "all/0-5", "2025-02-03"), held(ledger, "all/5+", "2025-02-03")) == ({"D1": 10}, {"D2": 4})
    assert held(ledger, "all", "2025-01-31") == held(ledger, "all", "2025-03-03") == ALL
    assert ledger_format() == 2

    shown = ledger.rebalance("all", "2025-01-31")
    assert set(shown["rule"]) == {"supplied"}
    departures = {"D1": "", "D2": "resized", "F1": "removed", "F2": "removed", "I1": "removed"}
    assert dict(zip(shown["id"], shown["departure"], strict=True)) == departures
    assert (set(shown["unsupplied_rule"]), set(shown["unsupplied_notional"])) == ({"eligible"}, {1e10})
    assert "departs from what the rules would have chosen: F1, F2, I1 removed; D2 resized." in shown.attrs["notes"][1]
    assert set(ledger.rebalance("all", "2025-02-28")["departure"]) == {""}


def test_a_bond_that_the_rules_keep_out_shows_their_reason():
    ledger = ledger_of(prices(), notionals("2025-01-31", "de", D1=10, D2=10, I1=1), rulebooks=[rulebook("de", "DE")])
    ledger.calc()
    (added,) = ledger.rebalance("de", "2025-01-31").query("departure != ''").to_dict("records")
    assert (added["id"], added["departure"], added["unsupplied_rule"]) == ("I1", "added", "country")


def test_the_outputs_of_rebalance_and_constituents_read_back_and_change_no_level():
    ruled = calculated(path="ruled.db")
    ledger = calculated()
    outputs = ruled.rebalance("all", "2025-01-31"), ruled.constituents("all", "2025-02-12")
    ledger.ingest(*outputs, kind="portfolios")
    assert fates(ledger, "all", "2025-02-12")["D1"] == ("kept", "supplied")
    assert "does not depart" in ledger.rebalance("all", "2025-01-31").attrs["notes"][1]
    assert ledger.levels()["total_return"].tolist() == pytest.approx(ruled.levels()["total_return"].tolist(), rel=1e-14)


def test_a_change_within_the_month_moves_no_bond_between_bands():
    """D1 has two years left from 14 February."""
    ledger = calculated(notionals("2025-02-20", "all", D1=10, F1=10), rules='bands = ["0-2", "2+"]')
    assert held(ledger, "all/2+", "2025-02-21") == {"D1": 10, "F1": 10}
    assert held(ledger, "all/0-2", "2025-03-03") == {"D1": 10}


def test_a_sub_index_with_rows_of_its_own_leaves_the_others_alone():
    ledger = calculated(notionals("2025-01-31", "all/5+", D2=3), notionals("2025-02-12", "all/0-5", I1=2))
    assert [held(ledger, index, "2025-02-13") for index in ("all", "all/0-5", "all/5+")] == [ALL, {"I1": 2}, {"D2": 3}]
    whole = calculated(path="ruled.db").levels("all")["total_return"].tolist()
    assert ledger.levels("all")["total_return"].tolist() == pytest.approx(whole, rel=1e-14)
    assert set(ledger.explain("all/5+", "2025-02-13").inputs.query("use == 'supplied'")["date"].dt.day) == {31}


def test_a_sub_index_alone_cannot_change_within_a_month_where_cash_is_held():
    with pytest.raises(MissingInput, match="supply all for that day too"):
        calculated(notionals("2025-02-12", "all/0-5", I1=2), rules=f'{BANDS}\nreturns.cash = "hold"')


def test_a_daily_index_holds_a_supplied_portfolio_for_one_day():
    ledger = calculated(rules=f"{BANDS}\n{DAILY}")
    outgoing = ledger.levels("all", start="2025-02-12")["market_value"][0]
    receipt = ledger.ingest(weights("2025-02-12", "all", D1=0.5, D2=0.5), notionals("2025-02-12", "all/5+", F2=1))
    assert "held for one day" in said(receipt)
    assert receipt.impact["causes"].str.contains("supplied for all").all()
    bought = ledger.rebalance("all", "2025-02-12").query("notional > 0")
    assert bought["weight"].tolist() == pytest.approx([0.5, 0.5])
    explained = ledger.explain("all", "2025-02-13").bonds
    assert (explained["opening_value"] - explained["opening_receivable"]).sum() == pytest.approx(outgoing)
    assert list(held(ledger, "all/0-5", "2025-02-13")) == ["D1"]
    assert (held(ledger, "all/5+", "2025-02-13"), held(ledger, "all", "2025-02-14")) == ({"F2": 1}, ALL)


def test_an_index_that_is_built_on_a_supplied_one_selects_from_its_whole_portfolio():
    supplied = notionals(BASE, "committee", D1=2, F1=3), notionals(BASE, "committee/5+", D2=7)
    ledger = ledger_of(
        prices(), *supplied, rulebooks=[committee(rules=BANDS), rulebook("de", "DE", rules='universe = "committee"')]
    )
    ledger.calc()
    assert held(ledger, "de", "2025-03-14") == {"D1": 2}


def test_a_rulebook_that_decides_nothing_has_no_rebalance_until_one_is_supplied():
    ledger = ledger_of(prices(), notionals("2024-12-20", "committee", D1=2, F1=3), rulebooks=[committee()])
    ledger.calc(through="2025-03-05")
    assert held(ledger, "committee", "2025-03-05") == {"D1": 2, "F1": 3}
    with pytest.raises(LedgerError, match="last rebalance was on 2024-12-31"):
        ledger.rebalance("committee", "2025-01-31")
    assert ledger.publish(next=True).commit is None
    with pytest.raises(LedgerError, match="no portfolio is supplied for it after 2024-12-31"):
        ledger.constituents("committee", next=True)
    ledger.ingest(notionals("2025-03-18", "committee", D2=1))
    assert str(ledger.publish(next=True).summary["rebalance"][0].date()) == "2025-03-18"
    assert ledger.constituents("committee", next=True)[["id", "status"]].values.tolist() == [["D2", "stands"]]
    assert ledger.verify().findings == []


def test_an_amendment_hands_the_decisions_to_a_committee_and_back():
    ledger = calculated(notionals("2025-01-15", "all", D1=1), rules="")
    ledger.amend(committee("all"), effective="2025-01-16", **APPROVED)
    assert held(ledger, "all", "2025-03-14") == {"D1": 1}
    ledger.amend(rulebook("all"), effective="2025-02-10", **APPROVED)
    assert [held(ledger, "all", day) for day in ("2025-02-28", "2025-03-14")] == [{"D1": 1}, ALL]
    assert ledger.verify().findings == []


def test_a_late_change_and_its_retraction_are_as_if_each_had_been_known_from_the_start():
    change = notionals("2025-02-12", "all", D1=1, F2=2)
    ledger = calculated(rules='returns.cash = "hold"')
    ruled = ledger.levels()
    ledger.ingest(change)
    assert_same_bits(ledger.levels(), calculated(change, rules='returns.cash = "hold"', path="early.db").levels())
    receipt = ledger.correct(change, retract=True, reason="never agreed")
    assert "The rebalance of all on 2025-02-12 is withdrawn." in receipt.notes
    assert_same_bits(ledger.levels(), ruled)
    assert held(ledger, "all", "2025-02-13", known_at=receipt.commit - 1) == {"D1": 1, "F2": 2}


def test_a_portfolio_that_comes_after_its_rebalance_stands_is_not_lost_from_sight():
    ledger = calculated()
    ledger.publish()
    ledger.ingest(notionals("2025-01-31", "all", D1=1))
    assert "came after it stood" in " ".join(ledger.rebalance("all", "2025-01-31").attrs["notes"])
    ledger.restate(redecide=True, **APPROVED)
    assert "came after it stood" not in " ".join(ledger.rebalance("all", "2025-01-31").attrs["notes"])


def test_a_change_that_stands_is_corrected_and_withdrawn_only_by_a_restatement():
    change = notionals("2025-02-12", "all", D1=1, F2=2)
    ledger = calculated(change)
    ledger.publish()
    receipt = ledger.correct(notionals("2025-02-12", "all", F2=5), reason="typo")
    assert receipt.impact.empty
    assert "stands, but would now be decided otherwise: F2 resized" in said(receipt)
    (cause,) = ledger.impact("all", by="fact").to_dict("records")
    assert (cause["subject"], cause["commit"], cause["now"]) == ("F2", receipt.commit, "notional 5,000,000,000")
    ledger.restate(redecide=True, **APPROVED)
    assert held(ledger, "all", "2025-02-13", published=True) == {"D1": 1, "F2": 5}

    receipt = ledger.correct(change, retract=True, reason="never agreed")
    assert receipt.impact.empty
    assert "`restate --redecide` withdraws it" in said(receipt)
    assert set(ledger.impact("all", by="constituent").query("change == 'added'")["id"]) == {"D2", "F1", "I1"}
    restated = ledger.restate(redecide=True, **APPROVED)
    assert restated.impact["causes"].str.contains(f"commit {receipt.commit}: the holding of").all()
    figures = ["date", "index", "total_return", "price_return"]
    assert_same_bits(ledger.levels(published=True)[figures], calculated(path="ruled.db").levels()[figures])
    ledger.export("pack.zip")
    assert ledger.verify().findings == Ledger("none.db").verify("pack.zip").findings == []


def test_a_row_has_its_provenance_and_a_portfolio_is_one_judgement():
    ledger = calculated(rows("date,index,id,notional,reason", "2025-02-12,ALL,D1,5,Sanctions", "2025-02-12,all,F2,7,"))
    cited = ledger.explain("all", "2025-02-13").inputs.query("use == 'supplied'")
    assert cited[["id", "row", "commit"]].values.tolist() == [["D1", 1, 1], ["F2", 2, 1]]
    assert [len(ledger.history(name).query("kind == 'portfolios'")) for name in ("D1", "all")] == [1, 2]
    judged = ledger.log(judgements=True)[["kind", "subject", "value", "reason"]].values.tolist()
    assert judged == [["portfolios", "all", "2 rows", "Sanctions"]]


class Elsewhere(Executor):
    """A worker that has only what can be sent to it."""

    def submit(self, work, task):
        done = Future()
        done.set_result(work(pickle.loads(pickle.dumps(task))))
        assert done.result() is not None
        return done


@pytest.mark.parametrize("rules", [BANDS, DAILY])
def test_a_worker_needs_no_ledger_to_give_the_same_bits(rules, monkeypatch):
    supplied = [weights(day, "all", D1=0.25, F2=0.75) for day in ("2025-01-29", "2025-02-03", "2025-02-12")]
    ledger = calculated(*supplied, rules=rules)
    alone = ledger.levels()
    workers = Workers(Elsewhere, count=1, worth_sharing=0, report=print, joins_in=False)
    monkeypatch.setattr("indexledger.adapters.compute.workers._MOST_PERIODS", 1)
    monkeypatch.setattr("indexledger.adapters.compute.pools.worker_pool", lambda *_: nullcontext(workers))
    ledger.rebuild()
    assert_same_bits(ledger.levels(), alone)

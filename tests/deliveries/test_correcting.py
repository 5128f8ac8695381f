"""Deliveries through corrections, waivers and restatements."""

import datetime as dt
import re

import pytest

from indexledger import Ledger, LedgerError
from indexledger.domain.aggregates.deliveries import Deliveries
from indexledger.usecases.queries.delivery import layout
from tests.scenarios.three_countries import rows
from tests.support import APPROVED, cli

from .support import contents, package, published_growth, read, remarks, tracked

DAY, NEXT_DAY, MONTH_END, FEBRUARY = "2025-01-29", "2025-01-30", "2025-01-31", "2025-02-03"


def correct(ledger, day=DAY, bond="D1", price=104):
    ledger.correct(rows("date,id,price", f"{day},{bond},{price}"), reason="resent")


def publish(ledger, through):
    ledger.calc(through=through)
    ledger.publish()


def test_a_correction_that_is_not_restated_changes_no_official_file(ledger):
    ledger.deliver("before")
    correct(ledger)
    receipt = ledger.deliver("after")
    assert all(contents("after")[name] == contents("before")[name] for name in ("levels.csv", "close.csv", "open.csv"))
    assert "supersedes" not in package("after")
    assert any(note.startswith("all: The official level") for note in receipt.notes)


def test_after_a_waived_price_the_open_as_published_still_gives_the_published_return(ledger):
    correct(ledger)
    ledger.waive(**APPROVED)
    ledger.deliver("evening")
    publish(ledger, NEXT_DAY)
    ledger.deliver("next")
    ledger.deliver("later", on=DAY)
    assert tracked("evening", "next").to_dict() == pytest.approx(
        published_growth(ledger, DAY, NEXT_DAY).to_dict(), rel=1e-14
    )
    assert contents("later")["open.csv"] == contents("evening")["open.csv"]
    assert "catch-up" not in remarks("evening", "all")


def test_a_waiver_at_a_rebalance_leaves_a_catch_up_that_the_delivery_states(ledger):
    publish(ledger, MONTH_END)
    correct(ledger, MONTH_END)
    ledger.waive(**APPROVED)
    receipt = ledger.deliver("evening")
    publish(ledger, FEBRUARY)
    ledger.deliver("next")
    missed = published_growth(ledger, MONTH_END, FEBRUARY)["all"] / tracked("evening", "next")["all"] - 1
    stated = re.search(r"catch-up of (\S+) bp", remarks("evening", "all"))[1]
    assert float(stated) == pytest.approx(1e4 * missed, rel=1e-5)
    assert any(stated in note for note in receipt.notes)


def test_the_open_follows_a_rebalance_that_is_redecided_and_not_one_that_stands(ledger):
    publish(ledger, MONTH_END)
    first = ledger.deliver("first", "all")
    ledger.ingest(rows("date,id,amount", "2025-01-10,F2,25000000000"))
    ledger.deliver("standing", "all")
    assert contents("standing")["open.csv"] == contents("first")["open.csv"]
    ledger.restate(redecide=True, **APPROVED)
    ledger.deliver("redecided", "all")
    assert read("redecided", "open").set_index("id")["notional"]["F2"] == 25e9
    assert package("redecided")["supersedes"][0]["delivery"] == first.commit
    publish(ledger, FEBRUARY)
    ledger.deliver("next", "all")
    expected = published_growth(ledger, MONTH_END, FEBRUARY)["all"]
    assert tracked("redecided", "next")["all"] == pytest.approx(expected, rel=1e-14)


def test_a_past_day_that_is_restated_leads_to_the_next_level_which_was_not(ledger):
    publish(ledger, NEXT_DAY)
    correct(ledger)
    ledger.restate(**APPROVED)
    ledger.deliver("restated", on=DAY)
    ledger.deliver("next")
    expected = published_growth(ledger, DAY, NEXT_DAY).to_dict()
    assert tracked("restated", "next").to_dict() == pytest.approx(expected, rel=1e-14)


def test_a_delivery_supersedes_only_those_that_a_restatement_has_outdated(ledger):
    first = ledger.deliver("first").commit
    ledger.deliver("untouched", "it")
    ledger.deliver("another day", on="2025-01-28")
    bare = ledger.deliver("bare", without_prices=True).commit
    correct(ledger)
    restated = ledger.restate(**APPROVED).commit
    assert f"Commit {restated} has since restated" in ledger.deliveries("first").attrs["notes"][0]
    ledger.deliver("untouched", "it")
    assert "supersedes" not in package("untouched")
    second = ledger.deliver("second")
    assert f"This supersedes delivery {first}." in second.notes
    old_descriptor = ledger.deliveries("first/datapackage.json")["sha256"].item()
    assert package("second")["supersedes"] == [{"delivery": first, "hash": f"sha256:{old_descriptor}"}]
    ledger.deliver("bare", without_prices=True)
    ledger.deliver("second")
    claims = [each["data"]["supersedes"] for each in ledger.events(topic="delivery-recorded")]
    assert claims == [[], [], [], [], [], [first], [bare], []]
    assert ledger.deliveries("first").attrs["notes"][0].endswith(f"It is superseded by delivery {second.commit}.")
    assert ledger.verify()


def test_either_commit_makes_a_delivery_again_whatever_came_after(ledger):
    orders = {"bare": {"without_prices": True}, "earlier": {"on": "2025-01-28"}, "whole": {}}
    commits = {name: ledger.deliver(name, "all", **options).commit for name, options in orders.items()}
    correct(ledger)
    ledger.restate(**APPROVED)
    orders["restated"] = {}
    commits["restated"] = ledger.deliver("restated", "all").commit
    publish(ledger, FEBRUARY)
    length = len(ledger.log())
    assert package("restated")["supersedes"]
    for name in ("earlier", "restated"):
        assert package(name)["root"] == ledger.log()["root"][commits[name] - 2]
        for commit in (package(name)["commit"], commits[name]):
            assert ledger.deliver("again", "all", known_at=commit, **orders[name]).commit is None
            assert contents("again") == contents(name)
    assert len(ledger.log()) == length
    said = cli("deliver", "other", "it", "--known-at", commits["earlier"]).stderr
    assert "these are not its files" in said
    assert "had --on 2025-01-28, and was of all." in said


def test_files_that_would_not_have_the_recorded_hashes_are_refused(ledger, monkeypatch):
    commit = ledger.deliver("sent").commit
    monkeypatch.delitem(layout.COLUMNS["close.csv"], "name")
    with pytest.raises(LedgerError, match=r"close\.csv, datapackage\.json would not have the recorded hash"):
        ledger.deliver("again", known_at=commit)


def test_a_forks_delivery_says_that_it_is_one_and_supersedes_nothing_official(ledger):
    official = ledger.deliver("official").commit
    assert "fork" not in package("official")
    ledger.fork("fork.db")
    fork = Ledger("fork.db", actor="research")
    correct(fork)
    fork.restate(**APPROVED)
    receipt = fork.deliver("trial")
    assert package("trial")["fork"] in receipt.notes
    assert package("trial")["fork"] in fork.deliver("trial", known_at=receipt.commit).notes
    assert package("trial")["ledger"] != package("official")["ledger"]
    assert "supersedes" not in package("trial")
    with pytest.raises(LedgerError, match="is from before it was"):
        fork.deliver("again", known_at=official)


def test_a_delivery_is_outdated_by_a_level_that_is_withdrawn():
    deliveries = Deliveries("")
    sent = deliveries.record(8, dt.date(2025, 1, 29), {"a": "1", "b": "2"}, [], [], without_prices=False)
    assert deliveries.superseded_by({"a": "1"}, lambda index: False, without_prices=False) == []
    assert deliveries.superseded_by({"a": "1"}, lambda index: index == "b", without_prices=False) == [sent]

"""Four eyes: a proposal changes nothing, and its approval does just what the command would have."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from fastapi.testclient import TestClient

from indexledger import Ledger, LedgerError
from indexledger.adapters.outputs.tables import records
from indexledger.web.app import create_app
from tests.scenarios.three_countries import rows, rulebook
from tests.support import assert_same_bits, cli, cli_rows

from .office import BASE, CLOSED, OVERRIDE, as_, change_controls, controls, off_by, prices, propose_restatement

PAST_OVERRIDE = OVERRIDE.assign(date="2025-02-20")
RESENT = off_by(2, "D3", "2025-03-05")
MIXED = (
    prices("2025-03-17", "2025-03-18"),
    rows("date,base,quote,spot", "2025-03-17,EUR,USD,1.08"),
    rows("series,month,value", "HICP,2025-01,126.7"),
    rows(
        "id,issuer,country,currency,coupon,issue_date,maturity,features,month_end",
        "N,DE,DE,EUR,0.125,2025-03-20,2031-06-30,retail;strippable,yes",
    ),
    rows("date,id,amount", "2025-03-20,N,9e9"),
)


def same_day():
    return rulebook("fr", "FR", rules="settlement.rule = 'same-day'")


def correct(ledger):
    ledger.correct(RESENT, reason="resent")


def override(ledger):
    receipt = ledger.ingest(PAST_OVERRIDE)
    if receipt.proposal:
        as_("boss").approve(receipt.proposal)


# By command: what comes first, and the command, which is given an approver where there are no people.
ALWAYS = {
    "restate": (correct, lambda ledger, **by: ledger.restate("de", "all", start="2025-03-01", reason="why", **by)),
    "waive": (correct, lambda ledger, **by: ledger.waive(reason="why", **by)),
    "restate --redecide": (override, lambda ledger, **by: ledger.restate(redecide=True, reason="why", **by)),
    "amend": (None, lambda ledger, **by: ledger.amend(same_day(), effective="2025-03-03", reason="why", **by)),
    "retire": (None, lambda ledger, **by: ledger.retire("all", "2025-03-12", reason="why", **by)),
    "ingest": (None, lambda ledger, **_: ledger.ingest(OVERRIDE)),
    "correct": (override, lambda ledger, **_: ledger.correct(PAST_OVERRIDE.assign(until="2025-03-01"), reason="why")),
    "correct --retract": (override, lambda ledger, **_: ledger.correct(PAST_OVERRIDE, retract=True, reason="why")),
}
IF_ASKED = {
    "ingest": (None, lambda ledger: ledger.ingest(*MIXED)),
    "correct": (None, lambda ledger: ledger.correct(RESENT, reason="why")),
    "define": (None, lambda ledger: ledger.define(rulebook("new"), BASE, base_level=250.5)),
    "calc": (lambda ledger: ledger.ingest(MIXED[0]), lambda ledger: ledger.calc()),
    "publish": (None, lambda ledger: ledger.publish()),
    "publish --next": (
        lambda ledger: ledger.ingest(prices("2025-03-17", "2025-03-26")),
        lambda ledger: ledger.publish("de", next=True),
    ),
    "clear": (
        lambda ledger: ledger.correct(off_by(2, "D3", CLOSED), reason="resent"),
        lambda ledger: ledger.clear(all=True, reason="why"),
    ),
}


def figures(ledger):
    return ledger.levels(), ledger.levels(published=True)[["index", "date", "total_return"]], ledger.indices()


def assert_same_figures(ours, theirs):
    for one, other in zip(ours, theirs, strict=True):
        assert_same_bits(one, other)


def assert_approval_does_what_the_command_does(staffed, command, prepare, run, **approver):
    alone = Ledger("uncontrolled.db", actor="operations")
    for ledger in (staffed, alone) if prepare else ():
        prepare(ledger)
    before = figures(staffed)
    direct, proposed = run(alone, **approver), run(staffed)
    assert proposed.proposal == proposed.commit == len(staffed.log())
    assert_same_figures(figures(staffed), before)
    assert (run(staffed).proposal, len(staffed.log())) == (proposed.proposal, proposed.commit)

    shown = staffed.proposals(proposed.proposal)
    assert (shown.command, shown.actor, shown.status) == (command, "ops", "open")
    assert len(shown.inputs)
    approved = as_("boss").approve(proposed.proposal)
    assert shown.impact.iloc[:, :7].equals(direct.impact.iloc[:, :7])
    assert_same_figures(figures(staffed), figures(alone))
    columns = ["date", "kind", "subject", "change", "row"]
    recorded, expected = staffed.log(commit=approved.commit), alone.log(commit=direct.commit)
    assert records(recorded.query("kind != 'approval'")[columns]) == records(
        expected.query("kind != 'format'")[columns]
    )
    assert staffed.log().iloc[-1][["command", "actor", "approved_by"]].tolist() == [command, "ops", "boss"]
    assert staffed.verify().findings == []


@pytest.mark.parametrize("command", ALWAYS)
def test_these_always_wait_for_approval(staffed, command):
    assert_approval_does_what_the_command_does(staffed, command, *ALWAYS[command], approved_by="oversight")


@pytest.mark.parametrize("command", IF_ASKED)
def test_the_controls_can_make_any_other_command_wait(staffed, command):
    change_controls(f'gate = true\nneeds_approval = ["{command.split()[0]}"]')
    assert_approval_does_what_the_command_does(staffed, command, *IF_ASKED[command])


def test_the_approver_sees_the_reason_the_inputs_and_the_impact(staffed):
    staffed.correct(RESENT, reason="resent")
    assert "`approve 10`" in cli("waive", "de", "--reason", "Nobody dealt", "--key", "ops.key", status=4).stderr
    shown = cli("proposals", 10).stdout
    (difference,) = staffed.impact("de")["difference_bp"]
    for words in ("`waive` by ops", "Reason: Nobody dealt", f"{difference:.4f}", "the price of D3 for 2025-03-05"):
        assert words in shown
    assert "This waives what the rulebook's policy would restate, for de." in shown
    assert cli_rows("proposals", 10)[0]["index"] == "de"
    cli("approve", 10, "--key", "boss.key")
    assert "the rulebook's policy would restate de" in staffed.log(judgements=True)["value"].iloc[-1]
    assert staffed.proposals(10).impact["difference_bp"].tolist() == [difference]


def test_a_proposal_shows_each_rule_and_key_that_it_changes(staffed):
    later = "[[versions]]\neffective = 2026-01-01\neligibility.min_amount = 5"
    staffed.amend(
        rulebook("fr", "DE", rules=f"policy.threshold_bp = 900\n{later}"), effective="2025-04-01", reason="why"
    )
    staffed.controls(controls("gate = false", keys={"boss": ["stranger.key.pub"]}), reason="why")
    changes = [staffed.proposals(number).inputs.set_index("subject") for number in (9, 10)]
    assert changes[0].query("kind == 'rule'")[["previous_value", "value"]].T.to_dict("list") == {
        "policy.threshold_bp": ["1.0", "900.0"],
        "eligibility.countries": ["FR", "DE"],
        "eligibility.min_amount": ["0.0", "5.0"],
    }
    assert changes[1]["value"].to_dict() == {
        "gate": "false",
        "people.boss.key": Path("stranger.key.pub").read_text().strip(),
    }


def test_a_mixed_ingest_records_the_facts_and_proposes_the_rest_once(staffed):
    Path("in").mkdir()
    OVERRIDE.to_csv("in/overrides.csv", index=False)
    for day, commands in (
        ("2025-03-17", ["ingest", "propose ingest"]),
        ("2025-03-18", ["ingest", "propose ingest", "ingest"]),
    ):
        prices(day, day).to_csv(f"in/{day}.csv", index=False)
        assert "proposal 10" in cli("ingest", "in", "--key", "ops.key", status=4).stderr
        assert staffed.log()["command"].tolist()[8:] == commands
    assert "overrides" not in staffed.history("D1")["kind"].tolist()
    shutil.rmtree("in")
    as_("boss").approve(10)
    assert staffed.history("D1").query("kind == 'overrides'")[["file", "row", "approved_by"]].values.tolist() == [
        ["overrides.csv", 2, "boss"]
    ]
    assert staffed.ingest(OVERRIDE).proposal is None


def test_a_mixed_ingest_is_refused_whole(staffed):
    override(staffed)
    with pytest.raises(LedgerError, match="already recorded"):
        staffed.ingest(MIXED[0], PAST_OVERRIDE.assign(decision="include"))
    assert staffed.ingest(MIXED[0], OVERRIDE, dry_run=True).proposal is None
    assert len(staffed.log()) == 10


def test_what_would_be_refused_or_do_nothing_is_not_proposed(staffed):
    assert "nothing to restate" in cli("restate", "--reason", "why", "--key", "ops.key").stderr
    assert (
        "is published"
        in cli("retire", "de", "--on", "2025-02-03", "--reason", "why", "--key", "ops.key", status=2).stderr
    )
    assert "makes a proposal" in cli("retire", "de", "--on", "2025-04-01", "--reason", "why", "--dry-run").stderr
    assert staffed.proposals().empty


def test_closing_more_days_does_not_make_a_proposal_stale(staffed):
    change_controls('needs_approval = ["publish"]')
    numbers = [staffed.publish("fr").proposal, propose_restatement(), staffed.ingest(OVERRIDE).proposal]
    numbers.append(staffed.retire("mix", "2025-04-02", reason="ended").proposal)
    staffed.ingest(prices("2025-03-17", "2025-04-04"))
    staffed.calc()
    assert staffed.proposals()["status"].tolist()[1:] == ["open"] * 4
    for number in numbers:
        as_("boss").approve(number)
    assert "D1" not in staffed.constituents("de", "2025-04-04")["id"].tolist()
    assert str(staffed.status("fr")["published_through"][0].date()) == CLOSED
    assert staffed.verify().findings == []


@pytest.mark.parametrize(
    ("percent", "words"), [(0.31, "no longer what was proposed"), (0, "It would now change nothing.")]
)
def test_a_proposal_whose_outcome_has_changed_is_stale(staffed, percent, words):
    number = propose_restatement()
    proposed = staffed.proposals(number).impact
    staffed.correct(off_by(percent, "D3", "2025-03-05"), reason="resent again")
    assert "is stale" in cli("approve", number, "--key", "boss.key", status=2).stderr
    (row,) = staffed.proposals().to_dict("records")
    assert row["status"] == "stale"
    assert words in row["remark"]
    assert staffed.proposals(known_at=number)["status"].tolist() == ["open"]
    assert_same_bits(staffed.proposals(number).impact, proposed)
    as_("boss").reject(number, reason="overtaken")
    assert staffed.proposals()[["status", "ended_by", "remark"]].values.tolist() == [["rejected", "boss", "overtaken"]]


def test_publishing_what_an_amendment_would_move_makes_it_stale(staffed):
    number = staffed.amend(same_day(), effective="2025-03-10", reason="why").proposal
    staffed.publish()
    with pytest.raises(LedgerError, match="is stale"):
        as_("boss").approve(number)


def test_old_proposed_controls_cannot_bring_a_revoked_key_back(staffed):
    old = staffed.controls(controls("gate = false"), reason="why").proposal
    change_controls(keys={"both": ["stranger.key.pub"]})
    with pytest.raises(LedgerError, match="is stale"):
        as_("boss").approve(old)


def test_a_proposal_ends_once(staffed):
    first = staffed.ingest(OVERRIDE).proposal
    as_("boss").reject(first, reason="no")
    again = staffed.ingest(OVERRIDE)
    assert f"The same was rejected as proposal {first}." in again.notes
    assert as_("both").approve(again.proposal, dry_run=True).commit is None
    as_("both").approve(again.proposal)
    for number, words in ((first, "already rejected"), (again.proposal, "already approved"), (3, "no proposal 3")):
        assert words in cli("approve", number, "--key", "boss.key", status=2).stderr
        assert words in cli("reject", number, "--reason", "no", "--key", "boss.key", status=2).stderr


def test_proposals_can_be_read_while_a_writer_holds_the_lock_or_with_no_right_to_write(staffed):
    propose_restatement()
    with closing(sqlite3.connect("ledger.db", isolation_level=None)) as writer:
        writer.execute("BEGIN IMMEDIATE")
        assert staffed.proposals()["status"].tolist() == ["open"]
    Path("ledger.db").chmod(0o444)
    assert len(staffed.proposals(10).impact) == 3


def test_the_api_gives_a_proposals_inputs_and_impact_and_writes_nothing(staffed):
    number = propose_restatement()
    stored = Path("ledger.db").read_bytes()
    client = TestClient(create_app(Ledger(), []), base_url="http://localhost")
    for rows_wanted in ("inputs", "impact"):
        answer = client.get("/api/v1/proposals", params={"proposal": number, "rows": rows_wanted}).json()
        assert answer["rows"] == records(staffed.proposals(number).rows(rows_wanted))
    assert client.get("/api/v1/proposals?proposal=3").status_code == 404
    assert "propose restate" in client.get(f"/commit?commit={number}").text
    assert Path("ledger.db").read_bytes() == stored


def test_the_approver_of_an_amendment_sees_what_it_would_do_to_the_portfolios(staffed):
    past, coming = (
        staffed.amend(rulebook("fr", "FR", "DE"), effective=day, reason="wider") for day in ("2025-03-01", "2025-04-01")
    )
    assert "If `restate --redecide` follows, 20 levels change" in staffed.proposals(past.proposal).notes[-1]
    assert "D1" in staffed.proposals(coming.proposal).portfolio["id"].tolist()

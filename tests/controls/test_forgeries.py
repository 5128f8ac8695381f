"""What the commands refuse, a program of one's own can still write. `verify` must find each, in a ledger and a pack."""

import json
import shutil

import pytest

from indexledger import Ledger
from indexledger.adapters.inputs.controls_files import load_controls
from indexledger.adapters.inputs.options import ReadOptions
from indexledger.domain.aggregates.ledger_controls import Clearances, LedgerControls
from indexledger.domain.aggregates.proposal import Proposal
from indexledger.domain.controls.controls import Controls
from indexledger.domain.events import events, requests
from indexledger.usecases.commands import gate, ingest, publish, restate
from indexledger.usecases.commands.approve import apply_proposed
from indexledger.usecases.commands.proposed_inputs import as_request
from tests.scenarios.three_countries import rows
from tests.stores.test_tampering import rehash
from tests.support import sql

from .office import CLOSED, OVERRIDE, as_, change_controls, controls, forging, off_by, prices, propose_restatement

TOMORROW = prices("2025-03-17", "2025-03-17")


def record(unit, frame, command="ingest"):
    options = ReadOptions(partial=command == "correct")
    ingest.apply_record(unit, *as_request(ingest.read_inputs([frame], options, lambda _: None), command))


def ingesting(actor, signed_by, frame=TOMORROW, **particulars):
    with forging("ingest", actor, signed_by, **particulars) as unit:
        record(unit, frame)


def approving(number, signed_by, also=None, **particulars):
    """It claims the outcome that was proposed, whatever it does."""
    (made,) = Ledger().proposals().query("proposal == @number").to_dict("records")
    particulars = {"actor": made["actor"], "reason": made["reason"] or None, "approved_by": signed_by} | particulars
    with forging(made["command"], signed_by=signed_by, **particulars) as unit:
        proposal = unit.load(Proposal, str(number))
        apply_proposed(unit, proposal.made)
        if also:
            also(unit)
        proposal._trigger(events.ProposalApproved, proposal=number, outcome=proposal.made.outcome)


def an_unsigned_commit():
    ingesting("ops", None)


def a_strangers_key():
    ingesting("ops", "stranger")


def a_revoked_key():
    change_controls(keys={"ops": ["stranger.key.pub"]})
    ingesting("ops", "ops")


def an_approver_as_operator():
    ingesting("boss", "boss")


def an_operator_as_approver():
    approving(as_("both").ingest(OVERRIDE).proposal, "ops")


def another_persons_name():
    ingesting("both", "ops")


def a_typed_approver():
    ingesting("ops", "ops", approved_by="boss")


def self_approval():
    approving(as_("both").ingest(OVERRIDE).proposal, "both")


def self_approval_under_another_name():
    approving(as_("both").ingest(OVERRIDE).proposal, "both", approved_by="boss")


def one_key_under_two_names():
    sound = load_controls(controls())
    twin = sound.people["boss"].model_copy(update={"keys": sound.people["ops"].keys})
    shutil.copy("uncontrolled.db", "ledger.db")
    with forging("controls", "operations") as unit:
        unit.load(LedgerControls, "").replace(sound.model_copy(update={"people": sound.people | {"twin": twin}}))
    approving(as_("ops").ingest(OVERRIDE).proposal, "ops", approved_by="twin")


def an_approval_for_a_revoked_key():
    number = as_("ops").ingest(OVERRIDE).proposal
    change_controls(keys={"ops": ["stranger.key.pub"]})
    approving(number, "boss")


def an_outcome_that_has_changed():
    number = propose_restatement()
    as_("ops").correct(off_by(0.6, "D3", "2025-03-05"), reason="resent again")
    approving(number, "boss")


def an_approval_that_does_more():
    approving(as_("ops").ingest(OVERRIDE).proposal, "boss", also=lambda unit: record(unit, TOMORROW))


def an_approval_with_another_reason():
    approving(propose_restatement(), "boss", reason="routine")


def an_approval_of_what_was_rejected():
    number = as_("ops").ingest(OVERRIDE).proposal
    as_("boss").reject(number, reason="no")
    approving(number, "both")


def a_rejection_that_does_more():
    number = as_("ops").ingest(OVERRIDE).proposal
    with forging("reject", "boss", "boss") as unit:
        unit.load(Proposal, str(number)).reject()
        record(unit, TOMORROW)


def one_person_lifting_the_controls():
    with forging("controls", "both", "both") as unit:
        unit.load(LedgerControls, "").replace(Controls())


def a_restatement_that_calls_itself_calc():
    as_("ops").correct(off_by(0.3, "D3", "2025-03-05"), reason="resent")
    with forging("calc", "ops", "ops") as unit:
        restate.apply_resolution(unit, requests.Resolve(command="restate", indices=()))


def an_override_with_no_proposal():
    ingesting("ops", "ops", OVERRIDE)


def a_correction_that_calls_itself_ingest():
    change_controls('needs_approval = ["correct"]')
    as_("ops").ingest(off_by(0, "D3", CLOSED).assign(quotes=3))  # this only fills a blank, and is no breach
    with forging("ingest", "ops", "ops") as unit:
        record(unit, off_by(0.1, "D3", CLOSED), "correct")


def a_clearance_that_needed_approval():
    change_controls('needs_approval = ["clear"]')
    clearance = requests.Clearance(exception="x1", date=CLOSED, check="price-move", subject="D3", saw="")
    with forging("note", "ops", "ops") as unit:
        unit.load(Clearances, "").clear([clearance])


def publishing_past_the_gate():
    as_("ops").correct(off_by(2, "D3", "2025-03-12"), reason="resent")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(publish, "gated", lambda view, levels, _: (levels, {}))
        as_("ops").publish("mix")
    as_("ops").clear(all=True, reason="too late")


def publishing_past_a_fact_that_came_late():
    as_("ops").ingest(rows("date,issuer,agency,rating", "2020-01-01,Germany,sp,BB"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(publish, "gated", lambda view, levels, _: (levels, {}))
        as_("ops").publish()


def announcing_past_the_gate():
    as_("ops").ingest(prices("2025-03-17", "2025-03-26"), rows("date,id,amount", f"2025-03-20,D2,{10**13}"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(gate, "open_before_announcing", lambda *_: [])
        as_("ops").publish("de", next=True)


def publishing_a_draft():
    change_controls('drafts = ["fr"]')
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(publish, "drafts_among", lambda *_: {})
        as_("ops").publish()


def committed(number, path="ledger.db"):
    query = "SELECT id, state FROM events WHERE topic = 'committed' AND originator_version = ?"
    ((event, state),) = sql(query, number + 1, path=path)
    return event, json.loads(state)


def rewrite(number, **fields):
    event, state = committed(number)
    sql(
        "UPDATE events SET state = ? WHERE id = ?",
        json.dumps(state | fields, sort_keys=True, separators=(",", ":")).encode(),
        event,
    )
    rehash()


def reword(topic, old, new):
    sql("UPDATE events SET state = CAST(replace(CAST(state AS TEXT), ?, ?) AS BLOB) WHERE topic = ?", old, new, topic)


def a_signature_from_another_commit():
    as_("ops").ingest(TOMORROW)
    as_("ops").calc()
    rewrite(10, signature=committed(9)[1]["signature"])


def a_signed_commit_in_another_ledger():
    """All else is the same, down to the time and the events."""
    as_("ops").ingest(TOMORROW)
    reword("ledger-created", "indexledger/", "another/")
    rehash()


def an_event_changed_under_its_signature():
    as_("ops").note("de", kind="complaint", text="The level is wrong")
    reword("note-recorded", "wrong", "right")
    rehash()


def a_file_added_under_its_signature():
    as_("ops").publish()
    rewrite(9, files=[{"name": "other.csv", "sha256": "0" * 64}])


FORGERIES = {
    an_unsigned_commit: "Commit 9 is not signed",
    a_strangers_key: "Commit 9 is signed with a key that was nobody's",
    a_revoked_key: "Commit 11 is signed with a key that had been revoked",
    an_approver_as_operator: "signed by boss, who was not an operator",
    an_operator_as_approver: "signed by ops, who was not an approver",
    another_persons_name: "signed by ops, but names both as its actor",
    a_typed_approver: "names boss as its approver, but approves no proposal",
    self_approval: "with a key of both, who made it",
    self_approval_under_another_name: "signed by both, but names boss as its approver",
    one_key_under_two_names: "with a key of ops, who made it",
    an_approval_for_a_revoked_key: "whose key was not then that of ops",
    an_outcome_that_has_changed: "what it changes is not the outcome of proposal 10",
    an_approval_that_does_more: "what it changes is not the outcome of proposal 9",
    an_approval_with_another_reason: "does not bear the command, the actor and the reason",
    an_approval_of_what_was_rejected: "it ends proposal 9, which was not open",
    a_rejection_that_does_more: "a proposal or a rejection changes nothing, but it holds more",
    one_person_lifting_the_controls: "needs approval (controls), and has none",
    a_restatement_that_calls_itself_calc: "needs approval (restate), and has none",
    an_override_with_no_proposal: "needs approval (overrides), and has none",
    a_correction_that_calls_itself_ingest: "needs approval (correct), and has none",
    a_clearance_that_needed_approval: "needs approval (clear), and has none",
    publishing_past_the_gate: "it releases mix for 2025-03-12 past the open exception",
    publishing_past_a_fact_that_came_late: "The ledger has no issuer Germany",
    announcing_past_the_gate: "The amount of D2 from 2025-03-20",
    publishing_a_draft: "it releases fr, which was a draft",
    a_signature_from_another_commit: "The signature of commit 10 does not hold",
    a_signed_commit_in_another_ledger: "The signature of commit 9 does not hold",
    an_event_changed_under_its_signature: "The signature of commit 9 does not hold",
    a_file_added_under_its_signature: "The signature of commit 9 does not hold",
}


@pytest.mark.parametrize("forge", FORGERIES, ids=lambda forge: forge.__name__)
def test_verify_finds(staffed, forge):
    forge()
    findings = staffed.verify().findings
    assert FORGERIES[forge] in "\n".join(findings)
    assert len({finding.split()[1] for finding in findings if finding.startswith("Commit")}) <= 1


@pytest.mark.parametrize("forge", [a_strangers_key, self_approval, publishing_past_the_gate])
def test_a_pack_has_the_same_findings_and_still_restores(staffed, forge):
    forge()
    staffed.export("pack.zip")
    assert FORGERIES[forge] in staffed.verify("pack.zip").findings[0]
    assert FORGERIES[forge] in Ledger("copy.db").restore("pack.zip").findings[0]


def test_the_forger_can_also_write_a_sound_commit(staffed):
    ingesting("ops", "ops")
    approving(propose_restatement(), "boss")
    assert staffed.verify().findings == []


def test_the_gate_is_tested_with_the_limits_and_the_knowledge_of_its_time(staffed):
    staffed.correct(off_by(0.5, "D3", "2025-03-12"), reason="resent")
    staffed.publish()
    change_controls("gate = true\n[limits]\nprice-move = 0.1")
    staffed.correct(off_by(20, "D1", "2025-03-13"), reason="resent")
    assert staffed.verify().findings == []

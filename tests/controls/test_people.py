"""The controls' file, and who may write with which key."""

import base64
import os
import pickle
import pty
import subprocess
from pathlib import Path

import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from indexledger import Ledger, LedgerError
from indexledger.domain.events import formats
from tests.scenarios.three_countries import rulebook
from tests.support import COMMAND, ROOT, cli, cli_rows, write

from .office import BASE, PEOPLE, as_, change_controls, controls, prices, propose_restatement

TOMORROW = prices("2025-03-17", "2025-03-17")


def openssh_key(name, passphrase=None, key=None):
    key = key or Ed25519PrivateKey.generate()
    form = serialization.PrivateFormat.OpenSSH
    locked = form.encryption_builder().kdf_rounds(1).build(passphrase) if passphrase else serialization.NoEncryption()
    Path(f"{name}.key").write_bytes(key.private_bytes(serialization.Encoding.PEM, form, locked))
    public = key.public_key().public_bytes(serialization.Encoding.OpenSSH, serialization.PublicFormat.OpenSSH)
    Path(f"{name}.key.pub").write_bytes(public + b" someone@example.org\n")


def test_each_commit_is_signed_and_its_actor_is_the_keys_owner(staffed, monkeypatch):
    receipt = staffed.ingest(TOMORROW, actor="boss")
    assert "The actor is ops, whose key this is, and not boss." in receipt.notes
    monkeypatch.setenv("INDEXLEDGER_KEY", "both.key")
    cli("calc")
    cli("publish", "--key", "ops.key")
    log = [(row["actor"], row["signed"]) for row in cli_rows("log")[7:]]
    assert log == [("operations", "false"), ("ops", "true"), ("both", "true"), ("ops", "true")]
    assert staffed.verify().findings == []


WRITERS = {
    "ingest": lambda ledger: ledger.ingest(TOMORROW),
    "correct": lambda ledger: ledger.correct(TOMORROW, reason="why"),
    "define": lambda ledger: ledger.define(rulebook("new"), BASE),
    "amend": lambda ledger: ledger.amend(rulebook("de"), effective="2025-04-01", reason="why"),
    "retire": lambda ledger: ledger.retire("all", "2025-04-01", reason="why"),
    "calc": lambda ledger: ledger.calc(),
    "publish": lambda ledger: ledger.publish(),
    "restate": lambda ledger: ledger.restate(reason="why"),
    "waive": lambda ledger: ledger.waive(reason="why"),
    "clear": lambda ledger: ledger.clear(all=True, reason="why"),
    "controls": lambda ledger: ledger.controls(controls("", people={}), reason="why"),
    "note": lambda ledger: ledger.note("de", kind="review", text="why"),
    "approve": lambda ledger: ledger.approve(1),
    "reject": lambda ledger: ledger.reject(1, reason="why"),
}


def test_no_writer_runs_without_a_key_in_the_right_role(staffed):
    for command, run in WRITERS.items():
        wrong_role = {"note": {}, "approve": {"ops": "not an approver"}, "reject": {"ops": "not an approver"}}
        refusals = {None: "every commit is signed", "stranger": "nobody's key"}
        for person, words in (refusals | wrong_role.get(command, {"boss": "not an operator"})).items():
            with pytest.raises(LedgerError, match=words):
                run(as_(person) if person else Ledger(actor="ops"))
    assert len(staffed.log()) == 8


def test_approved_by_is_refused_once_there_are_people(staffed):
    for command in (("restate",), ("waive",), ("retire", "de", "--on", "2025-04-01")):
        said = cli(*command, "--reason", "why", "--approved-by", "boss", "--key", "ops.key", status=2).stderr
        assert "--approved-by is refused" in said


def test_with_no_people_retire_takes_an_approver_and_a_key_signs_nothing(office, monkeypatch):
    monkeypatch.setenv("INDEXLEDGER_KEY", "no-such.key")
    with pytest.raises(LedgerError, match="cannot approve their own"):
        office.retire("all", "2025-04-01", reason="ended", approved_by="Operations")
    cli("retire", "all", "--on", "2025-04-01", "--reason", "ended", "--approved-by", "oversight")
    assert "--key signs nothing" in cli("publish", "--key", "ops.key").stderr
    assert office.log()[["approved_by", "signed"]].values.tolist()[7:] == [["oversight", False], ["", False]]
    assert "--approved-by is needed" in cli("restate", "--reason", "why", status=2).stderr


def test_what_adds_no_commit_needs_no_key_and_takes_none_from_the_environment(staffed, monkeypatch):
    assert Ledger().correct(TOMORROW, reason="what if", dry_run=True).summary["new"].sum() == len(TOMORROW)
    Ledger().rebuild()
    monkeypatch.setenv("INDEXLEDGER_KEY", "ops.key")
    cli("export", "pack.zip")
    assert "not signed by" in cli("verify", "pack.zip", "--public-key", "ops.key.pub", status=1).stderr
    monkeypatch.delenv("INDEXLEDGER_KEY")
    cli("restore", "pack.zip", "--ledger", "copy.db")
    assert as_("ops", "copy.db").ingest(TOMORROW).commit == 9


def test_a_replaced_key_is_refused_and_its_earlier_commits_stay_good(staffed):
    waiting = propose_restatement()
    change_controls(keys={"ops": ["stranger.key.pub"]})
    with pytest.raises(LedgerError, match="revoked"):
        as_("ops").ingest(TOMORROW)
    with pytest.raises(LedgerError, match=r"is stale.*no longer that of ops"):
        as_("boss").approve(waiting)
    assert as_("stranger").ingest(TOMORROW).commit
    check = staffed.verify()
    assert check.findings == []
    assert f"Commit 12 revokes the key {Path('ops.key.pub').read_text().strip()} of ops." in check.notes


def test_two_people_can_lift_the_controls_and_one_cannot(staffed):
    proposal = as_("both").controls(controls("", people={}), reason="in a hurry").proposal
    with pytest.raises(LedgerError, match="cannot approve it"):
        as_("both").approve(proposal)
    assert "gate = true" in staffed.controls()
    as_("boss").approve(proposal)
    assert Ledger(actor="anyone").ingest(TOMORROW).commit
    assert staffed.verify().findings == []


def test_printed_controls_read_back_as_the_same_with_every_limit(staffed):
    change_controls(
        'drafts = ["trial"]\n[limits.de]\nfx-move = false', keys={"ops": ["ops.key.pub", "stranger.key.pub"]}
    )
    Path("elsewhere").mkdir()
    cli("controls", "--output", "elsewhere/now.toml")
    assert "already in force" in cli("controls", "elsewhere/now.toml", "--reason", "same", "--key", "ops.key").stderr
    settings = {row["setting"]: row["value"] for row in cli_rows("controls")}
    assert (settings["limits.price-move"], settings["limits.de.fx-move"], settings["checks_version"]) == (
        "0.75",
        "off",
        "1",
    )
    assert "No controls are recorded" in staffed.controls(known_at=7)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"settings": "gates = true"}, "key gates: no such key; did you mean gate?"),
        ({"settings": 'gate = "yes"'}, "key gate: write true or false"),
        ({"settings": "[limits]\nprice_move = 1"}, "did you mean price-move?"),
        ({"settings": "[limits]\nprice-move = -1"}, "key limits.price-move: write a number"),
        ({"settings": "[limits]\nprice-move = nan"}, "key limits.price-move: write a number"),
        ({"settings": "[limits.price-move]\nde = 1"}, "is not a rulebook"),
        ({"settings": 'drafts = ["de/1-3"]'}, "is not a rulebook"),
        ({"settings": 'needs_approval = ["clean"]'}, "'clean' is not one of"),
        ({"settings": 'needs_approval = ["clear"]', "people": {}}, "nobody could approve"),
        ({"settings": "checks_version = 2"}, "this release has version 1"),
        ({"people": {"ops": ["operator"]}}, "nobody could change these controls"),
        ({"people": {"both": PEOPLE["both"]}}, "nobody could change these controls"),
        ({"people": {"boss": ["approver"], "both": ["approver"]}}, "nobody could change these controls"),
        ({"people": PEOPLE | {"boss": ["chair"]}}, "'chair' is not one of operator, approver"),
        ({"people": PEOPLE | {"Ops": ["approver"]}, "keys": {"Ops": ["stranger.key.pub"]}}, "would be read as ops"),
        ({"keys": {"boss": ["boss.key.pub", "ops.key.pub"]}}, "one key is one person"),
        ({"keys": {"boss": ["boss.key"]}}, "boss.key is not a public key"),
        ({"keys": {"boss": ["missing.pub"]}}, "key people.boss.key: missing.pub cannot be read"),
        ({"keys": {"boss": []}}, "key people.boss.key: is needed"),
    ],
)
def test_unsound_controls_are_refused_with_the_key_and_the_mend(office, given, words):
    assert words in cli("controls", controls(**given), "--reason", "why", status=2).stderr


def test_one_key_is_one_person_whatever_its_form(office):
    secret = Path("ops.key").read_text().split("+", 4)[4]
    openssh_key("twin", key=Ed25519PrivateKey.from_private_bytes(base64.b64decode(secret)[1:]))
    with pytest.raises(LedgerError, match="one key is one person"):
        office.controls(controls(keys={"boss": ["twin.key.pub"]}), reason="why")


def test_controls_warn_when_one_lost_key_would_lock_them(office):
    two = {name: PEOPLE[name] for name in ("ops", "boss")}
    notes = office.controls(controls(people=two), reason="why", dry_run=True).notes
    assert any("If the one key of ops or of boss is lost" in note for note in notes)
    assert not any("is lost" in note for note in office.controls(controls(), reason="why").notes)


def test_a_release_that_reads_only_format_1_refuses_a_ledger_with_any_controls(gated, monkeypatch):
    monkeypatch.setattr(formats, "READABLE_FORMATS", {1})
    with pytest.raises(LedgerError, match="is in ledger format 2"):
        gated.ingest(TOMORROW)


def test_an_openssh_key_signs_commits_and_checkpoints_and_its_comment_is_not_kept(office):
    openssh_key("ops")
    office.controls(controls(), reason="why")
    ledger = as_("ops")
    ledger.ingest(TOMORROW)
    assert "example.org" not in ledger.controls()
    write(Path("kept.txt"), ledger.checkpoint("ops.key"))
    assert pickle.loads(pickle.dumps(ledger)).verify(checkpoint="kept.txt", public_key="ops.key.pub").findings == []


def test_a_key_that_cannot_sign_is_refused_clearly(staffed):
    openssh_key("curve", key=ec.generate_private_key(ec.SECP256R1()))
    openssh_key("locked", b"open sesame")
    Path("cut.key").write_text(Path("curve.key").read_text()[:120])
    refusals = {
        "curve": "not an Ed25519 key",
        "locked": "no terminal to ask on",
        "cut": "damaged",
        "none": "cannot be read",
    }
    for name, words in refusals.items():
        assert words in cli("calc", "--key", f"{name}.key", status=2).stderr
    assert "not a signing key" in cli("calc", "--key", "ops.key.pub", status=2).stderr


@pytest.mark.parametrize(("typed", "status"), [(b"open sesame\n", 0), (b"guess\n", 2)])
def test_a_passphrase_is_asked_for_on_a_terminal(office, typed, status):
    openssh_key("ops", b"open sesame")
    office.controls(controls(), reason="why")
    ours, theirs = pty.openpty()
    command = [*COMMAND, "note", "de", "--kind", "review", "--text", "yearly", "--key", "ops.key"]
    terminal = dict.fromkeys(("stdin", "stdout", "stderr"), theirs)
    with subprocess.Popen(
        command, env=os.environ | {"PYTHONPATH": str(ROOT)}, start_new_session=True, **terminal
    ) as child:
        os.close(theirs)
        shown = b""
        while b"Passphrase for ops.key" not in shown:
            shown += os.read(ours, 1000)
        os.write(ours, typed)
        assert child.wait(60) == status
    assert typed.strip() not in os.read(ours, 10_000)
    os.close(ours)
    assert len(office.log()) == (9 if status == 0 else 8)

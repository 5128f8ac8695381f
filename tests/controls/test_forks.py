"""A fork is free of the controls, and can never pass for the original."""

import json
import zipfile
from pathlib import Path

import pytest
from fastapi.testclient import TestClient

from indexledger import Ledger, LedgerError
from indexledger.domain.aggregates.forks import Forks
from indexledger.domain.events.events import LedgerForked
from indexledger.web.app import create_app
from tests.scenarios.three_countries import rulebook
from tests.support import APPROVED, assert_same_bits, cli, sql

from .office import CLOSED, OVERRIDE, as_, controls, forging, off_by, prices

IS_A_FORK = "This ledger is a fork"
DAY = "2025-03-05"
READERS = ("status", "levels", "returns", "facts bonds", "events --topic levels-published")


def fork_of(ledger, path="fork.db", **options):
    ledger.fork(path, **options)
    return Ledger(path, actor="operations")


def test_a_fork_keeps_the_events_and_names_its_parent(staffed, location):
    staffed.export("pack.zip")
    parent = Ledger(location)
    parent.restore("pack.zip")
    before = list(parent.events())
    for commit in (7, 8):
        fork = fork_of(parent, f"fork-{commit}.db", known_at=commit)
        kept = [each for each in before if each["commit"] <= commit]
        assert list(fork.events(known_at=commit)) == kept
        (forked,) = fork.events(topic="ledger-forked")
        assert (forked["position"], forked["commit"]) == (len(kept) + 1, commit + 1)
        parent_of = [forked["data"][f"parent_{name}"] for name in ("name", "size", "root")]
        assert parent_of == [before[0]["data"]["name"], len(kept), parent.log()["root"].iloc[commit - 1]]
        assert_same_bits(fork.levels(published=True), parent.levels(published=True))
    assert list(parent.events()) == before
    assert "already holds a ledger" in cli("fork", "fork-7.db", status=2).stderr


def test_the_controls_lapse_and_can_be_set_anew(staffed):
    waiting = staffed.ingest(OVERRIDE).proposal
    fork = fork_of(staffed)
    assert fork.controls().startswith("# No controls")
    assert fork.controls(known_at=8) == staffed.controls()
    assert fork.proposals()["status"].tolist() == ["stale"]
    fork.correct(off_by(5, "D3", CLOSED), reason="what if")
    assert not fork.publish().held_back
    assert fork.controls(controls(), reason="the same again").commit
    with pytest.raises(LedgerError, match="every commit is signed"):
        fork.ingest(OVERRIDE)
    with pytest.raises(LedgerError, match="forked from"):
        as_("boss", "fork.db").approve(waiting)
    assert as_("ops", "fork.db").note("D1", kind="review", text="Signed under the fork's name").commit
    assert fork.verify().ok
    assert fork_of(fork, "second.db").verify().ok


def test_whatever_a_fork_hands_over_says_that_it_is_one(staffed):
    cli("checkpoint", "--key", "ops.key", "--output", "original.txt")
    fork = fork_of(staffed)
    origin, size, root = Path("original.txt").read_text().splitlines()[:3]
    checkpoint = fork.checkpoint("ops.key").splitlines()
    assert checkpoint[0].startswith("indexledger/fork/")
    assert checkpoint[3] == f"fork of {origin} {size} {root}"

    assert IS_A_FORK in fork.export("fork.zip", key="ops.key").notes[0]
    with zipfile.ZipFile("fork.zip") as pack:
        assert json.loads(pack.read("manifest.json"))["fork_of"] == origin
        assert f"forked from {origin}" in pack.read("judgements.csv").decode()
    for target in (["fork.zip"], ["--ledger", "fork.db"]):
        verified = cli("verify", *target)
        assert "is a fork" in verified.stdout
        assert "Verified, as a fork." in verified.stderr
        assert "this one is a fork" in cli("verify", *target, "--checkpoint", "original.txt", status=1).stderr
    assert IS_A_FORK in " ".join(Ledger("restored.db").restore("fork.zip").notes)
    for command in (["verify"], ["export", "old.zip"], ["checkpoint", "--key", "ops.key"]):
        assert "from before it was" in cli(*command, "--ledger", "fork.db", "--known-at", 8, status=2).stderr

    assert "not applied to a pack" in cli("verify", "fork.zip", "--known-at", 8).stderr

    client = TestClient(create_app(fork), base_url="http://127.0.0.1")
    said = [
        fork.report("all", known_at=7),
        *(client.get(address).text for address in ("/", "/report?index=all", "/api/v1/levels?known_at=7")),
        *(cli(*command.split(), "--ledger", "fork.db").stderr for command in READERS),
        cli("explain", "all", "--ledger", "fork.db").stdout,
        cli("publish", "--ledger", "fork.db").stderr,
    ]
    for span in ([], ["--from", DAY]):
        cli("explain", "all", *span, "--ledger", "fork.db", "--output", "explained.xlsx")
        with zipfile.ZipFile("explained.xlsx") as workbook:
            said.append(workbook.read("xl/sharedStrings.xml").decode())
    assert [IS_A_FORK in each for each in said] == [True] * len(said)
    assert "fork" not in staffed.report("all").lower()


@pytest.mark.parametrize(
    ("member", "edit"),
    [
        ("manifest.json", lambda text: text.split(b', "fork_of"')[0] + b"}"),
        ("checkpoint.txt", lambda text: text.split(b"fork of")[0]),
    ],
)
def test_a_pack_that_hides_the_fork_fails(office, member, edit):
    fork_of(office).export("fork.zip")
    with zipfile.ZipFile("fork.zip") as pack, zipfile.ZipFile("edited.zip", "w") as edited:
        for name in pack.namelist():
            edited.writestr(name, edit(pack.read(name)) if name == member else pack.read(name))
    assert "fork" in office.verify("edited.zip").findings[0]


@pytest.mark.parametrize("lie", ["name", "parent_name", "parent_size", "parent_root"])
def test_a_fork_that_lies_about_itself_lifts_no_control(staffed, lie):
    head, name = staffed.log().iloc[-1], next(staffed.events())["data"]["name"]
    size = int(staffed.log()["events"].sum())
    truth = {"name": "indexledger/fork/x", "parent_name": name, "parent_size": size, "parent_root": head["root"]}
    lies = {"name": name, "parent_name": "another", "parent_size": size - 1, "parent_root": "0" * 64}
    with forging("fork", "thief") as unit:
        unit.load(Forks, "")._trigger(LedgerForked, **truth | {lie: lies[lie]})
    assert "is not the event that belongs there" in staffed.verify().findings[0]


def test_a_damaged_ledger_is_not_forked(office):
    sql("UPDATE events SET state = CAST(replace(state, '10000000000', '90000000000') AS BLOB) WHERE id = 2")
    assert "does not verify" in cli("fork", "fork.db", status=2).stderr
    assert not Path("fork.db").exists()


def test_a_fork_against_its_parent_is_what_it_has_changed_since(office):
    fork = fork_of(office)
    assert fork.impact(against=office).empty
    fork.correct(off_by(1, "D3", DAY), reason="what if")
    fork.amend(rulebook("fr", "FR", "DE"), effective="2025-03-01", **APPROVED)
    last = fork.restate("fr", redecide=True, **APPROVED).commit
    for by in ("day", "fact", "constituent"):
        expected = fork.impact(between=(7, last), by=by)
        assert_same_bits(fork.impact(against="ledger.db", by=by)[expected.columns], expected)
    ours, theirs = fork.impact("de", against=office), office.impact("de", against=fork)
    assert theirs[["before", "after"]].values.tolist() == ours[["after", "before"]].values.tolist()
    assert theirs["causes"].tolist() == [f"in fork.db, {each}" for each in ours["causes"]]
    assert fork.impact(against=office, known_at=8).empty


def test_what_could_not_be_compared_is_named(office):
    fork = fork_of(office)
    fork.define(rulebook("trial"), "2025-01-31")
    for ledger, last in ((office, "2025-03-21"), (fork, "2025-03-18")):
        ledger.ingest(prices("2025-03-17", last))
        ledger.calc()
    fork.correct(off_by(1, "F1", "2025-03-17"), reason="what if")
    found = fork.impact(against=office)
    assert set(found["date"].astype(str)) == {"2025-03-17"}
    assert set(found["causes"]) == {"not traced: calculated after the ledgers parted at commit 7"}
    notes = " ".join(fork.impact(against=office, by="fact").attrs["notes"])
    for expected in ("only this ledger has them: trial", "only through 2025-03-18", "3 more days differ"):
        assert expected in notes

    Ledger("empty.db", actor="operations").ingest(prices())
    for options, refusal in {
        ("--against", "empty.db"): "nothing to compare",
        ("--against", "absent.db"): "--against: There is no ledger at absent.db",
        ("de", "--against", "empty.db"): "In empty.db: No index de",
        ("--against", "fork.db", "--between", 1, 2): "does not go with",
    }.items():
        assert refusal in cli("impact", *options, status=2).stderr


def test_a_retirement_in_one_ledger_is_a_difference_and_unrelated_ledgers_compare(office):
    fork = fork_of(office)
    fork.retire("all", "2025-03-12", **APPROVED)
    assert fork.impact(against=office)["change"].tolist() == ["withdrawn"] * 2

    other = Ledger("other.db", actor="operations")
    other.ingest(office.facts(kind) for kind in ("bonds", "amounts", "prices"))
    other.define(rulebook("all"), "2025-01-31")
    other.calc()
    assert office.impact("all", against=other).empty
    other.correct(off_by(1, "D3", DAY), reason="resent")
    assert office.impact("all", against=other)["causes"].tolist() == [
        "not traced: the ledgers have no commit in common"
    ]
    with pytest.raises(LedgerError, match="--by fact cannot be given"):
        office.impact("all", against=other, by="fact")

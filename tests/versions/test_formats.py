"""A ledger stays in format 1 until a commit needs more, and then rises in the open."""

import datetime as dt
import json
import zipfile
from uuid import uuid4

import pytest

from indexledger import Ledger, LedgerError
from indexledger.adapters.store.mapper import to_state
from indexledger.domain.events import events, formats
from indexledger.domain.events.formats import format_needed
from indexledger.usecases import unit_of_work
from indexledger.usecases.audit import readable
from tests.support import APPROVED, BASE_DATE, assert_same_bits, build, cli, moved_price, sql, write
from tests.versions.later_events import ActionWithNotice, ActionWithNoticeRecorded, RetiredWithSuccessor

RISE = "This raises the ledger from format 1 to format 2."
CALL = {"date": dt.date(2024, 3, 1), "id": "B", "action": "call"}


def recorded(event_type, fact):
    return event_type(originator_id=uuid4(), originator_version=1, fact=fact, change="new", file=0, row=2)


def manifest_format(pack):
    with zipfile.ZipFile(pack) as archive:
        return json.loads(archive.read("manifest.json"))["format_version"]


def formats_listed():
    return [version for (version,) in sql("SELECT version FROM ledger_format")]


@pytest.fixture
def newer_rules(tmp_path):
    """An amendment that release 1 could not parse, since it names a second calculation version."""

    def offer():
        return write(tmp_path / "newer.toml", 'name = "uk-gilts"\nextends = "uk-gilts"\ncalculation_version = 2')

    return offer


@pytest.fixture
def raised(published, newer_rules):
    """Commit 8 raised it."""
    published.amend(newer_rules(), effective="2024-05-01", **APPROVED)
    return published


def test_a_new_field_at_its_default_is_stored_as_release_1_would_store_it():
    later = recorded(ActionWithNoticeRecorded, ActionWithNotice(**CALL, notice_days=30))
    assert to_state(later) == (
        b'{"change":"new","fact":{"action":"call","date":"2024-03-01","id":"B"},"file":0,"row":2,"schema_version":1}'
    )
    assert format_needed(later) == 1


@pytest.mark.parametrize(
    ("cells", "needed"),
    [
        ({"announced": dt.date(2024, 2, 1)}, 2),
        ({"notice_days": 0}, 2),
        ({"tags": ("early", "tender")}, 2),
        ({"tags": ("early",)}, 1),
    ],
)
def test_only_the_use_of_a_new_field_or_word_needs_the_new_format(cells, needed):
    event = recorded(ActionWithNoticeRecorded, ActionWithNotice(**CALL, **cells))
    assert format_needed(event) == needed
    assert cells.keys() <= json.loads(to_state(event))["fact"].keys()


def test_a_new_schema_needs_its_format():
    fields = {"originator_id": uuid4(), "originator_version": 1, "rulebook": "a", "on": dt.date(2024, 1, 1)}
    assert format_needed(events.RulebookRetired(**fields)) == 1
    assert format_needed(RetiredWithSuccessor(**fields, successor="b")) == 2


def test_the_old_features_of_a_newer_release_leave_a_ledger_in_format_1(published, newer_rules):
    newer_rules()
    published.define("eurozone-broad-mid", BASE_DATE)
    published.calc()
    published.correct(moved_price("FR29", "2024-02-29", 1), reason="late")
    receipt = published.restate(**APPROVED)
    published.export("pack.zip")
    assert receipt.commit == 11
    assert formats_listed() == [1]
    assert manifest_format("pack.zip") == 1


def test_a_dry_run_announces_the_rise_and_makes_none(published, newer_rules):
    approval = ("--reason", "agreed", "--approved-by", "oversight")
    said = cli("amend", newer_rules(), "--effective", "2024-05-01", *approval, "--dry-run").stderr
    assert RISE in said
    assert formats_listed() == [1]
    assert len(published.log()) == 7


def test_the_rise_is_announced_once_and_is_an_event_in_the_tree(published, newer_rules):
    receipt = published.amend(newer_rules(), effective="2024-05-01", **APPROVED)
    assert any(note.startswith(RISE) for note in receipt.notes)
    assert "raised to format 2" in published.log(commit=8)["value"].tolist()
    assert formats_listed() == [1, 2]
    assert published.verify().findings == []

    rules = write(newer_rules(), 'name = "uk-gilts"\nextends = "uk-gilts"\nprices.side = "bid"')
    again = published.amend(rules, effective="2024-06-03", **APPROVED)
    assert again.commit == 9
    assert not any("format" in note for note in again.notes)
    assert sql("SELECT count(*) FROM events WHERE topic = 'format-raised'") == [(1,)]


def test_a_release_that_reads_only_format_1_refuses_it_by_its_number(raised, monkeypatch):
    raised.export("pack.zip")
    monkeypatch.setattr(formats, "READABLE_FORMATS", {1})
    for command in (("levels",), ("publish",), ("verify",), ("verify", "pack.zip")):
        assert "format 2, and this release reads format 1" in cli(*command, status=2).stderr


def test_a_release_never_writes_a_format_that_it_cannot_read(published, newer_rules, monkeypatch):
    monkeypatch.setattr(formats, "READABLE_FORMATS", {1})
    with pytest.raises(LedgerError, match="needs ledger format 2"):
        published.amend(newer_rules(), effective="2024-05-01", **APPROVED)
    assert len(published.log()) == 7


def test_a_command_can_ask_for_a_format_that_its_events_do_not_show(published, monkeypatch):
    project = unit_of_work.UnitOfWork.project

    def to_other_bits(unit):
        unit.require_format(2)
        return project(unit)

    monkeypatch.setattr(unit_of_work.UnitOfWork, "project", to_other_bits)
    receipt = published.correct(moved_price("FR29", "2024-02-29", 1), reason="late")
    assert any(note.startswith(RISE) for note in receipt.notes)


def test_a_pack_has_the_format_and_the_text_of_its_last_commit(raised, monkeypatch):
    def shouting(record):
        return {name: text.upper() for name, text in readable.RENDERERS[1](record).items()}

    monkeypatch.setitem(readable.RENDERERS, 2, shouting)
    raised.export("now.zip")
    raised.export("before.zip", known_at=7)
    assert (manifest_format("now.zip"), manifest_format("before.zip")) == (2, 1)
    for pack, heading in (("now.zip", b"COMMIT,"), ("before.zip", b"commit,")):
        with zipfile.ZipFile(pack) as archive:
            assert archive.read("commits.csv").startswith(heading)
        assert raised.verify(pack).findings == []
    assert raised.verify(known_at=7).findings == []


def test_a_restored_ledger_is_in_its_packs_format(raised, location, monkeypatch):
    raised.export("pack.zip")
    restored = Ledger(location)
    restored.restore("pack.zip")
    assert_same_bits(restored.levels(), raised.levels())
    monkeypatch.setattr(formats, "READABLE_FORMATS", {1})
    with pytest.raises(LedgerError, match="is in ledger format 2"):
        restored.levels()


def test_a_rise_is_recorded_in_each_store(location, newer_rules, monkeypatch):
    ledger = build(Ledger(location), rulebooks=["uk-gilts"], through="2024-02-02")
    ledger.amend(newer_rules(), effective="2024-05-01", **APPROVED)
    assert ledger.verify().findings == []
    monkeypatch.setattr(formats, "READABLE_FORMATS", {1})
    with pytest.raises(LedgerError, match="is in ledger format 2"):
        ledger.log()


def test_verify_finds_a_format_that_was_lowered_to_let_an_old_release_in(raised):
    sql("DELETE FROM ledger_format WHERE version = 2")
    assert raised.verify().findings == ["Table ledger_format says format 1, but the events give 2."]


def test_verify_finds_a_manifest_with_the_wrong_format(raised):
    raised.export("pack.zip")
    with zipfile.ZipFile("pack.zip") as honest, zipfile.ZipFile("edited.zip", "w") as edited:
        for name in honest.namelist():
            data = honest.read(name)
            edited.writestr(name, data.replace(b"2", b"1") if name == "manifest.json" else data)
    assert raised.verify("edited.zip").findings == ["The manifest says format 1, but the events give 2."]


def test_verify_finds_an_event_that_was_written_with_no_rise(published, newer_rules, monkeypatch):
    monkeypatch.setattr(unit_of_work.UnitOfWork, "require_format", lambda unit, needed: None)
    published.amend(newer_rules(), effective="2024-05-01", **APPROVED)
    findings = published.verify().findings
    assert findings
    assert all(each.endswith("in commit 8, needs format 2, but the ledger is in 1.") for each in findings)

"""Ledgers and packs that each release made. Every later one must open, verify, answer from and add to them alike."""

import json
import zipfile
from collections import Counter
from dataclasses import dataclass

import pytest

from tests.released.comparing import CLOCK_COLUMNS
from tests.released.frozen import (
    controlled,
    five_days,
    pinned_hashes,
    present_hashes,
    thawed_in,
    three_months,
    upgraded,
)
from tests.released.transcripts import query, run_continuation, thaw, thaw_json
from tests.support import cli, process, without_simd

PACK_RECORD = ("events.bin", "commits.csv", "publications.csv", "corrections.csv", "judgements.csv")


@pytest.fixture(scope="module", params=[five_days, three_months, controlled, upgraded])
def frozen(request):
    return request.param()


@dataclass(frozen=True)
class Asked:
    """The answers follow from the tables, so a ledger with the same `tables` need not be asked again."""

    answers: list
    tables: dict


@pytest.fixture(scope="module")
def asked(frozen, tmp_path_factory):
    with thawed_in(tmp_path_factory.mktemp("asked"), frozen):
        return Asked(frozen.ask_again(), every_table())


@dataclass(frozen=True)
class Continued:
    answers: list
    events: list
    ledger_format: int
    pack_format: int


@pytest.fixture(scope="module")
def continued(frozen, tmp_path_factory):
    with thawed_in(tmp_path_factory.mktemp("continued"), frozen):
        answers, events = run_continuation(frozen.continuation)
        [(ledger_format,)] = query("SELECT max(version) FROM ledger_format")
        cli("export", "pack.zip")
        manifest = json.loads(member_of("pack.zip", "manifest.json"))
        return Continued(answers, events, ledger_format, manifest["format_version"])


def member_of(pack, name):
    with zipfile.ZipFile(pack) as archive:
        return archive.read(name)


def every_table():
    names = query("SELECT name FROM sqlite_master WHERE type = 'table'")
    return {name: Counter(query(f"SELECT * FROM {name}")) for (name,) in names}


def assert_the_same_tables(asked):
    now = every_table()
    assert {"events", "levels", "publications"} <= now.keys()
    assert [name for name in now | asked.tables if now.get(name) != asked.tables.get(name)] == []


def test_no_frozen_file_ever_changes():
    assert present_hashes("format_*") == pinned_hashes()


@pytest.mark.parametrize("of_format_1", [five_days, three_months])
def test_a_frozen_ledger_holds_every_topic_of_format_1(of_format_1):
    thaw(of_format_1().ledger, "ledger.db")
    assert query("SELECT count(DISTINCT topic) FROM events") == [(22,)]


def test_every_number_is_its_releases_to_the_last_bit(frozen, asked):
    assert frozen.printing.changed_numbers(frozen.answers, asked.answers) == []


def test_the_wording_is_its_releases(frozen, asked):
    assert frozen.printing.changed_wording(frozen.answers, asked.answers) == []


def test_a_rebuild_gives_the_same_answers_even_without_simd(frozen, asked):
    thaw(frozen.ledger, "ledger.db")
    process("rebuild", environment=without_simd())
    assert_the_same_tables(asked)


def test_the_ledger_verifies_with_any_checkpoint_that_was_kept(frozen):
    thaw(frozen.ledger, "ledger.db")
    cli("verify", *frozen.checkpoint)


def test_the_pack_verifies_with_any_checkpoint_that_was_kept(frozen):
    thaw(frozen.pack, "pack.zip")
    cli("verify", "pack.zip", *frozen.checkpoint)


def test_a_restored_pack_gives_the_same_answers(frozen, asked):
    thaw(frozen.pack, "pack.zip")
    cli("restore", "pack.zip")
    assert_the_same_tables(asked)


def test_a_new_export_holds_the_same_record_byte_for_byte(frozen):
    thaw(frozen.ledger, "ledger.db")
    thaw(frozen.pack, "then.zip")
    cli("export", "now.zip")
    changed = [name for name in PACK_RECORD if member_of("now.zip", name) != member_of("then.zip", name)]
    assert changed == []


def test_more_days_give_its_releases_numbers(frozen, continued):
    then = thaw_json(frozen.continuation / "answers.json.xz")
    assert frozen.printing.changed_numbers(then, continued.answers, ignoring=CLOCK_COLUMNS) == []


def test_more_days_give_its_releases_wording(frozen, continued):
    then = thaw_json(frozen.continuation / "answers.json.xz")
    assert frozen.printing.changed_wording(then, continued.answers) == []


def test_its_releases_commands_append_the_same_events(frozen, continued):
    assert continued.events == thaw_json(frozen.continuation / "events.json.xz")


def test_its_releases_commands_leave_the_ledger_and_its_pack_in_their_format(frozen, continued):
    assert continued.ledger_format == frozen.format
    assert continued.pack_format == frozen.format

"""Ledgers and packs that release 1 made. Every release must open, verify, answer from and add to them as it did."""

import hashlib
import json
import shlex
import zipfile
from collections import Counter
from contextlib import chdir, contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest

from tests.released.comparing import CLOCK_COLUMNS, changed_numbers, changed_wording
from tests.released.format_1_days.questions import QUESTIONS
from tests.released.transcripts import query, run_continuation, thaw, thaw_json, transcript
from tests.support import cli, process, without_simd

HERE = Path(__file__).parent
DAYS, MONTHS = HERE / "format_1_days", HERE / "format_1_months"
PACK_RECORD = ("events.bin", "commits.csv", "publications.csv", "corrections.csv", "judgements.csv")


@dataclass(frozen=True)
class Frozen:
    ledger: Path
    pack: Path
    answers: list
    continuation: Path
    # What someone else kept, as options of `verify`.
    checkpoint: tuple = ()

    def ask_again(self):
        return transcript(command for command, _ in self.answers)


def five_days():
    answers = [
        (shlex.join(map(str, question)), (DAYS / f"format-1-{name}.csv").read_text(encoding="utf-8"))
        for name, question in QUESTIONS.items()
    ]
    return Frozen(DAYS / "format-1.db.xz", DAYS / "format-1.zip.xz", answers, DAYS / "continuation")


def three_months():
    return Frozen(
        MONTHS / "ledger.db.xz",
        MONTHS / "pack.zip.xz",
        thaw_json(MONTHS / "answers.json.xz"),
        MONTHS / "continuation",
        checkpoint=("--checkpoint", MONTHS / "checkpoint.txt", "--public-key", MONTHS / "signing.key.pub"),
    )


@contextmanager
def thawed_in(folder, frozen):
    """For fixtures that several tests share, which run before a test has its own folder and default ledger."""
    with chdir(folder), pytest.MonkeyPatch.context() as environment:
        environment.delenv("INDEXLEDGER", raising=False)
        thaw(frozen.ledger, "ledger.db")
        yield


@pytest.fixture(scope="module", params=[five_days, three_months])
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
    """SHA256SUMS lists every file of these folders but the Python ones, in the form that `sha256sum --check` reads."""
    lines = (HERE / "SHA256SUMS").read_text().splitlines()
    pinned = {name: digest for digest, name in map(str.split, lines)}
    files = [
        file for folder in (DAYS, MONTHS, HERE / "format_1_faults") for file in folder.rglob("*") if file.is_file()
    ]
    found = {
        file.relative_to(HERE).as_posix(): hashlib.sha256(file.read_bytes()).hexdigest()
        for file in files
        if file.suffix not in (".py", ".pyc")
    }
    assert found == pinned


def test_a_frozen_ledger_holds_every_topic_of_format_1(frozen):
    thaw(frozen.ledger, "ledger.db")
    assert query("SELECT count(DISTINCT topic) FROM events") == [(22,)]


def test_every_number_is_release_1s_to_the_last_bit(frozen, asked):
    assert changed_numbers(frozen.answers, asked.answers) == []


def test_the_wording_is_release_1s(frozen, asked):
    assert changed_wording(frozen.answers, asked.answers) == []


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


def test_more_days_give_release_1s_numbers(frozen, continued):
    then = thaw_json(frozen.continuation / "answers.json.xz")
    assert changed_numbers(then, continued.answers, ignoring=CLOCK_COLUMNS) == []


def test_more_days_give_release_1s_wording(frozen, continued):
    then = thaw_json(frozen.continuation / "answers.json.xz")
    assert changed_wording(then, continued.answers) == []


def test_release_1s_commands_append_release_1s_events(frozen, continued):
    assert continued.events == thaw_json(frozen.continuation / "events.json.xz")


def test_release_1s_commands_leave_the_ledger_and_its_pack_in_format_1(continued):
    assert continued.ledger_format == 1
    assert continued.pack_format == 1

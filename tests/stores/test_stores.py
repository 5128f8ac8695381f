"""One contract for both stores, and what is particular to a file or a server."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy as sa

from indexledger import Ledger, LedgerError
from tests.support import APPROVED, assert_same_bits, build, cli, execute, moved_price, table, write

from .faults import PROCESSES, run_command
from .postgres import PASSWORD

HOSTILE = "=X'); DROP TABLE events; -- [bold]\x1b[31m %s ? \\ ½"


def test_both_stores_give_the_same_bits_through_a_whole_story(location, published):
    ours = build(Ledger(location, actor="operations"))
    ours.publish()
    for ledger in (ours, published):
        ledger.correct(moved_price("FR29", "2024-02-29", 1), moved_price("IL27", "2024-03-14", 1), reason="late")
        ledger.restate("eurozone-broad/*", **APPROVED)
        ledger.waive("uk-linkers", **APPROVED)
    ours.rebuild()
    questions = [
        lambda ledger: ledger.levels(),
        lambda ledger: ledger.levels(known_at=7),
        lambda ledger: ledger.levels(published=True).drop(columns="published_at"),
        lambda ledger: ledger.levels(first_published=True).drop(columns="published_at"),
        lambda ledger: ledger.constituents("eurozone-broad", "2024-02-29", first_published=True),
        lambda ledger: ledger.explain("uk-linkers", "2024-03-14").bonds,
        lambda ledger: ledger.history("FR29").drop(columns="recorded_at"),
        lambda ledger: ledger.impact(),
        lambda ledger: ledger.status(),
        lambda ledger: ledger.analytics(),
    ]
    for ask in questions:
        assert_same_bits(ask(ours), ask(published))
    assert ours.verify().findings == []
    execute(location, "UPDATE levels SET cash = 1 WHERE index_id = 'uk-gilts' AND date = '2024-03-14'")
    assert "uk-gilts 2024-03-14: cash is 1.0" in ours.verify().findings[0]


def test_the_database_itself_refuses_to_change_the_log(location):
    Ledger(location).ingest(table("date,id,price\n2024-02-01,X,100"))
    wipe = "TRUNCATE events" if "://" in location else "INSERT OR REPLACE INTO events SELECT * FROM events"
    for statement in (
        "UPDATE events SET topic = 'x'",
        "DELETE FROM events",
        "UPDATE commits SET actor = 'x'",
        "DELETE FROM commits",
        wipe,
    ):
        with pytest.raises(sa.exc.DBAPIError, match="append-only"):
            execute(location, statement)


def test_a_newer_format_is_refused_clearly(location):
    Ledger(location).ingest(table("date,id,price\n2024-02-01,X,100"))
    execute(location, "UPDATE ledger_format SET version = 3")
    for command in ("log", "calc", "verify"):
        said = cli(command, "--ledger", location, status=2).stderr
        assert "in ledger format 3, and this release reads formats 1 and 2" in said


def test_only_some_commands_create_a_ledger(location):
    for command in (
        ("levels",),
        ("calc",),
        ("rebuild",),
        ("verify",),
        ("define", "no-such", "--base-date", "2024-01-31"),
    ):
        cli(*command, "--ledger", location, status=2)
    assert not Path(location).exists()
    cli("define", "uk-gilts", "--base-date", "2024-01-31", "--ledger", location)
    assert Ledger(location).log()["commit"].tolist() == [1]


def test_users_text_stays_text(location):
    ledger = Ledger(location, actor=HOSTILE)
    ledger.ingest(table("date,id,price\n2024-02-01,=cmd|'x'!A1,100"))
    ledger.correct(table("date,id,price\n2024-02-01,=cmd|'x'!A1,101"), reason=HOSTILE)
    assert ledger.log()[["actor", "reason"]].values.tolist()[1] == [HOSTILE, HOSTILE]
    shown = cli("log", "--ledger", location).stdout
    assert "[bold]\\x1b[31m" in shown
    assert ",'=cmd|'x'!A1," in cli("history", "=cmd|'x'!A1", "--ledger", location, "--format", "csv").stdout


def test_eight_writers_queue_and_none_acts_on_stale_state(location, tmp_path):
    """They start with no ledger at all. Each has a price of its own, and two dispute one more."""
    for writer in range(8):
        disputed = f"\n2024-02-01,DISPUTED,{100 + writer}" * (writer < 2)
        write(tmp_path / f"{writer}.csv", f"date,id,price\n2024-02-01,B{writer},100{disputed}")
    commands = [("ingest", f"{writer}.csv", "--ledger", location) for writer in range(8)]
    writers = [PROCESSES.Process(target=run_command, args=(command, tmp_path)) for command in commands]
    for action in ("start", "join"):
        for writer in writers:
            getattr(writer, action)()
    assert sorted(writer.exitcode for writer in writers) == [0] * 7 + [2]
    ledger = Ledger(location)
    assert ledger.log()["commit"].tolist() == [1, 2, 3, 4, 5, 6, 7]
    assert len(ledger.history("DISPUTED")) == 1
    assert ledger.verify().ok


@pytest.mark.parametrize("command", ["calc", "rebuild"])
def test_during_a_write_readers_see_whole_commits_and_writers_time_out(location, command):
    other, seen = build(Ledger(location, lock_timeout=0.2), rulebooks=["uk-gilts"], through="2024-02-29"), []
    before = other.levels()

    def meanwhile(text):
        if text.startswith("Valuing") and not seen:
            seen.append(other.levels())
            with pytest.raises(LedgerError, match=r"Another writer has held the lock .* --lock-timeout"):
                other.publish()

    getattr(Ledger(location, progress=meanwhile), command)()
    assert_same_bits(seen[0], before)


def test_no_password_appears_in_output_or_in_the_ledger(postgres):
    url = postgres.new_database()
    said = [cli("log", "--ledger", url, status=2).output, repr(Ledger(url))]
    said += [cli("log", "--ledger", bad, status=2).output for bad in (url + "x", url.replace(PASSWORD, PASSWORD + "x"))]
    said += [cli("log", "--ledger", url.replace(PASSWORD, f"a@{PASSWORD}"), status=2).output]
    said += [cli("define", "uk-gilts", "--base-date", "2024-01-31", "--ledger", url).output]
    said += [repr(execute(url, "SELECT * FROM events")), repr(execute(url, "SELECT * FROM commits"))]
    assert PASSWORD not in "".join(said)


def test_a_read_only_ledger_can_be_read_and_verified(published, tmp_path):
    folder = tmp_path / "archive"
    folder.mkdir()
    path = Path(shutil.copy("ledger.db", folder))
    path.chmod(0o444)
    folder.chmod(0o555)
    try:
        archived = Ledger(path)
        assert_same_bits(archived.levels(), published.levels())
        assert archived.verify().ok
        with pytest.raises(LedgerError, match="is read-only"):
            archived.rebuild()
        assert list(folder.iterdir()) == [path]
    finally:
        folder.chmod(0o755)


def test_a_file_that_is_no_ledger_is_left_untouched(tmp_path):
    prices = write(tmp_path / "prices.csv", "date,id,price\n" + "2024-02-01,X,100\n" * 50)
    with closing(sqlite3.connect("other.db")) as database:
        database.execute("CREATE TABLE notes (text)")
    for path in (prices, tmp_path / "other.db"):
        before = path.read_bytes(), sorted(tmp_path.iterdir())
        for command in (("ingest", prices), ("levels",), ("verify",)):
            assert "not a ledger" in cli(*command, "--ledger", path, status=2).stderr
        assert (path.read_bytes(), sorted(tmp_path.iterdir())) == before

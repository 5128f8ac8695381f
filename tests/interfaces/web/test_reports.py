import socket
import subprocess
import sys

import pandas as pd
import pytest
from typer.testing import CliRunner

from indexledger import Ledger, LedgerError
from indexledger.adapters.outputs.tables import rounded
from indexledger.cli import app

from . import sample
from .markup import Markup
from .sample import INDEX, ODD_ID, PLUS_INDEX, RESTATED_DAY, SCRIPT


def level(ledger, day, **which):
    return rounded(ledger.levels(INDEX, start=day, end=day, **which)["total_return"].item(), 4)


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def test_a_factsheet_gives_the_official_figures_and_says_what_is_open(ledger):
    text = Markup(ledger.report(INDEX)).text
    assert f"Total return level {level(ledger, sample.PUBLISHED_DAY, published=True)}" in text
    assert level(ledger, sample.LAST_DAY) not in text
    assert "2024-01 from 2024-01-15 to 2024-01-31; 2024-04 from 2024-03-28 to 2024-04-05" in text
    assert all(words in text for words in ("differs from 1 published level", "back-tested", "Above the threshold"))


def test_a_factsheet_is_provisional_until_the_index_is_published(ledger):
    assert "Provisional levels to 2024-04-10" in ledger.report(INDEX, known_at=sample.CALCULATED)
    assert "not calculated yet" in ledger.report(INDEX, known_at=sample.DEFINED)


def test_a_report_at_a_commit_never_changes(own_ledger, tmp_path):
    before = own_ledger.report(INDEX)
    sample.correct_price(own_ledger, tmp_path, sample.PUBLISHED_DAY, "G20", 92, "Late quote")
    assert own_ledger.report(INDEX, known_at=sample.LATEST) == before != own_ledger.report(INDEX)


@pytest.mark.parametrize("restatement", [None, sample.RESTATED])
def test_a_report_refers_to_nothing_outside_itself_and_keeps_text_as_text(ledger, restatement):
    page = Markup(ledger.report(INDEX, restatement=restatement))
    references = {value for _, found in page.tags for name, value in found.items() if name in ("href", "src")}
    assert references == {"data:,"}
    assert not page.all("script")
    assert not page.all("b")
    assert SCRIPT in page.text
    assert ODD_ID in page.text


def test_a_notice_gives_old_and_new_levels_with_the_cause_and_the_approval(ledger):
    text = Markup(ledger.report(INDEX, restatement=sample.RESTATED)).text
    old, new = level(ledger, RESTATED_DAY, first_published=True), level(ledger, RESTATED_DAY, published=True)
    assert f"{RESTATED_DAY} {old} {new}" in text
    assert all(words in text for words in ("restated for 1 day", "index committee", "90 read as a closing price"))


def test_a_notice_keeps_to_its_own_restatement(own_ledger, tmp_path):
    """The next one leaves another difference open, and restates the first one's day again."""
    was = level(own_ledger, RESTATED_DAY, published=True)
    sample.correct_price(own_ledger, tmp_path, RESTATED_DAY, ODD_ID, 90.5, "Second revision")
    again = own_ledger.restate(end=RESTATED_DAY, reason="Revised again", approved_by="index committee").commit
    first, second = (Markup(own_ledger.report(INDEX, restatement=n)).text for n in (sample.RESTATED, again))
    assert was in first
    assert f"Commit {again} has since restated" in first
    assert f"{RESTATED_DAY} {was} {level(own_ledger, RESTATED_DAY, published=True)}" in second
    assert "Second revision" in second
    assert "Late quote" not in second


def test_a_notice_shows_a_day_that_was_withdrawn(own_ledger):
    own_ledger.ingest(pd.DataFrame({"date": ["2024-02-20"], "calendar": ["GB"]}))
    commit = own_ledger.restate(reason="The market was shut", approved_by="index committee").commit
    assert "withdrawn" in Markup(own_ledger.report(INDEX, restatement=commit)).text


@pytest.mark.parametrize(
    ("index", "question", "words"),
    [
        (INDEX, {"restatement": sample.CORRECTED}, "Commits that did: 7"),
        ("uk-gilts/0-5", {"restatement": sample.RESTATED}, "No commit has"),
        (INDEX, {"restatement": sample.RESTATED, "known_at": sample.CORRECTED}, "no commit 7"),
        ("uk-gilts/*", {}, "Name one"),
    ],
)
def test_a_report_that_cannot_be_made_is_refused(ledger, index, question, words):
    with pytest.raises(LedgerError, match=words):
        ledger.report(index, **question)


def test_the_command_names_its_file_and_says_where(ledger, ledger_path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = run("report", PLUS_INDEX, "--ledger", ledger_path)
    assert "uk-gilts-5-plus-factsheet.html" in result.stderr
    assert (tmp_path / "uk-gilts-5-plus-factsheet.html").read_text("utf-8") == ledger.report(PLUS_INDEX)
    assert run("report", INDEX, "--ledger", ledger_path, "--output", ledger_path).exit_code == 2


def test_report_needs_no_extra_and_serve_asks_for_it(ledger_path, tmp_path):
    program = f"""
import sys
sys.modules.update(fastapi=None, starlette=None, uvicorn=None, plotly=None)
from indexledger.cli import app
app(["report", "{INDEX}", "--output", sys.argv[2], "--ledger", sys.argv[1]], standalone_mode=False)
app(["serve", "--ledger", sys.argv[1]])
"""
    command = [sys.executable, "-c", program, ledger_path, tmp_path / "sheet.html"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (tmp_path / "sheet.html").exists()
    assert done.returncode == 2
    assert "needs the `web` extra" in done.stderr


def test_serve_refuses_a_missing_ledger_and_a_port_in_use(ledger_path, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        for path, words in ((tmp_path / "absent.db", "no ledger"), (ledger_path, f"Port {port} cannot be used")):
            result = run("serve", "--ledger", path, "--port", port)
            assert result.exit_code == 2
            assert words in result.stderr


def test_no_password_is_shown(connect, tmp_path):
    """The URL names an empty folder as the server's socket, so the connection fails."""
    pytest.importorskip("psycopg")
    url = f"postgresql://auditor:hunter2@/ledger?host={tmp_path}"
    client = connect(Ledger(url))
    texts = [client.get("/").text, client.get("/api/v1/log").text, run("serve", "--ledger", url).stderr]
    assert all("could not be used" in text and "hunter2" not in text for text in texts)

"""The command line, with what Windows gives it."""

import errno
import gc
import io
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import typer.core

from indexledger import Ledger
from indexledger.cli import arguments, main, terminal
from tests.support import table


def run_main(monkeypatch, *words):
    monkeypatch.setattr(sys, "argv", ["indexledger", *words])
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)  # which Typer replaces
    monkeypatch.setattr(gc, "freeze", lambda: None)
    with pytest.raises(SystemExit) as ended:
        main()
    return ended.value.code


@pytest.fixture
def windows(monkeypatch):
    """As the command line and Typer ask it. The real `os.name` must stay, for `pathlib`."""

    class System:
        platform = "win32"

        def __getattr__(self, name):
            return getattr(sys, name)

    monkeypatch.setattr(arguments, "sys", System())
    monkeypatch.setattr(terminal, "sys", System())
    monkeypatch.setattr(typer.core, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))


def test_a_pattern_of_indices_is_not_taken_for_one_of_files(published, windows, monkeypatch, capsys):
    Path("uk-gilts").mkdir()
    Path("uk-gilts/notes.txt").touch()
    assert run_main(monkeypatch, "status", "uk-gilts/*") == 0
    assert "uk-gilts/0-5" in capsys.readouterr().out


def test_only_a_path_has_its_tilde_expanded(windows, monkeypatch, tmp_path):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    Ledger("mine.db").ingest(table("date,id,price\n2024-02-01,X,100"))
    table("date,id,price\n2024-02-01,X,101").to_csv("fix.csv", index=False)
    assert run_main(monkeypatch, "correct", "~/fix.csv", "--ledger", "~/mine.db", "--reason", "~1 off, in $HOME") == 0
    assert Ledger("mine.db").log()["reason"].tolist()[-1] == "~1 off, in $HOME"


def test_a_letter_that_the_output_cannot_encode_is_escaped(monkeypatch):
    output = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", output)
    monkeypatch.setattr("indexledger.demo.run_demo", lambda folder, _: print(folder))
    assert run_main(monkeypatch, "demo", "Łódź") == 0
    assert output.buffer.getvalue().strip() == b"\\u0141\xf3d\\u017a"


def test_a_closed_pipe_is_no_error(windows, monkeypatch):
    class Closed(io.BytesIO):
        def write(self, data):
            raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(sys, "stdout", SimpleNamespace(buffer=Closed(), flush=lambda: None))
    with pytest.raises(BrokenPipeError):
        terminal.emit("text", None)


def test_progress_needs_no_escape_codes(monkeypatch):
    """The older console of Windows would print them."""
    console = io.StringIO()
    console.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", console)
    monkeypatch.setattr(terminal, "_REDRAW_SECONDS", 0)
    monkeypatch.setenv("COLUMNS", "13")
    progress = terminal._Progress()
    progress("Valuing all")
    progress.clear()
    blank = "\r" + " " * 12 + "\r"
    assert console.getvalue() == f"{blank}Valuing all {blank}"


def test_with_no_login_name_the_actor_is_asked_for(monkeypatch):
    for name in ("LOGNAME", "USER", "LNAME", "USERNAME"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setitem(sys.modules, "pwd", None)
    assert run_main(monkeypatch, "define", "uk-gilts", "--base-date", "2024-01-31") == 2

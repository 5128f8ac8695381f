"""The commands that the explorer and the demo show can be pasted on Windows."""

from types import SimpleNamespace

import pytest

from indexledger.adapters.outputs import command_lines
from indexledger.adapters.outputs.command_lines import command_line
from indexledger.demo import walkthrough
from indexledger.reports.pinned import Pinned
from indexledger.web.shell import Shell


@pytest.fixture(autouse=True)
def _windows(monkeypatch):
    monkeypatch.setattr(command_lines, "sys", SimpleNamespace(platform="win32"))


@pytest.mark.parametrize(
    ("word", "written"),
    [
        (r"C:\ledgers\ledger.db", r"C:\ledgers\ledger.db"),
        (r"\\server\R&D files\ledger.db", r'"\\server\R&D files\ledger.db"'),
        ("uk-gilts/5+", "uk-gilts/5+"),
        ("uk-gilts/*", '"uk-gilts/*"'),
        ("O'Neil", '"O\'Neil"'),
        ("-a.b", '"-a.b"'),
        ("@a,b", '"@a,b"'),
        (r"\\server\c$\ledger.db", r"'\\server\c$\ledger.db'"),
        ("4% '29 \u2019", "'4% ''29 \u2019\u2019'"),
        ("\u201cgreen\u201d", "'\u201cgreen\u201d'"),
    ],
)
def test_a_word_is_quoted_as_powershell_needs(word, written):
    assert command_line(["indexledger", word]) == f"indexledger {written}"


def test_a_program_whose_path_needs_quotes_is_called():
    assert command_line([r"my env\indexledger.exe", "log"]) == r'& "my env\indexledger.exe" log'


def test_a_blank_stays_with_its_option_and_is_pointed_out(published):
    shell = Shell(Pinned(published))
    commands = shell.settling_differences("uk-gilts/*")
    assert commands[0].text.startswith('indexledger restate "uk-gilts/*" --ledger ')
    assert commands[0].text.endswith(' --reason="" --approved-by=""')
    assert shell.advice(commands) == "Fill in each pair of quotes. Paste into PowerShell."


def test_the_demo_suggests_commands_that_can_be_pasted(capsys):
    walkthrough._suggest_commands(r"demo\ledger.db", SimpleNamespace(mistaken_bond="X"))
    assert r'levels "eurozone-broad/*" --from 2025-03-31 --ledger demo\ledger.db' in capsys.readouterr().out

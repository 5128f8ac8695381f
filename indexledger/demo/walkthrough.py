"""Runs the real commands on the made-up market, and says what each is for."""

import io
import os
import shlex
import shutil
import sys
from contextlib import chdir, redirect_stderr, redirect_stdout
from itertools import chain, count, groupby
from pathlib import Path

from typer.main import get_command

from indexledger.adapters.outputs.command_lines import command_line
from indexledger.adapters.store.database import Database
from indexledger.cli.app import app
from indexledger.domain.errors import LedgerError

from .market import BASE_DATE, Files, write_market

_RULEBOOKS = (
    "uk-gilts", "uk-linkers", "uk-linkers-composite", "eurozone-broad", "global-government", "global-pfandbrief",
    "euro-corporate", "sterling-corporate", "euro-emerging", "g7-emu", "esg-select-egbi",
)  # fmt: skip
_CONTROLS = """gate = true

[people.operations]
key = "operations.key.pub"
roles = ["operator"]

[people.oversight]
key = "oversight.key.pub"
roles = ["approver"]
"""
_SHOWN_LINES = 14
_SHOWN_WIDTH = 118
_SHOWN_MESSAGES = 4


class _Walkthrough:
    def __init__(self, ledger: str | None) -> None:
        self._ledger = ["--ledger", ledger or "ledger.db"]
        self._program = get_command(app)

    def tell(self, text: str) -> None:
        print(f"\n# {text}", flush=True)

    def run(self, line: str, *, expect: int = 0, lines: int = _SHOWN_LINES) -> None:
        """Shows the command, the first `lines` of its output and its last messages. With 0, only the command."""
        print("$", command_line(["indexledger", *shlex.split(line)]), flush=True)
        output, messages = self._captured(line, expect)
        if not lines:
            return
        shown = fitted(output[:lines])
        if len(output) > lines:
            shown.append(f"({len(output) - lines} more lines)")
        without_progress = [each for each in messages if not each.endswith(" ...")]
        shown += without_progress[-_SHOWN_MESSAGES:]
        print("\n".join(shown), flush=True)

    def _captured(self, line: str, expect: int) -> tuple[list[str], list[str]]:
        """The lines of a command's standard output and standard error."""
        data = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True)
        messages = io.StringIO()
        with redirect_stdout(data), redirect_stderr(messages):
            status = self._program.main([*shlex.split(line), *self._ledger], standalone_mode=False) or 0
        if status != expect:
            raise LedgerError(f"The demo's `{line}` ended with status {status}.\n{messages.getvalue()}")
        data.seek(0)
        return data.read().splitlines(), messages.getvalue().splitlines()


def fitted(lines: list[str]) -> list[str]:
    """Each table is cut after the last column that fits in all its rows. Blank lines part the tables."""
    shown = []
    for _, block in groupby(lines, bool):
        rows = list(block)
        gaps = [row.rfind("  ", 0, _SHOWN_WIDTH) for row in rows if len(row) > _SHOWN_WIDTH]
        width = min((gap for gap in gaps if gap > 0), default=_SHOWN_WIDTH)
        shown += [row[:width].rstrip() for row in rows]
    return shown


def run_demo(directory: Path | None, ledger: str | None = None) -> str:
    """Gives the ledger's location. An earlier demo, or anything else in the way, is left alone."""
    directory = directory or _unused_folder()
    if ledger and "://" not in ledger:
        ledger = str(Path(ledger).resolve())
    location = ledger or str(directory / "ledger.db")
    if Database.at(location).exists() or (directory / "data").exists():
        raise LedgerError(f"{directory} already holds a ledger or a demo. Name another folder, or remove that one.")
    print("This market is MADE UP. Its bonds, prices, ratings and scores are generated, and are no one's real data.")
    files = write_market(directory / "data")
    steps = _Walkthrough(ledger)
    with chdir(directory):
        _record_and_publish(steps, files)
        _correct_and_restate(steps, files)
        _explain_and_verify(steps, files)
        _under_controls(_Walkthrough("controlled.db"), files)
    steps.tell(f"Open {directory / 'report.html'} in a browser. Then try:")
    _suggest_commands(location, files)
    return location


def _unused_folder() -> Path:
    names = chain(["indexledger-demo"], (f"indexledger-demo-{number}" for number in count(2)))
    return next(folder for folder in map(Path, names) if not folder.exists())


def _record_and_publish(steps: _Walkthrough, files: Files) -> None:
    steps.tell("Record four months of inputs. Each command that writes is one commit.")
    steps.run("ingest " + " ".join(f"data/{file.name}" for file in files.inputs) + " --actor operations")
    steps.tell("Adopt rulebooks from all five families, close the days, and make them official.")
    for rulebook in _RULEBOOKS:
        steps.run(f"define {rulebook} --base-date {BASE_DATE} --actor operations", lines=0)
    steps.run("calc --actor operations", lines=0)
    steps.run("publish --actor operations", lines=0)
    steps.run("status uk-linkers-composite eurozone-broad global-government/gb g7-emu/usd-hedged esg-select-egbi")
    steps.run("keygen demo.key", lines=0)
    steps.run("checkpoint --key demo.key --output checkpoint.txt", lines=0)
    steps.tell("A rebalance keeps its working.")
    steps.run("rebalance esg-select-egbi --on 2025-01-31 --by country", lines=16)


def _correct_and_restate(steps: _Walkthrough, files: Files) -> None:
    day = files.mistake_day
    steps.tell(f"The price of {files.mistaken_bond} on {day} was 3 points too high. Correct it.")
    steps.run("correct data/correction.csv --reason 'Vendor resent the close' --actor operations")
    steps.tell("Nothing more can be published for those indices until someone decides.")
    steps.run("publish uk-linkers-composite --actor operations", expect=2)
    steps.run("restate --reason 'Wrong price' --actor operations --approved-by oversight", lines=0)
    steps.tell("Both series stay available: as first published, and as it is now official.")
    around = f"--from {day.replace(day=day.day - 1)} --to {day.replace(day=day.day + 3)}"
    for series in ("--first-published", "--published"):
        steps.run(f"levels uk-linkers-composite {around} {series}")


def _explain_and_verify(steps: _Walkthrough, files: Files) -> None:
    steps.tell("Derive the level, bond by bond.")
    steps.run(f"explain uk-linkers/5-15 --on {files.mistake_day}")
    steps.tell("Replay every publication from the events, and prove that the ledger has only grown.")
    steps.run("verify --checkpoint checkpoint.txt --public-key demo.key.pub")
    steps.run("report uk-linkers-composite --output report.html", lines=0)


def _under_controls(steps: _Walkthrough, files: Files) -> None:
    operator, approver = "--key operations.key", "--key oversight.key"
    steps.tell("Now the same gilts in a second ledger, controlled.db, which has a gate and two people.")
    wanted = [file for file in files.inputs if file.stem in ("bonds", "amounts", "prices", "inflation")]
    steps.run("ingest " + " ".join(f"data/{file.name}" for file in wanted) + " --actor operations", lines=0)
    for rulebook in ("uk-linkers", "uk-linkers-composite"):
        steps.run(f"define {rulebook} --base-date {BASE_DATE} --actor operations", lines=0)
    for person in ("operations", "oversight"):
        steps.run(f"keygen {person}.key --name {person}", lines=0)
    Path("controls.toml").write_text(_CONTROLS, encoding="utf-8")
    steps.run("controls controls.toml --reason 'Going live' --actor operations", lines=0)
    steps.run(f"calc {operator}", lines=0)
    steps.tell("This time the wrong price is stopped: only the days before it are published.")
    steps.run("check", expect=1)
    steps.run(f"publish uk-linkers-composite {operator}", expect=3)
    steps.run(f"correct data/correction.csv --reason 'Vendor resent the close' {operator}", lines=0)
    steps.run(f"publish {operator}", lines=0)
    steps.tell("Changing what is published takes two people. One proposes, and the other reads it and signs.")
    steps.run(f"correct data/revision.csv --reason 'Late quote' {operator}", lines=0)
    steps.run(f"restate --reason 'Late quote' {operator}", expect=4, lines=0)
    steps.run("proposals 10", lines=18)
    steps.run(f"approve 10 {approver}", lines=0)
    steps.run("verify", lines=9)


def _suggest_commands(location: str, files: Files) -> None:
    program = _program_as_typed()
    where = "URL" if "://" in location else location  # a URL may hold a password
    for line in (
        "serve",
        "log",
        f"history {files.mistaken_bond}",
        "constituents g7-emu/eur",
        "levels 'eurozone-broad/*' --from 2025-03-31",
    ):
        print(" ", command_line([program, *shlex.split(line), "--ledger", where]))
    sys.stdout.flush()


def _program_as_typed() -> str:
    """Its path, if it is installed in an environment that is not active."""
    installed = Path(sys.executable).with_name("indexledger.exe" if sys.platform == "win32" else "indexledger")
    if not installed.exists() or shutil.which("indexledger"):
        return "indexledger"
    try:
        return os.path.relpath(installed)
    except ValueError:  # it is on another drive
        return str(installed)

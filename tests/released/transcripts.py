"""A transcript is a list of commands, each with the CSV that it printed. Each release's are frozen, to compare with."""

import csv
import io
import json
import lzma
import shlex
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from uuid import UUID

from tests.support import cli

# These differ each time that a command is run: the clock, and a hash that covers the clock.
CLOCK_FIELDS = {"recorded_at", "previous_root"}


def commands_in(path):
    lines = path.read_text(encoding="utf-8").splitlines()
    return [line for line in lines if line and not line.startswith("#")]


def run(command):
    """Runs a command on `ledger.db`, and gives the CSV that it prints."""
    return cli(*shlex.split(command), "--format", "csv").stdout


def transcript(commands):
    return [(command, run(command)) for command in commands]


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def query(statement, *values):
    with closing(sqlite3.connect("ledger.db")) as database:
        return database.execute(statement, values).fetchall()


def events_after(last_event):
    """Each event's place and JSON header. The bytes of the table that may follow depend on Arrow's version."""
    statement = "SELECT topic, originator_id, originator_version, state FROM events WHERE id > ? ORDER BY id"
    events = []
    for topic, stream, version, state in query(statement, last_event):
        fields = json.loads(state.partition(b"\n")[0])
        header = {name: value for name, value in fields.items() if name not in CLOCK_FIELDS}
        events.append({"topic": topic, "stream": str(UUID(bytes=stream)), "version": version, "header": header})
    return events


def run_continuation(folder):
    """Takes `ledger.db` further with a folder's commands and inputs. Gives the transcript and the new events."""
    shutil.copytree(folder / "inputs", "inputs")
    [(last_event,)] = query("SELECT max(id) FROM events")
    answers = transcript(commands_in(folder / "commands.txt"))
    return answers, events_after(last_event)


def freeze_continuation(folder):
    answers, events = run_continuation(folder)
    freeze_json(answers, folder / "answers.json.xz")
    freeze_json(events, folder / "events.json.xz")


def freeze(data, path):
    path.write_bytes(lzma.compress(data, preset=7 | lzma.PRESET_EXTREME))


def freeze_json(value, path):
    freeze(json.dumps(value, ensure_ascii=False, indent=1).encode(), path)


def thaw(path, name):
    Path(name).write_bytes(lzma.decompress(path.read_bytes()))


def thaw_json(path):
    return json.loads(lzma.decompress(path.read_bytes()))

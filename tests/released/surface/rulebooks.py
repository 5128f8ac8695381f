"""The keys of a rulebook, and the built-in indices."""

import json
import tomllib
from pathlib import Path

from indexledger import Ledger
from tests.support import release_1, write

from . import sample
from .columns import works
from .comparison import path


def rulebook_keys(_sample):
    ledger = Ledger("ledger.db", actor="operations")
    with release_1():  # since the default of `calculation_version` is the ledger's own
        commit = ledger.define(write(Path("bare.toml"), sample.BARE_RULEBOOK), sample.BASE_DATE).commit
    held = _held_keys(ledger, "bare", commit)
    given = dict(dotted(tomllib.loads(sample.BARE_RULEBOOK)))
    for key, value in held.items():
        yield f"key {key}", {} if key in given else {"default": value}

    # A table that is left out may be off, rather than full of defaults.
    for key, value in _held_keys(ledger, "tried", _define_with(ledger, "").commit).items():
        if key not in held:
            yield f"key {key}", {"default": value}

    for key, lines in sample.SHAPING_KEYS.items():
        if works(_define_with, ledger, lines):
            yield f"key {key}", {}
    for key, (line, words) in sample.KEY_CHOICES.items():
        for word in words:
            if works(_define_with, ledger, line % word):
                yield f"choice {key} = {word}", {}


def _held_keys(ledger, name, commit):
    """The ledger holds the rules under a part and a version, though a TOML file has them at its top."""
    rulebook = json.loads(ledger.rulebooks(name, known_at=commit))
    (own_part,) = rulebook.pop("parts")
    (rules,) = own_part["versions"]
    return dict(dotted(rulebook | rules))


def _define_with(ledger, lines):
    file = write(Path("tried.toml"), f'name = "tried"\ncalendar = "TARGET"\ncurrency = "EUR"\n{lines}')
    return ledger.define(file, sample.BASE_DATE, replace=True)


def dotted(table, prefix=""):
    """Each key with its tables' names before it. A weighting step goes by its name."""
    for key, value in table.items():
        if value and isinstance(value, dict):
            yield from dotted(value, f"{prefix}{key}.")
        elif value and isinstance(value, list) and isinstance(value[0], dict):
            for item in value:
                step = f"{item['step']}." if "step" in item else ""
                yield from dotted(item, f"{prefix}{key}.{step}")
        else:
            yield prefix + key, value


def built_in_indices(_sample):
    ledger = Ledger("ledger.db", actor="operations")
    for name in ledger.rulebooks()["rulebook"]:
        ledger.define(name, sample.BASE_DATE)
        yield name, {}
    for row in ledger.indices().to_dict("records"):
        name = path(row["rulebook"], f"index {row['index']}")
        yield name, {"currency": row["currency"]}
        if row["alias"]:
            yield path(name, f"ticker {row['alias']}"), {}

"""What an amendment changed, key by key."""

import datetime as dt
import json
from collections.abc import Iterator, Mapping
from typing import Any

from indexledger.domain.rulebook.rulebook import Rulebook

Settings = dict[str, str]


def changed_settings(before: Rulebook, after: Rulebook, effective: dt.date) -> tuple[Settings, Settings]:
    """The keys that differ on the day that it takes effect, with their old values and with their new."""
    old, new = _settings(before, effective), _settings(after, effective)
    keys = [key for key in old | new if old.get(key) != new.get(key)]
    return {key: old.get(key, "none") for key in keys}, {key: new.get(key, "none") for key in keys}


def _settings(rulebook: Rulebook, date: dt.date) -> Settings:
    settings: Settings = {}
    for part in rulebook.parts:
        begun = [rules for rules in part.versions if rules.effective <= date] or part.versions
        stated = begun[-1].model_dump(mode="json", exclude={"effective"})
        settings.update(_flattened(stated, f"{part.name}: " if part.name else ""))
    return settings


def _flattened(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
    """A list of tables, such as the weighting steps, is numbered from 1."""
    for key, value in table.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            yield from _flattened({str(place): each for place, each in enumerate(value, 1)}, f"{prefix}{key}.")
        elif isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif isinstance(value, list) and value:
            yield prefix + key, "/".join(map(str, value))
        elif value not in (None, []):
            yield prefix + key, value if isinstance(value, str) else json.dumps(value)

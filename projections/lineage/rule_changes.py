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


def every_change(
    before: Rulebook | None, after: Rulebook, effective: dt.date
) -> Iterator[tuple[dt.date, str, str, str]]:
    """Each key that differs on that day or from a later version's, with the day, its old value and its new."""
    versions = [rules.effective for rulebook in (before, after) if rulebook for rules in rulebook.all_rules]
    last_shown: dict[str, tuple[str, str]] = {}
    for date in sorted({effective, *(each for each in versions if each > effective)}):
        old = _about(before) | _settings(before, date) if before else {}
        new = _about(after) | _settings(after, date)
        for key in new | old:
            values = old.get(key, "none"), new.get(key, "none")
            if values[0] != values[1] and values != last_shown.get(key):
                yield date, key, *values
            last_shown[key] = values


def _about(rulebook: Rulebook) -> Settings:
    return dict(_flattened(rulebook.model_dump(mode="json", exclude={"parts"}), ""))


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

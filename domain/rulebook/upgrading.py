"""Carries a built-in rulebook's changes between two calculation versions into a ledger's own copy of it."""

import datetime as dt
from typing import Any, NamedTuple

from .rulebook import Part, Rulebook
from .rules import Rules

_Table = dict[str, Any]


class Upgraded(NamedTuple):
    """`kept` has the keys that both have changed. They stay as the ledger has them."""

    rulebook: Rulebook
    kept: list[str]


def upgraded(own: Rulebook, old: Rulebook, new: Rulebook, version: int) -> Upgraded:
    """A key takes its new value only if it still has its old one, so that no amendment is undone."""
    kept: list[str] = []
    ours, then, now = (each.model_dump(exclude={"parts"}) for each in (own, old, new))
    about = _merged(ours, then, now, "", kept)
    names = [part.name for part in own.parts]
    parts = []
    for part in own.parts:
        versions = []
        for rules in part.versions:
            keys = rules.model_dump()
            if rules.calculation_version < version:
                then, now = (_in_force(each, part.name, rules.effective) for each in (old, new))
                keys = _merged(keys, then, now, "", kept) | {"calculation_version": version}
                keys["aggregates"] = [name for name in keys.get("aggregates", ()) if name in names]
            versions.append(Rules.model_validate(keys))
        parts.append(Part(name=part.name, versions=tuple(versions)))
    return Upgraded(Rulebook.model_validate(about | {"parts": parts}), list(dict.fromkeys(kept)))


def _in_force(rulebook: Rulebook, part: str, date: dt.date) -> _Table:
    """Nothing, for a part that is the ledger's own."""
    dated = [
        rules for each in rulebook.parts if each.name == part for rules in each.versions if rules.effective <= date
    ]
    return dated[-1].model_dump(exclude={"effective", "calculation_version"}) if dated else {}


def _merged(own: _Table, old: _Table, new: _Table, prefix: str, kept: list[str]) -> dict[str, Any]:
    merged = dict(own)
    for key, now in new.items():
        ours, then = own.get(key), old.get(key)
        if now in (then, ours):
            continue
        if ours == then:
            merged[key] = now
        elif isinstance(ours, dict) and isinstance(then, dict):
            merged[key] = _merged(ours, then, now, f"{prefix}{key}.", kept)
        else:
            kept.append(prefix + key)
    return merged

"""Between the controls and the TOML document that a user writes."""

import difflib
import math
from collections.abc import Callable, Collection, Iterator, Mapping
from itertools import combinations
from typing import Any, get_args

from indexledger.domain.errors import LedgerError

from .controls import ALWAYS_APPROVED, CHECKS_VERSION, DEFAULT_LIMITS, MAY_BE_APPROVED, Controls, Limit, Person, Role
from .keys import public_bytes

# From the name of a public key's file, or from the key's own text, to its text.
KeyReader = Callable[[str], str]
_RANGES = {
    "amount-jump": (1, 1e9),
    "amount-jump-peers": (1, 1e9),
    "price-unchanged-days": (0, 60),
    "announcement-due": (0, 20),
}
_KEYS = ("checks_version", "gate", "drafts", "needs_approval", "limits", "people")


def controls_from(document: Mapping[str, Any], source: str, read_key: KeyReader) -> Controls:
    """Every mistake is reported with its key."""
    reader = _Reader(read_key)
    controls = reader.controls(document)
    mistakes = reader.mistakes or list(_mistakes_among_people(controls))
    if mistakes:
        raise LedgerError("\n".join(f"{source}, key {key}: {message}" for key, message in mistakes))
    return controls


def document_of(controls: Controls) -> dict[str, Any]:
    """It reads back as the same controls."""

    def in_order(limits: Mapping[Any, Limit]) -> dict[str, Limit]:
        return {name: limits[name] for name in DEFAULT_LIMITS if name in limits}

    by_rulebook = {rulebook: in_order(limits) for rulebook, limits in sorted(controls.limits_by_rulebook.items())}
    people = {
        name: {"key": person.keys[0] if len(person.keys) == 1 else list(person.keys), "roles": list(person.roles)}
        for name, person in sorted(controls.people.items())
    }
    return {
        "checks_version": controls.checks_version,
        "gate": controls.gate,
        "drafts": list(controls.drafts),
        "needs_approval": list(controls.needs_approval),
        "limits": in_order(controls.limits) | by_rulebook,
        **({"people": people} if people else {}),
    }


def lone_keys(controls: Controls) -> list[str]:
    """The people with one key, whose loss would leave nobody able to change the controls."""
    return [
        name
        for name, person in controls.people.items()
        if len(person.keys) == 1 and not _has_four_eyes(controls, without=name)
    ]


class _Reader:
    def __init__(self, read_key: KeyReader) -> None:
        self._read_key = read_key
        self.mistakes: list[tuple[str, str]] = []

    def controls(self, document: Mapping[str, Any]) -> Controls:
        self._only(document, _KEYS, "")
        if document.get("checks_version", CHECKS_VERSION) != CHECKS_VERSION:
            self.mistakes.append(("checks_version", f"this release has version {CHECKS_VERSION}; leave the key out"))
        gate = document.get("gate", False)
        if not isinstance(gate, bool):
            self.mistakes.append(("gate", "write true or false"))
        limits = self._table(document.get("limits", {}), "limits")
        by_rulebook = {name: table for name, table in limits.items() if isinstance(table, dict)}
        commands = (*MAY_BE_APPROVED, *ALWAYS_APPROVED)
        drafts = self._words(document.get("drafts", []), "drafts")
        return Controls(
            gate=gate is True,
            drafts=tuple(sorted({self._rulebook(name, "drafts") for name in drafts})),
            needs_approval=self._words(document.get("needs_approval", []), "needs_approval", commands),
            limits=DEFAULT_LIMITS
            | self._limits({name: limits[name] for name in limits.keys() - by_rulebook}, "limits."),
            limits_by_rulebook={
                self._rulebook(name, f"limits.{name}"): self._limits(table, f"limits.{name}.")
                for name, table in by_rulebook.items()
            },
            people=dict(self._people(self._table(document.get("people", {}), "people"))),
        )

    def _rulebook(self, name: str, key: str) -> str:
        rulebook = name.strip().lower().removesuffix("/*")
        if not rulebook or "/" in rulebook or rulebook in DEFAULT_LIMITS:
            self.mistakes.append((key, f"{name!r} is not a rulebook; name a whole one, as `indices` lists them"))
        return rulebook or "?"

    def _limits(self, table: Mapping[str, Any], prefix: str) -> dict[Any, Limit]:
        limits: dict[str, Limit] = {}
        for name in self._only(table, DEFAULT_LIMITS, prefix):
            value = table[name]
            least, most = _RANGES.get(name, (0, 1e9))
            if value is False or value in ("off", math.inf):
                limits[name] = "off"
            elif type(value) in (int, float) and least <= value <= most:
                limits[name] = float(value)
            else:
                self.mistakes.append((prefix + name, f'write a number from {least} to {most:,.0f}, or "off"'))
        return limits

    def _people(self, people: Mapping[str, Any]) -> Iterator[tuple[str, Person]]:
        for name, given in people.items():
            prefix = f"people.{name}."
            if not name or name != " ".join(name.split()) or not name.isprintable():
                self.mistakes.append((f"people.{name!r}", "write a name of printable characters, with single spaces"))
                continue
            table = self._table(given, f"people.{name}")
            self._only(table, ("key", "roles"), prefix)
            if not table.get("key"):
                self.mistakes.append((prefix + "key", "is needed; name a public key's file, or a list of them"))
            if not table.get("roles"):
                self.mistakes.append((prefix + "roles", 'is needed; write ["operator"], ["approver"] or both'))
            roles: Any = self._words(table.get("roles", []), prefix + "roles", get_args(Role))
            keys = self._keys(self._words(table.get("key") or [], prefix + "key"), prefix + "key")
            yield name, Person(keys=tuple(sorted(keys)), roles=roles)

    def _keys(self, named: Collection[str], key: str) -> list[str]:
        texts = []
        for name in named:
            try:
                texts.append(self._read_key(name))
            except LedgerError as refusal:
                self.mistakes.append((key, str(refusal)))
        return list({public_bytes(text): text for text in texts}.values())

    def _table(self, given: Any, key: str) -> Mapping[str, Any]:
        if isinstance(given, dict):
            return given
        self.mistakes.append((key, f"write it as a table, under [{key}]"))
        return {}

    def _words(self, given: Any, key: str, allowed: Collection[str] | None = None) -> tuple[str, ...]:
        words = [given] if isinstance(given, str) else given
        if not isinstance(words, list) or not all(isinstance(word, str) for word in words):
            self.mistakes.append((key, "write a list of names, each in quotes"))
            return ()
        unknown = [word for word in words if allowed is not None and word not in allowed]
        self.mistakes += [(key, f"{word!r} is not one of {', '.join(allowed or ())}") for word in unknown]
        return tuple(sorted(set(words) - set(unknown)))

    def _only(self, table: Mapping[str, Any], known: Collection[str], prefix: str) -> list[str]:
        """The table's keys that are known. A misspelt one must not quietly leave a control off."""
        for name in sorted(table.keys() - set(known)):
            near = difflib.get_close_matches(name, known, n=1)
            mend = f"did you mean {near[0]}?" if near else f"there are {', '.join(known)}"
            self.mistakes.append((prefix + name, f"no such key; {mend}"))
        return [name for name in known if name in table]


def _mistakes_among_people(controls: Controls) -> Iterator[tuple[str, str]]:
    if controls.needs_approval and not controls.people:
        yield "needs_approval", "nobody could approve; name the people, or leave the key out"
    for (name, person), (other_name, other) in combinations(controls.people.items(), 2):
        if name.casefold() == other_name.casefold():
            yield f"people.{other_name}", f"this would be read as {name}; give each person a name of their own"
        elif set(map(public_bytes, person.keys)) & set(map(public_bytes, other.keys)):
            yield f"people.{other_name}.key", f"this is also the key of {name}; one key is one person"
    if controls.people and not _has_four_eyes(controls):
        yield "people", "nobody could change these controls; name an operator, and another person as an approver"


def _has_four_eyes(controls: Controls, without: str | None = None) -> bool:
    pairs = (
        {operator, approver}
        for operator in controls.with_role("operator")
        for approver in controls.with_role("approver")
    )
    return any(len(pair) == 2 and without not in pair for pair in pairs)

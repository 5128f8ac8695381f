"""From a TOML document to a rulebook, with `extends`, `parts` and `versions` written out."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from pydantic import ValidationError

from indexledger.domain.errors import LedgerError
from indexledger.domain.facts.schema import AboveZero, Date, Frozen

from .rulebook import Part, Rulebook
from .rules import Rules
from .validation import Mistake, mistakes_in_rulebook, mistakes_in_rules

# Each mistake, and the table in which it was first met.
_Mistakes = dict[Mistake, str]


class Published(Frozen):
    """What `define` takes when it is given no base date. It is no part of the rules, and is not inherited."""

    base_date: Date
    base_level: AboveZero | None = None
    launch_date: Date | None = None


def resolve(document: Mapping[str, Any], source: str, built_in: Callable[[str], Mapping[str, Any]]) -> Rulebook:
    """Every mistake is reported with its key."""
    shared = _extended(document, source, built_in)
    published_in(shared, source)
    shared.pop("published", None)
    about = {key: shared.pop(key) for key in Rulebook.model_fields if key in shared and key != "parts"}
    parts = shared.pop("parts", {})
    if not isinstance(parts, dict) or not all(isinstance(part, dict) for part in parts.values()):
        raise LedgerError(f"{source}, key parts: write each part as a table, such as [parts.gb]")
    versions = shared.pop("versions", [])
    if not isinstance(versions, list) or not all(isinstance(each, dict) and "effective" in each for each in versions):
        raise LedgerError(f"{source}, key versions: write each as [[versions]], with an effective date")
    versions = sorted(versions, key=lambda version: str(version["effective"]))

    mistakes: _Mistakes = {}
    resolved = [_part(name, _merged(shared, own), versions, mistakes) for name, own in {"": {}, **parts}.items()]
    try:
        rulebook = Rulebook.model_validate(about | {"parts": resolved})
    except ValidationError as error:
        mistakes |= dict.fromkeys(_mistakes(error), "")
    if not mistakes:
        mistakes = dict.fromkeys(mistakes_in_rulebook(rulebook), "")
    if mistakes:
        lines = (f"{source}, key {table}{key}: {message}" for (key, message), table in mistakes.items())
        raise LedgerError("\n".join(lines))
    return rulebook


def published_in(document: Mapping[str, Any], source: str) -> Published | None:
    if "published" not in document:
        return None
    try:
        return Published.model_validate(document["published"])
    except ValidationError as error:
        lines = (f"{source}, key {f'published.{key}'.rstrip('.')}: {message}" for key, message in _mistakes(error))
        raise LedgerError("\n".join(lines)) from None


def _part(name: str, keys: dict[str, Any], versions: list[dict[str, Any]], mistakes: _Mistakes) -> Part:
    """A part's rules from the start and from each version's date. What is wrong with them goes into `mistakes`."""
    dated = []
    for version in [dict[str, Any](), *versions]:
        keys = _merged(keys, version)
        try:
            rules = Rules.model_validate(keys)
        except ValidationError as error:
            found = list(_mistakes(error))
        else:
            found = list(mistakes_in_rules(rules))
            dated.append(rules)
        table = (f"parts.{name}." if name else "") + ("versions." if version else "")
        for mistake in found:
            mistakes.setdefault(mistake, table)
    return Part(name=name, versions=tuple(dated))


def _extended(document: Mapping[str, Any], source: str, built_in: Callable[[str], Mapping[str, Any]]) -> dict[str, Any]:
    own = dict(document)
    base, without = own.pop("extends", None), own.pop("without", [])
    if base is None:
        return own
    try:
        inherited = _extended(built_in(str(base)), source, built_in)
    except LedgerError as error:
        raise LedgerError(f"{source}, key extends: {error}") from None
    if not isinstance(without, list) or not all(isinstance(key, str) and key in inherited for key in without):
        raise LedgerError(f"{source}, key without: list keys of {base}, out of {', '.join(inherited)}")
    dropped = {"name", "title", "aliases", "published", *without}
    return _merged({key: value for key, value in inherited.items() if key not in dropped}, own)


def _merged(base: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Tables merge key by key; anything else is replaced."""
    merged = dict(base)
    for key, value in overrides.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _merged(base[key], value) if both_tables else value
    return merged


def _mistakes(error: ValidationError) -> Iterator[Mistake]:
    for item in error.errors():
        key = "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in item["loc"]).lstrip(".")
        message = {"extra_forbidden": "no such key; check its spelling and its table", "missing": "is needed"}
        yield key, message.get(item["type"], item["msg"].removeprefix("Value error, "))

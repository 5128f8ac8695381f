"""A rulebook as the ledger stores it: every default written out, for each part and dated version."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import Field, ValidationError

from indexledger.domain.errors import LedgerError
from indexledger.domain.facts.facts import Frozen, Text

from .rules import HEADLINE, Name, Rules, Size, Slice


class Policy(Frozen):
    """When `impact` recommends a restatement rather than a waiver."""

    threshold_bp: Size = 1.0
    window_days: Annotated[int, Field(ge=0)] = 30


class Part(Frozen):
    """A portfolio with its own calendar and decisions. The rulebook's own part has no name."""

    name: str
    versions: tuple[Rules, ...]


class Rulebook(Frozen):
    name: Name
    title: str = ""
    rulings: tuple[Text, ...] = ()
    aliases: dict[Text, str] = Field(default_factory=dict)
    policy: Policy = Field(default_factory=Policy)
    parts: tuple[Part, ...]

    @property
    def all_rules(self) -> list[Rules]:
        return [rules for part in self.parts for rules in part.versions]

    @property
    def builds_on(self) -> list[str]:
        return list(dict.fromkeys(name for rules in self.all_rules for name in rules.builds_on))

    @property
    def components(self) -> list[str]:
        return list(dict.fromkeys(each.index for rules in self.all_rules for each in rules.components))

    @property
    def index_ids(self) -> list[str]:
        pairs = ((part, rules) for part in self.parts for rules in part.versions)
        return list(dict.fromkeys(i.id for part, rules in pairs for i in indices_of(self.name, part.name, rules)))

    def with_default_version(self, version_for: Callable[[str], int]) -> Self:
        """Rules that name no `calculation_version` take the one that is given for their part."""

        def completed(rules: Rules, part: str) -> Rules:
            if "calculation_version" in rules.model_fields_set:
                return rules
            return rules.model_copy(update={"calculation_version": version_for(part)})

        parts = tuple(
            Part(name=part.name, versions=tuple(completed(rules, part.name) for rules in part.versions))
            for part in self.parts
        )
        return self.model_copy(update={"parts": parts})


@dataclass(frozen=True)
class Index:
    """One series: a slice of a portfolio, in one currency's terms."""

    id: str
    slice: str
    currency: str
    parent: str | None = None
    band: str | None = None
    group: Slice | None = None
    local_terms: bool = False
    hedged: bool = False


def indices_of(rulebook: str, part: str, rules: Rules) -> list[Index]:
    """A part's indices, each after its parent."""
    root = f"{rulebook}/{part}" if part else rulebook

    def family(name: str, index: str, parent: str | None, group: Slice | None) -> Iterator[Index]:
        local = rules.returns.local_terms
        yield Index(index, name, rules.currency, parent, None, group, local)
        for band in rules.bands if group is None or group.banded else ():
            label = f"{name}/{band}" if group else band
            yield Index(f"{index}/{band}", label, rules.currency, index, band, group, local)

    indices = list(family(HEADLINE, root, None, None))
    for group in rules.slices:
        indices += family(group.name, f"{rulebook}/{group.name}", root, group)
    for currency in rules.returns.currencies:
        indices.append(Index(f"{root}/{currency.lower()}", HEADLINE, currency))
        if rules.returns.hedged:
            indices.append(Index(f"{root}/{currency.lower()}-hedged", HEADLINE, currency, hedged=True))
    return indices


def resolve(document: Mapping[str, Any], source: str, built_in: Callable[[str], Mapping[str, Any]]) -> Rulebook:
    """Expand a TOML document's `extends`, `parts` and `versions`. Every mistake is reported with its key."""
    rest = _extended(document, source, built_in)
    about = {key: rest.pop(key) for key in Rulebook.model_fields if key in rest and key != "parts"}
    parts, versions = rest.pop("parts", {}), rest.pop("versions", [])
    if not isinstance(parts, dict) or not all(isinstance(part, dict) for part in parts.values()):
        raise LedgerError(f"{source}, key parts: write each part as a table, such as [parts.gb]")
    if not isinstance(versions, list) or not all(isinstance(v, dict) and "effective" in v for v in versions):
        raise LedgerError(f"{source}, key versions: write each as [[versions]], with an effective date")

    mistakes: dict[tuple[str, str], str] = {}
    resolved = []
    for name, overrides in {"": {}, **parts}.items():
        dated, current = [], _merged(rest, overrides)
        for version in [dict[str, Any](), *sorted(versions, key=lambda each: str(each["effective"]))]:
            current = _merged(current, version)
            try:
                dated.append(Rules.model_validate(current))
            except ValidationError as error:
                where = (f"parts.{name}." if name else "") + ("versions." if version else "")
                for key, message in _mistakes(error):
                    mistakes.setdefault((key, message), where)
        resolved.append(Part(name=name, versions=tuple(dated)))
    try:
        rulebook = Rulebook.model_validate(about | {"parts": resolved})
    except ValidationError as error:
        mistakes |= dict.fromkeys(_mistakes(error), "")
    else:
        mistakes |= dict.fromkeys(() if mistakes else _clashes(rulebook), "")
    if mistakes:
        lines = (f"{source}, key {where}{key}: {message}" for (key, message), where in mistakes.items())
        raise LedgerError("\n".join(lines))
    return rulebook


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
    dropped = {"name", "title", "aliases", *without}
    return _merged({key: value for key, value in inherited.items() if key not in dropped}, own)


def _merged(base: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Tables merge key by key; anything else is replaced."""
    merged = dict(base)
    for key, value in overrides.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _merged(base[key], value) if both_tables else value
    return merged


def _mistakes(error: ValidationError) -> Iterator[tuple[str, str]]:
    for item in error.errors():
        steps = [*item["loc"], *([item["ctx"]["column"]] if item["type"] == "rule" else [])]
        key = "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in steps).lstrip(".")
        message = {"extra_forbidden": "no such key; check its spelling and its table", "missing": "is needed"}
        yield key, message.get(item["type"], item["msg"].removeprefix("Value error, "))


def _clashes(rulebook: Rulebook) -> Iterator[tuple[str, str]]:
    latest = [i.id for part in rulebook.parts for i in indices_of(rulebook.name, part.name, part.versions[-1])]
    yield from (("slices", f"two indices are named {index}") for index, n in Counter(latest).items() if n > 1)
    if any(each.name == HEADLINE for rules in rulebook.all_rules for each in rules.slices):
        yield "slices", f"the name {HEADLINE!r} is kept for the whole portfolio"
    for alias, target in rulebook.aliases.items():
        if f"{rulebook.name}/{target}".rstrip("/") not in rulebook.index_ids:
            yield f"aliases.{alias}", f"the rulebook has no slice {target!r}"
    for part in rulebook.parts:
        if change := fixed_part_changed(part.versions[0], *part.versions):
            yield "versions", f"{change} cannot change from one version to the next"
    if rulebook.name in rulebook.builds_on or set(rulebook.components) & set(rulebook.index_ids):
        yield "name", "a rulebook cannot be built on itself"


def fixed_part_changed(first: Rules, *later: Rules) -> str | None:
    """Which of the things that an index keeps for life differs, if any."""
    fixed: dict[str, Callable[[Rules], object]] = {
        "calendar": lambda rules: rules.calendar,
        "currency": lambda rules: rules.currency,
        "rebalance.frequency": lambda rules: rules.daily,
        "being a composite": lambda rules: bool(rules.components),
    }
    return next((key for key, of in fixed.items() if any(of(rules) != of(first) for rules in later)), None)

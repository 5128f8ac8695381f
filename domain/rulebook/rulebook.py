"""A rulebook as the ledger stores it: every default written out, for each part and dated version."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Self

from pydantic import Field

from indexledger.domain.facts.schema import Frozen, Text, bounded

from .rules import HEADLINE, Name, Rules, Size, Slice


class Policy(Frozen):
    """When `impact` recommends a restatement rather than a waiver."""

    threshold_bp: Size = 1.0
    window_days: Annotated[int, bounded(ge=0)] = 30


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
        ids: list[str] = []
        for part in self.parts:
            for rules in part.versions:
                ids += [index.id for index in indices_of(self.name, part.name, rules)]
        return list(dict.fromkeys(ids))

    @property
    def indices_by_alias(self) -> dict[str, str]:
        """The aliases are in lower case."""
        return {alias.lower(): f"{self.name}/{target}".rstrip("/") for alias, target in self.aliases.items()}

    def with_default_version(self, version_for: Callable[[str], int]) -> Self:
        """Rules that name no `calculation_version` take the one that is given for their part."""

        def completed(rules: Rules, part: str) -> Rules:
            if "calculation_version" in rules.model_fields_set:
                return rules
            return rules.model_copy(update={"calculation_version": version_for(part)})

        return self._with_rules(completed)

    def with_components_renamed(self, names: Mapping[str, str]) -> Self:
        def renamed(rules: Rules, part: str) -> Rules:
            components = (
                each.model_copy(update={"index": names.get(each.index, each.index)}) for each in rules.components
            )
            return rules.model_copy(update={"components": tuple(components)})

        return self._with_rules(renamed)

    def _with_rules(self, changed: Callable[[Rules, str], Rules]) -> Self:
        """`changed` is given each version of the rules, with the name of its part."""
        parts = []
        for part in self.parts:
            versions = tuple(changed(rules, part.name) for rules in part.versions)
            parts.append(Part(name=part.name, versions=versions))
        return self.model_copy(update={"parts": tuple(parts)})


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
        """An index, and then its bands."""
        local = rules.returns.local_terms
        yield Index(index, name, rules.currency, parent=parent, group=group, local_terms=local)
        for band in rules.bands if group is None else group.bands or (rules.bands if group.banded else ()):
            label = f"{name}/{band}" if group else band
            yield Index(
                f"{index}/{band}", label, rules.currency, parent=index, band=band, group=group, local_terms=local
            )

    indices = list(family(HEADLINE, root, parent=None, group=None))
    for group in rules.slices:
        indices += family(group.name, f"{rulebook}/{group.name}", parent=root, group=group)
    for currency in rules.returns.currencies:
        indices.append(Index(f"{root}/{currency.lower()}", HEADLINE, currency))
        if rules.returns.hedged:
            indices.append(Index(f"{root}/{currency.lower()}-hedged", HEADLINE, currency, hedged=True))
    return indices


def slices_of(rulebook: str, part: str, rules: Rules) -> list[str]:
    return list(dict.fromkeys(index.slice for index in indices_of(rulebook, part, rules)))


def fixed_part_changed(first: Rules, *later: Rules) -> str | None:
    """Which of the things that an index keeps for life differs, if any."""
    fixed: dict[str, Callable[[Rules], object]] = {
        "calendar": lambda rules: rules.calendar,
        "currency": lambda rules: rules.currency,
        "rebalance.frequency": lambda rules: rules.daily,
        "being a composite": lambda rules: bool(rules.components),
    }
    for key, value_in in fixed.items():
        if any(value_in(rules) != value_in(first) for rules in later):
            return key
    return None

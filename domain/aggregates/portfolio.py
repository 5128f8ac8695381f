"""One part of an adopted rulebook: its rules through time, its indices, and what is decided and closed."""

import copy
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from typing import Self

from indexledger.domain.calculation.methodology import METHODOLOGIES
from indexledger.domain.events.events import RebalanceDecided, RulebookAdopted
from indexledger.domain.numerics.dates import MAX_DAY, day_of
from indexledger.domain.rulebook.rulebook import Index, indices_of
from indexledger.domain.rulebook.rules import Rules
from indexledger.domain.rulebook.verification import with_earlier_checks

DEFAULT_BASE_LEVEL = 100.0


class Portfolio:
    def __init__(self, adoption: RulebookAdopted, part: str) -> None:
        self.adoption = adoption
        self.rulebook = adoption.rulebook
        self.part = part
        self.id = f"{self.rulebook}/{part}" if part else self.rulebook
        self.indices: dict[str, Index] = {}
        self.closed: dict[str, int] = {}
        self.decisions: dict[int, RebalanceDecided] = {}
        # Those of the decisions that were supplied. They keep their place in the schedule until they are withdrawn.
        self.supplied_dues: frozenset[int] = frozenset()
        self.last_day = MAX_DAY
        self._versions: list[tuple[int, Rules]] = []
        self._aliases: list[tuple[int, Mapping[str, str]]] = []

    def follow(self, versions: Sequence[Rules], aliases: Mapping[str, str], effective: int) -> None:
        """From `effective` on, follow these dated versions."""
        self._aliases = [*(each for each in self._aliases if each[0] < effective), (effective, aliases)]
        dated = {max(day_of(rules.effective), effective): rules for rules in versions}
        self._versions = [(day, rules) for day, rules in self._versions if day < effective]
        for day, rules in dated.items():
            self._versions.append((day, rules))
            if any(_verifies_by_day(each) for _, each in self._versions):
                self._versions[-1] = day, with_earlier_checks(self._versions)
            self.indices |= {index.id: index for index in indices_of(self.rulebook, self.part, rules)}

    def id_of(self, name: str, day: int) -> str:
        """The name itself, unless it was one of the rulebook's aliases on that day."""
        aliases = next((each for effective, each in reversed(self._aliases) if effective <= day), {})
        return aliases.get(name, name)

    def take_decision(self, decision: RebalanceDecided) -> None:
        due = day_of(decision.due)
        self.decisions[due] = decision
        # Only if it changes, since a new set makes the schedule be built again.
        if bool(decision.working.supplied) != (due in self.supplied_dues):
            self.supplied_dues ^= {due}

    def drop_decision(self, due: int) -> None:
        del self.decisions[due]
        self.supplied_dues -= {due}

    def retire(self, on: int) -> None:
        self.last_day = on
        self.closed = {index: min(day, on) for index, day in self.closed.items()}

    def trial_copy(self) -> Self:
        """A copy on which days can be closed and rebalances decided without recording anything."""
        trial = copy.copy(self)
        trial.closed = dict(self.closed)
        trial.decisions = dict(self.decisions)
        return trial

    @property
    def first_rules(self) -> Rules:
        return self._versions[0][1]

    @property
    def all_rules(self) -> list[Rules]:
        return [rules for _, rules in self._versions]

    @property
    def is_composite(self) -> bool:
        return bool(self.first_rules.components)

    @property
    def records_decisions(self) -> bool:
        """Whether its holdings are recorded decisions, rather than derived from the facts."""
        return not (self.first_rules.daily or self.is_composite)

    @property
    def closed_through(self) -> int | None:
        return max(self.closed.values(), default=None)

    @property
    def history(self) -> dict[str, str]:
        """By index, for each that is taken over: the series of outside levels that is its past."""
        return {index: series for index, series in self.adoption.history.items() if index in self.indices}

    def rules_on(self, day: int) -> Rules:
        begun = bisect_right(self._versions, day, key=lambda version: version[0])
        _, rules = self._versions[begun - 1]
        return rules

    def rules_through(self, day: int) -> list[Rules]:
        """All that have applied by a day."""
        return [self.first_rules, *(rules for begins, rules in self._versions[1:] if begins <= day)]

    def index_on(self, index: str, day: int) -> Index:
        """As that day's rules have it, or else as the latest do."""
        then = indices_of(self.rulebook, self.part, self.rules_on(day))
        return next((each for each in then if each.id == index), self.indices[index])

    def first_day_of(self, test: Callable[[Rules], bool]) -> int:
        """That of the first rules that pass a test, or `MAX_DAY`."""
        return next((day for day, rules in self._versions if test(rules)), MAX_DAY)

    def rule_changes(self, after: int, through: int) -> list[int]:
        return [day for day, _ in self._versions if after < day <= through]

    def base_level(self, index: str) -> float | None:
        """As the user gave it, for the index or for the whole rulebook."""
        levels = self.adoption.base_levels
        level = levels.get(index, levels.get(""))
        return None if level is None else float(level)


def _verifies_by_day(rules: Rules) -> bool:
    """A version that this release lacks is refused only when something is calculated under it."""
    methodology = METHODOLOGIES.get(rules.calculation_version)
    return methodology is not None and methodology.verifies_by_day

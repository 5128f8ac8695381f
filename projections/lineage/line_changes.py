"""How two decisions of one rebalance differ, bond by bond, and which kinds of read could account for that."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from indexledger.domain.events.events import RebalanceDecided
from indexledger.domain.selection.constituents import ConstituentList

from .reads import Role


class Line(NamedTuple):
    id: str
    slices: str
    amount: float
    factor: float
    green: bool
    score: float
    rule: str
    rating: str


@dataclass(frozen=True)
class LineChange:
    """A bond's lines that are only in the old decision, and only in the new. A slice that holds over has its own."""

    old: list[Line] = field(default_factory=list)
    new: list[Line] = field(default_factory=list)

    @property
    def rules(self) -> set[str]:
        return {line.rule for line in (*self.old, *self.new)}

    @property
    def is_of_selection(self) -> bool:
        """Rather than of weighting alone."""
        return self._differs("rule", "slices", "amount")

    def alters(self, slice_name: str, *, its_members: bool) -> bool:
        """Whether a slice holds the bond otherwise, or with `its_members` whether it has come or gone."""
        was, now = _holding(self.old, slice_name), _holding(self.new, slice_name)
        return bool(was) != bool(now) if its_members else was != now

    def may_follow_from(self, role: Role, rated_slices: Collection[str]) -> bool:
        if not self.old or not self.new:
            return role in ("terms", "override")
        match role:
            case "amount" | "central-bank holding" | "principal":
                return self._differs("amount")
            case "green":
                return self._differs("green")
            case "terms":
                return self._differs("rule", "slices", "green")
            case "rating":
                moved = self._turns_on("rating") if self._differs("rule") else self._moves_among(rated_slices)
                return moved and self._differs("rating")
            case "market rating":
                return self._turns_on("market-rating")
            case "market size":
                return self._turns_on("market-size")
            case "entry price":
                return any(map(self._turns_on, ("no-price", "quotes", "first-quotes")))
            case _:
                return self._differs("rule")

    def _moves_among(self, slices: Collection[str]) -> bool:
        was, now = ({name for line in lines for name in line.slices.split(";")} for lines in (self.old, self.new))
        return not (was ^ now).isdisjoint(slices)

    def _turns_on(self, rule: str) -> bool:
        return rule in self.rules and self._differs("rule")

    def _differs(self, *columns: str) -> bool:
        was, now = ([[getattr(line, name) for name in columns] for line in lines] for lines in (self.old, self.new))
        return was != now


def line_changes(old: RebalanceDecided, new: RebalanceDecided) -> dict[str, LineChange]:
    """In order of id."""
    was, now = _lines(old), _lines(new)
    changes: dict[str, LineChange] = {}
    for cells in sorted(was ^ now):
        line = Line._make(cells)
        change = changes.setdefault(line.id, LineChange())
        (change.old if cells in was else change.new).append(line)
    return changes


def _lines(decision: RebalanceDecided) -> set[tuple[object, ...]]:
    table = ConstituentList.decoded(decision.payload)
    columns = vars(table) | {"score": np.nan_to_num(table.score)}
    return set(zip(*(columns[name].tolist() for name in Line._fields), strict=True))


def _holding(lines: list[Line], slice_name: str) -> list[tuple[float, float, bool, float]]:
    return [
        (line.amount, line.factor, line.green, line.score) for line in lines if slice_name in line.slices.split(";")
    ]

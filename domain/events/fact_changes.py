"""The events that record one kind of fact, as columns."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from indexledger.domain.facts.facts import Fact
from indexledger.domain.facts.tables import Coded, FactTable, group_numbers
from indexledger.domain.numerics.kernels import Ints

from .events import FactRecorded

F = TypeVar("F", bound=Fact)


@dataclass(frozen=True)
class FactChanges(Generic[F]):
    """A row for each `FactRecorded`, in the order recorded. `event` is its number."""

    facts: FactTable[F]
    event: Ints
    change: Coded
    file: Ints
    row: Ints
    column: Coded

    @classmethod
    def of(cls, kind: type[F], numbered: Iterable[tuple[int, FactRecorded]]) -> "FactChanges[F]":
        pairs = list(numbered)
        return cls(
            facts=FactTable.of(kind, (each.fact for _, each in pairs if isinstance(each.fact, kind))),
            event=np.array([number for number, _ in pairs], np.int64),
            change=Coded.of([each.change for _, each in pairs]),
            file=np.array([each.file for _, each in pairs], np.int64),
            row=np.array([each.row for _, each in pairs], np.int64),
            column=Coded.of([each.column for _, each in pairs]),
        )

    def __len__(self) -> int:
        return len(self.event)

    def followed_by(self, later: "FactChanges[F]") -> "FactChanges[F]":
        if not self or not later:
            return self or later
        return FactChanges(
            facts=self.facts.followed_by(later.facts),
            event=np.append(self.event, later.event),
            change=Coded.join(self.change, later.change),
            file=np.append(self.file, later.file),
            row=np.append(self.row, later.row),
            column=Coded.join(self.column, later.column),
        )

    def take(self, rows: Ints) -> "FactChanges[F]":
        return FactChanges(
            facts=self.facts.take(rows),
            event=self.event[rows],
            change=self.change.take(rows),
            file=self.file[rows],
            row=self.row[rows],
            column=self.column.take(rows),
        )

    def through(self, event: int) -> "FactChanges[F]":
        rows = np.flatnonzero(self.event <= event)
        return self if len(rows) == len(self) else self.take(rows)

    def in_force(self) -> "FactChanges[F]":
        """The last event about each fact, unless it retracts it. It is for a kind whose key is just its `KEY`."""
        keys = group_numbers([self.facts[name].numbers() for name in self.facts.kind.KEY])
        _, from_the_end = np.unique(keys[::-1], return_index=True)
        last = np.sort(len(self) - 1 - from_the_end)
        standing = last[self.change.map(lambda change: change != "retracted", bool)[last]]
        return self if len(standing) == len(self) else self.take(standing)

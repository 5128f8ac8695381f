"""A table whose meaning is known: text under our own column names, and its rows' faults."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

from . import limits
from .grid import Column, Grid, Mask, Positions, Unreadable
from .kinds import Kind

BLANK_BUT_NEEDED = "is blank, but a value is needed"


class Fault(NamedTuple):
    """`label` is the file's name for the column, or None for a fault of the whole row."""

    label: str | None
    message: str


@dataclass
class Sheet:
    """`positions` gives each row's place in the grid. Everything else counts rows from 0 in the sheet.

    A fault belongs to one row, which can be set aside. A doubt, such as the order of day and month,
    hangs over the whole sheet. `also_read` names the headings that were used without becoming a column.
    """

    MOST_FAULTS: ClassVar[int] = limits.BAD_ROWS + 1

    grid: Grid
    kind: Kind
    header: int
    positions: Positions
    columns: dict[str, Column]
    publisher: str = ""
    also_read: Sequence[str] = ()
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    faults: dict[int, list[Fault]] = field(default_factory=dict)
    doubts: list[Unreadable] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.positions)

    def row(self, index: int) -> int:
        return int(self.grid.rows[self.positions[index]])

    def label(self, name: str | None) -> str | None:
        if name in self.columns:
            return self.columns[name].label
        return name or None

    def fault(self, indices: Iterable[int], name: str | None, message: str) -> None:
        """Only a cell's first fault is kept, since the others follow from it."""
        label = self.label(name)
        for index in indices:
            if len(self.faults) >= self.MOST_FAULTS and index not in self.faults:
                return
            found = self.faults.setdefault(int(index), [])
            if not any(earlier.label in (label, None) for earlier in found):
                found.append(Fault(label, message))

    def doubt(self, index: int, name: str, message: str) -> None:
        self.doubts.append(Unreadable(message, self.row(index), self.label(name)))

    def warn(self, indices: Positions, name: str | None, message: str) -> None:
        if len(indices):
            column = f", column {self.label(name)}" if name else ""
            others = f" and {len(indices) - 1:,} more" if len(indices) > 1 else ""
            self.warnings.append(f"row {self.row(indices[0])}{others}{column}: {message}")

    def sound(self) -> Mask:
        """The rows with no fault so far."""
        sound = np.ones(len(self), dtype=np.bool_)
        sound[list(self.faults)] = False
        return sound

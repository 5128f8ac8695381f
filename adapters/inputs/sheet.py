"""A table whose meaning is known: text under our own column names, and its rows' faults."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from . import limits
from .grid import Column, Grid, Mask, Positions, Unreadable
from .kinds import Kind

BLANK_BUT_NEEDED = "is blank, but a value is needed"


class Fault(NamedTuple):
    """`label` is the file's name for the column, or None for a fault of the whole row."""

    label: str | None
    message: str


class Across(NamedTuple):
    """Row i is from the column `labels[codes[i]]`, which gives it `names`: its heading's value and its cell's."""

    labels: list[str]
    codes: Positions
    names: tuple[str, ...]


@dataclass
class Sheet:
    """`positions` gives each row's place in the grid. Everything else counts rows from 0 in the sheet.

    A fault belongs to one row, which can be set aside. A doubt, such as the order of day and month,
    hangs over the whole sheet. `also_read` names the headings that were used without becoming a column.

    A wide table has a row here for each of its cells, and `across` then gives each one's column.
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
    across: Across | None = None
    # For each of our columns that the header gave, its place in the grid.
    indices: dict[str, int] = field(default_factory=dict)
    # Each flag that had something to work on here, and what it named.
    flags_used: set[tuple[str, str]] = field(default_factory=set)
    # Our columns that hold countries' names here, as a sovereign's rating has for its issuer.
    named_by_country: Sequence[str] = ()

    def __len__(self) -> int:
        return len(self.positions)

    def row(self, index: int) -> int:
        return int(self.grid.rows[self.positions[index]])

    def take(self, indices: Positions) -> Self:
        """These rows, in this order and as often as they are named, with their faults."""
        faulty = np.flatnonzero(np.isin(indices, list(self.faults)))[: self.MOST_FAULTS].tolist()
        return replace(
            self,
            positions=self.positions[indices],
            columns={name: column.at(indices) for name, column in self.columns.items()},
            faults={index: list(self.faults[int(indices[index])]) for index in faulty},
            across=self.across and self.across._replace(codes=self.across.codes[indices]),
        )

    def column_of(self, index: int) -> str | None:
        return self.across.labels[self.across.codes[index]] if self.across else None

    def label(self, name: str | None, index: int | None = None) -> str | None:
        if self.across and name in self.across.names and index is not None:
            return self.column_of(index)
        if name in self.columns:
            return self.columns[name].label
        return name or None

    def fault(self, indices: Iterable[int], name: str | None, message: str) -> None:
        """Only a cell's first fault is kept, since the others follow from it."""
        for index in indices:
            label = self.label(name, index)
            if len(self.faults) >= self.MOST_FAULTS and index not in self.faults:
                return
            found = self.faults.setdefault(int(index), [])
            if not any(earlier.label in (label, None) for earlier in found):
                found.append(Fault(label, message))

    def doubt(self, index: int, name: str, message: str) -> None:
        self.doubts.append(Unreadable(message, self.row(index), self.label(name, index)))

    def warn(self, indices: Positions, name: str | None, message: str) -> None:
        if len(indices):
            column = f", column {self.label(name, indices[0])}" if name else ""
            others = f" and {len(indices) - 1:,} more" if len(indices) > 1 else ""
            self.warnings.append(f"row {self.row(indices[0])}{others}{column}: {message}")

    def sound(self) -> Mask:
        """The rows with no fault so far."""
        sound = np.ones(len(self), dtype=np.bool_)
        sound[list(self.faults)] = False
        return sound

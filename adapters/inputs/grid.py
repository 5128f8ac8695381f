"""A table of any format as columns of text, before anything is known of its meaning."""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from indexledger.domain.errors import Problem

from . import limits

Mask = NDArray[np.bool_]
Positions = NDArray[np.int64]


class Unreadable(Exception):
    """A fault of a whole file or sheet, which no skipping of rows can mend."""

    def __init__(self, message: str, row: int | None = None, column: str | None = None) -> None:
        super().__init__(message)
        self.row = row
        self.column = column

    def problem(self, file: str) -> Problem:
        return Problem(file, self.row or None, self.column, str(self))


def mask(flags: pa.Array | pa.ChunkedArray) -> Mask:
    return np.asarray(flags.fill_null(False).to_numpy(zero_copy_only=False), dtype=np.bool_)


def text_of(value: object) -> str | None:
    """A typed cell in the spelling that our own CSV files use."""
    if value is None or isinstance(value, str):
        return value or None
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, dt.date | dt.time):
        return value.isoformat()
    if isinstance(value, list | tuple | set | frozenset | np.ndarray):
        return ";".join(map(str, value)) or None
    return str(value)


@dataclass(frozen=True)
class Column:
    """Cells as text, null where empty.

    `stored` marks the cells that the file held as numbers, whose decimal mark is beyond doubt.
    A number is multiplied by `factor`, then rounded to `places` if that is given.
    """

    text: pa.ChunkedArray
    stored: Mask | None = None
    label: str = ""
    factor: Decimal = Decimal(1)
    places: int | None = None

    @classmethod
    def of(cls, values: Sequence[object], label: str = "") -> Self:
        stored = np.array([isinstance(value, float | int | Decimal) for value in values], dtype=np.bool_)
        text = pa.chunked_array([pa.array([text_of(value) for value in values], pa.string())])
        return cls(text, stored if stored.any() else None, label)

    @classmethod
    def constant(cls, value: object, count: int, label: str) -> Self:
        return cls(pa.chunked_array([pa.repeat(pa.scalar(text_of(value), pa.string()), count)]), None, label)

    def take(self, positions: Positions) -> Self:
        """The cells at these ascending positions."""
        is_unbroken = len(positions) and positions[-1] - positions[0] + 1 == len(positions)
        if is_unbroken:
            run = slice(int(positions[0]), int(positions[-1]) + 1)
            stored = None if self.stored is None else self.stored[run]
            return replace(self, text=self.text[run], stored=stored)
        return self.at(positions)

    def at(self, positions: Positions) -> Self:
        """As `take`, for positions in any order."""
        stored = None if self.stored is None else self.stored[positions]
        return replace(self, text=self.text.take(positions), stored=stored)

    def strings(self) -> list[str]:
        return [(text or "").strip() for text in self.text.to_pylist()]


@dataclass
class Grid:
    """Every row of a table, with its titles and header. `rows` numbers them as the user sees them.

    Delimited text also has its `delimiter`, and `widths`: the number of cells written on each row.
    """

    format: str
    columns: list[Column]
    rows: Positions
    part: str = ""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    delimiter: str = ""
    widths: Positions | None = None
    coarse: bool = False
    hidden: bool = False
    # The name by which `--sheet` could choose it.
    name: str = ""
    # What the file says of the whole table elsewhere than in its rows.
    about: list[tuple[str, ...]] = field(default_factory=list)

    def __post_init__(self) -> None:
        if len(self.columns) > limits.COLUMNS:
            raise Unreadable(limits.TOO_WIDE)
        for column in self.columns:
            # Bytes are quicker to count than characters, and never fewer.
            most_bytes = pc.max(pc.binary_length(column.text)).as_py() or 0
            if most_bytes > limits.FIELD_CHARACTERS:
                long = np.flatnonzero(mask(pc.greater(pc.utf8_length(column.text), limits.FIELD_CHARACTERS)))
                if len(long):
                    raise Unreadable(limits.FIELD_TOO_LONG, int(self.rows[long[0]]))

    @cached_property
    def head(self) -> tuple[tuple[str, ...], ...]:
        """The rows among which a header is looked for."""
        positions = np.arange(min(limits.HEADER_ROWS, len(self.rows)))
        return tuple(self.cells_at(positions))

    @cached_property
    def margin(self) -> int:
        """How many columns at the left are empty."""
        return next((index for index, each in enumerate(self.columns) if each.text.null_count < len(each.text)), 0)

    def titles_above(self, header: int) -> list[tuple[str, ...]]:
        return [*self.about, *self.head[:header]]

    def cells_at(self, positions: Positions) -> list[tuple[str, ...]]:
        columns = [column.take(positions).strings() for column in self.columns]
        return list(zip(*columns, strict=True))

    def filled(self, indices: Iterable[int]) -> Mask:
        """The rows that have something in any of these columns."""
        found = np.zeros(len(self.rows), dtype=np.bool_)
        for index in indices:
            text = self.columns[index].text
            if not text.null_count:
                return np.ones_like(found)
            found |= mask(text.is_valid())
        return found

    def below(self, header: int, indices: Iterable[int] | None = None) -> Positions:
        """The positions of the filled rows under a header."""
        filled = self.filled(range(len(self.columns)) if indices is None else indices)
        filled[: header + 1] = False
        return np.flatnonzero(filled)

    def column(self, header: int, index: int, positions: Positions) -> Column:
        return replace(self.columns[index].take(positions), label=self.label(header, index))

    def label(self, header: int, index: int) -> str:
        """A column's heading, or its number if that would not tell it from the others."""
        heading = self.head[header][index]
        return " ".join(heading.split()) if heading and self.head[header].count(heading) == 1 else f"#{index + 1}"

    def headed(self, headings: Sequence[str]) -> Self:
        """With a header, on a row 0 that the user never sees."""
        columns = [
            Column(
                pa.chunked_array([pa.array([heading], pa.string()), *column.text.chunks]),
                None if column.stored is None else np.concatenate([[False], column.stored]),
            )
            for heading, column in zip(headings, self.columns, strict=True)
        ]
        widths = None if self.widths is None else np.concatenate([[np.bincount(self.widths).argmax()], self.widths])
        return replace(self, columns=columns, rows=np.concatenate([[0], self.rows]).astype(np.int64), widths=widths)

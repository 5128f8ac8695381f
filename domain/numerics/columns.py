"""Records kept as one array for each field, so that a calculation never loops over bonds or days."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from .kernels import Bools, Ints, Texts

A = TypeVar("A", bound=NDArray[Any])
T = TypeVar("T")


@dataclass(frozen=True)
class Columns:
    """Every field is an array, or more columns, and all broadcast to one shape. A tuple is a table that all share."""

    def map(self, change: Callable[[NDArray[Any]], NDArray[Any]]) -> Self:
        fields: list[Any] = []
        for field in vars(self).values():
            if isinstance(field, Columns):
                fields.append(field.map(change))
            elif isinstance(field, tuple):
                fields.append(field)
            else:
                fields.append(change(field))
        return type(self)(*fields)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """One after another, for columns that do not nest."""
        arrays_by_field = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*map(_joined, arrays_by_field))

    def take(self, index: Any) -> Self:
        if isinstance(index, np.ndarray) and index.dtype != bool:
            return self.map(lambda array: _taken(array, index))
        return self.map(lambda array: array[index])

    def where(self, mask: Bools) -> Self:
        """The chosen points, in one dimension."""
        return self.map(lambda array: np.broadcast_to(array, mask.shape)[mask])

    def overwritten(self, rows: Bools | Ints, replacement: Self) -> Self:
        """With these rows replaced. Its own arrays are written to, unless they are read-only."""
        fields = []
        for old, new in zip(vars(self).values(), vars(replacement).values(), strict=True):
            if isinstance(old, Columns):
                old = old.overwritten(rows, new)
            elif old.flags.writeable:
                old[rows] = new
            elif old[rows].tobytes() != new.tobytes():
                old = old.copy()
                old[rows] = new
            fields.append(old)
        return type(self)(*fields)

    def read_only(self) -> Self:
        """The same arrays, which from now on refuse to be written to."""
        return self.map(read_only)


def read_only(array: A) -> A:
    """Lock an array that is cached or shared, so that no reader can change it for the others. Nothing is copied."""
    array.setflags(write=False)
    return array


def uniform(value: Any, shape: int | tuple[int, ...]) -> NDArray[Any]:
    """One number throughout, which takes no memory and is read-only. `take` and `join` keep it so."""
    shape = shape if isinstance(shape, tuple) else (shape,)
    value = np.asarray(value)
    return np.ndarray(shape, value.dtype, value.tobytes(), strides=(0,) * len(shape))


def is_constant(column: NDArray[Any]) -> bool:
    return _is_uniform(column) or bool((column == column[:1]).all())


def _is_uniform(column: NDArray[Any]) -> bool:
    return column.size > 1 and not any(column.strides) and column.dtype != object


def _taken(column: NDArray[Any], rows: Ints) -> NDArray[Any]:
    if _is_uniform(column):
        return uniform(column.flat[0], rows.shape + column.shape[1:])
    return column.take(rows, axis=0)  # faster than indexing


def _joined(columns: Sequence[NDArray[Any]]) -> NDArray[Any]:
    filled = [column for column in columns if column.size]
    has_one_value = any(map(_is_uniform, filled)) and all(each.size == 1 or _is_uniform(each) for each in filled)
    if has_one_value and len({column.flat[0].tobytes() for column in filled}) == 1:
        return uniform(filled[0].flat[0], (sum(map(len, filled)), *filled[0].shape[1:]))
    return np.concatenate(columns)


def texts(values: Iterable[str]) -> Texts:
    return np.fromiter(values, dtype=object)


def among(values: Texts, allowed: Iterable[object]) -> Bools:
    members = frozenset(allowed)
    if not members:
        return np.zeros(values.shape, bool)
    return np.frombuffer(bytearray(map(members.__contains__, values.ravel().tolist())), bool).reshape(values.shape)


def distinct(values: Texts) -> tuple[list[str], Ints]:
    """Each text once, and where each of the values is among them."""
    listed = values.tolist()
    places = {text: place for place, text in enumerate(dict.fromkeys(listed))}
    return list(places), np.fromiter(map(places.__getitem__, listed), np.int64, len(listed))


def lines_in(listed: Iterable[str], wanted: Iterable[str]) -> Ints:
    """Where each wanted text is in the list, or -1."""
    line_of = {text: line for line, text in enumerate(listed)}
    return np.array([line_of.get(text, -1) for text in wanted], np.int64)


def in_runs(blocks: Iterable[T], rows_in: Callable[[T], int], least_rows: int) -> Iterator[list[T]]:
    """Whole blocks, gathered until there are enough rows to be worth working on together. Empty ones are dropped."""
    run: list[T] = []
    rows = 0
    for block in filter(rows_in, blocks):
        run.append(block)
        rows += rows_in(block)
        if rows >= least_rows:
            yield run
            run, rows = [], 0
    if run:
        yield run

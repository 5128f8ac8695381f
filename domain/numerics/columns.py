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
        return cls(*map(np.concatenate, arrays_by_field))

    def take(self, index: Any) -> Self:
        if isinstance(index, np.ndarray) and index.dtype != bool:
            return self.map(lambda array: array.take(index, axis=0))  # faster than indexing
        return self.map(lambda array: array[index])

    def where(self, mask: Bools) -> Self:
        """The chosen points, in one dimension."""
        return self.map(lambda array: np.broadcast_to(array, mask.shape)[mask])

    def read_only(self) -> Self:
        """The same arrays, which from now on refuse to be written to."""
        return self.map(read_only)


def read_only(array: A) -> A:
    """Lock an array that is cached or shared, so that no reader can change it for the others. Nothing is copied."""
    array.setflags(write=False)
    return array


def texts(values: Iterable[str]) -> Texts:
    return np.fromiter(values, dtype=object)


def among(values: Texts, allowed: Iterable[object]) -> Bools:
    members = frozenset(allowed)
    return np.fromiter(map(members.__contains__, values.flat), bool, values.size).reshape(values.shape)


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

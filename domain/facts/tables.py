"""Many facts of one kind as columns. A market repeats its dates and words, so each distinct value is kept once."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress, count, repeat
from operator import attrgetter
from typing import Any, Generic, TypeVar, cast

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike, DTypeLike, NDArray

from indexledger.domain.numerics.dates import MAX_DAY, day_of
from indexledger.domain.numerics.kernels import Bools, Ints

from .facts import Fact

F = TypeVar("F", bound=Fact)


@dataclass(frozen=True)
class Coded:
    """A column in which each row is a place among `values`. These may repeat, and some may be unused."""

    values: Sequence[Any]
    codes: Ints

    @classmethod
    def of(cls, values: Sequence[Any]) -> "Coded":
        if values.count(None) == len(values):
            return cls.blank(len(values))
        return cls(values, np.arange(len(values)))

    @classmethod
    def encoding(cls, column: pa.ChunkedArray) -> "Coded":
        if pa.types.is_list(column.type):
            return cls.of(column.to_pylist())
        encoded = column.combine_chunks().dictionary_encode(null_encoding="encode")
        is_text = pa.types.is_string(column.type)  # which NumPy takes over far quicker
        values = (
            encoded.dictionary.to_numpy(zero_copy_only=False).tolist() if is_text else encoded.dictionary.to_pylist()
        )
        return cls(values, encoded.indices.to_numpy().astype(np.int64))

    @classmethod
    def blank(cls, size: int) -> "Coded":
        return cls([None], np.zeros(size, np.int64))

    @classmethod
    def join(cls, first: "Coded", second: "Coded") -> "Coded":
        if first.values == second.values == [None]:
            return cls.blank(len(first.codes) + len(second.codes))
        return cls([*first.values, *second.values], np.append(first.codes, second.codes + len(first.values)))

    def take(self, rows: Ints | Bools) -> "Coded":
        codes = self.codes[rows]
        if 2 * len(codes) < len(self.values):
            return Coded([self.values[code] for code in codes.tolist()], np.arange(len(codes)))
        return Coded(self.values, codes)

    def used(self) -> "Coded":
        """Without the values that no row has."""
        is_used = np.bincount(self.codes, minlength=len(self.values)) > 0
        return Coded(list(compress(self.values, is_used.tolist())), (np.cumsum(is_used) - 1)[self.codes])

    def map(self, function: Callable[[Any], Any], dtype: DTypeLike = object) -> NDArray[Any]:
        return np.fromiter(map(function, self.values), dtype, len(self.values))[self.codes]

    def array(self) -> NDArray[Any]:
        return np.fromiter(self.values, object, len(self.values))[self.codes]

    def ranks(self) -> Ints:
        """In the order of the rows' values."""
        return self.map(dict(zip(sorted(self.values), count())).get, np.int64)

    def numbers(self) -> Ints:
        """Equal in the rows whose values are, and less than the number of `values`."""
        first_places: dict[Any, int] = {}
        places = map(first_places.setdefault, self.values, range(len(self.values)))
        return np.fromiter(places, np.int64, len(self.values))[self.codes]


def combined(function: Callable[..., Any], *columns: Coded) -> Coded:
    """A function of some columns, worked out once for each combination that occurs."""
    groups = group_numbers([each.codes for each in columns])
    _, firsts, codes = np.unique(groups, return_index=True, return_inverse=True)
    return Coded(list(map(function, *(each.take(firsts).array() for each in columns))), codes)


def group_numbers(columns: Sequence[Ints]) -> Ints:
    """Equal in the rows in which all these columns are. None of them is negative."""
    groups, *others = columns
    for column in others:
        if groups.max(initial=0) >= 2**31:
            groups = np.unique(groups, return_inverse=True)[1]
        groups = groups * (column.max(initial=0) + 1) + column
    return groups


@dataclass(frozen=True)
class FactTable(Generic[F]):
    """A column for each of the kind's fields, in their order, with None where a fact does not assert it."""

    kind: type[F]
    columns: Mapping[str, Coded]

    @classmethod
    def of(cls, kind: type[F], facts: Iterable[F]) -> "FactTable[F]":
        names = list(kind.model_fields)
        by_field = list(zip(*map(attrgetter(*names), facts), strict=True)) or repeat(())
        return cls(kind, dict(zip(names, map(Coded.of, by_field), strict=False)))

    def __len__(self) -> int:
        return len(self[self.kind.KEY[0]].codes)

    def __getitem__(self, name: str) -> Coded:
        return self.columns[name]

    def followed_by(self, later: "FactTable[F]") -> "FactTable[F]":
        return FactTable(self.kind, {name: Coded.join(each, later[name]) for name, each in self.columns.items()})

    def take(self, rows: Ints | Bools) -> "FactTable[F]":
        return FactTable(self.kind, {name: each.take(rows) for name, each in self.columns.items()})

    def each(self, function: Callable[..., Any], *names: str, dtype: DTypeLike = object) -> NDArray[Any]:
        """A function of some fields, for each fact."""
        return combined(function, *(self[name] for name in names)).array().astype(dtype, copy=False)

    def stated(self, name: str) -> Bools:
        return self[name].map(lambda value: value is not None, bool)

    def days(self, name: str, otherwise: ArrayLike = MAX_DAY) -> Ints:
        stated = self[name].map(lambda date: day_of(date) if date else MAX_DAY, np.int64)
        return np.where(stated == MAX_DAY, otherwise, stated)

    def facts(self) -> list[F]:
        rows = zip(*(each.array() for each in self.columns.values()), strict=True)
        return [cast(F, self.kind.model_construct(**dict(zip(self.columns, row, strict=True)))) for row in rows]

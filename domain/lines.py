"""The table of a rebalance decision: a line for each bond that was considered."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pyarrow as pa

from . import batches
from .columns import Columns
from .kernels import Bools, Floats, Texts

SEPARATOR = ";"
_SCHEMA = pa.schema(
    {
        "id": pa.string(),
        "amount": pa.float64(),
        "factor": pa.float64(),
        "slices": pa.string(),
        "rule": pa.string(),
        "rating": pa.string(),
        "green": pa.bool_(),
        "score": pa.float64(),
    }
)


@dataclass(frozen=True)
class Lines(Columns):
    """In order of id. `slices` lists those that hold the line, and is empty for a bond that is left out.

    A slice that holds its old portfolio (A11) has lines of its own, so an id can come twice.
    """

    id: Texts
    amount: Floats
    factor: Floats
    slices: Texts
    rule: Texts
    rating: Texts
    green: Bools
    score: Floats

    @property
    def notional(self) -> Floats:
        return self.amount * self.factor

    def held_by(self, name: str) -> Bools:
        return np.asarray(self.held_by_each([name])[0])

    def held_by_each(self, names: Sequence[str]) -> Bools:
        """As slices by lines."""
        labels = self.slices.tolist()
        codes = {label: code for code, label in enumerate(set(labels))}
        lists = [label.split(SEPARATOR) for label in codes]
        listed = np.array([[name in each for each in lists] for name in names], bool).reshape(len(names), len(codes))
        return listed[:, np.fromiter(map(codes.__getitem__, labels), np.int64, len(labels))]

    def of(self, name: str) -> "Lines":
        return self.take(self.held_by(name))

    @property
    def held(self) -> "Lines":
        return self.take(self.slices != "")

    def holds_the_same_as(self, other: "Lines") -> bool:
        ours, theirs = self.held, other.held
        if not (np.array_equal(ours.id, theirs.id) and np.array_equal(ours.slices, theirs.slices)):
            return False
        return bool((np.abs(ours.notional - theirs.notional) <= 1e-12 * ours.notional).all())

    def encoded(self) -> bytes:
        pairs = zip(vars(self).values(), _SCHEMA.types, strict=True)
        return batches.encode(
            pa.table([pa.array(values, kind, from_pandas=True) for values, kind in pairs], _SCHEMA.names)
        )

    @staticmethod
    @lru_cache(maxsize=16)
    def decoded(payload: bytes) -> "Lines":
        """The result is shared, so it must not be changed."""
        table = batches.decode(payload)
        return Lines(*(table[name].to_numpy() for name in _SCHEMA.names))

    @staticmethod
    def none() -> "Lines":
        return Lines(
            *(np.empty(0, object if kind == pa.string() else kind.to_pandas_dtype()) for kind in _SCHEMA.types)
        )

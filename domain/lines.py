"""The table of a rebalance decision: a line for each bond that was considered."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from .columns import Columns, among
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
        return among(self.slices, (each for each in set(self.slices) if name in each.split(SEPARATOR)))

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

    def to_table(self) -> pa.Table:
        return pa.table(
            [
                pa.array(values, kind, from_pandas=True)
                for values, kind in zip(vars(self).values(), _SCHEMA.types, strict=True)
            ],
            _SCHEMA.names,
        )

    @classmethod
    def from_table(cls, table: pa.Table) -> "Lines":
        return cls(*(table[name].to_numpy() for name in _SCHEMA.names))

    @classmethod
    def none(cls) -> "Lines":
        return cls.from_table(_SCHEMA.empty_table())

"""The table of a rebalance decision: a line for each bond that was considered."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indexledger.domain.facts import feeds
from indexledger.domain.numerics.columns import Columns, distinct, texts
from indexledger.domain.numerics.kernels import Bools, Floats, Texts

_SEPARATOR = ";"
# The stored columns, in their stored order.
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
_SAME_NOTIONAL = 1e-12


def held_table(payload: bytes, only: Collection[str] | None = None) -> pa.Table:
    """A decision's lines that some slice holds."""
    table = feeds.decode(payload, only)
    return table.filter(pc.not_equal(table["slices"], ""))


def slice_labels(inside: Mapping[str, Bools]) -> Texts:
    """Each line's `slices`, given which lines each slice holds."""
    names = texts(inside)
    held = np.array(list(inside.values())).T
    packed = np.ascontiguousarray(np.packbits(held, axis=1))
    # Lines fall in few combinations of slices, so each combination is spelt out once.
    combinations = packed.view({1: "u1", 2: "u2"}.get(packed.shape[1], f"V{packed.shape[1]}"))[:, 0]
    _, examples, combination_of = np.unique(combinations, return_index=True, return_inverse=True)
    labels = texts(_SEPARATOR.join(names[held[line]]) for line in examples)
    return np.asarray(labels[combination_of])


def words(column: pa.ChunkedArray) -> Texts:
    """A few texts that repeat, with one Python object for each."""
    coded = column.combine_chunks().dictionary_encode()
    return np.asarray(texts(coded.dictionary.to_pylist())[coded.indices.to_numpy()])


@dataclass(frozen=True)
class ConstituentList(Columns):
    """In order of id. `slices` lists those that hold the line, and is empty for a bond that is left out.

    A slice that holds its old portfolio (A11), or was supplied apart, has lines of its own. So an id can come twice.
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
        labels, label_of = distinct(self.slices)
        holders = [label.split(_SEPARATOR) for label in labels]
        listed = np.array([[name in each for each in holders] for name in names], bool)
        return listed.reshape(len(names), len(labels)).take(label_of, axis=1)

    def of(self, name: str) -> "ConstituentList":
        return self.take(self.held_by(name))

    @property
    def held(self) -> "ConstituentList":
        return self.take(self.slices != "")

    def without(self, names: Collection[str]) -> "ConstituentList":
        """As if these slices held nothing. A line that only they held goes."""
        labels = texts(
            _SEPARATOR.join(name for name in label.split(_SEPARATOR) if name not in names) for label in self.slices
        )
        return replace(self, slices=labels).take((labels != "") | (self.slices == ""))

    @staticmethod
    def merged(parts: Sequence["ConstituentList"]) -> "ConstituentList":
        """Of lists that are for different slices. Those that hold a bond alike share its line."""
        joined = ConstituentList.join(parts)
        labels: dict[tuple[object, ...], list[str]] = {}
        firsts = []
        for line, alike in enumerate(zip(joined.id, joined.amount, joined.factor, joined.rule, strict=True)):
            if alike not in labels:
                firsts.append(line)
            labels.setdefault(alike, []).append(joined.slices[line])
        slices = texts(_SEPARATOR.join(filter(None, each)) for each in labels.values())
        distinct = replace(joined.take(np.array(firsts, np.int64)), slices=slices)
        return distinct.take(np.argsort(distinct.id, kind="stable"))

    def holds_the_same_as(self, other: "ConstituentList") -> bool:
        ours, theirs = self.held, other.held
        if not (np.array_equal(ours.id, theirs.id) and np.array_equal(ours.slices, theirs.slices)):
            return False
        return bool((np.abs(ours.notional - theirs.notional) <= _SAME_NOTIONAL * ours.notional).all())

    def encoded(self) -> bytes:
        columns = vars(self)
        arrays = {field.name: pa.array(columns[field.name], field.type, from_pandas=True) for field in _SCHEMA}
        return feeds.encode(pa.table(arrays))

    @staticmethod
    @lru_cache(maxsize=16)
    def decoded(payload: bytes) -> "ConstituentList":
        """The result is shared, and so is read-only."""
        table = feeds.decode(payload)
        return ConstituentList.from_table(table, table["id"].to_numpy()).read_only()

    @staticmethod
    def from_table(table: pa.Table, ids: Texts) -> "ConstituentList":
        return ConstituentList(
            id=ids,
            amount=table["amount"].to_numpy(),
            factor=table["factor"].to_numpy(),
            slices=words(table["slices"]),
            rule=words(table["rule"]),
            rating=words(table["rating"]),
            green=table["green"].to_numpy(),
            score=table["score"].to_numpy(),
        )

    @staticmethod
    def none() -> "ConstituentList":
        return ConstituentList(
            id=texts([]),
            amount=np.empty(0),
            factor=np.empty(0),
            slices=texts([]),
            rule=texts([]),
            rating=texts([]),
            green=np.empty(0, bool),
            score=np.empty(0),
        )

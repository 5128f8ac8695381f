"""Reads many fact events straight into columns, with no object for each.

It accepts only what the mapper would, and leaves anything unusual to the mapper, to read or to refuse.
"""

import json
from collections.abc import Sequence
from functools import cache
from typing import Annotated, Any, TypeVar
from uuid import UUID

import numpy as np
import pyarrow as pa
import pyarrow.json
from pydantic import BaseModel, ConfigDict, TypeAdapter

from indexledger.domain.events.events import FACT_EVENTS, FactRecorded
from indexledger.domain.events.fact_changes import FactChanges
from indexledger.domain.facts.facts import Fact
from indexledger.domain.facts.tables import Coded, FactTable
from indexledger.domain.numerics.kernels import Ints

F = TypeVar("F", bound=Fact)

# Every other field is stored as text.
_STORED_AS = {
    **dict.fromkeys(("file", "row", "schema_version"), pa.int64()),
    **dict.fromkeys(("frequency", "inflation_lag", "coupon_days", "ex_dividend_days"), pa.int64()),
    **dict.fromkeys(("month_end", "deflation_floor"), pa.bool_()),
    "features": pa.list_(pa.string()),
}
_ENVELOPE = ("change", "file", "row", "column", "schema_version")
_BLOCK_BYTES = 2**19


def read_columns(kind: type[F], rows: Sequence[Sequence[Any]]) -> FactChanges[F] | None:
    """From the driver's rows of number, stream, version and state. None if any is not as this release writes it."""
    try:
        return _read(kind, *([row[place] for row in rows] for place in range(4)))
    except (ValueError, TypeError, pa.ArrowException):
        return None


def _read(
    kind: type[F], numbers: list[int], streams: list[Any], versions: list[Any], states: list[bytes]
) -> FactChanges[F]:
    event_type = FACT_EVENTS[kind]
    are_ids = all(isinstance(each, UUID) or (isinstance(each, bytes) and len(each) == 16) for each in set(streams))
    _require(are_ids and set(map(type, versions)) == {int})
    table = _table(kind, states)
    latest = event_type.model_fields["schema_version"].default
    _require(bool((_whole(table["schema_version"]) == latest).all()))
    fields = zip(kind.model_fields, table["fact"].flatten(), strict=True)
    return FactChanges(
        facts=FactTable(kind, {name: _validated(kind, name, column) for name, column in fields}),
        event=np.array(numbers, np.int64),
        change=_validated(FactRecorded, "change", table["change"]),
        file=_whole(table["file"]),
        row=_whole(table["row"]),
        column=_validated(FactRecorded, "column", table["column"]),
    )


def _table(kind: type[Fact], states: list[bytes]) -> pa.Table:
    """No object goes on from `}` to `{`. So each state has at least one, and the count shows that none has two."""
    text = b"\n".join(states)
    _require(text[:1] + text[-1:] == b"{}" and text.count(b"\n") == text.count(b"}\n{") == len(states) - 1)
    fact = pa.struct([(name, _STORED_AS.get(name, pa.string())) for name in kind.model_fields])
    schema = pa.schema([*((name, _STORED_AS.get(name, pa.string())) for name in _ENVELOPE), ("fact", fact)])
    table = pyarrow.json.read_json(
        pa.BufferReader(text),
        pyarrow.json.ReadOptions(use_threads=False, block_size=_BLOCK_BYTES),
        pyarrow.json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="error"),
    )
    _require(len(table) == len(states))
    return table


def _whole(column: pa.ChunkedArray) -> Ints:
    _require(not column.null_count)
    return np.asarray(column.to_numpy(), np.int64)


def _validated(model: type[BaseModel], name: str, column: pa.ChunkedArray) -> Coded:
    """Each distinct value goes through the field's own validator, as JSON, like that of any stored event."""
    if column.null_count == len(column) and model.model_fields[name].default is None:
        return Coded.blank(len(column))
    stored = Coded.encoding(column)
    return Coded(_validator(model, name).validate_json(json.dumps(stored.values)), stored.codes)


@cache
def _validator(model: type[BaseModel], name: str) -> TypeAdapter[list[Any]]:
    field = model.model_fields[name]
    item: Any = Annotated[field.annotation, *field.metadata] if field.metadata else field.annotation
    return TypeAdapter(list[item], config=ConfigDict(allow_inf_nan=model.model_config["allow_inf_nan"]))


def _require(is_usual: bool) -> None:
    if not is_usual:
        raise ValueError

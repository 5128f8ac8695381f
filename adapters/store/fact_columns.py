"""Reads many fact events straight into columns, with no object for each.

It accepts only what the mapper would, and leaves anything unusual to the mapper, to read or to refuse.
"""

import json
from functools import cache
from typing import Annotated, Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.json
import sqlalchemy as sa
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
_EVENTS_AT_ONCE = 250_000
_PAGE = "(SELECT * FROM events WHERE topic = :topic AND id > :after AND id <= :through ORDER BY id LIMIT :most) AS page"
# The database joins the states, far sooner than the driver makes a row of each. Each query gives the events' numbers,
# their states, and whether every column has its type, which SQLite does not enforce.
_JOINED = {
    "sqlite": sa.text(
        "SELECT group_concat(id), CAST(group_concat(state, char(10)) AS BLOB), "
        "min(typeof(state) = 'blob' AND typeof(originator_version) = 'integer' "
        f"AND typeof(originator_id) = 'blob' AND length(originator_id) = 16) FROM {_PAGE}"
    ),
    "postgresql": sa.text(
        "SELECT string_agg(CAST(id AS text), ',' ORDER BY id), string_agg(state, decode('0a', 'hex') ORDER BY id), "
        f"true FROM {_PAGE}"
    ),
}
# Fewer events than this are read sooner one by one.
_WORTH_COLUMNS = 500


def fetch_columns(connection: sa.Connection, kind: type[F], after: int, through: int) -> FactChanges[F] | None:
    """None if the events are few, or any is unusual."""
    if through - after < _WORTH_COLUMNS:
        return None
    bounds = {"topic": FACT_EVENTS[kind].TOPIC, "through": through, "most": _EVENTS_AT_ONCE}
    numbers = np.zeros(0, np.int64)
    states: list[bytes] = []
    while len(numbers) == len(states) * _EVENTS_AT_ONCE:
        page = bounds | {"after": int(numbers.max(initial=after))}
        listed, joined, are_typed = connection.execute(_JOINED[connection.dialect.name], page).one()
        if listed is None:
            break
        if not (are_typed and joined):
            return None
        numbers = np.append(numbers, np.fromstring(listed, np.int64, sep=","))
        states.append(joined)
    return read_columns(kind, numbers, b"\n".join(states)) if len(numbers) >= _WORTH_COLUMNS else None


def read_columns(kind: type[F], numbers: Ints, states: bytes) -> FactChanges[F] | None:
    """From states with a line feed between. None if any is not as this release writes it."""
    try:
        return _read(kind, numbers, states)
    except (ValueError, pa.ArrowException):
        return None


def _read(kind: type[F], numbers: Ints, states: bytes) -> FactChanges[F]:
    event_type = FACT_EVENTS[kind]
    _require(bool((np.diff(numbers) > 0).all()))
    table = _table(kind, states, len(numbers))
    latest = event_type.model_fields["schema_version"].default
    _require(bool((_whole(table["schema_version"]) == latest).all()))
    fields = zip(kind.model_fields, table["fact"].flatten(), strict=True)
    return FactChanges(
        facts=FactTable(kind, {name: _validated(kind, name, column) for name, column in fields}),
        event=numbers,
        change=_validated(FactRecorded, "change", table["change"]),
        file=_whole(table["file"]),
        row=_whole(table["row"]),
        column=_validated(FactRecorded, "column", table["column"]),
    )


def _table(kind: type[Fact], states: bytes, count: int) -> pa.Table:
    """No object goes on from `}` to `{`. So each state has at least one, and the count shows that none has two."""
    _require(states[:1] + states[-1:] == b"{}")
    letters = np.frombuffer(states, np.uint8)
    breaks = np.flatnonzero(letters == ord("\n"))
    are_between_objects = (letters[breaks - 1] == ord("}")) & (letters[breaks + 1] == ord("{"))
    _require(len(breaks) == count - 1 and bool(are_between_objects.all()))
    fact = pa.struct([(name, _STORED_AS.get(name, pa.string())) for name in kind.model_fields])
    schema = pa.schema([*((name, _STORED_AS.get(name, pa.string())) for name in _ENVELOPE), ("fact", fact)])
    table = pyarrow.json.read_json(
        pa.BufferReader(states),
        pyarrow.json.ReadOptions(block_size=_BLOCK_BYTES),
        pyarrow.json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="error"),
    )
    _require(len(table) == count)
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

"""The facts that are recorded in columns: prices, FX, deposit rates, inflation, outside levels and portfolios.

A batch is an Arrow table. It has its feed's columns, less any that are blank throughout, and `file`, `row`
and from a wide table `column` for provenance.
A number keeps its exact decimal value as `units / 10 ** places`, with `places` as
small as it can be without going below 0, so that equal numbers are stored alike.
"""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indexledger.domain.numerics.kernels import Floats, Ints

from .tables import Coded, combined

DECIMAL = pa.struct([("units", pa.int64()), ("places", pa.int8())])
MOST_DIGITS = 18
MOST_PLACES = 30
DATE = pa.date32()
TEXT = pa.string()
INSTANT = pa.timestamp("us", "UTC")
DEFAULT_SOURCE = "default"

PROVENANCE = {"file": pa.int32(), "row": pa.int32(), "column": TEXT}
_POWERS_OF_TEN = np.array([float(10**places) for places in range(MOST_PLACES + 1)])
# The largest integer, and the largest power of ten, up to which a float is exact.
_EXACT_INTEGER = 2**53
_EXACT_POWER = 22
_SMALL_BATCH_BYTES = 8192
_SMALL_BATCHES_KEPT = 1024


@dataclass(frozen=True)
class FeedKind:
    """A feed's columns. The first of the key is the date by which it is split into streams."""

    name: str
    key: dict[str, pa.DataType]
    values: dict[str, pa.DataType]
    daily: bool = False

    @property
    def date_column(self) -> str:
        return next(iter(self.key))

    def key_of(self, cells: Mapping[str, Any]) -> Hashable:
        return tuple(map(cells.get, self.key))

    @property
    def schema(self) -> pa.Schema:
        return pa.schema(self.key | self.values | PROVENANCE | {"retracted": pa.bool_()})


PRICES = FeedKind(
    "prices",
    {"date": DATE, "source": TEXT, "id": TEXT, "time": INSTANT},
    {"price": DECIMAL, "bid": DECIMAL, "ask": DECIMAL, "quotes": pa.int32(), "effective_duration": DECIMAL},
    daily=True,
)
FX = FeedKind("fx", {"date": DATE, "base": TEXT, "quote": TEXT}, {"spot": DECIMAL, "forward_1m": DECIMAL})
RATES = FeedKind("rates", {"date": DATE, "currency": TEXT}, {"deposit_1m": DECIMAL})
INFLATION = FeedKind("inflation", {"month": DATE, "series": TEXT}, {"value": DECIMAL, "released": DATE})
# Only a series that an index has inherited has these, and only in format 2.
INHERITED_FIGURES = ("price_return", "gross_price", "xd_year")
LEVELS = FeedKind("levels", {"date": DATE, "series": TEXT}, dict.fromkeys(("level", *INHERITED_FIGURES), DECIMAL))
PORTFOLIOS = FeedKind(
    "portfolios",
    {"date": DATE, "index": TEXT, "id": TEXT},
    {"notional": DECIMAL, "weight": DECIMAL, "reason": TEXT},
    daily=True,
)
FEED_KINDS = {kind.name: kind for kind in (PRICES, FX, RATES, INFLATION, LEVELS, PORTFOLIOS)}


def encode(table: pa.Table) -> bytes:
    """An Arrow IPC stream with zstd buffers."""
    sink = pa.BufferOutputStream()
    options = pa.ipc.IpcWriteOptions(compression="zstd", use_threads=False)
    with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
        writer.write_table(table.combine_chunks())
    return bytes(sink.getvalue())


def column_names(payload: bytes) -> list[str]:
    return list(pa.ipc.read_schema(pa.py_buffer(payload)).names)


def decode(payload: bytes, only: Collection[str] | None = None) -> pa.Table:
    """Opening a small batch costs far more than keeping it, and each portfolio and each view reads it again."""
    read = _read_and_keep if len(payload) <= _SMALL_BATCH_BYTES else _read
    return read(payload, None if only is None else frozenset(only))


def _read(payload: bytes, only: frozenset[str] | None) -> pa.Table:
    fields = None
    if only is not None:
        fields = [number for number, name in enumerate(column_names(payload)) if name in only]
    options = pa.ipc.IpcReadOptions(use_threads=False, included_fields=fields)
    return pa.ipc.open_stream(payload, options=options).read_all()


_read_and_keep = lru_cache(_SMALL_BATCHES_KEPT)(_read)


def text_array(texts: Iterable[str]) -> pa.Array:
    return pa.array(texts, TEXT)


def without_blank_columns(table: pa.Table) -> pa.Table:
    return table.select([number for number, column in enumerate(table.columns) if column.null_count < len(table)])


def concat(tables: Iterable[pa.Table]) -> pa.Table:
    return pa.concat_tables(tables, promote_options="default")


def row_texts(table: pa.Table, names: Iterable[str]) -> pa.ChunkedArray:
    """One text for each row, equal exactly where the named columns are."""
    parts = []
    for name in names:
        if name in table.column_names and table[name].null_count < len(table):
            column = table[name]
            fields = column.flatten() if column.type == DECIMAL else [column]
            parts.append(pc.binary_join_element_wise(name, *map(_as_text, fields), "\x1f"))
    return pc.binary_join_element_wise("", *parts, "\x1e", null_handling="skip")


def _as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if column.type == INSTANT:
        column = column.cast(pa.int64())
    return column.cast(TEXT)


def current(kind: FeedKind, batches: Sequence[pa.Table]) -> pa.Table:
    """The rows that are current after these batches: the last for each key, unless it is a retraction."""
    if not batches:
        return kind.schema.empty_table()
    table = concat(batches)
    if len(batches) > 1:
        backwards = row_texts(table, kind.key).combine_chunks()[::-1]
        latest = len(table) - 1 - pc.index_in(backwards.unique(), backwards).to_numpy()
        table = table.take(np.sort(latest))
    if "retracted" in table.column_names:
        table = table.filter(table["retracted"].is_null())
    return table


def floats(table: pa.Table, name: str) -> Floats:
    """A numeric column, correctly rounded to floating point, with NaN for a blank."""
    if name not in table.column_names or not len(table):
        return np.full(len(table), np.nan)
    column = table[name].combine_chunks()
    if column.type != DECIMAL:
        return np.asarray(column.to_numpy(zero_copy_only=False), dtype=np.float64)
    units, places = map(_with_blanks_as_zero, column.flatten())
    # One division of two exact numbers is correctly rounded; Python's integers do the rest.
    values: Floats = units / _POWERS_OF_TEN.take(places)
    if units.max() > _EXACT_INTEGER or units.min() < -_EXACT_INTEGER or places.max() > _EXACT_POWER:
        inexact = np.flatnonzero((np.abs(units) > _EXACT_INTEGER) | (places > _EXACT_POWER))
        pairs = zip(units[inexact].tolist(), places[inexact].tolist(), strict=True)
        values[inexact] = [numerator / 10**power for numerator, power in pairs]
    if column.null_count:
        values[column.is_null().to_numpy(zero_copy_only=False)] = np.nan
    return values


def _with_blanks_as_zero(column: pa.Array) -> Ints:
    if column.null_count:
        column = column.fill_null(0)
    return np.asarray(column.to_numpy())


def integers(table: pa.Table, name: str, blank: int = 0) -> Ints:
    """A date (in days since 1970), a time (in microseconds) or a count."""
    if name not in table.column_names:
        return np.full(len(table), blank, dtype=np.int64)
    column = table[name].cast(pa.int32() if table[name].type == DATE else pa.int64())
    if column.null_count:
        column = column.cast(pa.int64()).fill_null(blank)
    return np.asarray(column.to_numpy(), np.int64)


def scaled(number: Decimal) -> dict[str, int]:
    """A number as a batch stores it."""
    numerator, denominator = number.as_integer_ratio()
    places = next(places for places in range(MOST_PLACES + 1) if 10**places % denominator == 0)
    return {"units": numerator * 10**places // denominator, "places": places}


def to_rows(table: pa.Table) -> list[dict[str, Any]]:
    """Each row's non-blank cells, with numbers as decimals. For a few rows at a time."""
    return [_cells_of(row) for row in table.to_pylist()]


def coded(table: pa.Table, name: str) -> Coded:
    """One column's cells as `to_rows` gives them, with None for a blank."""
    if name not in table.column_names:
        return Coded.blank(len(table))
    if table[name].type != DECIMAL:
        return Coded.encoding(table[name])
    return combined(_decimal, *map(Coded.encoding, table[name].flatten()))


def _decimal(units: int | None, places: int) -> Decimal | None:
    return None if units is None else Decimal(units).scaleb(-places)


def _cells_of(row: dict[str, Any]) -> dict[str, Any]:
    cells = {}
    for name, value in row.items():
        if isinstance(value, dict):
            cells[name] = _decimal(value["units"], value["places"])
        elif value is not None:
            cells[name] = value
    return cells


def from_rows(kind: FeedKind, rows: Iterable[dict[str, Any]]) -> pa.Table:
    return pa.Table.from_pylist([_as_stored(cells) for cells in rows], schema=kind.schema)


def _as_stored(cells: dict[str, Any]) -> dict[str, Any]:
    return {name: scaled(value) if isinstance(value, Decimal) else value for name, value in cells.items()}

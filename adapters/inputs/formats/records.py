"""Reads the formats that name their columns: Parquet, frames, and the records of any other."""

import hashlib
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indexledger.adapters.inputs import limits
from indexledger.adapters.inputs.grid import Column, Grid, Positions, Unreadable

if TYPE_CHECKING:
    import pandas
    from pyarrow.parquet import FileMetaData


def _grid(form: str, names: Iterable[object], columns: Iterable[Column], rows: Positions) -> Grid:
    return Grid(form, list(columns), rows).headed(list(map(str, names)))


def _from_arrow(values: pa.ChunkedArray) -> Column:
    if pa.types.is_dictionary(values.type):
        values = values.cast(values.type.value_type)
    form = values.type
    if pa.types.is_nested(form) or isinstance(form, pa.BaseExtensionType):
        return Column.of(values.to_pylist())
    try:
        # Arrow writes a float as the shortest text that reads back to it.
        text = values.cast(pa.string())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return Column.of(values.to_pylist())
    numeric = pa.types.is_floating(form) or pa.types.is_integer(form) or pa.types.is_decimal(form)
    return Column(text, np.ones(len(text), dtype=np.bool_) if numeric else None)


def read_parquet(data: bytes) -> list[Grid]:
    import pyarrow.parquet

    try:
        metadata = pyarrow.parquet.read_metadata(pa.BufferReader(data))
        _check_declared_size(metadata, len(data))
        # Text is measured as a dictionary, before each use of a long value is spelt out.
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data), read_dictionary=metadata.schema.names)
        table = file.read()
        table.validate(full=True)
        if sum(map(_spelt_out_bytes, table.columns)) > limits.UNPACKED_BYTES:
            raise Unreadable(limits.UNPACKS_TOO_LARGE)
        columns = [_from_arrow(column) for column in table.columns]
        return [_grid("Parquet", table.column_names, columns, np.arange(1, len(table) + 1))]
    except (pa.ArrowException, OSError, ValueError, OverflowError):
        raise Unreadable("is a Parquet file that is damaged or cut short; fetch or save it again") from None


def _check_declared_size(metadata: "FileMetaData", packed_bytes: int) -> None:
    if metadata.num_columns > limits.COLUMNS:
        raise Unreadable(limits.TOO_WIDE)
    cells = metadata.num_rows * metadata.num_columns
    if cells > limits.CELLS:
        raise Unreadable(limits.TOO_MANY_CELLS)
    size = sum(metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups))
    if max(size, cells) > limits.most_unpacked(packed_bytes):
        raise Unreadable(limits.UNPACKS_TOO_LARGE)


def _spelt_out_bytes(column: pa.ChunkedArray) -> int:
    if not pa.types.is_dictionary(column.type):
        return 0
    total = 0
    for chunk in column.chunks:
        lengths = pc.binary_length(chunk.dictionary).take(chunk.indices)
        total += pc.sum(lengths).as_py() or 0
    return total


def read_frame(frame: "pandas.DataFrame", *, with_index: bool = False) -> Grid:
    """An index is a column if it has a name, or `with_index` if it is more than the rows' numbers."""
    if with_index and frame.index.dtype.kind != "i" and frame.index.names == [None]:
        frame = frame.reset_index(allow_duplicates=True, names="")
    elif any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    if len(frame.columns) > limits.COLUMNS:
        raise Unreadable(limits.TOO_WIDE)
    try:
        columns = [_from_series(series) for _, series in frame.items()]
        return _grid("DataFrame", frame.columns, columns, np.arange(1, len(frame) + 1))
    except UnicodeError:
        raise Unreadable("holds text that is not valid Unicode") from None


def _from_series(series: "pandas.Series[Any]") -> Column:
    # Arrow would force a column of Python objects to the type, or the time zone, of the first.
    if series.dtype != object:
        try:
            # A table's column is always chunked, whether or not the series was.
            table = pa.table({"cells": pa.array(series, from_pandas=True)})
            return _from_arrow(pa.chunked_array(table["cells"]))
        except pa.ArrowException:
            pass
    return Column.of([None if blank else cell for cell, blank in zip(series, series.isna(), strict=True)])


def content_hash(grid: Grid) -> str:
    """A SHA-256 of the names and cells, whatever the layout of the frame in memory."""
    digest = hashlib.sha256(f"{len(grid.columns)} {len(grid.rows)}".encode())
    for column in grid.columns:
        text = column.text.fill_null("").cast(pa.large_string()).combine_chunks()
        lengths = pc.binary_length(text).to_numpy()
        digest.update(lengths.astype("<i8").tobytes())
        _validity, _offsets, characters = text.buffers()
        digest.update(memoryview(characters or b"")[: int(lengths.sum())])
    return digest.hexdigest()


class Inheritance:
    """Gives a record the cells of those that it lies in, within the limits, since each record gets its own copy."""

    def __init__(self, file_bytes: int) -> None:
        self._bytes_left = limits.most_unpacked(file_bytes)
        self._cells_left = limits.SHEET_CELLS

    def __call__(self, outer: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
        if len(outer) > limits.COLUMNS:
            raise Unreadable(limits.TOO_WIDE)
        self._cells_left -= len(outer)
        self._bytes_left -= sum(len(str(cell)) for cell in outer.values())
        if min(self._cells_left, self._bytes_left) < 0:
            raise Unreadable(limits.UNPACKS_TOO_LARGE)
        return {**outer, **own}


def from_records(form: str, records: Iterable[tuple[int, Mapping[str, object]]]) -> Grid:
    cells: dict[str, list[object]] = {}
    rows: list[int] = []
    for row, record in records:
        if not cells.keys() >= record.keys():
            if len(cells.keys() | record.keys()) > limits.COLUMNS:
                raise Unreadable(limits.TOO_WIDE, row)
            cells |= {name: [None] * len(rows) for name in record if name not in cells}
        for name, values in cells.items():
            values.append(record.get(name))
        rows.append(row)
        if len(rows) * len(cells) > limits.SHEET_CELLS:
            raise Unreadable(f"has more than the limit of {limits.SHEET_CELLS:,} cells; use CSV or Parquet")
    try:
        return _grid(form, cells, map(Column.of, cells.values()), np.array(rows, dtype=np.int64))
    except UnicodeError:
        raise Unreadable("holds text that is not valid Unicode") from None

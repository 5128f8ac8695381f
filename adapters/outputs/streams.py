"""Arrow tables as CSV, JSON and Parquet, one after another, for what is too large to hold at once.

No Python object is made for a cell that needs no escaping. An exact number keeps every digit in text.
"""

import json
from collections.abc import Iterable
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indexledger.domain.facts import feeds
from indexledger.domain.facts.feeds import DECIMAL, TEXT

from .tables import FORMULA_START


def write_csv(schema: pa.Schema, tables: Iterable[pa.Table], file: BinaryIO) -> None:
    file.write(",".join(schema.names).encode() + b"\n")
    for table in tables:
        cells = [_csv_cells(column.combine_chunks()).fill_null("") for column in table.columns]
        if len(table):
            file.write(_joined(pc.binary_join_element_wise(*cells, ","), "\n") + b"\n")


def write_json(schema: pa.Schema, tables: Iterable[pa.Table], file: BinaryIO) -> None:
    """One array, with an object to a line."""
    before = b"[\n"
    for table in filter(len, tables):
        file.write(before + _joined(_json_objects(table, as_stored=False), ",\n"))
        before = b",\n"
    file.write(b"[]\n" if before.startswith(b"[") else b"\n]\n")


def write_parquet(schema: pa.Schema, tables: Iterable[pa.Table], file: BinaryIO) -> None:
    import pyarrow.parquet

    with pyarrow.parquet.ParquetWriter(file, with_floats(schema.empty_table()).schema) as writer:
        for table in tables:
            writer.write_table(with_floats(table))


def json_rows(table: pa.Table) -> str:
    """An array of objects, written as an event's own fields are: with no nulls, and exact numbers as text."""
    return f"[{_joined(_json_objects(table, as_stored=True), ',').decode()}]" if len(table) else "[]"


def with_floats(table: pa.Table) -> pa.Table:
    """Each exact number as the float that the calculation takes for it."""
    for place, field in enumerate(table.schema):
        if field.type == DECIMAL:
            table = table.set_column(place, field.name, pa.array(feeds.floats(table, field.name), from_pandas=True))
    return table


def _joined(lines: pa.Array, separator: str) -> bytes:
    joined: bytes = (
        pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), separator)[0].as_buffer().to_pybytes()
    )
    return joined


def _csv_cells(column: pa.Array) -> pa.Array:
    texts = _texts(column)
    if column.type != TEXT or not _any_matches(texts, rf'{FORMULA_START}|[",\r\n]'):
        return texts
    texts = pc.if_else(pc.match_substring_regex(texts, FORMULA_START), _between("'", texts, ""), texts)
    quoted = _between('"', pc.replace_substring(texts, '"', '""'), '"')
    return pc.if_else(pc.match_substring_regex(texts, r'[",\r\n]'), quoted, texts)


def _json_objects(table: pa.Table, *, as_stored: bool) -> pa.Array:
    members = []
    for name, chunks in zip(table.column_names, table.columns, strict=True):
        values = _json_values(chunks.combine_chunks(), exact_as_text=as_stored)
        members.append(_between(f"{json.dumps(name)}:", values if as_stored else values.fill_null("null"), ""))
    # Arrow leaves out a row that is null throughout, so the opening brace is the first member, and its comma is cut.
    joined = pc.binary_join_element_wise("{", *members, ",", null_handling="skip")
    return _between("{", pc.utf8_slice_codeunits(joined, len("{,")), "}")


def _json_values(column: pa.Array, *, exact_as_text: bool) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    texts = _texts(column)
    if column.type == TEXT and _any_matches(texts, r'["\\\x00-\x1f]'):
        return pa.array([each if each is None else json.dumps(each, ensure_ascii=False) for each in texts.to_pylist()])
    is_text = column.type == TEXT or pa.types.is_temporal(column.type) or (exact_as_text and column.type == DECIMAL)
    return _between('"', texts, '"') if is_text else texts


def _texts(column: pa.Array) -> pa.Array:
    if column.null_count == len(column):
        return pa.nulls(len(column), TEXT)
    if column.type == DECIMAL:
        return _exact_texts(column)
    if pa.types.is_floating(column.type):
        column = pc.if_else(pc.is_finite(column), column, None)
    texts = column.cast(TEXT)
    return pc.replace_substring(texts, " ", "T") if pa.types.is_timestamp(column.type) else texts


def _exact_texts(column: pa.Array) -> pa.Array:
    units, places = (each.fill_null(0).to_numpy() for each in column.flatten())
    # Rows with as many places are done together, and then put back in order.
    order = np.argsort(places, kind="stable")
    digits = pa.array(np.abs(units)[order]).cast(TEXT)
    runs = []
    start = 0
    for count, size in enumerate(np.bincount(places).tolist()):
        padded = pc.ascii_lpad(digits[start : start + size], count + 1, "0")
        runs.append(pc.binary_replace_slice(padded, -count, -count, ".") if count else padded)
        start += size
    texts = pa.concat_arrays(runs).take(np.argsort(order))
    if (units < 0).any():
        texts = pc.if_else(units < 0, _between("-", texts, ""), texts)
    return pc.if_else(column.is_valid(), texts, None)


def _between(before: str, texts: pa.Array, after: str) -> pa.Array:
    return pc.binary_join_element_wise(before, texts, after, "")


def _any_matches(texts: pa.Array, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(texts.unique(), pattern)).as_py())

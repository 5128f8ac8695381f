"""Reads CSV and its relatives.

The text is cut into blocks at line ends. Arrow reads a block whose lines are all records of one width;
the few with titles, footers or line breaks inside quotes go through the standard library.
"""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.csv

from indexledger.adapters.inputs import limits
from indexledger.adapters.inputs.grid import Column, Grid, Positions, Unreadable
from indexledger.adapters.inputs.options import ReadOptions
from indexledger.adapters.inputs.parsing.headings import count_headings
from indexledger.adapters.inputs.threads import in_parallel

_DELIMITERS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar"}
_SAMPLE_BYTES = 2**15
_BLOCK_BYTES = 2**20


@dataclass(frozen=True)
class _Block:
    """`starts` counts lines from 0 at the top of the block."""

    columns: list[pa.Array]
    starts: Positions
    widths: Positions
    lines: int

    def padded_to(self, width: int) -> list[pa.Array]:
        blank = pa.nulls(len(self.starts), pa.string())
        return self.columns + [blank] * (width - len(self.columns))


def read_delimited(text: bytes, options: ReadOptions) -> Grid:
    delimiter = _find_delimiter(text[:_SAMPLE_BYTES].decode(errors="ignore"), options)

    def read(span: tuple[int, int]) -> _Block:
        start, end = span
        block = text[start:end]
        try:
            return _read_regular(block, delimiter) or _read_irregular(block.decode(), delimiter)
        except Unreadable as error:
            lines_before = text.count(b"\n", 0, start)
            raise Unreadable(str(error), lines_before + (error.row or 1)) from None

    blocks = in_parallel(read, list(_cut(text)))
    width = max(len(block.columns) for block in blocks)
    padded = [block.padded_to(width) for block in blocks]
    first_lines = itertools.accumulate((block.lines for block in blocks), initial=1)
    rows = np.concatenate([block.starts + first for block, first in zip(blocks, first_lines, strict=False)])
    if len(rows) * width > limits.CELLS:
        raise Unreadable(limits.TOO_MANY_CELLS)
    return Grid(
        "CSV",
        [Column(pa.chunked_array(chunks)) for chunks in zip(*padded, strict=True)],
        rows,
        notes=[f"delimiter {_DELIMITERS[delimiter]}"],
        delimiter=delimiter,
        widths=np.concatenate([block.widths for block in blocks]),
    )


def _find_delimiter(sample: str, options: ReadOptions) -> str:
    """The delimiter that reveals the most headings, or failing that the most rows of one width."""

    def merit(delimiter: str) -> tuple[int, int]:
        reader = csv.reader(io.StringIO(sample), delimiter=delimiter, skipinitialspace=True)
        rows = [row for row in itertools.islice(reader, limits.HEADER_ROWS) if len(row) > 1]
        headings = max((count_headings(row, options) for row in rows), default=0)
        rows_by_width = Counter(map(len, rows))
        return headings, max(rows_by_width.values(), default=0)

    best = max(_DELIMITERS, key=merit)
    # With no headings to go by, a comma in every row may be a decimal one.
    return max(reversed(_DELIMITERS), key=merit) if merit(best) > (0, 0) and not merit(best)[0] else best


def _cut(text: bytes) -> Iterator[tuple[int, int]]:
    """Spans that end at a line end outside quotes."""
    start = 0
    while start < len(text):
        end = _line_end(text, start + _BLOCK_BYTES)
        if text.find(b'"', start, end) >= 0:
            end = _past_open_quote(text, start, end)
        yield start, end
        start = end


def _past_open_quote(text: bytes, start: int, end: int) -> int:
    """The first line end, from `end` on, at which every quote since `start` is closed."""
    quotes = text.count(b'"', start, end)
    further = end
    while quotes % 2 and further < min(len(text), end + limits.FIELD_CHARACTERS):
        line_start = further
        further = _line_end(text, line_start)
        quotes += text.count(b'"', line_start, further)
    # A lone quote inside a cell (5" pipe) is never closed, and must not swallow the file.
    return end if quotes % 2 else further


def _line_end(text: bytes, position: int) -> int:
    found = text.find(b"\n", position, position + limits.LINE_BYTES)
    if found < 0 and len(text) > position + limits.LINE_BYTES:
        message = f"has a line longer than the limit of {limits.LINE_BYTES // limits.MIB} MiB; is it a table?"
        raise Unreadable(message, text.count(b"\n", 0, position) + 1)
    return found + 1 if found >= 0 else len(text)


def _read_regular(block: bytes, delimiter: str) -> _Block | None:
    quoted = b'"' in block
    if quoted and (b' "' in block or block.count(b'"') % 2):
        return None
    width = _width_of_first_line(block, delimiter)
    if width > limits.COLUMNS:
        return None
    names = [str(index) for index in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(block),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        return None
    lines = len(table)
    if quoted and lines != _count_lines(block):  # a quoted cell holds a line break
        return None
    columns = [c.chunk(0) if c.num_chunks == 1 else c.combine_chunks() for c in table.columns]
    return _Block(columns, np.arange(lines), np.full(lines, width), lines)


def _width_of_first_line(block: bytes, delimiter: str) -> int:
    end = block.find(b"\n")
    line = block if end < 0 else block[:end]
    outside_quotes = b"".join(line.split(b'"')[::2])
    return outside_quotes.count(delimiter.encode()) + 1


def _count_lines(block: bytes) -> int:
    line_ends = block.count(b"\n")
    return line_ends if block.endswith(b"\n") else line_ends + 1


def _read_irregular(block: str, delimiter: str) -> _Block:
    try:
        records, starts = _records(block, delimiter)
    except Unreadable:
        # The strict reader refuses spaces after a closing quote.
        trimmed = re.sub(rf'" +(?=[{delimiter}\n]|$)', '"', block)
        records, starts = _records(trimmed, delimiter)
    if len(records) * max(map(len, records), default=0) > limits.SHEET_CELLS:
        raise Unreadable("has rows of very different widths; is it a table?")
    columns = [_text_array(cells) for cells in itertools.zip_longest(*records)]
    widths = np.array([len(record) for record in records], dtype=np.int64)
    return _Block(columns, np.array(starts, dtype=np.int64), widths, block.count("\n"))


def _text_array(cells: Iterable[str | None]) -> pa.Array:
    return pa.array([cell or None for cell in cells], pa.string())


def _records(block: str, delimiter: str) -> tuple[list[list[str]], list[int]]:
    reader = csv.reader(io.StringIO(block), delimiter=delimiter, skipinitialspace=True, strict=True)
    records = []
    starts = []
    start = 0
    try:
        for record in reader:
            if len(record) > limits.COLUMNS:
                raise Unreadable(limits.TOO_WIDE, start + 1)
            if record:
                records.append(record)
                starts.append(start)
            start = reader.line_num
    except csv.Error as error:
        unclosed = 'has a quotation mark that is not closed; close it, or write one inside a cell as ""'
        raise Unreadable(limits.FIELD_TOO_LONG if "limit" in str(error) else unclosed, start + 1) from None
    return records, starts

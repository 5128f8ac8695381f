"""Holds tables until they are needed, so that memory does not grow with the number of files."""

import os
import tempfile
import weakref
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import IO

import pyarrow as pa

from indexledger.domain.facts import feeds

ROWS_IN_MEMORY = 5_000_000
ROWS_IN_A_RUN = 500_000


@dataclass(frozen=True)
class Shelved:
    """A feed's table, dated from `first` to `last`. Where `ids` are known, they include every one that it has."""

    rows: int
    first: int
    last: int
    fetch: Callable[[], pa.Table]
    ids: pa.ChunkedArray | None = None


class Shelf:
    """The first tables stay in memory, and the rest go to a temporary file."""

    def __init__(self) -> None:
        self._rows = 0

    @cached_property
    def _file(self) -> IO[bytes]:
        file = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the tables do)
        weakref.finalize(self, file.close)
        return file

    def put(self, feed: feeds.FeedKind, table: pa.Table) -> Shelved:
        days = feeds.integers(table, feed.date_column)
        self._rows += len(table)
        fetch = (lambda: table) if self._rows <= ROWS_IN_MEMORY else self._written(table)
        return Shelved(len(table), int(days.min()), int(days.max()), fetch)

    def _written(self, table: pa.Table) -> Callable[[], pa.Table]:
        start = self._file.seek(0, os.SEEK_END)
        with pa.ipc.new_stream(self._file, table.schema) as writer:
            writer.write_table(table)

        def fetch() -> pa.Table:
            self._file.seek(start)
            return pa.ipc.open_stream(self._file).read_all()

        return fetch


def runs(tables: Sequence[Shelved]) -> Iterator[list[int]]:
    """The tables' positions, in groups that share no date and, where that allows, are quick to sort."""
    run: list[int] = []
    rows = 0
    last_day = 0
    for position in sorted(range(len(tables)), key=lambda position: tables[position].first):
        table = tables[position]
        if run and table.first > last_day and rows + table.rows > ROWS_IN_A_RUN:
            yield sorted(run)
            run = []
            rows = 0
        last_day = max(last_day, table.last) if run else table.last
        rows += table.rows
        run.append(position)
    yield sorted(run)

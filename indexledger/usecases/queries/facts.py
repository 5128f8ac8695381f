"""`facts`: the current facts of one kind, in the layout that `ingest` reads, each with where it came from."""

import datetime as dt
from collections.abc import Hashable, Iterator, Sequence
from decimal import Decimal
from functools import reduce
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from indexledger.adapters.inputs.kinds import DATES, KINDS, Kind
from indexledger.adapters.outputs.streams import with_floats
from indexledger.domain.errors import LedgerError
from indexledger.domain.events.events import FACT_EVENTS, FactRecorded
from indexledger.domain.facts import feeds
from indexledger.domain.facts.facts import FACT_KINDS
from indexledger.domain.facts.feeds import DATE, DECIMAL, TEXT, FeedKind
from indexledger.domain.numerics.columns import in_runs
from indexledger.domain.numerics.dates import date_of, day_of
from indexledger.domain.words import listing
from indexledger.usecases import frames
from indexledger.usecases.view import LedgerView

_PROVENANCE = {"commit": pa.int64(), "file": TEXT, "row": pa.int64(), "column": TEXT}
# The columns of a key that say whom a fact is about.
_SUBJECTS = (
    "id", "issuer", "country", "base", "quote", "currency", "series", "calendar", "convention", "rulebook", "index",
)  # fmt: skip
_NOT_TEXT = {
    **dict.fromkeys(("frequency", "inflation_lag", "coupon_days", "ex_dividend_days", "settlement_days"), pa.int32()),
    **dict.fromkeys(("month_end", "deflation_floor", "open"), pa.bool_()),
}
_ROWS_AT_ONCE = 100_000


class Facts:
    """`tables` gives them in order of date and then of key, a few days at a time. `notes` are whole after that."""

    def __init__(self, view: LedgerView, kind: str, ids: Sequence[str], first: int, last: int) -> None:
        if kind not in KINDS:
            raise LedgerError(f"There is no kind of fact called {kind!r}. The kinds are {', '.join(KINDS)}.")
        self._view = view
        self._kind = KINDS[kind]
        self._ids = [str(each).strip() for each in ids]
        self._unmatched = dict.fromkeys(self._ids)
        self._first, self._last = first, last
        self._date_column = next(name for name in self._kind.key if name in DATES)
        self.schema = pa.schema(_columns_of(self._kind) | _PROVENANCE)

    def tables(self) -> Iterator[pa.Table]:
        feed = self._kind.feed
        found = self._of_feed(feed) if feed else [self._stated_singly()]
        return map(pa.concat_tables, in_runs(map(self._chosen, found), len, _ROWS_AT_ONCE))

    @property
    def notes(self) -> list[str]:
        notes = self._view.fork_notices
        if self._unmatched:
            notes.append(f"None of these {self._kind.name} is about {listing(list(self._unmatched), at_most=5)}.")
        return notes

    def frame(self, most_rows: int | None = None) -> pd.DataFrame:
        tables = [self.schema.empty_table()]
        for table in self.tables():
            tables.append(table)
            if most_rows is not None and sum(map(len, tables)) > most_rows:
                raise LedgerError(
                    f"There are over {most_rows:,} such facts. Narrow them with --from, --to or --id, "
                    "or have the command `facts` write them as CSV or Parquet."
                )
        whole = with_floats(pa.concat_tables(tables))
        frame = pd.DataFrame({name: _as_series(whole[name]) for name in whole.column_names})
        frame.attrs["notes"] = self.notes
        return frame

    def _stated_singly(self) -> pa.Table:
        view = self._view
        in_force: dict[Hashable, tuple[int, FactRecorded]] = {}
        for number, event in view.log.numbered(FACT_EVENTS[FACT_KINDS[self._kind.name]], 0, view.last_event):
            in_force[event.fact.key] = number, event
        rows = [
            {name: _as_stored(value) for name, value in event.fact.cells.items()}
            | {"commit": view.log.commit_of(number), "file": view.log.file_name(number, event.file), "row": event.row}
            | {"column": event.column}
            for number, event in in_force.values()
            if not event.retracts
        ]
        table = pa.Table.from_pylist(rows, self.schema)
        # Terms with no date are a bond's first, so they come first.
        blank_first = table[self._date_column].fill_null(dt.date.min)
        others = [name for name in self._kind.key if name != self._date_column]
        keys = pa.table([blank_first, *table.select(others).columns], [self._date_column, *others])
        return table.take(pc.sort_indices(keys, [(name, "ascending") for name in keys.column_names]))

    def _of_feed(self, feed: FeedKind) -> Iterator[pa.Table]:
        """One stream at a time, since no row supersedes one of another stream."""
        view = self._view

        def start_of_stream(day: int) -> int:
            return day if feed.daily else day_of(date_of(day).replace(month=1, day=1))

        refs = view.log.batch_refs(feed.name, start_of_stream(self._first), self._last, view.commit)
        refs.sort(key=lambda ref: start_of_stream(ref.first))
        for start, stream in groupby(refs, lambda ref: start_of_stream(ref.first)):
            view.resources.report(f"Reading {feed.name} of {date_of(start)}")
            batches = sorted(view.log.batches([ref.event for ref in stream]).items())
            table = feeds.current(feed, [self._with_provenance(number, batch.table) for number, batch in batches])
            columns = [
                table[field.name].cast(field.type)
                if field.name in table.column_names
                else pa.nulls(len(table), field.type)
                for field in self.schema
            ]
            table = pa.table(columns, schema=self.schema)
            yield table.sort_by([(name, "ascending") for name in feed.key]) if len(batches) > 1 else table

    def _with_provenance(self, event: int, table: pa.Table) -> pa.Table:
        log = self._view.log
        files, of_row = np.unique(table["file"].to_numpy(), return_inverse=True)
        names = feeds.text_array([log.file_name(event, file) for file in files.tolist()])
        named = table.drop_columns("file").append_column("file", names.take(of_row))
        return named.append_column("commit", pa.repeat(log.commit_of(event), len(table)))

    def _chosen(self, table: pa.Table) -> pa.Table:
        """Terms with no date hold from the start, so every span has them."""
        days = feeds.integers(table, self._date_column, blank=self._first)
        chosen = (self._first <= days) & (days <= self._last)
        if self._ids:
            subjects = [name for name in self._kind.key if name in _SUBJECTS]
            chosen &= reduce(np.logical_or, [self._named_in(table, name, chosen) for name in subjects])
        return table if chosen.all() else table.filter(chosen)

    def _named_in(self, table: pa.Table, column: str, among: np.ndarray) -> np.ndarray:
        """A bond's id is matched exactly, and any other name whatever its case."""
        cells = table[column] if column == "id" else pc.utf8_lower(table[column])
        wanted = self._ids if column == "id" else [each.lower() for each in self._ids]
        named: np.ndarray = pc.is_in(cells, feeds.text_array(wanted)).to_numpy() & among
        found = set(cells.filter(named).unique().to_pylist())
        for given, spelling in zip(self._ids, wanted, strict=True):
            if spelling in found:
                self._unmatched.pop(given, None)
        return named


def _columns_of(kind: Kind) -> dict[str, pa.DataType]:
    if kind.feed:
        return kind.feed.key | kind.feed.values
    types = dict.fromkeys(DATES, DATE) | dict.fromkeys(kind.numbers, DECIMAL) | _NOT_TEXT
    return {name: types.get(name, TEXT) for name in kind.columns}


def _as_stored(value: Any) -> Any:
    if isinstance(value, Decimal):
        return feeds.scaled(value)
    return ";".join(value) if isinstance(value, tuple) else value


def _as_series(column: pa.ChunkedArray) -> "pd.Series[Any]":
    """With the types that every other frame has."""
    series: pd.Series[Any]
    if column.type == DATE:
        series = pd.Series(column.to_numpy().astype(frames.DATE))
    elif column.type == TEXT:
        series = column.fill_null("").to_pandas().astype(frames.TEXT)
    elif pa.types.is_integer(column.type):
        series = column.cast(pa.int64()).to_pandas(types_mapper=lambda _: pd.Int64Dtype())
    elif pa.types.is_boolean(column.type):
        series = column.to_pandas(types_mapper=lambda _: pd.BooleanDtype())
    else:
        series = column.to_pandas()
    return series

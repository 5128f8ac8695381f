"""The entries in force behind many reads, as columns. One day of a large index cites tens of thousands."""

import datetime as dt
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from indexledger.domain.events.events import BatchRecorded
from indexledger.domain.facts import facts, feeds
from indexledger.domain.facts.tables import Coded, combined
from indexledger.domain.numerics.columns import Columns, lines_in, texts
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, day_of
from indexledger.domain.numerics.kernels import Ints, Texts
from indexledger.projections.state.market_data import MarketData

from .entries import Entry, cell_as_value
from .entry_words import cell_in_words, words_of
from .reads import Read
from .records import Records
from .wording import time_and_source

# For a date, a file or a row that an entry lacks.
NO_DAY = MIN_DAY
NO_PLACE = -1
_DAYS = MAX_DAY - MIN_DAY + 1


@dataclass(frozen=True)
class Citations(Columns):
    """An `Entry` to a row, with "" for a text that it lacks. `part` tells apart the rows of one batch."""

    event: Ints
    part: NDArray[Any]
    kind: Texts
    subject: Texts
    day: Ints
    value: Texts
    words: Texts
    file: Ints
    row: Ints
    column: Texts
    reason: Texts

    @classmethod
    def of(cls, entries: Sequence[Entry]) -> "Citations":
        return cls(
            event=np.array([each.event for each in entries], np.int64),
            part=np.fromiter((each.key if each.kind in feeds.FEED_KINDS else 0 for each in entries), object),
            kind=texts(each.kind for each in entries),
            subject=texts(each.subject for each in entries),
            day=np.array([day_of(each.date) if each.date else NO_DAY for each in entries], np.int64),
            value=texts(each.value for each in entries),
            words=texts(map(words_of, entries)),
            file=np.array([NO_PLACE if each.file is None else each.file for each in entries], np.int64),
            row=np.array([NO_PLACE if each.row is None else each.row for each in entries], np.int64),
            column=texts(each.column or "" for each in entries),
            reason=texts(each.cells.get("reason") or "" for each in entries),
        )


# Each citation after the place of its read. Those of one read are in the order recorded.
Found = tuple[Ints, Citations]


class Citer:
    """Every bond has terms, an amount and prices, so those are looked up in columns. `records` gives the rest."""

    def __init__(self, market_data: MarketData, records: Records) -> None:
        self._market_data = market_data
        self._records = records

    def behind(self, reads: Sequence[Read]) -> Found:
        """By kind, and not in the order of the reads."""
        kinds = texts(map(attrgetter("kind"), reads))
        found: list[Found] = [(np.zeros(0, np.int64), Citations.of([]))]
        for kind in sorted(set(kinds)):
            places = np.flatnonzero(kinds == kind)
            parts = self._of_kind(kind, [reads[place] for place in places.tolist()])
            found += [(places[among_them], citations) for among_them, citations in parts]
        return np.concatenate([places for places, _ in found]), Citations.join([each for _, each in found])

    def _of_kind(self, kind: str, reads: Sequence[Read]) -> Iterator[Found]:
        if kind == feeds.PRICES.name:
            days = np.fromiter(map(attrgetter("day"), reads), np.int64, len(reads))
            for day in np.unique(days).tolist():
                places = np.flatnonzero(days == day)
                among_them, citations = self._of_prices(day, [reads[place] for place in places.tolist()])
                yield places[among_them], citations
        elif kind in (facts.Terms.KIND, facts.Amount.KIND) and not any(map(attrgetter("cells"), reads)):
            yield self._of_bonds(facts.FACT_KINDS[kind], reads)
        else:
            yield self.one_by_one(reads)

    def one_by_one(self, reads: Sequence[Read]) -> Found:
        entries: list[Entry] = []
        rows_by_fact: dict[Any, range] = {}
        places: list[int] = []
        rows: list[int] = []
        for place, read in enumerate(reads):
            fact = read.kind, read.subject, read.day, *read.cells.items()
            if fact not in rows_by_fact:
                first = len(entries)
                entries += self._records.in_force(read)
                rows_by_fact[fact] = range(first, len(entries))
            rows += rows_by_fact[fact]
            places += [place] * len(rows_by_fact[fact])
        return np.array(places, np.int64), Citations.of(entries).take(np.array(rows, np.int64))

    def _of_bonds(self, kind: type[facts.Fact], reads: Sequence[Read]) -> Found:
        """For a kind of which a bond has one fact to a date."""
        in_force = self._market_data.in_force(kind)
        subjects = [read.subject for read in reads]
        ids = in_force.facts["id"]
        lines = lines_in(subjects, ids.values)[ids.codes]
        theirs = np.flatnonzero(lines >= 0)
        keys = (lines * _DAYS + in_force.facts.days("date", NO_DAY))[theirs]
        wanted = lines_in(subjects, subjects) * _DAYS + np.fromiter(map(attrgetter("day"), reads), np.int64, len(reads))
        order = np.argsort(keys)
        near = np.searchsorted(keys[order], wanted)
        places = np.flatnonzero(np.append(keys[order], -2 * _DAYS)[near] == wanted)
        cited = in_force.take(theirs[order[near[places]]])
        value, words = _value_and_words(kind.KIND, cited.facts.columns)
        return places, Citations(
            event=cited.event,
            part=np.zeros(len(cited), np.int64),
            kind=_same(kind.KIND, len(cited)),
            subject=cited.facts["id"].array(),
            day=cited.facts.days("date", NO_DAY),
            value=value,
            words=words,
            file=cited.file,
            row=cited.row,
            column=cited.column.map(lambda column: column or ""),
            reason=_same("", len(cited)),
        )

    def _of_prices(self, day: int, reads: Sequence[Read]) -> Found:
        """A read names one tick by its source and time, or else is of all its bond's."""
        source, commit = self._market_data.source, self._market_data.commit
        refs = source.batch_refs(feeds.PRICES.name, day, day, commit)
        batches = sorted(source.batches([ref.event for ref in refs]).items())
        tables = [_of_its_first_day(batch) for _, batch in batches]
        starts = np.cumsum([0, *map(len, tables)])
        # Rows are numbered on through the day's batches.
        latest: dict[tuple[Any, ...], int] = {}
        for start, table in zip(starts.tolist(), tables, strict=False):
            ticks = zip(*(feeds.coded(table, name).array() for name in ("id", "source", "time")), strict=True)
            is_retracted = feeds.coded(table, "retracted").map(bool, bool)
            latest.update(zip(ticks, np.where(is_retracted, -1, start + np.arange(len(table))).tolist(), strict=True))
        places, rows = _ticks_read(reads, latest)
        batch_of = np.searchsorted(starts, rows, "right") - 1
        parts = [Citations.of([])]
        for number, ((event, _), table) in enumerate(zip(batches, tables, strict=True)):
            if len(its := rows[batch_of == number] - starts[number]):
                parts.append(_of_batch(event, table, its, day))
        return places, Citations.join(parts).take(np.argsort(np.argsort(batch_of, kind="stable")))


def _of_its_first_day(batch: BatchRecorded) -> pa.Table:
    table = batch.table
    return table if batch.first == batch.last else table.filter(feeds.coded(table, "date").array() == batch.first)


def _ticks_read(reads: Sequence[Read], latest: Mapping[tuple[Any, ...], int]) -> tuple[Ints, Ints]:
    """The places of the reads, and the rows that they cite. `latest` has -1 for a tick that is retracted."""
    of_bond: dict[str, list[int]] = {read.subject: [] for read in reads if not read.cells}
    for (bond, _, _), row in latest.items() if of_bond else ():
        if bond in of_bond:
            of_bond[bond].append(row)
    named = [
        latest.get((read.subject, read.cells.get("source"), read.cells.get("time")), -1) if read.cells else -1
        for read in reads
    ]
    unnamed = [(place, row) for place, read in enumerate(reads) if not read.cells for row in of_bond[read.subject]]
    places = np.array([*range(len(reads)), *(place for place, _ in unnamed)], np.int64)
    rows = np.array([*named, *(row for _, row in unnamed)], np.int64)
    return places[rows >= 0], rows[rows >= 0]


def _of_batch(event: int, table: pa.Table, rows: Ints, day: int) -> Citations:
    table = table.take(rows)
    kind = feeds.PRICES.name
    cells = {
        name: feeds.coded(table, name) for name in table.column_names if name not in (*feeds.PROVENANCE, "retracted")
    }
    value, words = _value_and_words(kind, cells)
    endings = combined(_time_and_source, feeds.coded(table, "time"), feeds.coded(table, "source")).array()
    return Citations(
        event=np.full(len(rows), event),
        part=rows,
        kind=_same(kind, len(rows)),
        subject=cells["id"].array(),
        day=np.full(len(rows), day),
        value=value,
        words=texts(map(str.strip, words + endings)),
        file=feeds.integers(table, "file", NO_PLACE),
        row=feeds.integers(table, "row", NO_PLACE),
        column=feeds.coded(table, "column").map(lambda column: column or ""),
        reason=_same("", len(rows)),
    )


def _time_and_source(time: dt.datetime | None, source: str | None) -> str:
    return time_and_source({name: cell for name, cell in (("time", time), ("source", source)) if cell is not None})


def _value_and_words(kind: str, cells: Mapping[str, Coded]) -> tuple[Texts, Texts]:
    rest = {name: column.used() for name, column in cells.items() if name not in ("id", "date")}
    size = len(cells["id"].codes)
    return _listed(rest, size, cell_as_value), _listed(rest, size, partial(cell_in_words, kind))


def _listed(cells: Mapping[str, Coded], size: int, phrase: Callable[[str, Any], str]) -> Texts:
    """Each row's phrases, with commas between. Each distinct cell is put in words once."""
    columns = []
    for name, column in cells.items():
        phrases = ["" if cell is None else phrase(name, cell) for cell in column.values]
        if any(phrases):
            columns.append(Coded(phrases, column.codes).array().tolist())
    rows = zip(*columns, strict=True)
    if not all(map(all, columns)):
        return texts(", ".join(filter(None, row)) for row in rows)
    return texts(map(", ".join, rows)) if columns else _same("", size)


def _same(text: str, size: int) -> Texts:
    return np.array([text], object).repeat(size)

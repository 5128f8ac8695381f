"""Hands each row that was read to its aggregate, and counts what becomes of it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import islice, repeat

import pandas as pd
import pyarrow as pa

from indexledger.adapters.inputs.results import Reading
from indexledger.adapters.inputs.shelf import Shelved
from indexledger.domain.aggregates.feed import Feed, Outcome
from indexledger.domain.errors import BadInput, Problem
from indexledger.domain.events.supersession import Conflict, Recording
from indexledger.domain.facts import facts, feeds
from indexledger.domain.numerics.dates import day_of
from indexledger.usecases.frames import TEXT, WHOLE, from_rows
from indexledger.usecases.unit_of_work import UnitOfWork

from .series_names import NAMED_FEEDS, as_spelt_in, with_figures_only_if_inherited
from .ticked_days import day_of_prices

CHANGES = ("new", "completed", "corrected", "retracted")
_OUTCOMES = (*CHANGES, "passed_over", "without_terms")
_STAGED_AT_ONCE = 64


class Tally:
    """What became of each row: a count by kind and outcome, and a problem for each that was refused."""

    def __init__(self, reading: Reading) -> None:
        self._files = reading.files
        self.counts: Counter[tuple[str, str]] = Counter()
        self.problems: list[Problem] = []
        self.priced_without_terms: set[str] = set()

    def refuse(self, file: int, row: int, column: str | None, conflict: Conflict) -> None:
        self.problems.append(Problem(self._files[file].name, row, column or conflict.column, conflict.message))

    def total(self, *outcomes: str) -> int:
        return sum(count for (_, outcome), count in self.counts.items() if outcome in outcomes)

    def summary(self) -> pd.DataFrame:
        kinds = sorted({kind for kind, _ in self.counts})
        rows = ((kind, *(self.counts[kind, outcome] for outcome in _OUTCOMES)) for kind in kinds)
        return from_rows(rows, {"kind": TEXT} | dict.fromkeys(_OUTCOMES, WHOLE))


def record_reading(unit: UnitOfWork, reading: Reading, recording: Recording) -> Tally:
    tally = Tally(reading)
    _record_statements(unit, reading.statements, recording, tally)
    for name, runs in reading.runs.items():
        for run in runs:
            _record_rows(unit, feeds.FEED_KINDS[name], run, recording, tally)
    if tally.problems:
        raise BadInput(tally.problems)
    return tally


def _record_statements(
    unit: UnitOfWork, statements: Sequence[facts.Statement], recording: Recording, tally: Tally
) -> None:
    with unit.keepers_of(statements) as keepers:
        for statement, keeper in zip(statements, keepers, strict=True):
            try:
                verdict = keeper.record(statement, recording)
            except Conflict as conflict:
                tally.refuse(statement.file, statement.row, statement.column, conflict)
            else:
                outcome = "passed_over" if verdict == "repeated" else verdict
                tally.counts[statement.kind.KIND, outcome] += 1
    # Only now, since a bond's terms may come later in the same files.
    named = Counter((each.kind.KIND, each.cells.get("id")) for each in statements if each.kind is not facts.Terms)
    for (kind, bond), count in named.items():
        if bond and bond not in unit.context.market_data.bonds:
            tally.counts[kind, "without_terms"] += count


def _record_rows(unit: UnitOfWork, kind: feeds.FeedKind, run: Shelved, recording: Recording, tally: Tally) -> None:
    table = run.fetch()
    if "id" in kind.key:
        unknown = _ids_without_terms(unit, table, run)
        tally.counts[kind.name, "without_terms"] += len(unknown)
        if kind is feeds.PRICES:
            tally.priced_without_terms.update(unknown.unique().to_pylist())
    elif kind in NAMED_FEEDS:
        table = with_figures_only_if_inherited(unit.context, as_spelt_in(unit.at(unit.commit - 1), kind, table))
    passed_over = len(table)
    for outcome in _record_feed(unit, kind, table, recording):
        for change, count in outcome.counts.items():
            tally.counts[kind.name, change] += count
            passed_over -= count
        for refusal in outcome.refusals:
            tally.refuse(*refusal)
    tally.counts[kind.name, "passed_over"] += passed_over


def _ids_without_terms(unit: UnitOfWork, table: pa.Table, run: Shelved) -> pa.ChunkedArray:
    """One for each such row. The rows are searched only if there is something to find."""
    register = unit.context.market_data.bonds
    if run.ids is not None and register.find(run.ids).min() >= 0:
        return table["id"].slice(0, 0)
    return table["id"].filter(register.find(table["id"]) < 0)


def _record_feed(unit: UnitOfWork, kind: feeds.FeedKind, table: pa.Table, recording: Recording) -> Iterator[Outcome]:
    """Some streams at a time, so that years of prices are not in memory twice. Threads do the compressing."""
    span = unit.log.feed_span(kind.name, unit.commit)
    streams = Feed.split(kind, table)

    def loaded(stream: str, rows: pa.Table) -> Feed:
        """A stream that cannot have been recorded yet is not looked for."""
        if span is None:
            return Feed(stream)
        first, last = span
        if kind.daily and not first <= day_of(rows["date"][0].as_py()) <= last:
            return Feed(stream)
        return day_of_prices(unit, stream, rows) if kind is feeds.PRICES else unit.load_briefly(Feed, stream)

    previous: list[Feed] = []
    with ThreadPoolExecutor(unit.workers.count + 1) as pool:
        while some := list(islice(streams, _STAGED_AT_ONCE)):
            last_stream, _ = some[-1]
            unit.resources.report(f"Recording {last_stream}")
            aggregates = [loaded(stream, rows) for stream, rows in some]
            outcomes = pool.map(Feed.record, aggregates, (rows for _, rows in some), repeat(recording))
            unit.stage(*previous)  # while the threads work on the next
            yield from outcomes
            previous = aggregates
    unit.stage(*previous)

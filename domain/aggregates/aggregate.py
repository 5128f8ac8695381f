"""The aggregates that guard the recording of facts."""

import datetime as dt
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any, ClassVar, Self, TypeVar
from uuid import UUID, uuid5

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import ValidationError

from indexledger.domain.events import events
from indexledger.domain.events.events import Change, Event
from indexledger.domain.events.supersession import Cells, Conflict, Recording
from indexledger.domain.facts import feeds as batches
from indexledger.domain.facts.facts import Statement, faults
from indexledger.domain.facts.feeds import FeedKind
from indexledger.domain.numerics.dates import date_of, month_of

_NAMESPACE = UUID("6f1f6c0e-5d0b-5a43-9c57-1de8c1ed9e11")
E = TypeVar("E", bound=Event)
# The count of each kind of change, and the file and row of each refusal.
Outcome = tuple[list[tuple[Change, int]], list[tuple[Cells, Conflict]]]


class Aggregate:
    """A stream of events and the state that they build, as `eventsourcing` saves and loads it."""

    STREAM: ClassVar[str]

    def __init__(self, name: str) -> None:
        self.name = name
        self.id = self.id_for(name)
        self.version = 0
        self._pending: list[Event] = []

    @classmethod
    def id_for(cls, name: str) -> UUID:
        return uuid5(_NAMESPACE, f"{cls.STREAM}/{name}")

    def replay(self, history: Iterable[Event]) -> Self:
        for event in history:
            self.version = event.originator_version
            self._apply(event)
        return self

    def collect_events(self) -> list[Event]:
        pending, self._pending = self._pending, []
        return pending

    def _trigger(self, event_type: type[E], **fields: Any) -> E:
        event = event_type(originator_id=self.id, originator_version=self.version + 1, **fields)
        self.replay([event])
        self._pending.append(event)
        return event

    def _apply(self, event: Event) -> None:
        """Most aggregates keep some state."""


class Journal(Aggregate):
    """The ledger's own stream: its creation, and then one event to end each commit."""

    STREAM = "ledger"

    def __init__(self, commits: int) -> None:
        super().__init__("")
        self.version = commits + 1 if commits else 0

    def create(self, name: str) -> None:
        self._trigger(events.LedgerCreated, name=name, format_version=events.FORMAT_VERSION)

    def commit(self, **particulars: Any) -> events.Committed:
        return self._trigger(events.Committed, number=self.version, **particulars)


class FactKeeper(Aggregate):
    """Keeps every version of each of its facts, which may arrive in any order of date."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._versions: dict[Hashable, list[Cells | None]] = {}

    def record(self, statement: Statement, recording: Recording) -> Change | None:
        kind = statement.kind
        versions = self._versions.get((kind, kind.key_of(statement.cells)), [])
        outcome = recording.judge(versions, statement.cells, statement.file)
        if outcome is None:
            return None
        change, cells = outcome
        try:
            fact = kind.model_validate(cells)
        except ValidationError as error:
            raise Conflict(*faults(error)[0]) from None
        self._trigger(events.FACT_EVENTS[kind], fact=fact, change=change, file=statement.file, row=statement.row)
        return change

    def _apply(self, event: Event) -> None:
        if isinstance(event, events.FactRecorded):
            version = None if event.change == "retracted" else event.fact.cells
            self._versions.setdefault((type(event.fact), event.fact.key), []).append(version)


class Bond(FactKeeper):
    """Terms, amounts, actions and issue ratings."""

    STREAM = "bond"


class Issuer(FactKeeper):
    """Ratings, and for a country also ESG scores and classifications."""

    STREAM = "issuer"


class CalendarFeed(FactKeeper):
    """A calendar's standard holidays, and the user's changes to them."""

    STREAM = "calendar"

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.years: set[int] = set()

    def missing_years(self, first: int, last: int) -> list[tuple[int, int]]:
        """The runs of years that would make the calendar reach from `first` to `last` with no gap."""
        if not self.years:
            return [(first, last)]
        runs = [(first, min(self.years) - 1), (max(self.years) + 1, last)]
        return [(start, end) for start, end in runs if start <= end]

    def extend(self, first_year: int, last_year: int, closed: Iterable[dt.date]) -> None:
        self._trigger(
            events.CalendarExtended,
            calendar=self.name,
            first_year=first_year,
            last_year=last_year,
            closed=tuple(sorted(closed)),
        )

    def _apply(self, event: Event) -> None:
        super()._apply(event)
        if isinstance(event, events.CalendarExtended):
            self.years.update(range(event.first_year, event.last_year + 1))


class Feed(Aggregate):
    """One day of prices, or one year of another feed."""

    STREAM = "feed"

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.kind = batches.FEED_KINDS[name.partition("/")[0]]
        self._batches: list[events.BatchRecorded] = []

    @staticmethod
    def split(kind: FeedKind, table: pa.Table) -> Iterator[tuple[str, pa.Table]]:
        """Rows that are sorted by key, as each stream's name and its share of them."""
        days = batches.integers(table, kind.date_column)
        for start, rows in _runs(table, days if kind.daily else month_of(days) // 12):
            date = date_of(days[start])
            yield f"{kind.name}/{date if kind.daily else date.year}", rows

    def record(self, stated: pa.Table, recording: Recording) -> Outcome:
        """Record what is new or changed."""
        recorded = [batch.table for batch in self._batches]
        fresh, contested = self._sift(stated, recorded, recording)
        counts: list[tuple[Change, int]] = [("new", len(fresh))]
        refused, changed = [], []
        for row, versions in contested:
            place = {name: row.pop(name) for name in batches.PROVENANCE}
            try:
                outcome = recording.judge(versions, row, place["file"])
            except Conflict as conflict:
                refused.append((place, conflict))
                continue
            if outcome is not None:
                change, cells = outcome
                counts.append((change, 1))
                changed.append({**cells, **place, "retracted": change == "retracted" or None})
        if changed:
            fresh = batches.concat([fresh, batches.from_rows(self.kind, changed)])
            fresh = fresh.sort_by([(name, "ascending") for name in self.kind.key])
        self._append(fresh)
        return counts, list(refused)

    def _sift(
        self, stated: pa.Table, recorded: Sequence[pa.Table], recording: Recording
    ) -> tuple[pa.Table, list[tuple[dict[str, Any], list[Cells | None]]]]:
        """Split off the plainly new rows and drop the plainly known, so that few are judged one by one."""
        kind = self.kind
        if recording.mode == "retract":
            fresh = stated.slice(0, 0)
        elif not recorded:
            return stated, []
        history = batches.concat(recorded or [kind.schema.empty_table()])
        keys = batches.signatures(history, kind.key) if recorded else pa.array([], batches.TEXT)
        if recording.mode != "retract":
            seen = pc.is_in(batches.signatures(stated, kind.key), keys)
            fresh, stated = stated.filter(pc.invert(seen)), stated.filter(seen)
            known = history if recording.mode == "ingest" else batches.current(kind, recorded)
            if len(stated) and len(known):
                columns = [*kind.key, *kind.values]
                repeated = pc.is_in(batches.signatures(stated, columns), batches.signatures(known, columns))
                stated = stated.filter(pc.invert(repeated))
        if not len(stated):
            return fresh, []
        versions: dict[Hashable, list[Cells | None]] = {}
        for row in batches.to_rows(history.filter(pc.is_in(keys, batches.signatures(stated, kind.key)))):
            cells = {name: value for name, value in row.items() if name not in batches.PROVENANCE}
            versions.setdefault(tuple(map(row.get, kind.key)), []).append(None if "retracted" in row else cells)
        rows = batches.to_rows(stated)
        return fresh, [(row, versions.get(tuple(map(row.get, kind.key)), [])) for row in rows]

    def _append(self, table: pa.Table) -> None:
        if not len(table):
            return
        by_source = "source" in self.kind.key and table["source"][0] != table["source"][-1]
        sources = table["source"].to_numpy() if by_source else np.zeros(1)
        for _, rows in _runs(table, sources):
            dates = rows[self.kind.date_column]
            source = rows["source"][0].as_py() if "source" in self.kind.key else None
            self._trigger(
                events.BatchRecorded,
                feed=self.kind.name,
                first=dates[0].as_py(),
                last=dates[-1].as_py(),
                rows=len(rows),
                source=source,
                payload=batches.encode(batches.without_blank_columns(rows.drop_columns("source") if source else rows)),
            )

    def _apply(self, event: Event) -> None:
        if isinstance(event, events.BatchRecorded):
            self._batches.append(event)


def _runs(table: pa.Table, labels: Any) -> Iterator[tuple[int, pa.Table]]:
    starts = [0, *(np.flatnonzero(labels[1:] != labels[:-1]) + 1).tolist()] if len(table) else []
    for start, stop in zip(starts, [*starts[1:], len(table)], strict=False):
        yield start, table.slice(start, stop - start)

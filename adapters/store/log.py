"""The tables of record: commits and events."""

import copy
import datetime as dt
import heapq
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from operator import itemgetter
from typing import Any, NamedTuple, TypeVar, cast
from uuid import UUID

import numpy as np
import sqlalchemy as sa

from indexledger.domain.aggregates.aggregate import Aggregate
from indexledger.domain.aggregates.bond import Bond
from indexledger.domain.aggregates.commits import Commits
from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.errors import LedgerError
from indexledger.domain.events.events import (
    EVENT_TYPES,
    FACT_EVENTS,
    BatchRecorded,
    Committed,
    Event,
    LedgerCreated,
    LedgerForked,
    PortfolioEvent,
    RulebookAdopted,
    TermsRecorded,
)
from indexledger.domain.events.fact_changes import FactChanges
from indexledger.domain.events.merkle import StoredEvent, Tree
from indexledger.domain.facts.facts import Fact, SourceFile, Terms
from indexledger.domain.numerics.dates import date_of, day_of
from indexledger.domain.numerics.kernels import Ints
from indexledger.projections.ports import BatchRef

from .bulk import insert_rows
from .fact_columns import fetch_columns
from .headers import batch_headers
from .mapper import from_state
from .schema import batches, commits, events, ledger_format

E = TypeVar("E", bound=Event)
F = TypeVar("F", bound=Fact)

_PAGE = 256
_LARGEST_NUMBER = 2**63 - 1

# The statements that every command sends are built once, since building one takes longer than running it.
_HEAD = sa.select(commits).order_by(commits.c.number.desc()).limit(1)
_LAST_EVENT_OF_COMMIT = sa.select(commits.c.last_event).where(commits.c.number == sa.bindparam("commit"))
_LAST_EVENT = sa.select(sa.func.max(events.c.id))
_STATED_FORMAT = sa.select(sa.func.max(ledger_format.c.version))
_STORED = (events.c.topic, events.c.originator_id, events.c.originator_version, events.c.state)
_STREAM = (
    sa.select(events.c.id, *_STORED)
    .where(events.c.originator_id == sa.bindparam("stream"))
    .order_by(events.c.originator_version)
)
_STREAM_BEFORE = _STREAM.where(events.c.id < sa.bindparam("event"))
_STREAM_BETWEEN = _STREAM_BEFORE.where(events.c.id > sa.bindparam("after"))
_KNOWN_OF_FEED = batches.c.feed == sa.bindparam("feed"), batches.c.from_commit <= sa.bindparam("commit")
_FIRST_DATE = sa.select(batches.c.first_date).where(*_KNOWN_OF_FEED).order_by(batches.c.first_date).limit(1)
_LAST_DATE = sa.select(batches.c.last_date).where(*_KNOWN_OF_FEED).order_by(batches.c.first_date.desc()).limit(1)
_BATCH_REFS = (
    sa.select(batches.c.event, batches.c.from_commit, batches.c.first_date)
    .where(*_KNOWN_OF_FEED)
    .where(batches.c.first_date.between(sa.bindparam("first"), sa.bindparam("last")))
)
_BETWEEN = (
    sa.select(events.c.id, *_STORED)
    .where(events.c.id.between(sa.bindparam("first"), sa.bindparam("last")))
    .order_by(events.c.id)
)
_LEAF_HASHES = _BETWEEN.with_only_columns(events.c.leaf_hash)
_PAGE_OF_TOPIC = _BETWEEN.where(events.c.topic == sa.bindparam("topic")).limit(_PAGE)
_PORTFOLIO_TOPICS = [topic for topic, kind in EVENT_TYPES.items() if issubclass(kind, PortfolioEvent)]
# The numbers are sorted by themselves, or SQLite would sort the events' payloads too.
_PORTFOLIO_NUMBERS = _BETWEEN.with_only_columns(events.c.id).where(events.c.topic.in_(_PORTFOLIO_TOPICS)).limit(_PAGE)
_PAGE_OF_PORTFOLIOS = (
    sa.select(events.c.id, *_STORED).where(events.c.id.in_(_PORTFOLIO_NUMBERS.correlate(None))).order_by(events.c.id)
)
_INPUT_TOPICS = [BatchRecorded.TOPIC, *(kind.TOPIC for kind in FACT_EVENTS.values())]
_PAGE_WITHOUT_INPUTS = _BETWEEN.where(events.c.topic.not_in(_INPUT_TOPICS)).limit(_PAGE)
_BY_ID = sa.select(events.c.id, *_STORED).where(events.c.id.in_(sa.bindparam("ids", expanding=True)))
_TERMS_OF_STREAMS = sa.select(events.c.id, *_STORED).where(
    events.c.originator_id.in_(sa.bindparam("streams", expanding=True)),
    events.c.topic + "" == TermsRecorded.TOPIC,  # or SQLite would go through every bond's terms by the topic's index
)
_RAW_PAGE = sa.text(
    f"SELECT {', '.join(events.c.keys())} FROM events WHERE id > :after AND id <= :through ORDER BY id LIMIT {_PAGE}"
)


class CommitRow(NamedTuple):
    number: int
    recorded_at: str
    actor: str
    command: str
    reason: str | None
    approved_by: str | None
    last_event: int
    root: str
    frontier: str


def timestamp(moment: dt.datetime) -> str:
    """Text that sorts as the moments do."""
    return moment.astimezone(dt.UTC).isoformat(timespec="microseconds")


def commit_row(event: Committed, tree: Tree) -> CommitRow:
    return CommitRow(
        number=event.number,
        recorded_at=timestamp(event.recorded_at),
        actor=event.actor,
        command=event.command,
        reason=event.reason,
        approved_by=event.approved_by,
        last_event=tree.size,
        root=tree.root.hex(),
        frontier=tree.frontier,
    )


class EventLog:
    def __init__(self, connection: sa.Connection) -> None:
        self.connection = connection
        # Those of the commit that is being made, which its last event will record.
        self.open_files: tuple[SourceFile, ...] = ()
        self._committed: dict[int, Committed] = {}
        self._rulebook_events: dict[str, tuple[int, list[tuple[int, Event]]]] = {}
        self._only_terms: list[tuple[int, TermsRecorded]] | None = None

    def head(self) -> CommitRow | None:
        row = self.connection.execute(_HEAD).first()
        return CommitRow(*row) if row else None

    def last_commit(self) -> int:
        head = self.head()
        return head.number if head else 0

    def commit_row(self, commit: int) -> CommitRow | None:
        row = self.connection.execute(sa.select(commits).where(commits.c.number == commit)).first()
        return CommitRow(*row) if row else None

    def commits(self, through: int | None = None) -> list[CommitRow]:
        query = sa.select(commits).order_by(commits.c.number)
        query = query if through is None else query.where(commits.c.number <= through)
        return [CommitRow(*row) for row in self.connection.execute(query)]

    def commit_at(self, moment: dt.datetime) -> int | None:
        stamps = self.connection.execute(sa.select(commits.c.number, commits.c.recorded_at))
        return max((number for number, stamp in stamps if stamp <= timestamp(moment)), default=None)

    def last_event(self, commit: int) -> int:
        """For a commit that is still open, the last so far."""
        last = self.connection.scalar(_LAST_EVENT_OF_COMMIT, {"commit": commit})
        if last is None and commit:
            last = self.connection.scalar(_LAST_EVENT)
        return int(last or 0)

    def commit_of(self, event: int) -> int:
        return bisect_left(self._last_events, event) + 1

    def commits_of(self, events: Ints) -> Ints:
        return np.searchsorted(self._last_events, events) + 1

    @cached_property
    def _last_events(self) -> list[int]:
        return list(self.connection.scalars(sa.select(commits.c.last_event).order_by(commits.c.number)))

    def committed(self, commit: int) -> Committed | None:
        """None while the commit is open."""
        if commit not in self._committed:
            chosen = events.c.originator_id == Commits.id_for(""), events.c.originator_version == commit + 1
            for _, event in self._read(sa.select(events.c.id, *_STORED).where(*chosen), Committed):
                self._committed[commit] = event
        return self._committed.get(commit)

    def file_name(self, event: int, file: int) -> str:
        commit = self.committed(self.commit_of(event))
        return (commit.files if commit else self.open_files)[file].name

    def creation(self) -> LedgerCreated:
        found = dict(self._read(_BY_ID, LedgerCreated, {"ids": [1]}))
        if not found:
            raise LedgerError("Event 1 is missing from the ledger. Run `verify`.")
        return found[1]

    def last_fork(self, through: int = _LARGEST_NUMBER) -> LedgerForked | None:
        forks = [event for _, event in self.numbered(LedgerForked, 0, through)]
        return forks[-1] if forks else None

    def history(self, kind: type[Aggregate], name: str, through: int) -> Iterator[tuple[int, Event]]:
        """An aggregate's events up to an event's number."""
        return self.stream_before(kind.id_for(name), through + 1)

    def stream_before(self, stream: UUID, event: int) -> Iterator[tuple[int, Event]]:
        return self._read(_STREAM_BEFORE, Event, {"stream": stream, "event": event})

    def of_commit(self, commit: int) -> Iterator[tuple[int, Event]]:
        last = self.last_event(commit)
        for after in range(self.last_event(commit - 1), last, _PAGE):
            yield from self._read(_BETWEEN, Event, {"first": after + 1, "last": min(after + _PAGE, last)})

    def index_portfolios(self, through: int) -> list[IndexPortfolio]:
        return [
            IndexPortfolio(name).replay(event for _, event in self._of_rulebook(name, through))
            for name in self.rulebook_names(through)
        ]

    def _of_rulebook(self, name: str, through: int) -> list[tuple[int, Event]]:
        """Its decisions are large, and a question may ask for them at many commits. So closed commits' are kept."""
        read_through, kept = self._rulebook_events.get(name, (0, []))
        if through > read_through:
            bounds = {"stream": IndexPortfolio.id_for(name), "after": read_through, "event": through + 1}
            # Row by row, so that each one's memory serves for the next.
            with self.connection.execute(_STREAM_BETWEEN, bounds) as rows:
                kept = kept + [(number, from_state(*stored)) for number, *stored in rows]
            if (head := self.head()) and through <= head.last_event:
                self._rulebook_events[name] = through, kept
        return [(number, event) for number, event in kept if number <= through]

    def rulebook_names(self, through: int) -> list[str]:
        return list(dict.fromkeys(event.rulebook for _, event in self.numbered(RulebookAdopted, 0, through)))

    def numbered(self, event_type: type[E], after: int, through: int) -> Iterator[tuple[int, E]]:
        if event_type is TermsRecorded and self._only_terms is not None:
            return ((number, cast(E, event)) for number, event in self._only_terms if after < number <= through)
        return self._paged(_PAGE_OF_TOPIC, event_type, after, through, topic=event_type.TOPIC)

    def fact_changes(self, kind: type[F], after: int, through: int) -> FactChanges[F]:
        is_narrowed = kind is Terms and self._only_terms is not None
        changes = None if is_narrowed else fetch_columns(self.connection, kind, after, through)
        return changes or FactChanges.of(kind, self.numbered(FACT_EVENTS[kind], after, through))

    def with_terms_of(self, ids: Iterable[str]) -> "EventLog":
        """This log, but as if no other bond had terms. A few bonds of a large market are then quick to value."""
        streams = [Bond.id_for(bond) for bond in ids]
        terms: dict[int, TermsRecorded] = {}
        for start in range(0, len(streams), _PAGE):
            terms.update(self._read(_TERMS_OF_STREAMS, TermsRecorded, {"streams": streams[start : start + _PAGE]}))
        narrowed = copy.copy(self)
        narrowed._only_terms = sorted(terms.items())
        return narrowed

    def numbers_of(self, event_type: type[Event], through: int) -> list[int]:
        query = sa.select(events.c.id).where(events.c.topic == event_type.TOPIC, events.c.id <= through)
        return list(self.connection.scalars(query.order_by(events.c.id)))

    def numbers_by_place(self, event_type: type[Event], through: int) -> dict[tuple[UUID, int], int]:
        query = sa.select(events.c.originator_id, events.c.originator_version, events.c.id)
        rows = self.connection.execute(query.where(events.c.topic == event_type.TOPIC, events.c.id <= through))
        return {(stream, version): number for stream, version, number in rows}

    def of_portfolios(self, through: int) -> Iterator[tuple[int, PortfolioEvent]]:
        return self._paged(_PAGE_OF_PORTFOLIOS, PortfolioEvent, 0, through)

    def outline(self, after: int, through: int) -> Iterator[tuple[int, Event]]:
        """In order, but with no facts, and with the batches' headers alone."""
        others = self._paged(_PAGE_WITHOUT_INPUTS, Event, after, through)
        return heapq.merge(others, batch_headers(self.connection, after, through), key=itemgetter(0))

    def _paged(
        self, query: sa.Select[Any], event_type: type[E], after: int, through: int, **values: str
    ) -> Iterator[tuple[int, E]]:
        while page := list(self._read(query, event_type, {"first": after + 1, "last": through, **values})):
            yield from page
            if len(page) < _PAGE:
                return
            after = page[-1][0]

    def events_of_type(self, event_type: type[Event], after: int, through: int) -> Iterator[Event]:
        return (event for _, event in self.numbered(event_type, after, through))

    def batch_refs(self, feed: str, first: int, last: int, commit: int) -> list[BatchRef]:
        bounds = {"feed": feed, "commit": commit, "first": date_of(first), "last": date_of(last)}
        rows = self.connection.execute(_BATCH_REFS, bounds)
        return sorted(BatchRef(event, commit, day_of(date)) for event, commit, date in rows)

    def batches(self, events: Sequence[int]) -> dict[int, BatchRecorded]:
        found: dict[int, BatchRecorded] = {}
        for start in range(0, len(events), _PAGE):
            found.update(self._read(_BY_ID, BatchRecorded, {"ids": events[start : start + _PAGE]}))
        if len(found) < len(events):
            raise LedgerError(f"Event {min(set(events) - set(found))} is missing from the ledger. Run `verify`.")
        return found

    def feed_span(self, feed: str, commit: int) -> tuple[int, int] | None:
        known = {"feed": feed, "commit": commit}
        first, last = self.connection.scalar(_FIRST_DATE, known), self.connection.scalar(_LAST_DATE, known)
        return (day_of(first), day_of(last)) if first and last else None

    def stored_events(self, through: int | None = None) -> Iterator[StoredEvent]:
        """The rows of `events` from 1 on, just as they are stored, whatever has been done to them."""
        bounds = {"after": 0, "through": _LARGEST_NUMBER if through is None else through}
        while page := self.connection.execute(_RAW_PAGE, bounds).all():
            for number, stream, *rest in page:
                is_id = isinstance(stream, bytes) and len(stream) == 16
                yield StoredEvent(number, UUID(bytes=stream) if is_id else stream, *rest)
            bounds["after"] = page[-1][0]

    def leaf_hashes(self, after: int, through: int) -> list[bytes]:
        """As they are stored, so only the root that they give proves them."""
        return [leaf or b"" for leaf in self.connection.scalars(_LEAF_HASHES, {"first": after + 1, "last": through})]

    def first_outside_the_tree(self) -> int | None:
        """The number of an event that no commit's root covers."""
        head = self.head()
        inside = events.c.id.between(1, head.last_event if head else 0)
        stray: int | None = self.connection.scalar(sa.select(sa.func.min(events.c.id)).where(~inside))
        return stray

    def stored_where(
        self, *, through: int, after: int = 0, topics: Sequence[str] = (), stream: UUID | None = None
    ) -> Iterator[StoredEvent]:
        """In order and unparsed, of these topics or of one stream if any is given."""
        while page := self.page_after(after, through, topics, stream):
            yield from page
            after = page[-1].number

    def page_after(
        self, after: int, through: int, topics: Sequence[str] = (), stream: UUID | None = None
    ) -> list[StoredEvent]:
        """The first few of `stored_where`."""
        query = sa.select(events).where(*_among(after, through, topics)).order_by(events.c.id).limit(_PAGE)
        rows = self.connection.execute(query.where(events.c.originator_id == stream) if stream else query)
        return [StoredEvent(row.id, row.originator_id, row.originator_version, row.topic, row.state) for row in rows]

    def count(self, after: int, through: int, topics: Sequence[str] = ()) -> int:
        return self.connection.scalar(sa.select(sa.func.count()).where(*_among(after, through, topics))) or 0

    def insert_events(self, stored: Iterable[StoredEvent]) -> None:
        has_uuids = self.connection.dialect.name == "postgresql"
        rows = (
            (number, stream if has_uuids else stream.bytes, version, topic, state, leaf)
            for number, stream, version, topic, state, leaf in stored
        )
        insert_rows(self.connection, events, rows)

    def record_format(self, number: int) -> None:
        """The table is what an earlier release looks at, before it reads any event."""
        self.connection.execute(ledger_format.insert().values(version=number))

    def stated_format(self) -> int | None:
        stated: int | None = self.connection.scalar(_STATED_FORMAT)
        return stated

    def insert_commits(self, rows: Iterable[CommitRow]) -> None:
        insert_rows(self.connection, commits, rows)

    def _read(self, query: sa.Select[Any], expected: type[E], values: Any = None) -> Iterator[tuple[int, E]]:
        for number, *stored in self.connection.execute(query, values).all():
            if not isinstance(event := from_state(*stored), expected):
                raise LedgerError(f"Event {number} is not what the ledger's tables say it is. Run `verify`.")
            yield number, event


def _among(after: int, through: int, topics: Sequence[str]) -> list[sa.ColumnElement[bool]]:
    """No topics means all."""
    return [events.c.id > after, events.c.id <= through, *([events.c.topic.in_(topics)] if topics else [])]

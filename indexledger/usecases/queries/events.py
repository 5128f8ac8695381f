"""`events`: the log as a feed that another system can follow, and take up again where it left off."""

import json
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple, assert_never, cast

from indexledger.adapters.outputs.streams import json_rows
from indexledger.adapters.store.log import EventLog
from indexledger.adapters.store.mapper import from_state
from indexledger.domain.errors import LedgerError
from indexledger.domain.events import events
from indexledger.domain.events.merkle import StoredEvent
from indexledger.projections.lineage.entries import subject_of
from indexledger.usecases.resources import Resources
from indexledger.usecases.view import KnownAt, open_view

_POLL_SECONDS = 0.25
_COMPACT = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"))


class _Head(NamedTuple):
    commit: int
    position: int
    root: str


class EventFeed:
    """Writers take turns, and a reader sees only whole commits, so no position is ever filled in behind it.

    No transaction is open while the caller has a line, however long it takes over it.
    """

    COLUMNS = ("position", "commit", "topic", "subject", "data")

    def __init__(
        self, resources: Resources, after: int, topics: Sequence[str], known_at: KnownAt, *, follow: bool
    ) -> None:
        if unknown := [topic for topic in topics if topic not in events.EVENT_TYPES]:
            raise LedgerError(f"--topic: there is no {unknown[0]!r}. The topics are {', '.join(events.EVENT_TYPES)}.")
        if follow and known_at is not None:
            raise LedgerError("--follow waits for later commits, so it does not go with --known-at.")
        self._resources = resources
        self._after = after
        self._topics = topics
        self._follow = follow
        with open_view(resources, known_at, projections=False) as view:
            self._head = _head_at(view.log, view.commit)
            self._fork = view.log.last_fork()
            self.notes = view.fork_notices
            end = view.log.last_event(view.log.last_commit())
        if after > end:
            raise LedgerError(
                f"--after: this ledger ends at position {end}, so {after} is another's, or from a tail that is lost."
            )

    def count(self) -> int:
        with self._resources.database.read_transaction() as transaction:
            return transaction.log.count(self._after, self._head.position, self._topics)

    def lines(self) -> Iterator[str]:
        """Each event as one line of JSON, with no line feed."""
        position, head = self._after, self._head
        while True:
            while position < head.position:
                page = self._page(position, head)
                yield from (_line(stored, commit) for stored, commit in page)
                position = page[-1][0].number if page else head.position
            if not self._follow:
                return
            head = self._next_head(head)

    def _page(self, after: int, head: _Head) -> list[tuple[StoredEvent, int]]:
        with self._resources.database.read_transaction() as transaction:
            log = transaction.log
            self._require_the_same_ledger(log, head)
            page = log.page_after(after, head.position, self._topics)
            numbers = [stored.number for stored in page]
            if not self._topics and numbers != list(range(after + 1, after + 1 + max(len(page), 1))):
                raise LedgerError(f"An event soon after position {after} is missing from the ledger. Run `verify`.")
            return [(stored, log.commit_of(stored.number)) for stored in page]

    def _next_head(self, head: _Head) -> _Head:
        while True:
            with self._resources.database.read_transaction() as transaction:
                self._require_the_same_ledger(transaction.log, head)
                latest = _head_at(transaction.log, transaction.log.last_commit())
            if latest != head:
                return latest
            time.sleep(_POLL_SECONDS)

    def _require_the_same_ledger(self, log: EventLog, head: _Head) -> None:
        """A fork has all its parent's commits, so those alone do not tell them apart."""
        if _head_at(log, head.commit) != head or log.last_fork() != self._fork:
            raise LedgerError(
                f"{self._resources.database.name} is no longer the ledger that was read up to commit {head.commit}: "
                "it was replaced or rewritten. Run `verify`."
            )


def _head_at(log: EventLog, commit: int) -> _Head:
    row = log.commit_row(commit)
    return _Head(row.number, row.last_event, row.root) if row else _Head(0, 0, "")


def _line(stored: StoredEvent, commit: int) -> str:
    event = cast(events.AnyEvent, from_state(stored.topic, stored.stream, stored.version, stored.state))
    envelope = {"position": stored.number, "commit": commit, "topic": stored.topic, "subject": _subject_of(event)}
    if not isinstance(event, events.ColumnarEvent):
        return _COMPACT.encode(envelope | {"data": event.model_dump(mode="json", exclude_none=True)})
    # A table's rows are written by Arrow, and so are put in as text.
    fields = _COMPACT.encode(envelope | {"data": event.model_dump(mode="json", exclude_none=True, exclude={"rows"})})
    return f'{fields.removesuffix("}}")},"rows":{json_rows(event.table) if event.payload else "[]"}}}}}'


def _subject_of(event: events.AnyEvent) -> str:
    """Nothing, for an event that is about the ledger itself."""
    match event:
        case events.FactRecorded():
            subject: str = subject_of(event.fact.cells)
            return subject
        case events.BatchRecorded():
            return event.feed
        case events.CalendarExtended():
            return event.calendar
        case events.ConventionAdopted():
            return event.convention
        case events.PortfolioEvent():
            return event.rulebook
        case events.NoteRecorded():
            return event.subject
        case events.ProposalMade() | events.ProposalApproved() | events.ProposalRejected():
            return str(event.proposal)
        case events.DeliveryRecorded():
            return str(event.delivery)
        case events.ControlsSet() | events.ExceptionsCleared() | events.LedgerEvent():
            return ""
        case _:
            assert_never(event)

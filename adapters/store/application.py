"""The `eventsourcing` application, inside a transaction that the caller owns."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, TypeVar
from uuid import UUID

import sqlalchemy as sa
from eventsourcing.application import AggregateNotFoundError, Application
from eventsourcing.persistence import ApplicationRecorder, Mapper, Notification, StoredEvent
from eventsourcing.utils import Environment
from eventsourcing_sqlalchemy.datastore import SQLAlchemyDatastore
from eventsourcing_sqlalchemy.recorders import SQLAlchemyApplicationRecorder
from sqlalchemy.orm import scoped_session, sessionmaker

from indexledger.domain.aggregates.aggregate import Aggregate
from indexledger.domain.events.events import Committed, Event
from indexledger.domain.events.merkle import Tree, leaf_hash

from . import schema
from .bulk import insert_rows
from .log import EventLog, commit_row
from .mapper import from_state, to_state

A = TypeVar("A", bound=Aggregate)


class _Recorder(SQLAlchemyApplicationRecorder):  # type: ignore[misc]
    """Numbers events itself, under the writer's lock, so that an event's id is its place in the tree.

    Writes and reads go through Core, which is several times faster than the extension's ORM path.
    """

    def __init__(self, log: EventLog, tree: Tree) -> None:
        self.session = scoped_session(sessionmaker(bind=log.connection))
        super().__init__(SQLAlchemyDatastore(session=self.session), events_table_name=schema.events.name)
        self._log, self._tree = log, tree

    def insert_events(self, stored_events: Sequence[StoredEvent], **_: Any) -> Sequence[int]:
        connection, tree, rows = self._log.connection, self._tree, []
        native = connection.dialect.name == "postgresql"
        for event in stored_events:
            stream = event.originator_id if isinstance(event.originator_id, UUID) else UUID(event.originator_id)
            leaf = leaf_hash(event.topic, stream, event.originator_version, event.state)
            tree.append(leaf)
            stored_id = stream if native else stream.bytes
            rows.append((tree.size, stored_id, event.originator_version, event.topic, event.state, leaf))
        insert_rows(connection, schema.events, rows)
        return [row[0] for row in rows]

    def select_events(self, originator_id: UUID, **_: Any) -> list[StoredEvent]:
        return self._log.stream(originator_id)

    def select_notifications(self, start: int, limit: int, stop: int, **_: Any) -> list[Notification]:
        return self._log.notifications(start, min(start + limit - 1, stop))


class EventStore(Application[UUID]):
    log_section_size = 256

    def __init__(self, connection: sa.Connection) -> None:
        self.reader = EventLog(connection)
        head = self.reader.head()
        self.tree = Tree.from_frontier(head.last_event, head.frontier) if head else Tree()
        self._recorder = _Recorder(self.reader, self.tree)
        super().__init__()

    def construct_env(self, name: str, env: Any = None) -> Environment:
        """The process's environment must not redirect or encrypt a ledger."""
        return Environment(name, {})

    def construct_mapper(self) -> Mapper[UUID]:
        return StrictMapper()

    def construct_recorder(self) -> ApplicationRecorder:
        return self._recorder

    def load(self, kind: type[A], name: str) -> A:
        """The aggregate as recorded, or a new one."""
        aggregate = kind(name)
        projector: Any = lambda _, history: aggregate.replay(history)  # noqa: E731
        with suppress(AggregateNotFoundError):
            self.repository.get(aggregate.id, projector_func=projector)
        return aggregate

    def append(self, aggregates: Sequence[Aggregate]) -> list[tuple[int, Event]]:
        saved: list[Any] = self.save(*aggregates)
        return [(recording.notification.id, recording.domain_event) for recording in saved]

    def seal(self, committed: Committed) -> None:
        """Store the new root beside the commit's last event."""
        insert_rows(self.reader.connection, schema.commits, [commit_row(committed, self.tree)])

    def numbered_events(self, after: int, through: int) -> Iterator[tuple[int, Event]]:
        """In order, from the notification log."""
        while after < through:
            section = self.notification_log.select(after + 1, self.log_section_size, stop=through)
            if not section:
                return
            yield from ((each.id, self.mapper.to_domain_event(each)) for each in section)  # type: ignore[misc]
            after = section[-1].id


class StrictMapper(Mapper[UUID]):
    def __init__(self) -> None:
        """There is no transcoder, compressor or cipher: the bytes are fixed by the format."""

    def to_stored_event(self, domain_event: Any) -> StoredEvent:
        state = to_state(domain_event)
        return StoredEvent(domain_event.originator_id, domain_event.originator_version, domain_event.TOPIC, state)

    def to_domain_event(self, stored_event: StoredEvent) -> Event:
        stored = stored_event
        return from_state(stored.topic, stored.originator_id, stored.originator_version, stored.state)

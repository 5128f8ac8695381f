"""The `eventsourcing` application, inside a transaction that the caller owns."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, TypeVar
from uuid import UUID

from eventsourcing.application import AggregateNotFoundError, Application
from eventsourcing.persistence import ApplicationRecorder, Mapper, StoredEvent
from eventsourcing.utils import Environment

from indexledger.domain.aggregates.aggregate import Aggregate
from indexledger.domain.events.events import Committed, Event
from indexledger.domain.events.merkle import Tree

from .log import commit_row
from .mapper import from_state, to_state
from .recorder import TreeRecorder
from .transaction import Transaction

A = TypeVar("A", bound=Aggregate)


class _Mapper(Mapper[UUID]):
    def __init__(self) -> None:
        """There is no transcoder, compressor or cipher: the bytes are fixed by the format."""

    def to_stored_event(self, domain_event: Any) -> StoredEvent:
        state = to_state(domain_event)
        return StoredEvent(domain_event.originator_id, domain_event.originator_version, domain_event.TOPIC, state)

    def to_domain_event(self, stored_event: StoredEvent) -> Event:
        stored = stored_event
        return from_state(stored.topic, stored.originator_id, stored.originator_version, stored.state)


class EventStore(Application[UUID]):
    """Loads and saves aggregates. `tree` grows with each event that is appended."""

    log_section_size = 256

    def __init__(self, transaction: Transaction) -> None:
        self._log = transaction.log
        head = self._log.head()
        self.tree = Tree.from_frontier(head.last_event, head.frontier) if head else Tree()
        super().__init__()

    def construct_env(self, name: str, env: Any = None) -> Environment:
        """The process's environment must not redirect or encrypt a ledger."""
        return Environment(name, {})

    def construct_mapper(self) -> Mapper[UUID]:
        return _Mapper()

    def construct_recorder(self) -> ApplicationRecorder:
        return TreeRecorder(self._log, self.tree)

    def load(self, kind: type[A], name: str) -> A:
        """The aggregate as recorded, or a new one."""
        aggregate = kind(name)

        def replay(_: Any, history: Any) -> Any:
            return aggregate.replay(history)

        with suppress(AggregateNotFoundError):
            self.repository.get(aggregate.id, projector_func=replay)
        return aggregate

    def append(self, aggregates: Sequence[Aggregate]) -> list[tuple[int, Event]]:
        """Stores their pending events, and gives each with its number."""
        # `save` would test each aggregate against two protocols, which takes longer than storing its event.
        pending: list[Any] = [event for aggregate in aggregates for event in aggregate.collect_events()]
        saved: list[Any] = self.events.put(pending)
        return [(recording.notification.id, recording.domain_event) for recording in saved]

    def seal(self, committed: Committed) -> None:
        """Store the new root beside the commit's last event."""
        self._log.insert_commits([commit_row(committed, self.tree)])

    def numbered_events(self, after: int, through: int) -> Iterator[tuple[int, Event]]:
        """In order, from the notification log."""
        while after < through:
            section = self.notification_log.select(after + 1, self.log_section_size, stop=through)
            if not section:
                return
            yield from ((each.id, self.mapper.to_domain_event(each)) for each in section)  # type: ignore[misc]
            after = section[-1].id

"""What every aggregate has: a stream of events, and those that are still to be stored."""

from collections.abc import Iterable
from typing import Any, ClassVar, Self, TypeVar
from uuid import UUID, uuid5

from indexledger.domain.events.events import Event

_NAMESPACE = UUID("6f1f6c0e-5d0b-5a43-9c57-1de8c1ed9e11")
E = TypeVar("E", bound=Event)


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
        pending = self._pending
        self._pending = []
        return pending

    def _trigger(self, event_type: type[E], **fields: Any) -> E:
        event = event_type(originator_id=self.id, originator_version=self.version + 1, **fields)
        self.replay([event])
        self._pending.append(event)
        return event

    def _apply(self, event: Event) -> None:
        """Bring the state up to date with one event. An aggregate that keeps no state leaves this empty."""

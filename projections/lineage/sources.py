"""What lineage asks of a ledger."""

import datetime as dt
from collections.abc import Iterator, Mapping
from typing import Protocol

from indexledger.domain.aggregates.aggregate import Aggregate
from indexledger.domain.events.events import Event
from indexledger.projections.ports import EventSource
from indexledger.projections.state.context import CalculationContext


class EventHistory(EventSource, Protocol):
    """Each event comes with its number."""

    def history(self, kind: type[Aggregate], name: str, through: int) -> Iterator[tuple[int, Event]]: ...

    def of_commit(self, commit: int) -> Iterator[tuple[int, Event]]: ...


class LevelHistory(Protocol):
    def changing_commits(self, index: str) -> Mapping[dt.date, set[int]]: ...


class LedgerAtCommit(Protocol):
    @property
    def commit(self) -> int: ...

    @property
    def last_event(self) -> int: ...

    @property
    def log(self) -> EventHistory: ...

    @property
    def series(self) -> LevelHistory: ...

    @property
    def context(self) -> CalculationContext: ...

"""What the projections need from a store."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, Protocol, TypeVar
from uuid import UUID

from indexledger.domain.aggregates.aggregate import Aggregate
from indexledger.domain.calculation.figures import Row
from indexledger.domain.events.events import BatchRecorded, Committed, Event, PortfolioEvent
from indexledger.domain.events.fact_changes import FactChanges
from indexledger.domain.facts.facts import Fact

E = TypeVar("E", bound=Event)
F = TypeVar("F", bound=Fact)

# A write or a check that nothing is waiting for.
Chore = Callable[[], object]


class BatchRef(NamedTuple):
    """Where to find a batch: its event's number, its commit and its first day."""

    event: int
    commit: int
    first: int


class Revision(NamedTuple):
    """A stored row of levels, as far as it takes to see how it changed. `totals` is equal where the day's are."""

    day: int
    from_commit: int
    to_commit: int | None
    previous_day: int | None
    total_return: float
    price_return: float | None
    tr_divisor: float | None
    price_divisor: float | None
    totals: tuple[object, ...]


class EventSource(Protocol):
    """Events are numbered from 1 across the whole ledger."""

    def last_event(self, commit: int) -> int: ...

    def events_of_type(self, event_type: type[Event], after: int, through: int) -> Iterator[Event]: ...

    def fact_changes(self, kind: type[F], after: int, through: int) -> FactChanges[F]:
        """As `events_of_type`, for the kinds of fact of which there are very many."""

    def batch_refs(self, feed: str, first: int, last: int, commit: int) -> list[BatchRef]:
        """The batches known at a commit whose first date is in a range, in the order recorded."""

    def batches(self, events: Sequence[int]) -> dict[int, BatchRecorded]: ...

    def feed_span(self, feed: str, commit: int) -> tuple[int, int] | None: ...

    def file_name(self, event: int, file: int) -> str:
        """That of a file that an event came from."""


class EventHistory(EventSource, Protocol):
    """Each event comes with its number."""

    def history(self, kind: type[Aggregate], name: str, through: int) -> Iterator[tuple[int, Event]]: ...

    def numbered(self, event_type: type[E], after: int, through: int) -> Iterator[tuple[int, E]]: ...

    def numbers_by_place(self, event_type: type[Event], through: int) -> dict[tuple[UUID, int], int]:
        """By stream and version, with no event read."""

    def of_commit(self, commit: int) -> Iterator[tuple[int, Event]]: ...

    def of_portfolios(self, through: int) -> Iterator[tuple[int, PortfolioEvent]]: ...

    def with_terms_of(self, ids: Iterable[str]) -> "EventHistory": ...

    def commit_of(self, event: int) -> int: ...

    def committed(self, commit: int) -> Committed | None: ...


class PublishedIn(Protocol):
    def __call__(self, index: str, first: int, last: int) -> Mapping[int, int]:
        """By day, the commit that first published it."""


class LevelReader(Protocol):
    def rows(self, index: str, first: int, last: int, commit: int) -> list[Row]: ...

    def row_before(self, index: str, day: int, commit: int) -> Row | None: ...


class LevelStore(LevelReader, Protocol):
    def supersede(self, index: str, days: Sequence[int], commit: int) -> None: ...

    def add(self, index: str, rows: Iterable[tuple[int, Row]]) -> None:
        """Each row with the commit from which it is current."""

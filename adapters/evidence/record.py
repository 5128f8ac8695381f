"""What a pack's readable files are made from."""

import datetime as dt
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol
from uuid import UUID

from indexledger.domain.events.merkle import StoredEvent


class StoredLog(Protocol):
    def stored_where(
        self, *, through: int, after: int = 0, topics: Sequence[str] = (), stream: UUID | None = None
    ) -> Iterator[StoredEvent]: ...


@dataclass(frozen=True)
class RefusedCloses:
    """The held bonds whose close an index refused on a day, each with its `price_status`."""

    index: str
    date: dt.date
    statuses: Mapping[str, str]


@dataclass(frozen=True)
class CarriedDay:
    """A day that the `event` could close, for so many of a portfolio's `indices`, only by carrying prices."""

    event: int
    portfolio: str
    date: dt.date
    indices: int


@dataclass(frozen=True)
class ManualPrices:
    """The bonds that had a price with no source on a day, each with the vendors that it outranked."""

    date: dt.date
    outranked: Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class SuppliedRows:
    """What one `event` states of a supplied portfolio. `file`, `row` and `reason` are the first among its `rows`."""

    event: int
    index: str
    date: dt.date
    rows: int
    is_first: bool
    file: int
    row: int
    reason: str | None


@dataclass(frozen=True)
class Record:
    """A ledger up to the end of a commit, with the judgements that are derived and not stored.

    Format 1 asks for none of the last five. `against_policy` gives a waiver's indices that the policy would restate,
    and `refused_rows` the event, file and row of each tick that was refused, where format 1 lists all of its day's.
    """

    log: StoredLog
    last_event: int
    root: str
    refused_closes: Sequence[RefusedCloses]
    carried_days: Callable[[], Iterable[CarriedDay]]
    manual_prices: Callable[[], Iterable[ManualPrices]]
    supplied_rows: Callable[[], Iterable[SuppliedRows]]
    against_policy: Callable[[int], Sequence[str]]
    refused_rows: Callable[[RefusedCloses], Collection[tuple[int, int | None, int | None]]]

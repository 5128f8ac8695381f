"""What a pack's readable files are made from."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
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
class Record:
    """A ledger up to the end of a commit. Refused closes are the one thing here that is derived, and not stored."""

    log: StoredLog
    last_event: int
    root: str
    refused_closes: Sequence[RefusedCloses]

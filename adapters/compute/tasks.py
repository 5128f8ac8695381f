"""A run of periods with all that valuing it reads, so that another process or machine needs no ledger."""

import pickle
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

from indexledger.domain.aggregates.portfolio import Book
from indexledger.domain.calculation.totals import Summed
from indexledger.domain.events.events import BatchRecorded, Event
from indexledger.domain.facts import feeds as batches
from indexledger.projections.levels.periods import sum_span
from indexledger.projections.ports import BatchEntry
from indexledger.projections.state.context import Desk
from indexledger.projections.state.market import Market

# Enough for all but a bond that has gone unpriced for weeks.
_EARLIER_DAYS = 48


class _NotCarried(Exception):
    """The valuation looked further back than the parcel's prices go."""


@dataclass(frozen=True)
class Parcel:
    """It stands in for the event store, and holds just the prices from `priced_from` on."""

    facts: bytes
    books: list[Book]
    first: int
    last: int
    wanted: Collection[str]
    priced_from: int
    price_span: tuple[int, int] | None
    entries: list[BatchEntry]
    recorded: dict[int, BatchRecorded]

    @classmethod
    def pack(
        cls, desk: Desk, facts: bytes, books: Sequence[Book], first: int, last: int, wanted: Collection[str]
    ) -> "Parcel":
        timetable, market = desk.timetable(books[0]), desk.market
        positions = list(timetable.periods(first, last))
        dues = {reset.due for reset in timetable.resets[max(positions[0] - 1, 0) : positions[-1] + 2]}
        drafts = [book.draft() for book in books]
        for draft in drafts:
            draft.decisions = {due: each for due, each in draft.decisions.items() if due in dues}
        priced_from = timetable.resets[positions[0]].close - _EARLIER_DAYS
        entries = market.source.batch_entries(batches.PRICES.name, priced_from, last, market.commit)
        recorded = market.source.batches([entry.event for entry in entries])
        return cls(facts, drafts, first, last, wanted, priced_from, desk.tape.span, entries, recorded)

    def last_event(self, commit: int) -> int:
        return 0

    def events_of_type(self, event_type: type[Event], after: int, through: int) -> Iterator[Event]:
        raise _NotCarried

    def batch_entries(self, feed: str, first: int, last: int, commit: int) -> list[BatchEntry]:
        if feed != batches.PRICES.name or first < self.priced_from:
            raise _NotCarried
        return [entry for entry in self.entries if first <= entry.first <= last]

    def batches(self, events: Sequence[int]) -> dict[int, BatchRecorded]:
        return self.recorded

    def feed_span(self, feed: str, commit: int) -> tuple[int, int] | None:
        return self.price_span


def facts_for(market: Market, books: Sequence[Book]) -> bytes:
    """Everything but prices, pickled once for all of a run's parcels."""
    return pickle.dumps(market.arranged([book.rulebook for book in books if not book.is_decided]))


_unpickled = lru_cache(maxsize=1)(pickle.loads)


def sum_parcel(parcel: Parcel) -> Summed | None:
    """None if it takes the ledger itself to value these days."""
    desk = Desk(Market.from_arranged(parcel, _unpickled(parcel.facts)), [])
    try:
        return sum_span(desk, parcel.books, parcel.first, parcel.last, parcel.wanted)
    except _NotCarried:
        return None

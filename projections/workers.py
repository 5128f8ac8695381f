"""Shares a long valuation out among processes, here or on a cluster. The bits do not depend on how."""

from collections import deque
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass

from indexledger.domain.book import Book
from indexledger.domain.dates import date_of

from .desk import Desk
from .parcels import Parcel, extend, facts_for, sum_parcel, sum_span
from .reach import Span
from .summing import Summed

# In periods times bonds on the register.
_PARCEL_SIZE, _MOST_PERIODS = 60_000, 4


@dataclass(frozen=True)
class Workers:
    """`executor` is asked for only when the work is at least `worth_sharing`, in periods times bonds."""

    executor: Callable[[], Executor]
    count: int
    worth_sharing: float
    report: Callable[[str], None]

    def sums(self, desk: Desk, books: Sequence[Book], spans: Sequence[Span], wanted: Collection[str]) -> Summed:
        timetable, bonds = desk.timetable(books[0]), max(len(desk.market.bonds.ids), 1)
        step, pieces, size = min(_PARCEL_SIZE // bonds + 1, _MOST_PERIODS), list[Span](), 0
        for first, last in spans:
            positions = range(timetable.period_of(first), timetable.period_of(last) + 1)
            starts = [first, *(timetable.resets[position].close + 1 for position in positions[step::step])]
            pieces += zip(starts, [*(start - 1 for start in starts[1:]), last], strict=True)
            size += len(positions) * bonds
        shared = self._shared(desk, books, pieces, wanted) if size >= self.worth_sharing else None
        summed: Summed = {index: {} for index in wanted}
        for first, last in pieces:
            self.report(f"Valuing {books[0].id} to {date_of(last)}")
            found = next(shared) if shared else None
            extend(summed, sum_span(desk, books, first, last, wanted) if found is None else found)
        return summed

    def _shared(
        self, desk: Desk, books: Sequence[Book], pieces: Sequence[Span], wanted: Collection[str]
    ) -> Iterator[Summed | None]:
        executor, facts = self.executor(), facts_for(desk.market, books)
        pending: deque[Future[Summed | None]] = deque()
        for first, last in pieces:
            pending.append(executor.submit(sum_parcel, Parcel.pack(desk, facts, books, first, last, wanted)))
            if len(pending) > self.count + 1:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()

"""Keeps the stored levels equal to what the events give, for a live commit and a replay alike."""

from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass

from indexledger.domain import events
from indexledger.domain.book import DEFAULT_BASE_LEVEL, Book
from indexledger.domain.dates import DAWN, NEVER, date_of, day_of
from indexledger.domain.errors import MissingInput

from .chain import chain
from .composite import Composite
from .desk import Desk
from .periods import periods
from .ports import LevelStore
from .reach import Reach, Span, merged
from .rows import Levels, Row, Sums
from .summing import Summed, sum_period


@dataclass(frozen=True)
class Workers:
    """Where periods are valued, how many may be under way, and whom to tell how far the work has got."""

    executor: Executor
    in_flight: int
    report: Callable[[str], None]

    def sums(self, desk: Desk, book: Book, spans: Iterable[Span], wanted: Collection[str]) -> Summed:
        summed: Summed = {index: {} for index in wanted}
        for result in self._results(desk, book, spans, wanted):
            for index, found in result.items():
                if isinstance(so_far := summed[index], dict):
                    summed[index] = found if isinstance(found, MissingInput) else so_far
                    so_far.update({} if isinstance(found, MissingInput) else found)
        return summed

    def _results(
        self, desk: Desk, book: Book, spans: Iterable[Span], wanted: Collection[str]
    ) -> Iterator[Summed]:
        pending: deque[Future[Summed]] = deque()
        for first, last in spans:
            for period in periods(desk, book, first, last, wanted):
                self.report(f"Valuing {book.id} to {date_of(period.days[-1])}")
                pending.append(self.executor.submit(sum_period, period))
                if len(pending) > self.in_flight:
                    yield pending.popleft().result()
        yield from (future.result() for future in pending)


class Projector:
    """Commits that only close new days are put off and valued together, which gives the same rows."""

    def __init__(self, desk: Desk, store: LevelStore, workers: Workers) -> None:
        self.desk, self.store, self.workers = desk, store, workers
        self._valued = self._closed()
        self._closings: dict[str, list[tuple[int, int]]] = {}

    def note_closings(self, commit: int, recorded: Iterable[events.Event]) -> None:
        for event in recorded:
            if isinstance(event, events.DaysClosed):
                for index in event.indices:
                    self._closings.setdefault(index, []).append((day_of(event.through), commit))

    def project(
        self, reach: Reach | None = None, summed: Mapping[str, dict[int, Sums]] | None = None
    ) -> list[str]:
        """Value the days closed since last time, and those in `reach`. Gives the indices whose past changed.

        `summed` holds new days' sums that the caller has already worked out.
        """
        changed: list[str] = []
        closed = self._closed()
        for index in self._valued.keys() | closed.keys():
            if closed.get(index, DAWN) < self._valued.get(index, DAWN):
                changed += self._write(index, [], closed.get(index, DAWN) + 1)
        for book in self.desk.books.values():
            if not book.closed:
                continue
            if not book.is_composite:
                changed += self._project_book(book, reach, summed or {})
            elif reach is not None or closed[book.id] != self._valued.get(book.id):
                rows = [row for row, _ in Composite(self.desk, self.store, book).days(closed[book.id])]
                changed += self._write(book.id, rows, DAWN)
        self._valued, self._closings = closed, {}
        return changed

    def _closed(self) -> dict[str, int]:
        return {index: day for book in self.desk.books.values() for index, day in book.closed.items()}

    def _project_book(
        self, book: Book, reach: Reach | None, ready: Mapping[str, dict[int, Sums]]
    ) -> list[str]:
        valued = {index: min(self._valued.get(index, DAWN), day) for index, day in book.closed.items()}
        touched = reach.revalued(self.desk, book, max(valued.values())) if reach else []
        spans = {index: merged([*touched, (valued[index] + 1, day)]) for index, day in book.closed.items()}
        sums: Summed = {index: ready[index] for index in spans if index in ready and not touched}
        # An index that is waiting for an input stops short of the others, and must not be valued past there.
        for closed_on in sorted(set(book.closed.values())):
            group = [index for index in spans if book.closed[index] == closed_on and index not in sums]
            wanted = merged((first, min(last, closed_on)) for index in group for first, last in spans[index])
            sums |= self.workers.sums(self.desk, book, wanted, group)

        changed = []
        for index in (index for index in book.indices if spans.get(index)):
            found, first = sums[index], spans[index][0][0]
            if isinstance(found, MissingInput):
                raise MissingInput(f"{index} could no longer be calculated for a day that is closed. {found}")
            stored = self.store.rows(index, first, NEVER, self.desk.market.commit)
            kept = {
                row.day: row.sums for row in stored if not any(a <= row.day <= b for a, b in spans[index])
            }
            days = sorted((kept | {day: each for day, each in found.items() if day >= first}).items())
            changed += self._write(
                index, list(chained(self.desk, self.store, book, index, days)), first, stored
            )
        return changed

    def _write(
        self, index: str, rows: Sequence[Row], first: int, stored: Sequence[Row] | None = None
    ) -> list[str]:
        """Make these the index's rows from `first` on."""
        commit = self.desk.market.commit
        old = {
            row.day: row
            for row in (self.store.rows(index, first, NEVER, commit) if stored is None else stored)
        }
        fresh = [row for row in rows if old.get(row.day) != row]
        gone = old.keys() - {row.day for row in rows}
        self.store.supersede(index, sorted(gone | (old.keys() & {row.day for row in fresh})), commit)
        closings, valued = self._closings.get(index, []), self._valued.get(index, DAWN)

        def known_from(day: int) -> int:
            return commit if day <= valued else closings[bisect_left(closings, (day, 0))][1]

        self.store.add(index, ((known_from(row.day), row) for row in fresh))
        return [index] if gone or any(row.day <= valued for row in fresh) else []


def chained(
    desk: Desk, store: LevelStore, book: Book, index: str, sums: Sequence[tuple[int, Sums]]
) -> Iterator[Row]:
    """Carry an index's stored levels on through these sums."""
    commit, parent = desk.market.commit, book.indices[index].parent
    base_close = desk.timetable(book).base.close

    def parent_on(day: int) -> Levels | None:
        follows = parent and day > base_close and book.rules_on(day).rebalance.when_empty == "follow-parent"
        row = store.row_before(parent, day + 1, commit) if parent and (follows or last) else None
        return row.levels if row else None

    last = store.row_before(index, sums[0][0], commit) if sums else None
    return chain(sums, last, book.base_level(index) or DEFAULT_BASE_LEVEL, parent_on)

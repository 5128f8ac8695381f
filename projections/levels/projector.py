"""Keeps the stored levels equal to what the events give, for a live commit and a replay alike."""

from bisect import bisect_left
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence

from indexledger.adapters.compute.workers import Workers
from indexledger.domain.aggregates.portfolio import DEFAULT_BASE_LEVEL, Book
from indexledger.domain.calculation.levels import Levels, Row, Sums, chain
from indexledger.domain.calculation.totals import Summed
from indexledger.domain.errors import MissingInput
from indexledger.domain.events import events
from indexledger.domain.numerics.dates import DAWN, NEVER, day_of
from indexledger.projections.lineage.scope import Reach, Span, merged
from indexledger.projections.ports import LevelStore
from indexledger.projections.state.context import Desk

from .composite import Composite
from .periods import valued_alike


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

    def project(self, reach: Reach | None = None, summed: Mapping[str, dict[int, Sums]] | None = None) -> list[str]:
        """Value the days closed since last time, and those in `reach`. Gives the indices whose past changed.

        `summed` holds new days' sums that the caller has already worked out.
        """
        changed: list[str] = []
        closed = self._closed()
        for index in self._valued.keys() | closed.keys():
            if closed.get(index, DAWN) < self._valued.get(index, DAWN):
                changed += self._write(index, [], closed.get(index, DAWN) + 1)
        books = [book for book in self.desk.books.values() if book.closed]
        changed += self._project_bonds([book for book in books if not book.is_composite], reach, summed or {})
        for book in (book for book in books if book.is_composite):
            if reach is not None or closed[book.id] != self._valued.get(book.id):
                rows = [row for row, _ in Composite(self.desk, self.store, book).days(closed[book.id])]
                changed += self._write(book.id, rows, DAWN)
        self._valued, self._closings = closed, {}
        return changed

    def _closed(self) -> dict[str, int]:
        return {index: day for book in self.desk.books.values() for index, day in book.closed.items()}

    def _project_bonds(
        self, books: Sequence[Book], reach: Reach | None, ready: Mapping[str, dict[int, Sums]]
    ) -> list[str]:
        spans: dict[str, list[Span]] = {}
        sums: Summed = {}
        # Indices that need the same days under the same rules are valued together.
        together: dict[tuple[Hashable, tuple[Span, ...]], dict[str, Book]] = {}
        for book in books:
            valued = {index: min(self._valued.get(index, DAWN), day) for index, day in book.closed.items()}
            touched = reach.revalued(self.desk, book, max(valued.values())) if reach else []
            for index, day in book.closed.items():
                spans[index] = merged((first, min(last, day)) for first, last in [*touched, (valued[index] + 1, day)])
                if index in ready and not touched:
                    sums[index] = ready[index]
            alike = valued_alike(book) if any(spans[index] and index not in sums for index in book.closed) else None
            for index in (index for index in book.closed if spans[index] and index not in sums):
                together.setdefault((alike, tuple(spans[index])), {})[index] = book
        for (_, wanted), members in together.items():
            # An index's weight in its parent needs the parent's sums too.
            parents = {parent for index, book in members.items() if (parent := book.indices[index].parent)}
            found = self.workers.sums(self.desk, list(dict.fromkeys(members.values())), wanted, {*members, *parents})
            sums |= {index: found[index] for index in members}
        ordered = ((book, index) for book in books for index in book.indices if index in sums)
        return [each for book, index in ordered for each in self._rechain(book, index, sums.pop(index), spans[index])]

    def _rechain(
        self, book: Book, index: str, found: dict[int, Sums] | MissingInput, spans: Sequence[Span]
    ) -> list[str]:
        """Run the recurrence again from the first span on, from stored sums where there are no new ones."""
        if isinstance(found, MissingInput):
            raise MissingInput(f"{index} cannot be calculated for a day that is closed. {found}")
        stored = self.store.rows(index, spans[0][0], NEVER, self.desk.market.commit)
        kept = {row.day: row.sums for row in stored if not any(first <= row.day <= last for first, last in spans)}
        rows = list(chained(self.desk, self.store, book, index, spans[0][0], sorted((kept | found).items())))
        return self._write(index, rows, spans[0][0], stored)

    def _write(self, index: str, rows: Sequence[Row], first: int, stored: Sequence[Row] | None = None) -> list[str]:
        """Make these the index's rows from `first` on."""
        commit = self.desk.market.commit
        old = {row.day: row for row in (self.store.rows(index, first, NEVER, commit) if stored is None else stored)}
        fresh = [row for row in rows if old.get(row.day) != row]
        gone = old.keys() - {row.day for row in rows}
        self.store.supersede(index, sorted(gone | (old.keys() & {row.day for row in fresh})), commit)
        closings, valued = self._closings.get(index, []), self._valued.get(index, DAWN)

        def known_from(day: int) -> int:
            return commit if day <= valued else closings[bisect_left(closings, (day, 0))][1]

        self.store.add(index, ((known_from(row.day), row) for row in fresh))
        return [index] if gone or any(row.day <= valued for row in fresh) else []


def chained(
    desk: Desk, store: LevelStore, book: Book, index: str, first: int, sums: Iterable[tuple[int, Sums]]
) -> Iterator[Row]:
    """Carry the levels that are stored before `first` on through these sums, which need not begin that day."""
    commit, parent = desk.market.commit, book.indices[index].parent
    base_close, last = desk.timetable(book).base.close, store.row_before(index, first, commit)

    def parent_on(day: int) -> Levels | None:
        follows = book.rules_on(day).rebalance.when_empty == "follow-parent"
        row = store.row_before(parent, day + 1, commit) if parent and follows else None
        return row.levels if row else None

    return chain(sums, last, (base_close, book.base_level(index) or DEFAULT_BASE_LEVEL), parent_on)

"""Keeps the stored levels equal to what the events give, for a live commit and a replay alike."""

from bisect import bisect_left
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Protocol

from indexledger.domain.aggregates.portfolio import DEFAULT_BASE_LEVEL, Portfolio
from indexledger.domain.calculation.levels import Levels, Row, Totals, chain
from indexledger.domain.calculation.totals import TotalsByIndex
from indexledger.domain.errors import MissingInput
from indexledger.domain.events import events
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, day_of
from indexledger.projections.lineage.scope import RecalculationScope, Span, merged
from indexledger.projections.ports import LevelStore
from indexledger.projections.state.context import CalculationContext

from .composite import Composite
from .periods import valued_alike


class Valuer(Protocol):
    def totals(
        self,
        context: CalculationContext,
        portfolios: Sequence[Portfolio],
        spans: Sequence[Span],
        wanted: Collection[str],
    ) -> TotalsByIndex:
        """The wanted indices' totals on these days, in this process or in others."""


class Projector:
    """Commits that only close new days are put off and valued together, which gives the same rows."""

    def __init__(self, context: CalculationContext, store: LevelStore, valuer: Valuer) -> None:
        self.context, self.store, self.valuer = context, store, valuer
        self._valued = self._closed()
        self._closings: dict[str, list[tuple[int, int]]] = {}

    def note_closings(self, commit: int, recorded: Iterable[events.Event]) -> None:
        for event in recorded:
            if isinstance(event, events.DaysClosed):
                for index in event.indices:
                    self._closings.setdefault(index, []).append((day_of(event.through), commit))

    def project(
        self, scope: RecalculationScope | None = None, totals_by_index: Mapping[str, dict[int, Totals]] | None = None
    ) -> list[str]:
        """Value the days closed since last time, and those in `scope`. Gives the indices whose past changed.

        `totals_by_index` holds new days' sums that the caller has already worked out.
        """
        changed: list[str] = []
        closed = self._closed()
        for index in self._valued.keys() | closed.keys():
            if closed.get(index, MIN_DAY) < self._valued.get(index, MIN_DAY):
                changed += self._write(index, [], closed.get(index, MIN_DAY) + 1)
        portfolios = [portfolio for portfolio in self.context.portfolios.values() if portfolio.closed]
        changed += self._project_bonds(
            [portfolio for portfolio in portfolios if not portfolio.is_composite], scope, totals_by_index or {}
        )
        for portfolio in (portfolio for portfolio in portfolios if portfolio.is_composite):
            if scope is not None or closed[portfolio.id] != self._valued.get(portfolio.id):
                rows = [row for row, _ in Composite(self.context, self.store, portfolio).days(closed[portfolio.id])]
                changed += self._write(portfolio.id, rows, MIN_DAY)
        self._valued, self._closings = closed, {}
        return changed

    def _closed(self) -> dict[str, int]:
        return {index: day for portfolio in self.context.portfolios.values() for index, day in portfolio.closed.items()}

    def _project_bonds(
        self, portfolios: Sequence[Portfolio], scope: RecalculationScope | None, ready: Mapping[str, dict[int, Totals]]
    ) -> list[str]:
        spans: dict[str, list[Span]] = {}
        totals: TotalsByIndex = {}
        # Indices that need the same days under the same rules are valued together.
        together: dict[tuple[Hashable, tuple[Span, ...]], dict[str, Portfolio]] = {}
        for portfolio in portfolios:
            valued = {index: min(self._valued.get(index, MIN_DAY), day) for index, day in portfolio.closed.items()}
            touched = scope.revalued(self.context, portfolio, max(valued.values())) if scope else []
            for index, day in portfolio.closed.items():
                spans[index] = merged((first, min(last, day)) for first, last in [*touched, (valued[index] + 1, day)])
                if index in ready and not touched:
                    totals[index] = ready[index]
            alike = (
                valued_alike(portfolio)
                if any(spans[index] and index not in totals for index in portfolio.closed)
                else None
            )
            for index in (index for index in portfolio.closed if spans[index] and index not in totals):
                together.setdefault((alike, tuple(spans[index])), {})[index] = portfolio
        for (_, wanted), members in together.items():
            # An index's weight in its parent needs the parent's sums too.
            parents = {parent for index, portfolio in members.items() if (parent := portfolio.indices[index].parent)}
            found = self.valuer.totals(
                self.context, list(dict.fromkeys(members.values())), wanted, {*members, *parents}
            )
            totals |= {index: found[index] for index in members}
        ordered = ((portfolio, index) for portfolio in portfolios for index in portfolio.indices if index in totals)
        return [
            each
            for portfolio, index in ordered
            for each in self._rechain(portfolio, index, totals.pop(index), spans[index])
        ]

    def _rechain(
        self, portfolio: Portfolio, index: str, found: dict[int, Totals] | MissingInput, spans: Sequence[Span]
    ) -> list[str]:
        """Run the recurrence again from the first span on, from stored sums where there are no new ones."""
        if isinstance(found, MissingInput):
            raise MissingInput(f"{index} cannot be calculated for a day that is closed. {found}")
        stored = self.store.rows(index, spans[0][0], MAX_DAY, self.context.market_data.commit)
        kept = {row.day: row.totals for row in stored if not any(first <= row.day <= last for first, last in spans)}
        rows = list(chained(self.context, self.store, portfolio, index, spans[0][0], sorted((kept | found).items())))
        return self._write(index, rows, spans[0][0], stored)

    def _write(self, index: str, rows: Sequence[Row], first: int, stored: Sequence[Row] | None = None) -> list[str]:
        """Make these the index's rows from `first` on."""
        commit = self.context.market_data.commit
        old = {row.day: row for row in (self.store.rows(index, first, MAX_DAY, commit) if stored is None else stored)}
        fresh = [row for row in rows if old.get(row.day) != row]
        gone = old.keys() - {row.day for row in rows}
        self.store.supersede(index, sorted(gone | (old.keys() & {row.day for row in fresh})), commit)
        closings, valued = self._closings.get(index, []), self._valued.get(index, MIN_DAY)

        def known_from(day: int) -> int:
            return commit if day <= valued else closings[bisect_left(closings, (day, 0))][1]

        self.store.add(index, ((known_from(row.day), row) for row in fresh))
        return [index] if gone or any(row.day <= valued for row in fresh) else []


def chained(
    context: CalculationContext,
    store: LevelStore,
    portfolio: Portfolio,
    index: str,
    first: int,
    totals: Iterable[tuple[int, Totals]],
) -> Iterator[Row]:
    """Carry the levels that are stored before `first` on through these sums, which need not begin that day."""
    commit, parent = context.market_data.commit, portfolio.indices[index].parent
    base_close, last = context.schedule(portfolio).base.close, store.row_before(index, first, commit)

    def parent_on(day: int) -> Levels | None:
        follows = portfolio.rules_on(day).rebalance.when_empty == "follow-parent"
        row = store.row_before(parent, day + 1, commit) if parent and follows else None
        return row.levels if row else None

    return chain(totals, last, (base_close, portfolio.base_level(index) or DEFAULT_BASE_LEVEL), parent_on)

"""Keeps the stored levels equal to what the events give, for a live commit and a replay alike."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Protocol

from indexledger.domain.aggregates.portfolio import DEFAULT_BASE_LEVEL, Portfolio
from indexledger.domain.calculation.figures import Levels, Row, Totals
from indexledger.domain.calculation.levels import chain, opening_row
from indexledger.domain.calculation.totals import TotalsByIndex
from indexledger.domain.errors import MissingInput
from indexledger.domain.events import events
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, day_of
from indexledger.domain.numerics.spans import Span, merged
from indexledger.projections.ports import LevelReader, LevelStore
from indexledger.projections.state.context import CalculationContext
from indexledger.projections.state.extent import WHOLE_LEDGER, Extent

from .composite import Composite
from .inherited import inherited_rows
from .valuing import Valuer, value_spans


class Revaluation(Protocol):
    def revalued(self, context: CalculationContext, portfolio: Portfolio, through: int) -> list[Span]:
        """The spans up to `through` whose totals may have changed."""

    def reinherited(self, portfolio: Portfolio) -> bool:
        """Whether its inherited levels may have changed."""

    def recomposed_from(self) -> int:
        """The first day for which a composite's inputs may have changed, other than the ledger's own indices."""


class Projector:
    """Commits that only close new days are put off and valued together, which gives the same rows."""

    def __init__(
        self,
        context: CalculationContext,
        store: LevelStore,
        valuer: Valuer,
        *,
        replaying: bool = False,
        extent: Extent = WHOLE_LEDGER,
    ) -> None:
        self.context = context
        self.store = store
        self.valuer = valuer
        self._replaying = replaying
        self._extent = extent
        self._valued = self._closed()
        self._inheriting = self._adoptions_with_history()
        # By index: the spans that a replay has not been able to value again yet.
        self._overdue: dict[str, Sequence[Span]] = {}
        # By index: the day that it was closed through and the commit that did so, since the last projection.
        self._closings: dict[str, list[tuple[int, int]]] = {}
        # By index: the first day that the projection under way has written, or worked out again for a composite.
        self._changed_from: dict[str, int] = {}
        # By composite: the day up to which no projection has had to work it out again.
        self.settled: dict[str, int] = {}

    def note_closings(self, commit: int, recorded: Iterable[events.Event]) -> None:
        for event in recorded:
            if isinstance(event, events.DaysClosed):
                for index in event.indices:
                    self._closings.setdefault(index, []).append((day_of(event.through), commit))

    def project(
        self, scope: Revaluation | None = None, totals_by_index: Mapping[str, dict[int, Totals]] | None = None
    ) -> list[str]:
        """Value the days closed since last time, and those in `scope`. Gives the indices whose past changed.

        `totals_by_index` holds new days' totals that the caller has already worked out.
        """
        changed: list[str] = []
        closed = self._closed()
        for index in self._valued.keys() | closed.keys():
            if closed.get(index, MIN_DAY) < self._valued.get(index, MIN_DAY):
                changed += self._write(index, [], closed.get(index, MIN_DAY) + 1)
        changed += self._project_pasts(scope, closed)
        portfolios = [portfolio for portfolio in self.context.portfolios.values() if self._extent.closed(portfolio)]
        of_bonds = [portfolio for portfolio in portfolios if not portfolio.is_composite]
        composites = [portfolio for portfolio in portfolios if portfolio.is_composite]
        changed += self._project_bonds(of_bonds, scope, totals_by_index or {})
        for portfolio in composites:
            if scope is not None or closed[portfolio.id] != self._valued.get(portfolio.id):
                composite = self._composite(portfolio, scope, closed)
                changed += self._write(portfolio.id, composite.rows(closed[portfolio.id]), composite.first_day)
                self._changed_from[portfolio.id] = composite.first_day
                self.settled[portfolio.id] = min(self.settled.get(portfolio.id, MAX_DAY), composite.first_day - 1)
        self._valued = closed
        self._closings = {}
        self._changed_from = {}
        return changed

    def _composite(self, portfolio: Portfolio, scope: Revaluation | None, closed: Mapping[str, int]) -> Composite:
        """From the last rebalance before anything that it reads has changed. A replay starts from the base."""
        if self._replaying or scope is None:
            return Composite(self.context, self.store, portfolio)
        names = {each.index for rules in portfolio.all_rules for each in rules.components}
        changes = {name: self._first_change(name, scope, closed) for name in names}
        settled = min(self._valued.get(portfolio.id, MIN_DAY), min(scope.recomposed_from(), *changes.values()) - 1)
        composite = Composite(self.context, self.store, portfolio, settled)
        if composite.weightings.resumed_from is None:
            return composite
        # How a component was replaced rests on where its levels end, so a later level can change the past.
        settled_days = range(composite.first_day - 1, settled + 1)
        ended = (
            name
            for name, each in composite.weightings.components.items()
            if each.levels.keys().isdisjoint(settled_days)
        )
        if any(changes[name] < MAX_DAY for name in ended):
            return Composite(self.context, self.store, portfolio)
        return composite

    def _first_change(self, component: str, scope: Revaluation, closed: Mapping[str, int]) -> int:
        owner = self.context.portfolio_of(component)
        if owner is None:
            return scope.recomposed_from()
        if owner.is_composite and not owner.closed:
            return MIN_DAY  # its holidays are those of its own components, and no projection follows them yet
        valued = self._valued.get(component, MIN_DAY)
        newly_closed = valued + 1 if closed.get(component, MIN_DAY) != valued else MAX_DAY
        return min(newly_closed, self._changed_from.get(component, MAX_DAY))

    def _closed(self) -> dict[str, int]:
        closed: dict[str, int] = {}
        for portfolio in self.context.portfolios.values():
            closed.update(self._extent.closed(portfolio))
        return closed

    def _adoptions_with_history(self) -> dict[str, events.RulebookAdopted]:
        return {index: each.adoption for each in self.context.portfolios.values() for index in each.history}

    def _project_pasts(self, scope: Revaluation | None, closed: Mapping[str, int]) -> list[str]:
        """Of the indices that have closed no day. The others' inherited levels are written with their own."""
        before = self._inheriting
        self._inheriting = self._adoptions_with_history()
        changed = []
        for index in sorted(before.keys() - self._inheriting.keys()):
            changed += self._write(index, [], MIN_DAY)
        for portfolio in self.context.portfolios.values():
            for index in (index for index in portfolio.history if index not in closed):
                if before.get(index) is not portfolio.adoption or (scope and scope.reinherited(portfolio)):
                    changed += self._write(index, inherited_rows(self.context, portfolio, index), MIN_DAY)
        return changed

    def _project_bonds(
        self, portfolios: Sequence[Portfolio], scope: Revaluation | None, ready: Mapping[str, dict[int, Totals]]
    ) -> list[str]:
        spans: dict[str, list[Span]] = {}
        totals: TotalsByIndex = {}
        for portfolio in portfolios:
            closed = self._extent.closed(portfolio)
            valued = {index: min(self._valued.get(index, MIN_DAY), day) for index, day in closed.items()}
            touched = scope.revalued(self.context, portfolio, max(valued.values())) if scope else []
            for index, day in closed.items():
                newly_closed = (valued[index] + 1, day)
                wanted = [*touched, *self._overdue.pop(index, ()), newly_closed]
                spans[index] = merged((first, min(last, day)) for first, last in wanted)
                if index in ready and not touched:
                    totals[index] = ready[index]
        unvalued = {index: days for index, days in spans.items() if index not in totals}
        totals |= value_spans(self.context, self.valuer, portfolios, unvalued, self._extent.weighed_from)

        changed = []
        for portfolio in portfolios:
            for index in portfolio.indices:
                if index in totals:
                    changed += self._rechain(portfolio, index, totals.pop(index), spans[index])
        return changed

    def _rechain(
        self, portfolio: Portfolio, index: str, found: dict[int, Totals] | MissingInput, spans: Sequence[Span]
    ) -> list[str]:
        """Run the recurrence again from the first span on, from stored totals where there are no new ones."""
        if isinstance(found, MissingInput):
            if self._replaying and spans[-1][1] <= self._valued.get(index, MIN_DAY):
                # Release 1 let some such commits through, and its ledgers must open. `verify` names what was published.
                self._overdue[index] = spans
                return []
            when = f"was closed by commit {self.context.market_data.commit}" if self._replaying else "is closed"
            raise MissingInput(f"{index} cannot be calculated for a day that {when}. {found}")
        start, _ = spans[0]
        stored = self.store.rows(index, start, MAX_DAY, self.context.market_data.commit)
        kept = {row.day: row.totals for row in stored if not any(first <= row.day <= last for first, last in spans)}
        rows = list(chained(self.context, self.store, portfolio, index, start, sorted((kept | found).items())))
        return self._write(index, rows, start, stored)

    def _write(self, index: str, rows: Sequence[Row], first: int, stored: Sequence[Row] | None = None) -> list[str]:
        """Make these the index's rows from `first` on. Gives the index if that changes its past."""
        commit = self.context.market_data.commit
        if stored is None:
            stored = self.store.rows(index, first, MAX_DAY, commit)
        old = {row.day: row for row in stored}
        fresh = [row for row in rows if old.get(row.day) != row]
        gone = old.keys() - {row.day for row in rows}
        replaced = old.keys() & {row.day for row in fresh}
        self.store.supersede(index, sorted(gone | replaced), commit)
        self._changed_from[index] = min([self._changed_from.get(index, MAX_DAY), *gone, *(row.day for row in fresh)])
        closings = self._closings.get(index, [])
        valued = self._valued.get(index, MIN_DAY)

        def is_past(row: Row) -> bool:
            return row.day <= valued or row.is_inherited

        def known_from(row: Row) -> int:
            if is_past(row):
                return commit
            _, closed_by = closings[bisect_left(closings, (row.day, 0))]
            return closed_by

        self.store.add(index, ((known_from(row), row) for row in fresh))
        return [index] if gone or any(map(is_past, fresh)) else []


def chained(
    context: CalculationContext,
    store: LevelReader,
    portfolio: Portfolio,
    index: str,
    first: int,
    totals: Iterable[tuple[int, Totals]],
) -> Iterator[Row]:
    """Carry the levels that are stored before `first` on through these totals, which need not begin that day.

    Any inherited levels from `first` on come first, and the base date's stands in place of a calculated one.
    """
    last = store.row_before(index, first, context.market_data.commit)
    if first <= context.schedule(portfolio).base.close and (inherited := inherited_rows(context, portfolio, index)):
        yield from (row for row in inherited if row.day >= first)
        last = inherited[-1]
        totals = [(day, each) for day, each in totals if day > last.day]
    yield from chain(totals, last, *_starting_points(context, store, portfolio, index))


def opening_of(context: CalculationContext, store: LevelReader, portfolio: Portfolio, index: str, row: Row) -> Row:
    """What a stored row was chained on from."""
    last = store.row_before(index, row.day, context.market_data.commit)
    return opening_row(row.day, row.totals, last, *_starting_points(context, store, portfolio, index))


def _starting_points(
    context: CalculationContext, store: LevelReader, portfolio: Portfolio, index: str
) -> tuple[tuple[int, float], Callable[[int], Levels | None]]:
    """Its base close and level, and the levels that it takes up from its parent if it starts later."""
    parent = portfolio.indices[index].parent

    def parent_on(day: int) -> Levels | None:
        follows = portfolio.rules_on(day).rebalance.when_empty == "follow-parent"
        row = store.row_before(parent, day + 1, context.market_data.commit) if parent and follows else None
        return row.levels if row else None

    return (context.schedule(portfolio).base.close, portfolio.base_level(index) or DEFAULT_BASE_LEVEL), parent_on

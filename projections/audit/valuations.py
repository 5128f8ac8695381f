"""Values the days that publications rest on, from the events alone.

Valuing all of history for each of thousands of publications would take hours. So a day is valued once for a run of
commits in which no event could bear on it, and always at the *end* of the run. Nothing is ever carried forward: each
valuation has seen every event up to the publications that it judges, and so also any that the engine overlooked.
"""

import datetime as dt
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import pyarrow.compute as pc

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.calculation.figures import Row, Totals
from indexledger.domain.errors import MissingInput
from indexledger.domain.events import events
from indexledger.domain.numerics.dates import MIN_DAY
from indexledger.projections.levels.inherited import inherited_rows
from indexledger.projections.levels.valuing import value_spans
from indexledger.projections.ports import EventHistory
from indexledger.projections.state.extent import Extent

from .horizon import Horizon
from .remembering import Remembering
from .walk import Chosen, Commit, Walk


class Statement(NamedTuple):
    """A publication, a restatement or a waiver, and how far its indices were closed when it was made.

    `past` has what the facts then gave for any inherited days that it may be about, and `inherited` how far they go.
    """

    commit: int
    event: events.LevelsEvent
    closed: Mapping[str, int]
    past: Mapping[str, Mapping[int, Row]]
    inherited: Mapping[str, dt.date]


class Valuation(NamedTuple):
    """An index's totals from `first` on, as known at a commit."""

    commit: int
    first: int
    totals: dict[int, Totals] | MissingInput


@dataclass
class Run:
    """Statements with no event between them and commit `last` that could bear on the days `through` which they read."""

    last: int = 0
    statements: list[Statement] = field(default_factory=list)
    through: dict[str, int] = field(default_factory=dict)


class Valuations:
    """`by_index` is in order of commit."""

    def __init__(
        self, log: EventHistory, commits: Iterable[Commit], valuer: Remembering, chosen: Chosen, extent: Extent
    ) -> None:
        self.runs: list[Run] = []
        self.by_index: dict[str, deque[Valuation]] = {}
        self._log = log
        self._valuer = valuer
        self._chosen = chosen
        self._extent = extent
        self._walk = Walk(log)
        self._context = self._walk.context
        self._horizon = Horizon(self._context)
        self._run = Run()
        self._commit = 0
        # By index: the last day that some statement rests on, and that is still to be valued, with all before it.
        self._awaited: dict[str, int] = {}
        for commit in commits:
            self._take(commit)
        self._value_from(dict.fromkeys(self._context.portfolios, MIN_DAY))

    def _take(self, commit: Commit) -> None:
        statements = [event for event in commit.of_portfolios if isinstance(event, events.LevelsEvent)]
        self._await(commit.number, (each for each in statements if each.source_commit != commit.number))
        self._value_from(self._horizons(commit))
        self._walk.take(commit)
        self._commit = commit.number
        for event in commit.of_portfolios:
            if isinstance(event, events.RebalanceDecided):
                self._horizon.note(event)
        self._await(commit.number, (each for each in statements if each.source_commit == commit.number))

    def _await(self, commit: int, statements: Iterable[events.LevelsEvent]) -> None:
        portfolios = self._context.portfolios.values()
        for event in statements:
            closed: dict[str, int] = {}
            for portfolio in (each for each in portfolios if each.rulebook == event.rulebook and self._chosen(each)):
                for read in self._context.foundations([portfolio]) if portfolio.is_composite else [portfolio]:
                    closed |= self._extent.closed(read)
            inherited = self._context.index_portfolios[event.rulebook].publication.inherited
            self._run.statements.append(Statement(commit, event, closed, self._past_of(event), inherited))
            self._run.through |= closed
            self._awaited |= closed

    def _past_of(self, event: events.LevelsEvent) -> dict[str, dict[int, Row]]:
        index_portfolio = self._context.index_portfolios[event.rulebook]
        adoption = index_portfolio.adoption
        if not adoption.history or pc.min(event.table["date"]).as_py() > adoption.base_date:
            return {}
        return {
            index: {row.day: row for row in inherited_rows(self._context, portfolio, index)}
            for portfolio in index_portfolio.portfolios.values()
            for index in portfolio.history
        }

    def _horizons(self, commit: Commit) -> dict[str, int]:
        """By portfolio: the first day on which the commit could bear, if a statement rests on that day."""
        awaited = {portfolio: self._last_awaited(portfolio) for portfolio in self._context.portfolios.values()}
        awaited = {portfolio: last for portfolio, last in awaited.items() if last > MIN_DAY}
        horizons: dict[str, int] = {}
        if not awaited:
            return horizons
        recorded: Iterable[events.Event] = commit.of_portfolios
        if commit.has_inputs:
            recorded = (event for _, event in self._log.of_commit(commit.number))
        for event in recorded:
            for portfolio, last in awaited.items():
                first = self._horizon.of(event, portfolio)
                if first <= horizons.get(portfolio.id, last):
                    horizons[portfolio.id] = first
        return horizons

    def _last_awaited(self, portfolio: Portfolio) -> int:
        return max(self._awaited.get(index, MIN_DAY) for index in portfolio.indices)

    def _value_from(self, horizons: Mapping[str, int]) -> None:
        """Value the awaited days from each portfolio's horizon on, while the events are still those that they saw."""
        if not horizons:
            return
        if self._run.statements:
            self._run.last = self._commit
            self.runs.append(self._run)
            self._run = Run()
        portfolios = [self._context.portfolios[name] for name in horizons]
        spans = {}
        for portfolio in portfolios:
            first = horizons[portfolio.id]
            if first <= self._context.schedule(portfolio).base.close:
                first = MIN_DAY
            for index in portfolio.indices:
                if self._awaited.get(index, MIN_DAY - 1) < first:
                    continue
                if not portfolio.is_composite:
                    spans[index] = [(first, self._awaited[index])]
                self._awaited[index] = first - 1
        valuer = self._valuer.at(self._commit)
        for index, totals in value_spans(self._context, valuer, portfolios, spans, self._extent.weighed_from).items():
            ((first, _),) = spans[index]
            self.by_index.setdefault(index, deque()).append(Valuation(self._commit, first, totals))

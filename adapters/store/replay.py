"""Brings the projections up to date from the events alone, in one forward pass."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import chain, product

import pyarrow as pa
import sqlalchemy as sa

from indexledger.adapters.compute.workers import Workers
from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.errors import MissingInput
from indexledger.domain.events.events import (
    FACT_EVENTS,
    BatchRecorded,
    DaysClosed,
    Event,
    LevelsInherited,
    PortfolioEvent,
    RulebookAdopted,
    RulebookAmended,
)
from indexledger.projections.levels.projector import Projector
from indexledger.projections.levels.valuing import Valuer
from indexledger.projections.lineage.scope import RecalculationScope
from indexledger.projections.state.context import CalculationContext
from indexledger.projections.state.extent import WHOLE_LEDGER, Extent
from indexledger.projections.state.market_data import MarketData

from .application import EventStore
from .log import CommitRow, EventLog
from .mapper import UnreadableEvent
from .transaction import Transaction

Numbered = tuple[int, Event]
# With more than this to replay, workers will be needed.
_MANY_EVENTS = 10_000
_EVENTS_AT_ONCE = 50_000
# What a replay raises if the events are not what any release could have written.
REPLAY_FAILURES = (UnreadableEvent, MissingInput, pa.ArrowException, OSError, KeyError, sa.exc.IntegrityError)


def catch_up(
    transaction: Transaction,
    workers: Workers,
    *,
    afresh: bool = False,
    valuer: Valuer | None = None,
    extent: Extent = WHOLE_LEDGER,
) -> None:
    """Project the commits that the projections lack, which is all of them if their layout is not this release's.

    An audit's private copy may have a `valuer` in front of the workers, and be projected only to some `extent`.
    """
    log = transaction.log
    tables = transaction.tables
    projected = None if afresh else tables.projected_through()
    done = projected or 0
    head = log.head()
    if head and head.last_event - log.last_event(done) > _MANY_EVENTS and workers.count:
        workers.executor()  # they start up while the tables are cleared and the events are read
    if projected is None:
        tables.clear()
    if head and done != head.number:
        _Replay(transaction, workers, done, valuer or workers, extent).run(head)
        tables.mark_projected(head.number)


@contextmanager
def log_with_batches(transaction: Transaction) -> Iterator[EventLog]:
    """For a ledger that cannot be replayed: its log, able to find the feeds' batches. Nothing is kept."""
    with transaction.savepoint() as (trial, _):
        trial.tables.clear()
        for number, batch in trial.log.numbered(BatchRecorded, 0, trial.log.last_event(len(trial.log.commits()))):
            trial.tables.note(trial.log.commit_of(number), [(number, batch)])
        yield trial.log


class _Replay:
    def __init__(self, transaction: Transaction, workers: Workers, done: int, valuer: Valuer, extent: Extent) -> None:
        self._transaction = transaction
        self._log = transaction.log
        self._workers = workers
        self._done = done
        self._extent = extent
        so_far = self._log.index_portfolios(self._log.last_event(done))
        self._index_portfolios = {index_portfolio.name: index_portfolio for index_portfolio in so_far}
        self._context = CalculationContext(MarketData(self._log, done), so_far)
        self._projector = Projector(self._context, transaction.tables, valuer, replaying=True, extent=extent)

    def run(self, head: CommitRow) -> None:
        remaining = self._events_through(head.last_event)
        for commit in self._log.commits()[self._done :]:
            self._take_in(commit, remaining)
        self._context.market_data.advance(head.number)
        self._projector.project()
        self._workers.finish_chores()

    def _events_through(self, last: int) -> Iterator[Numbered]:
        """Until there is a level no fact can reach one, so proving that those facts can be read is a chore."""
        after = unreached = self._log.last_event(self._done)
        if not self._has_levels():
            firsts = (
                next(self._log.numbered(kind, after, last), (last, None)) for kind in (DaysClosed, LevelsInherited)
            )
            unreached = min(number for number, _ in firsts)
            for kind, start in product(FACT_EVENTS, range(after, unreached, _EVENTS_AT_ONCE)):
                stop = min(start + _EVENTS_AT_ONCE, unreached)
                self._workers.chores.append(partial(self._log.fact_changes, kind, start, stop))
        later = EventStore(self._transaction).numbered_events(unreached, last)
        return chain(self._log.outline(after, unreached), later)

    def _take_in(self, commit: CommitRow, remaining: Iterator[Numbered]) -> None:
        """A commit that only closes new days is not valued yet, so that many can be valued together."""
        scope = RecalculationScope()
        of_portfolios: list[PortfolioEvent] = []
        noted = _noted(remaining, commit.last_event, scope if self._has_levels() else None, of_portfolios)
        self._workers.chores.extend(self._transaction.tables.note(commit.number, noted, self._extent))
        self._context.market_data.advance(commit.number - 1)
        disturbing = any(scope.disturbs(self._context, portfolio) for portfolio in self._context.portfolios.values())
        disturbing = disturbing or any(map(self._moves_rows, of_portfolios))
        if disturbing:
            self._projector.project()
        for event in of_portfolios:
            if event.rulebook not in self._index_portfolios:
                self._index_portfolios[event.rulebook] = IndexPortfolio(event.rulebook)
            self._index_portfolios[event.rulebook].replay([event])
        if any(isinstance(event, RulebookAdopted | RulebookAmended) for event in of_portfolios):
            self._context.set_portfolios(self._index_portfolios.values())
        self._projector.note_closings(commit.number, of_portfolios)
        if disturbing:
            self._context.market_data.advance(commit.number)
            self._projector.project(scope)

    def _moves_rows(self, event: PortfolioEvent) -> bool:
        """An inherited past comes and goes in that very commit. So do dropped indices, whatever the effective date."""
        known = self._index_portfolios.get(event.rulebook)
        if isinstance(event, RulebookAdopted):
            return bool(event.history or (known and known.publication.inherited))
        return isinstance(event, RulebookAmended) and known is not None and bool(known.dropped_by(event.rules))

    def _has_levels(self) -> bool:
        return any(portfolio.closed or portfolio.history for portfolio in self._context.portfolios.values())


def _noted(
    remaining: Iterator[Numbered], last: int, scope: RecalculationScope | None, of_portfolios: list[PortfolioEvent]
) -> Iterator[Numbered]:
    """One commit's events, as a stream, since a commit can hold years of prices."""
    for number, event in remaining:
        if scope:
            scope.note(number, event)
        if isinstance(event, PortfolioEvent):
            of_portfolios.append(event)
        yield number, event
        if number >= last:
            return

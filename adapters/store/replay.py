"""Brings the projections up to date from the events alone, in one forward pass."""

from collections.abc import Iterator
from functools import partial
from itertools import chain

from indexledger.adapters.compute.workers import Workers
from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.events.events import (
    FACT_EVENTS,
    DaysClosed,
    Event,
    PortfolioEvent,
    RulebookAdopted,
    RulebookAmended,
)
from indexledger.projections.levels.projector import Projector
from indexledger.projections.lineage.scope import RecalculationScope
from indexledger.projections.state.context import CalculationContext
from indexledger.projections.state.market import MarketData

from .application import EventStore
from .projection_tables import ProjectionTables

_MANY_EVENTS = 10_000


def catch_up(store: EventStore, tables: ProjectionTables, workers: Workers, *, afresh: bool = False) -> None:
    """Project the commits that the projections lack, which is all of them if they are not this release's."""
    projected, head = None if afresh else tables.projected_through(), store.reader.head()
    last_event = store.reader.last_event(done := projected or 0)
    if head and head.last_event - last_event > _MANY_EVENTS and workers.count:
        workers.executor()  # they start up while the tables are cleared and the events are read
    if projected is None:
        tables.clear()
    if head is None or done == head.number:
        return
    index_portfolios = {
        index_portfolio.name: index_portfolio for index_portfolio in store.reader.index_portfolios(last_event)
    }
    context = CalculationContext(MarketData(store.reader, done), index_portfolios.values())
    projector = Projector(context, tables, workers)
    # Until a day is closed no fact can reach one, so proving that those facts can be read is a chore.
    log, unreached = store.reader, last_event
    if not any(portfolio.closed for portfolio in context.portfolios.values()):
        unreached, _ = next(log.numbered(DaysClosed, last_event, head.last_event), (head.last_event, None))
        workers.chores.extend(
            partial(_read, log.numbered(kind, last_event, unreached)) for kind in FACT_EVENTS.values()
        )
    remaining = chain(log.all_but_facts(last_event, unreached), store.numbered_events(unreached, head.last_event))

    for commit in store.reader.commits()[done:]:
        scope, of_portfolios = RecalculationScope(), list[PortfolioEvent]()
        exposed = any(portfolio.closed for portfolio in context.portfolios.values())
        noted = _noted(remaining, commit.last_event, scope if exposed else None, of_portfolios)
        workers.chores.extend(tables.note(commit.number, noted))
        disturbing = any(scope.disturbs(portfolio) for portfolio in context.portfolios.values())
        if disturbing:
            context.market_data.advance(commit.number - 1)
            projector.project()
        for event in of_portfolios:
            index_portfolios.setdefault(event.rulebook, IndexPortfolio(event.rulebook)).replay([event])
        if any(isinstance(event, RulebookAdopted | RulebookAmended) for event in of_portfolios):
            context.set_portfolios(index_portfolios.values())
        projector.note_closings(commit.number, of_portfolios)
        if disturbing:
            context.market_data.advance(commit.number)
            projector.project(scope)
    context.market_data.advance(head.number)
    projector.project()
    workers.finish_chores()
    tables.mark_projected(head.number)


def _read(events: Iterator[object]) -> None:
    for _ in events:
        pass


def _noted(
    remaining: Iterator[tuple[int, Event]],
    last: int,
    scope: RecalculationScope | None,
    of_portfolios: list[PortfolioEvent],
) -> Iterator[tuple[int, Event]]:
    """One commit's events, as a stream, since a commit can hold years of prices."""
    for number, event in remaining:
        if scope:
            scope.note(number, event)
        if isinstance(event, PortfolioEvent):
            of_portfolios.append(event)
        yield number, event
        if number >= last:
            return

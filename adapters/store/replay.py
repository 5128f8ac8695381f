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
from indexledger.projections.lineage.scope import Reach
from indexledger.projections.state.context import Desk
from indexledger.projections.state.market import Market

from .application import EventStore
from .views import Views

_MANY_EVENTS = 10_000


def catch_up(store: EventStore, views: Views, workers: Workers, *, afresh: bool = False) -> None:
    """Project the commits that the projections lack, which is all of them if they are not this release's."""
    projected, head = None if afresh else views.projected_through(), store.reader.head()
    position = store.reader.last_event(done := projected or 0)
    if head and head.last_event - position > _MANY_EVENTS and workers.count:
        workers.executor()  # they start up while the tables are cleared and the events are read
    if projected is None:
        views.clear()
    if head is None or done == head.number:
        return
    portfolios = {portfolio.name: portfolio for portfolio in store.reader.portfolios(position)}
    desk = Desk(Market(store.reader, done), portfolios.values())
    projector = Projector(desk, views, workers)
    # Until a day is closed no fact can reach one, so proving that those facts can be read is a chore.
    log, unreached = store.reader, position
    if not any(book.closed for book in desk.books.values()):
        unreached, _ = next(log.numbered(DaysClosed, position, head.last_event), (head.last_event, None))
        workers.chores.extend(partial(_read, log.numbered(kind, position, unreached)) for kind in FACT_EVENTS.values())
    remaining = chain(log.all_but_facts(position, unreached), store.numbered_events(unreached, head.last_event))

    for commit in store.reader.commits()[done:]:
        reach, of_portfolios = Reach(), list[PortfolioEvent]()
        exposed = any(book.closed for book in desk.books.values())
        noted = _noted(remaining, commit.last_event, reach if exposed else None, of_portfolios)
        workers.chores.extend(views.note(commit.number, noted))
        disturbing = any(reach.disturbs(book) for book in desk.books.values())
        if disturbing:
            desk.market.advance(commit.number - 1)
            projector.project()
        for event in of_portfolios:
            portfolios.setdefault(event.rulebook, IndexPortfolio(event.rulebook)).replay([event])
        if any(isinstance(event, RulebookAdopted | RulebookAmended) for event in of_portfolios):
            desk.seat(portfolios.values())
        projector.note_closings(commit.number, of_portfolios)
        if disturbing:
            desk.market.advance(commit.number)
            projector.project(reach)
    desk.market.advance(head.number)
    projector.project()
    workers.finish_chores()
    views.mark_projected(head.number)


def _read(events: Iterator[object]) -> None:
    for _ in events:
        pass


def _noted(
    remaining: Iterator[tuple[int, Event]], last: int, reach: Reach | None, of_portfolios: list[PortfolioEvent]
) -> Iterator[tuple[int, Event]]:
    """One commit's events, as a stream, since a commit can hold years of prices."""
    for number, event in remaining:
        if reach:
            reach.note(number, event)
        if isinstance(event, PortfolioEvent):
            of_portfolios.append(event)
        yield number, event
        if number >= last:
            return

"""Which rebalances have had news since they were decided. The others would only come out as they did."""

from collections import defaultdict
from collections.abc import Iterator

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.events import events
from indexledger.domain.facts import feeds
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, day_of
from indexledger.domain.numerics.spans import Span
from indexledger.projections.state.context import CalculationContext

from .scope import RecalculationScope
from .sources import Knowledge, LedgerAtCommit

# Large or many, and either read by no selection or found without being read.
_NOT_READ = (events.BatchRecorded, events.RebalanceDecided, events.LevelsEvent, events.DaysClosed, events.Committed)


class LaterNews:
    """It goes back through the commits, so that at each one it has seen just what came after.

    Prices are judged by their day alone, since there are too many to read. That a decision followed from the events
    of its own commit is for `verify` to check.
    """

    def __init__(self, ledger: LedgerAtCommit) -> None:
        self._ledger = ledger
        self._scope = RecalculationScope()
        self._priced_from = MAX_DAY
        # By portfolio, the first close whose decision was made, withdrawn or waived.
        self._decided_from: dict[str, int] = defaultdict(lambda: MAX_DAY)
        self._dues_with_news: dict[str, set[int]] = defaultdict(set)
        self._go_back()

    def reselected(self, context: CalculationContext, portfolio: Portfolio, through: int) -> list[Span]:
        dues = self._dues_with_news[portfolio.id]
        return [(each.close, each.close) for each in context.schedule(portfolio).dates if each.due in dues]

    def _go_back(self) -> None:
        log, knowledge = self._ledger.log, Knowledge(self._ledger)
        decided: dict[int, list[tuple[Portfolio, int]]] = defaultdict(list)
        for portfolio in self._ledger.context.portfolios.values():
            for due, decision in portfolio.decisions.items():
                decided[log.commit_of(knowledge.number_of(decision))].append((portfolio, due))
        first = min(decided, default=self._ledger.commit)
        recorded: dict[int, list[tuple[int, events.Event]]] = defaultdict(list)
        for number, event in self._events_after(first):
            recorded[log.commit_of(number)].append((number, event))
        priced_from: dict[int, int] = defaultdict(lambda: MAX_DAY)
        for batch in log.batch_refs(feeds.PRICES.name, MIN_DAY, MAX_DAY, self._ledger.commit):
            priced_from[batch.commit] = min(priced_from[batch.commit], batch.first)

        for commit in range(self._ledger.commit, first - 1, -1):
            for portfolio, due in decided[commit]:
                if self._has_news(portfolio, due):
                    self._dues_with_news[portfolio.id].add(due)
            for portfolio, due in decided[commit]:
                self._note_decision(portfolio.id, min(due, day_of(portfolio.decisions[due].close)))
            for number, event in recorded[commit]:
                self._note(number, event)
            self._priced_from = min(self._priced_from, priced_from[commit])

    def _events_after(self, commit: int) -> Iterator[tuple[int, events.Event]]:
        log = self._ledger.log
        for kind in events.EVENT_TYPES.values():
            if not issubclass(kind, _NOT_READ):
                yield from log.numbered(kind, log.last_event(commit), self._ledger.last_event)
        for feed in feeds.FEED_KINDS.keys() - {feeds.PRICES.name}:
            batches = log.batch_refs(feed, MIN_DAY, MAX_DAY, self._ledger.commit)
            yield from log.batches([each.event for each in batches if each.commit > commit]).items()

    def _note(self, number: int, event: events.Event) -> None:
        self._scope.note(number, event)
        if isinstance(event, events.RebalanceWithdrawn | events.RebalanceWaived):
            index_portfolio = self._ledger.context.index_portfolios.get(event.rulebook)
            if index_portfolio and event.part in index_portfolio.portfolios:
                close = event.close if isinstance(event, events.RebalanceWithdrawn) else event.due
                self._note_decision(index_portfolio.portfolios[event.part].id, day_of(min(event.due, close)))

    def _note_decision(self, portfolio: str, day: int) -> None:
        self._decided_from[portfolio] = min(self._decided_from[portfolio], day)

    def _has_news(self, portfolio: Portfolio, due: int) -> bool:
        context = self._ledger.context
        schedule = context.schedule(portfolio)
        number = schedule.number_due(due)
        close = day_of(portfolio.decisions[due].close)
        if number is None or schedule.dates[number].close != close:
            return True
        last = max(due, close)
        foundations = context.foundations([portfolio])
        firsts = [self._priced_from, *(self._decided_from[each.id] for each in foundations)]
        firsts += [first for each in foundations for first, _ in self._scope.reselected(context, each, last)]
        return min(firsts) <= last

"""A run of holding periods with all that valuing it reads, so that another process or machine needs no ledger."""

import pickle
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NoReturn

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.calculation.totals import TotalsByIndex
from indexledger.domain.events.events import BatchRecorded, Event
from indexledger.domain.facts import feeds
from indexledger.domain.facts.facts import Fact
from indexledger.projections.levels.periods import sum_span
from indexledger.projections.ports import BatchRef
from indexledger.projections.state.context import CalculationContext
from indexledger.projections.state.market_data import MarketData

from .acceleration import compiled_if

# Enough for all but a bond that has gone unpriced for weeks.
_EARLIER_DAYS = 28


class _NotCarried(Exception):
    """The valuation looked further back than the task's prices go."""


@dataclass(frozen=True)
class Job:
    """What all the pieces of one valuation have in common."""

    portfolios: Sequence[Portfolio]
    wanted: Collection[str]
    compiles: bool

    def totals(self, context: CalculationContext, first: int, last: int) -> TotalsByIndex:
        with compiled_if(self.compiles):
            return sum_span(context, self.portfolios, first, last, self.wanted)


@dataclass(frozen=True)
class ValuationTask:
    """It serves as the worker's event source, and carries just the prices from `priced_from` on."""

    facts: bytes
    job: Job
    first: int
    last: int
    priced_from: int
    price_span: tuple[int, int] | None
    refs: list[BatchRef]
    recorded: dict[int, BatchRecorded]

    @classmethod
    def pack(cls, context: CalculationContext, facts: bytes, job: Job, first: int, last: int) -> "ValuationTask":
        schedule = context.schedule(job.portfolios[0])
        market_data = context.market_data
        numbers = list(schedule.periods(first, last))
        # A holding period reads its own decision, some before it, and the next.
        dues = {each.due for each in schedule.dates[schedule.first_read_by(numbers[0]) : numbers[-1] + 2]}
        trials = [portfolio.trial_copy() for portfolio in job.portfolios]
        for trial in trials:
            trial.decisions = {due: each for due, each in trial.decisions.items() if due in dues}
        priced_from = schedule.dates[numbers[0]].close - _EARLIER_DAYS
        refs = market_data.source.batch_refs(feeds.PRICES.name, priced_from, last, market_data.commit)
        recorded = market_data.source.batches([ref.event for ref in refs])
        return cls(
            facts=facts,
            job=replace(job, portfolios=trials),
            first=first,
            last=last,
            priced_from=priced_from,
            price_span=context.price_history.span,
            refs=refs,
            recorded=recorded,
        )

    def last_event(self, commit: int) -> int:
        return 0

    def events_of_type(self, event_type: type[Event], after: int, through: int) -> Iterator[Event]:
        raise _NotCarried

    def fact_changes(self, kind: type[Fact], after: int, through: int) -> NoReturn:
        raise _NotCarried

    def batch_refs(self, feed: str, first: int, last: int, commit: int) -> list[BatchRef]:
        if feed != feeds.PRICES.name or first < self.priced_from:
            raise _NotCarried
        return [ref for ref in self.refs if first <= ref.first <= last]

    def batches(self, events: Sequence[int]) -> dict[int, BatchRecorded]:
        return self.recorded

    def feed_span(self, feed: str, commit: int) -> tuple[int, int] | None:
        return self.price_span

    def file_name(self, event: int, file: int) -> str:
        raise _NotCarried


def facts_for(market_data: MarketData, portfolios: Sequence[Portfolio]) -> bytes:
    """Everything but prices, pickled once for all of a run's tasks."""
    rules = [each for portfolio in portfolios for each in portfolio.all_rules]
    selecting_for = [portfolio.rulebook for portfolio in portfolios if not portfolio.records_decisions]
    return pickle.dumps(market_data.lookups_for(rules, selecting_for))


_unpickled = lru_cache(maxsize=1)(pickle.loads)


def run_task(task: ValuationTask) -> TotalsByIndex | None:
    """None if it takes the ledger itself to value these days."""
    context = CalculationContext(MarketData.from_lookups(task, _unpickled(task.facts)), [])
    try:
        return task.job.totals(context, task.first, task.last)
    except _NotCarried:
        return None

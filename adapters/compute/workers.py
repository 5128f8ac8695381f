"""Shares a long valuation out among processes, here or on a cluster. The bits do not depend on how."""

from collections import deque
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass, field

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.calculation.totals import TotalsByIndex
from indexledger.domain.errors import LedgerError
from indexledger.domain.numerics.dates import date_of
from indexledger.domain.numerics.spans import Span
from indexledger.projections.levels.periods import merge_totals
from indexledger.projections.ports import Chore
from indexledger.projections.state.context import CalculationContext

from .acceleration import should_compile
from .tasks import Job, ValuationTask, facts_for, run_task

# In holding periods times bonds on the register.
_TASK_SIZE = 240_000
_WORTH_COMPILING = 300_000
_MOST_PERIODS = 12


@dataclass(frozen=True)
class Workers:
    """`executor` is asked for only when the work is at least `worth_sharing`, in holding periods times bonds.

    While its `count` workers are busy, this process does the `chores`, and then values too if it `joins_in`.
    """

    executor: Callable[[], Executor]
    count: int
    worth_sharing: float
    report: Callable[[str], None]
    joins_in: bool
    chores: deque[Chore] = field(default_factory=deque)

    def totals(
        self,
        context: CalculationContext,
        portfolios: Sequence[Portfolio],
        spans: Sequence[Span],
        wanted: Collection[str],
        prepare: Callable[[int], None] = lambda last: None,
    ) -> TotalsByIndex:
        """`prepare` is told each piece's last day in turn, so that rebalances can be decided while workers value."""
        size = _size(context, portfolios[0], spans)
        job = Job(portfolios, wanted, compiles=should_compile(is_long=size >= _WORTH_COMPILING))
        is_shared = self.count and size >= self.worth_sharing
        pieces = _cut_up(context, portfolios[0], spans, self.count + self.joins_in if is_shared else 0)
        shared = self._shared(context, job, pieces, prepare) if is_shared else None
        totals_by_index: TotalsByIndex = {index: {} for index in wanted}
        for first, last in pieces:
            self.report(f"Valuing {portfolios[0].id} to {date_of(last)}")
            found = next(shared) if shared else None
            if found is None:
                prepare(last)
                found = job.totals(context, first, last)
            merge_totals(totals_by_index, found)
        return totals_by_index

    def finish_chores(self) -> None:
        while self.chores:
            self.chores.popleft()()

    def _shared(
        self, context: CalculationContext, job: Job, pieces: Sequence[Span], prepare: Callable[[int], None]
    ) -> Iterator[TotalsByIndex | None]:
        """Each piece's totals, in order, or None for one that a worker could not value without the ledger."""
        executor = self.executor()
        facts = facts_for(context.market_data, job.portfolios)
        waiting = deque(pieces)
        started: deque[Future[TotalsByIndex | None]] = deque()
        unprepared = deque(last for _, last in pieces)
        while waiting or started:
            is_ready = len(waiting) > len(unprepared)
            if is_ready and sum(not each.done() for each in started) < 2 * self.count:
                started.append(executor.submit(run_task, ValuationTask.pack(context, facts, job, *waiting.popleft())))
            elif unprepared:  # first, since only this process can
                prepare(unprepared.popleft())
            elif self.chores:
                self.chores.popleft()()
            elif waiting and self.joins_in and not started[0].done():
                started.append(_valued_here(context, job, waiting.popleft()))
            else:
                yield started.popleft().result()


def _size(context: CalculationContext, portfolio: Portfolio, spans: Sequence[Span]) -> int:
    schedule = context.schedule(portfolio)
    periods = sum(schedule.period_of(last) - schedule.period_of(first) + 1 for first, last in spans)
    return periods * max(len(context.market_data.bonds.ids), 1)


def _cut_up(context: CalculationContext, portfolio: Portfolio, spans: Sequence[Span], sharers: int) -> list[Span]:
    """The spans in pieces of one task each. Those that are shared shrink towards the end, so that all end together."""
    schedule = context.schedule(portfolio)
    most = min(_TASK_SIZE // max(len(context.market_data.bonds.ids), 1) + 1, _MOST_PERIODS)
    pieces: list[Span] = []
    for first, last in spans:
        number, final = schedule.period_of(first), schedule.period_of(last)
        while number <= final:
            left = final - number + 1
            number += min(most, left // (2 * sharers) + 1) if sharers else most
            end = last if number > final else schedule.dates[number].close
            pieces.append((first, end))
            first = end + 1
    return pieces


def _valued_here(context: CalculationContext, job: Job, piece: Span) -> Future[TotalsByIndex | None]:
    """A refusal is kept for its turn, because an earlier piece's comes first."""
    future: Future[TotalsByIndex | None] = Future()
    try:
        future.set_result(job.totals(context, *piece))
    except LedgerError as refusal:
        future.set_exception(refusal)
    return future

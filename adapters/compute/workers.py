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
from indexledger.projections.levels.periods import merge_totals, sum_span
from indexledger.projections.ports import Chore
from indexledger.projections.state.context import CalculationContext

from .tasks import ValuationTask, facts_for, run_task

# In holding periods times bonds on the register.
_TASK_SIZE = 120_000
_MOST_PERIODS = 6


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
    ) -> TotalsByIndex:
        pieces, size = _cut_up(context, portfolios[0], spans)
        shared = None
        if self.count and size >= self.worth_sharing:
            shared = self._shared(context, portfolios, pieces, wanted)
        totals_by_index: TotalsByIndex = {index: {} for index in wanted}
        for first, last in pieces:
            self.report(f"Valuing {portfolios[0].id} to {date_of(last)}")
            found = next(shared) if shared else None
            if found is None:
                found = sum_span(context, portfolios, first, last, wanted)
            merge_totals(totals_by_index, found)
        return totals_by_index

    def finish_chores(self) -> None:
        while self.chores:
            self.chores.popleft()()

    def _shared(
        self,
        context: CalculationContext,
        portfolios: Sequence[Portfolio],
        pieces: Sequence[Span],
        wanted: Collection[str],
    ) -> Iterator[TotalsByIndex | None]:
        """Each piece's totals, in order, or None for one that a worker could not value without the ledger."""
        executor = self.executor()
        facts = facts_for(context.market_data, portfolios)
        waiting = deque(pieces)
        started: deque[Future[TotalsByIndex | None]] = deque()
        while waiting or started:
            if waiting and sum(not each.done() for each in started) < 2 * self.count:
                first, last = waiting.popleft()
                task = ValuationTask.pack(context, facts, portfolios, first, last, wanted)
                started.append(executor.submit(run_task, task))
            elif self.chores:
                self.chores.popleft()()
            elif waiting and self.joins_in and not started[0].done():
                started.append(_valued_here(context, portfolios, waiting.popleft(), wanted))
            else:
                yield started.popleft().result()


def _cut_up(context: CalculationContext, portfolio: Portfolio, spans: Sequence[Span]) -> tuple[list[Span], int]:
    """The spans in pieces of one task each, and the size of all the work."""
    schedule = context.schedule(portfolio)
    bonds = max(len(context.market_data.bonds.ids), 1)
    periods_per_task = min(_TASK_SIZE // bonds + 1, _MOST_PERIODS)
    pieces: list[Span] = []
    size = 0
    for first, last in spans:
        numbers = range(schedule.period_of(first), schedule.period_of(last) + 1)
        cuts = [schedule.dates[number].close for number in numbers[periods_per_task::periods_per_task]]
        starts = [first, *(close + 1 for close in cuts)]
        pieces += zip(starts, [*cuts, last], strict=True)
        size += len(numbers) * bonds
    return pieces, size


def _valued_here(
    context: CalculationContext, portfolios: Sequence[Portfolio], piece: Span, wanted: Collection[str]
) -> Future[TotalsByIndex | None]:
    """A refusal is kept for its turn, because an earlier piece's comes first."""
    first, last = piece
    future: Future[TotalsByIndex | None] = Future()
    try:
        future.set_result(sum_span(context, portfolios, first, last, wanted))
    except LedgerError as refusal:
        future.set_exception(refusal)
    return future

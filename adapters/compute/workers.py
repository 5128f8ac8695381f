"""Shares a long valuation out among processes, here or on a cluster. The bits do not depend on how."""

from collections import deque
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass, field

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.calculation.totals import TotalsByIndex
from indexledger.domain.errors import LedgerError
from indexledger.domain.numerics.dates import date_of
from indexledger.projections.levels.periods import extend, sum_span
from indexledger.projections.lineage.scope import Span
from indexledger.projections.ports import Chore
from indexledger.projections.state.context import CalculationContext

from .tasks import ValuationTask, facts_for, run_task

# In periods times bonds on the register.
_TASK_SIZE, _MOST_PERIODS = 120_000, 6


@dataclass(frozen=True)
class Workers:
    """`executor` is asked for only when the work is at least `worth_sharing`, in periods times bonds.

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
        schedule, bonds = context.schedule(portfolios[0]), max(len(context.market_data.bonds.ids), 1)
        step, pieces, size = min(_TASK_SIZE // bonds + 1, _MOST_PERIODS), list[Span](), 0
        for first, last in spans:
            numbers = range(schedule.period_of(first), schedule.period_of(last) + 1)
            starts = [first, *(schedule.dates[number].close + 1 for number in numbers[step::step])]
            pieces += zip(starts, [*(start - 1 for start in starts[1:]), last], strict=True)
            size += len(numbers) * bonds
        shared = (
            self._shared(context, portfolios, pieces, wanted) if self.count and size >= self.worth_sharing else None
        )
        totals_by_index: TotalsByIndex = {index: {} for index in wanted}
        for first, last in pieces:
            self.report(f"Valuing {portfolios[0].id} to {date_of(last)}")
            found = next(shared) if shared else None
            extend(totals_by_index, sum_span(context, portfolios, first, last, wanted) if found is None else found)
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
        """Each piece's sums, in order."""
        executor, facts = self.executor(), facts_for(context.market_data, portfolios)
        waiting, started = deque(pieces), deque[Future[TotalsByIndex | None]]()
        while waiting or started:
            if waiting and sum(not each.done() for each in started) < 2 * self.count:
                started.append(
                    executor.submit(
                        run_task, ValuationTask.pack(context, facts, portfolios, *waiting.popleft(), wanted)
                    )
                )
            elif self.chores:
                self.chores.popleft()()
            elif waiting and self.joins_in and not started[0].done():
                started.append(here := Future[TotalsByIndex | None]())
                try:
                    here.set_result(sum_span(context, portfolios, *waiting.popleft(), wanted))
                except LedgerError as refusal:  # an earlier piece's comes first
                    here.set_exception(refusal)
            else:
                yield started.popleft().result()

"""Chains an audit's own valuations into levels, in memory."""

from bisect import bisect_left, bisect_right
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping, Sequence
from operator import attrgetter

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.calculation.figures import Row, Totals
from indexledger.domain.errors import MissingInput
from indexledger.domain.numerics.dates import MIN_DAY
from indexledger.projections.levels.composite import Composite
from indexledger.projections.levels.projector import chained
from indexledger.projections.state.context import CalculationContext

from .valuations import Run, Valuation

_DAY = attrgetter("day")


class FreshLevels:
    """The levels of one run after another. `obstacles` says why an index's rows stop short."""

    def __init__(self, valuations: Mapping[str, deque[Valuation]]) -> None:
        self.obstacles: dict[str, str] = {}
        self._valuations = valuations
        self._rows: dict[str, list[Row]] = defaultdict(list)
        self._chained_through: dict[str, int] = {}

    def rows(self, index: str, first: int, last: int, commit: int) -> list[Row]:
        rows = self._rows[index]
        return rows[bisect_left(rows, first, key=_DAY) : bisect_right(rows, last, key=_DAY)]

    def row_before(self, index: str, day: int, commit: int) -> Row | None:
        earlier = bisect_left(self._rows[index], day, key=_DAY)
        return self._rows[index][earlier - 1] if earlier else None

    def move_to(self, run: Run, context: CalculationContext) -> None:
        """`context` is that of the run's last commit."""
        for portfolio in context.portfolios.values():
            for index in (index for index in portfolio.indices if index in run.through):
                self.obstacles.pop(index, None)
                if portfolio.is_composite:
                    self._rows[index] = Composite(context, self, portfolio).rows(run.through[index])
                else:
                    self._chain(context, portfolio, index, run)

    def _chain(self, context: CalculationContext, portfolio: Portfolio, index: str, run: Run) -> None:
        """A row is kept from an earlier run only if the valuations behind it are from this run's end or later."""
        valuations = self._valuations[index]
        first = self._chained_through.get(index, MIN_DAY - 1) + 1
        while valuations[0].commit < run.last:
            first = min(first, valuations.popleft().first)
        last = run.through[index]
        totals, obstacle = _totals(valuations, first, last)
        rows = self._rows[index]
        del rows[bisect_left(rows, first, key=_DAY) :]
        if obstacle:
            self.obstacles[index] = obstacle
        rows += list(chained(context, self, portfolio, index, first, totals))
        self._chained_through[index] = first - 1 if obstacle else last


def _totals(valuations: Iterable[Valuation], first: int, last: int) -> tuple[Sequence[tuple[int, Totals]], str]:
    """Each day's, from the first valuation that has the day. They stop where one lacked an input, which is named."""
    found: list[tuple[int, Totals]] = []
    obstacle = ""
    for valuation in valuations:
        if last < first:
            break
        if valuation.first > last:
            continue
        if isinstance(valuation.totals, MissingInput):
            found, obstacle = [], str(valuation.totals)
        else:
            days = range(max(first, valuation.first, min(valuation.totals, default=last)), last + 1)
            found = [(day, valuation.totals[day]) for day in days if day in valuation.totals] + found
        last = valuation.first - 1
    return found, obstacle

"""Keeps what an audit's replay has valued, so that the same days at the same commit are not valued twice.

This trusts none of the engine's logic for what to recalculate. Only a valuation of the audit's own copy, made afresh at
that very commit and over all the days that are asked for, is given out again.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.calculation.totals import TotalsByIndex
from indexledger.domain.numerics.spans import Span
from indexledger.projections.levels.valuing import Valuer
from indexledger.projections.state.context import CalculationContext


@dataclass
class Remembering:
    """For a replay, whose portfolios are always those of its facts' commit."""

    valuer: Valuer
    # By commit: the days of each valuation, and its totals.
    valued: dict[int, list[tuple[Sequence[Span], TotalsByIndex]]] = field(default_factory=dict)

    def totals(
        self,
        context: CalculationContext,
        portfolios: Sequence[Portfolio],
        spans: Sequence[Span],
        wanted: Collection[str],
    ) -> TotalsByIndex:
        found = self.valuer.totals(context, portfolios, spans, wanted)
        self.valued.setdefault(context.market_data.commit, []).append((spans, found))
        return found

    def at(self, commit: int) -> Valuer:
        """For one span at a time, on a context that has taken in the events up to that commit."""
        return _Recalling(self.valuer, self.valued.get(commit, []))


@dataclass(frozen=True)
class _Recalling:
    valuer: Valuer
    valued: Sequence[tuple[Sequence[Span], TotalsByIndex]]

    def totals(
        self,
        context: CalculationContext,
        portfolios: Sequence[Portfolio],
        spans: Sequence[Span],
        wanted: Collection[str],
    ) -> TotalsByIndex:
        ((first, last),) = spans
        first = max(first, context.schedule(portfolios[0]).base.close)
        for days, found in self.valued:
            ready = {index: each for index in wanted if isinstance(each := found.get(index), dict)}
            if len(ready) == len(wanted) and any(start <= first and last <= end for start, end in days):
                return {
                    index: {day: totals for day, totals in each.items() if first <= day <= last}
                    for index, each in ready.items()
                }
        return self.valuer.totals(context, portfolios, spans, wanted)

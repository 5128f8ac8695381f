"""Shares out the valuing of many indices, each over its own days."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from typing import Protocol

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.calculation.totals import TotalsByIndex
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY
from indexledger.domain.numerics.spans import Span, within
from indexledger.projections.state.context import CalculationContext

from .periods import merge_totals, valued_alike


class Valuer(Protocol):
    def totals(
        self,
        context: CalculationContext,
        portfolios: Sequence[Portfolio],
        spans: Sequence[Span],
        wanted: Collection[str],
    ) -> TotalsByIndex:
        """The wanted indices' totals on these days, in this process or in others."""


def value_spans(
    context: CalculationContext,
    valuer: Valuer,
    portfolios: Iterable[Portfolio],
    spans: Mapping[str, Sequence[Span]],
    weighed_from: int = MIN_DAY,
) -> TotalsByIndex:
    """Indices that need the same days under the same rules are valued together.

    Before `weighed_from`, a slice may lack its weight in its parent, and so its right digest.
    """
    groups: dict[tuple[Hashable, tuple[Span, ...]], dict[str, Portfolio]] = {}
    for portfolio in portfolios:
        indices = [index for index in portfolio.closed if spans.get(index)]
        if not indices:
            continue
        alike = valued_alike(context, portfolio)
        for index in indices:
            groups.setdefault((alike, tuple(spans[index])), {})[index] = portfolio

    totals: TotalsByIndex = {}
    for (_, days), group in groups.items():
        # An index's weight in its parent needs the parent's totals too.
        parents = (portfolio.indices[index].parent for index, portfolio in group.items())
        wanted = {*group, *filter(None, parents)}
        for valued, part in (
            (set(group), within(days, MIN_DAY, weighed_from - 1)),
            (wanted, within(days, weighed_from, MAX_DAY)),
        ):
            if part:
                found = valuer.totals(context, list(dict.fromkeys(group.values())), part, valued)
                merge_totals(totals, {index: found[index] for index in group})
    return totals

"""One index on one day, cut from a period's positions."""

from typing import Any

import numpy as np

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.errors import LedgerError
from indexledger.domain.numerics.dates import date_of
from indexledger.projections.levels.periods import periods
from indexledger.projections.state.context import CalculationContext

from .holding_period import HoldingPeriod
from .positions import in_terms_of, local_positions
from .valuation import value


class IndexDay:
    """An index's positions on the last day of a period. Calling it cuts an array down to that day's members."""

    def __init__(self, period: HoldingPeriod, index: str) -> None:
        (chosen,) = (each for each in period.indices if each.id == index)
        self.period, self.index = period, chosen
        self.positions = in_terms_of(chosen, local_positions(value(period)))
        self.valuation, members = self.positions.valuation, period.members_by_index[index]
        held = True if members.held is None else members.held[:, -1]
        self.lines = members.lines[held & (self.positions.opening.value[members.lines, -1] != 0)]
        self.bonds, self.holdings = period.bonds.take((self.lines, -1)), period.holdings.take(self.lines)

    def __call__(self, values: Any) -> Any:
        return np.broadcast_to(values[:, -1], self.period.ids.shape)[self.lines]

    @classmethod
    def of(cls, context: CalculationContext, portfolio: Portfolio, index: str, day: int) -> "IndexDay":
        found = list(periods(context, [portfolio], day, day, [index]))
        if not found:
            raise LedgerError(f"{index} had not started on {date_of(day)}.")
        # On the day that a slice is revived, its row describes the incoming portfolio.
        return cls(next((each for each in found if len(each.members_by_index[index].lines)), found[0]), index)

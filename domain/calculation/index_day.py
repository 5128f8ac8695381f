"""One index on one day, cut from a period's positions."""

from typing import Any

import numpy as np

from .holding_period import HoldingPeriod
from .positions import in_terms_of, local_positions
from .valuation import value


class IndexDay:
    """An index's positions on the last day of a period."""

    def __init__(self, period: HoldingPeriod, index: str) -> None:
        (chosen,) = (each for each in period.indices if each.id == index)
        self.period, self.index = period, chosen
        self.positions = in_terms_of(chosen, local_positions(value(period)))
        self.valuation, members = self.positions.valuation, period.members_by_index[index]
        held = True if members.held is None else members.held[:, -1]
        self.lines = members.lines[held & (self.positions.opening.value[members.lines, -1] != 0)]
        self.bonds, self.holdings = period.bonds.take((self.lines, -1)), period.holdings.take(self.lines)
        self.resolved = period.resolved.take((self.lines, -1))

    def cut(self, values: Any) -> Any:
        """An array of the period's lines by days, cut down to this day's members."""
        return np.broadcast_to(values[:, -1], self.period.ids.shape)[self.lines]

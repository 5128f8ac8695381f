"""One index on one day, cut from a holding period's positions."""

from typing import Any

import numpy as np

from .holding_period import HoldingPeriod
from .positions import in_terms_of, local_positions
from .valuation import value_period


class IndexDay:
    """An index's positions on the last day of a holding period."""

    def __init__(self, period: HoldingPeriod, index: str) -> None:
        self.period = period
        (self.index,) = (each for each in period.indices if each.id == index)
        self.positions = in_terms_of(self.index, local_positions(value_period(period)))
        self.valuation = self.positions.valuation
        members = period.members_by_index[index]
        held = self.positions.opening.value[members.lines, -1] != 0
        if members.held is not None:
            held &= members.held[:, -1]
        self.lines = members.lines[held]
        self.holdings = period.holdings.take(self.lines)
        self.bonds = period.bonds.take((self.lines, -1))
        self.resolved = period.resolved.take((self.lines, -1))

    def cut(self, values: Any) -> Any:
        """An array of the period's lines by days, cut down to this day's members."""
        return np.broadcast_to(values[:, -1], self.period.ids.shape)[self.lines]

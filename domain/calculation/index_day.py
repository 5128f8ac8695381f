"""One index on one day, cut from a holding period's positions."""

from typing import Any

import numpy as np

from .holding_period import HoldingPeriod
from .positions import Positions, in_terms_of, local_positions
from .valuation import value_period


class IndexDay:
    """An index's positions on the last day of a holding period."""

    def __init__(self, period: HoldingPeriod, index: str, positions: Positions | None = None) -> None:
        """`positions` are the period's in this index's terms, if they are already worked out."""
        self.period = period
        (self.index,) = (each for each in period.indices if each.id == index)
        self.positions = positions or in_terms_of(self.index, local_positions(value_period(period)))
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


class SharedValuation:
    """A holding period that is valued once, and converted once for each currency, whatever the number of indices."""

    def __init__(self, local: Positions) -> None:
        self.period = local.valuation.period
        self._local = local
        self._converted: dict[tuple[str, bool, bool], Positions] = {}

    def of(self, name: str) -> IndexDay:
        (index,) = (each for each in self.period.indices if each.id == name)
        terms = index.currency, index.local_terms, index.hedged
        if terms not in self._converted:
            self._converted[terms] = in_terms_of(index, self._local)
        return IndexDay(self.period, name, self._converted[terms])

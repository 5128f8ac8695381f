"""`amount-jump`: an amount outstanding that is many times what it was, or what its peers' are.

All the ways of meeting one amount rest on the same fact, so that it is one exception.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from indexledger.domain.numerics.dates import date_of
from indexledger.domain.numerics.kernels import Floats, Ints, Texts

from .sightings import SLACK, Limits, Sighting, figure


class Oddity(NamedTuple):
    """The bond at `place` has `amount`, against `compared`, which `against` puts in words."""

    place: int
    amount: float
    compared: float
    against: str
    limit: float

    def sighting(self, bond: str, stated: float, stated_on: int, day: int, indices: tuple[str, ...]) -> Sighting:
        ratio = self.amount / self.compared
        return Sighting(
            check="amount-jump",
            day=day,
            subject=bond,
            seen=(stated_on, stated),
            value=ratio,
            limit=self.limit,
            saw=(
                f"The amount of {bond} from {date_of(stated_on)} is {figure(self.amount)}, or {ratio:,.4g} times "
                f"{self.against} {figure(self.compared)}; the limit is {self.limit:g} times either way."
            ),
            mend="correct",
            indices=indices,
        )


def jumps(before: Floats, after: Floats, limits: Limits) -> Iterator[Oddity]:
    limit = limits("amount-jump")
    if limit is None:
        return
    bound = limit + SLACK
    for place in np.flatnonzero((before > 0) & ((after > bound * before) | (after * bound < before))).tolist():
        yield Oddity(place, float(after[place]), float(before[place]), "the earlier", limit)


def outsized(amounts: Floats, currencies: Texts | Ints, limits: Limits) -> Iterator[Oddity]:
    """It finds a first amount that is wrong, which has none before it."""
    limit = limits("amount-jump-peers")
    if limit is None or limits("amount-jump") is None:
        return
    for currency in np.unique(currencies):
        places = np.flatnonzero((currencies == currency) & (amounts > 0))
        if len(places) < 2:
            continue
        ordered = np.sort(amounts[places])
        # Of the two middle ones, each bond meets the further, so that it is never its own measure.
        lower, upper = ordered[(len(places) - 1) // 2], ordered[len(places) // 2]
        for place in places[(amounts[places] > limit * lower) | (amounts[places] * limit < upper)].tolist():
            median = lower if amounts[place] > limit * lower else upper
            yield Oddity(place, float(amounts[place]), float(median), "its peers' median of", limit)

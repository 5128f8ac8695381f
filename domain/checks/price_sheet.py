"""The prices that a portfolio's days rest on, laid out for the checks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from indexledger.domain.bonds.accrual import Accrual, accrue
from indexledger.domain.bonds.analytics import analyse
from indexledger.domain.calculation.cash_flows import ending_days, yesterday
from indexledger.domain.calculation.holding_period import HoldingPeriod
from indexledger.domain.market.price_validation import Ticks
from indexledger.domain.numerics.kernels import Bools, Floats, Ints, Texts

from .sightings import Seen


@dataclass(frozen=True)
class PriceSheet:
    """Arrays are bonds by days. The days before the period's `first_row` are there only to be compared with.

    `read_by` says where each index rests on a price, and `bought` and `sold` where one trades at it.
    `sized_by` says where it rests on an amount, which also takes in a bond that it has just ceased to hold.
    """

    period: HoldingPeriod
    sources: Sequence[str]
    read_by: Mapping[str, Bools]
    sized_by: Mapping[str, Bools]
    bought: Bools
    sold: Bools

    @property
    def days(self) -> Ints:
        return self.period.days

    @property
    def good(self) -> Ticks:
        return self.period.quotes.good

    @cached_property
    def price(self) -> Floats:
        return self.good.side(self.period.rules.prices.side)

    @cached_property
    def watched(self) -> Bools:
        """A bond that has ended is valued at no price."""
        return np.asarray(np.logical_or.reduce(list(self.read_by.values())) & self._is_priced_by_the_market)

    @cached_property
    def sized(self) -> Bools:
        return np.asarray(np.logical_or.reduce(list(self.sized_by.values())) & self._is_priced_by_the_market)

    @cached_property
    def is_new(self) -> Bools:
        """Whether the good price came after the close before."""
        return np.asarray(self.good.day > yesterday(self.days[None, :]))

    @cached_property
    def duration(self) -> Floats:
        """At the close before each watched one, so that a wrong price cannot set its own limit. 0 if unknown."""
        period = self.period
        dirty = self._accrual.clean(self.price) + self._accrual.accrued
        wanted = np.zeros_like(self.watched)
        wanted[:, :-1] = self.watched[:, 1:]
        found = analyse(period.resolved, self._accrual, dirty, period.days, wanted & (dirty > 0), period.inflation)
        return yesterday(np.where(wanted & np.isfinite(found.modified_duration), found.modified_duration, 0.0))

    @cached_property
    def currency_group(self) -> Ints:
        """Bonds of one currency, with linkers apart."""
        bonds = self.period.bonds
        return self._numbered(bonds.currency + np.where(bonds.coupon_type == "index-linked", " linked", ""))

    @cached_property
    def market_group(self) -> Ints:
        """Within those, one government's bonds, or one sector's."""
        bonds = self.period.bonds
        within = self._numbered(np.where(bonds.sector == "government", bonds.country, bonds.sector))
        return np.asarray(self.currency_group * (within.max(initial=0) + 1) + within)

    def holders(self, lines: int | Ints, column: int) -> tuple[str, ...]:
        return tuple(index for index, reads in self.read_by.items() if reads[lines, column].any())

    def tick(self, ticks: Ticks, at: int | tuple[int, int]) -> Seen:
        """All that identifies it."""
        return int(ticks.day[at]), self.sources[ticks.source[at]], float(ticks.bid[at]), float(ticks.ask[at])

    @cached_property
    def _accrual(self) -> Accrual:
        period = self.period
        nowhere = np.zeros(self.price.shape, bool)  # what the levels needed, `calc` has already asked for
        return accrue(period.resolved, period.settlement, nowhere, period.calendars, period.inflation)

    @cached_property
    def _is_priced_by_the_market(self) -> Bools:
        return np.asarray(~ending_days(self.period) & ~self._accrual.redeemed)

    def _numbered(self, labels: Texts) -> Ints:
        _, numbers = np.unique(labels.astype(str), return_inverse=True)
        return np.broadcast_to(numbers.reshape(labels.shape), self.price.shape)

"""What each of an index's bonds gains from a day's open to its close, and from what."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from indexledger.domain.numerics.kernels import Bools, Floats, Ints, Texts, ratio

from .cash_flows import yesterday
from .holding_period import HoldingPeriod
from .positions import Balances, Positions, in_terms_of, local_positions
from .valuation import value_period


class Gains(NamedTuple):
    """In the index's currency. The first three are at the opening exchange rate, and the four are the whole gain."""

    price: Floats
    accrued: Floats
    coupon: Floats
    currency: Floats

    @classmethod
    def between(cls, opening: Balances, closing: Balances) -> Self:
        def clean(side: Balances) -> Floats:
            return side.notional * side.clean / 100 + side.principal

        local_close = closing.local_market_value + closing.receivable + closing.local_cash
        return cls(
            price=(clean(closing) - clean(opening)) * opening.fx,
            accrued=(closing.notional * closing.accrued - opening.notional * opening.accrued) / 100 * opening.fx,
            coupon=(closing.receivable + closing.income - opening.receivable - opening.income) * opening.fx,
            currency=local_close * (closing.fx - opening.fx) + closing.hedge - opening.hedge,
        )


def positions_without_analytics(period: HoldingPeriod) -> Positions:
    """Each bond in its own currency. No value depends on a day's yield, and solving those is most of the work."""
    return local_positions(value_period(replace(period, first_row=len(period.days))))


@dataclass(frozen=True)
class Earnings:
    """One index over a holding period's days from `first_row` on. Arrays are its lines by those days."""

    index: str
    positions: Positions
    first_row: int

    @classmethod
    def over(cls, period: HoldingPeriod, index: str) -> Self:
        (terms,) = (each for each in period.indices if each.id == index)
        return cls(index, in_terms_of(terms, positions_without_analytics(period)), max(period.first_row, 1))

    @property
    def period(self) -> HoldingPeriod:
        return self.positions.valuation.period

    @property
    def days(self) -> Ints:
        return self.period.days[self.first_row :]

    @property
    def ids(self) -> Texts:
        return self.period.ids[self.period.members_by_index[self.index].lines]

    @property
    def held(self) -> Bools:
        """Whether each line earns each day's return."""
        members = self.period.members_by_index[self.index]
        has_value: Bools = self.cut(self.positions.opening.value) != 0
        return has_value if members.held is None else has_value & members.held[:, self.first_row :]

    def cut(self, values: Any) -> Any:
        """From the period's lines by days."""
        period = self.period
        whole = np.broadcast_to(values, (len(period.ids), len(period.days)))
        return whole[period.members_by_index[self.index].lines, self.first_row :]

    def growth(self) -> Floats:
        """Each line's closing value over its opening one, and 1 where it is not held."""
        opening, closing = self.cut(self.positions.opening.value), self.cut(self.positions.closing.value)
        return np.where(self.held, ratio(closing, opening, 1.0), 1.0)

    def gains(self) -> Gains:
        return Gains(*map(self.cut, Gains.between(self.positions.opening, self.positions.closing)))

    def entry_gain(self) -> Floats:
        """The part of the price's gain that comes of buying at another side than the index's (A2 and A3)."""
        opening, closing = self.positions.opening, self.positions.closing
        gain: Floats = self.cut(opening.notional * (yesterday(closing.clean) - opening.clean) / 100 * opening.fx)
        return gain

    def exit_gain(self) -> Floats:
        """The part that comes of selling at another side (A4)."""
        opening, closing, valuation = self.positions.opening, self.positions.closing, self.positions.valuation
        usual = valuation.accrual.clean(self.period.quotes.good.side(self.period.rules.prices.side))
        difference = np.where(valuation.live & ~np.isnan(usual), closing.clean - usual, 0.0)
        gain: Floats = self.cut(closing.notional * difference / 100 * opening.fx)
        return gain

    def hedge_gain(self) -> Floats:
        """The part of the currency's gain that the hedge makes (D8)."""
        gain: Floats = self.cut(self.positions.closing.hedge - self.positions.opening.hedge)
        return gain

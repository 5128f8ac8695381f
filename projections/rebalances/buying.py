"""Turns supplied portfolios into lines: checks that their bonds can be bought, and gives each a notional."""

from dataclasses import dataclass, replace

import numpy as np

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.errors import MissingInput
from indexledger.domain.numerics.columns import among
from indexledger.domain.numerics.dates import date_of
from indexledger.domain.numerics.kernels import Floats, ratio, total
from indexledger.domain.rulebook.rules import HEADLINE, Rules
from indexledger.domain.selection.constituents import ConstituentList, slice_labels
from indexledger.domain.selection.eligibility import HELD_OVER, SUPPLIED
from indexledger.projections.state.context import CalculationContext

from .candidates import gather_candidates
from .flaws import ENDINGS, flaws_on, require_none, unpriced
from .lines import carried, constituents_from, held_over, valued
from .shares import Purchase, Shares

# What weights are scaled to where nothing is outgoing.
FIRST_MARKET_VALUE = 1e9


@dataclass(frozen=True)
class Buying:
    """At one close, with the prices of `valued_on`. The `previous` portfolio was bought at `previous_close`."""

    context: CalculationContext
    portfolio: Portfolio
    rules: Rules
    close: int
    valued_on: int
    previous: ConstituentList
    previous_close: int

    def outgoing(self) -> ConstituentList:
        """What is left of the previous portfolio."""
        return self._carried(self.previous.held, self.previous_close)

    def in_place_of(self, otherwise: ConstituentList, shares: Shares) -> ConstituentList:
        """The slices that have no share hold what they would `otherwise`."""
        by_purchase: dict[Purchase, Shares] = {}
        for name, share in shares.items():
            by_purchase.setdefault(share.purchase, {})[name] = share
        parts = [otherwise.without(shares), *(self._bought(purchase, its) for purchase, its in by_purchase.items())]
        holds_anything = any(part.held_by(HEADLINE).any() for part in parts)
        if self.rules.rebalance.when_empty == "hold" and holds_anything:
            parts += self._old_portfolios(shares)
        return ConstituentList.merged(parts)

    def lines_of(self, purchase: Purchase) -> ConstituentList:
        """At their amounts in issue, and as yet in no slice."""
        reasons = np.full(len(purchase.source.held.id), SUPPLIED, dtype=object)
        return constituents_from(self.context, self.portfolio, self.rules, purchase.seen, reasons)

    def _old_portfolios(self, shares: Shares) -> list[ConstituentList]:
        """Of the slices that are cut to nothing (A11). Within the month, only one that already holds over goes on."""
        outgoing = self.outgoing()
        if not self._is_regular(self.close):
            outgoing = outgoing.take(outgoing.rule == HELD_OVER)
        empty = (name for name, share in shares.items() if name != share.purchase.slice and not share.taken.any())
        return [held_over(outgoing.of(name), name) for name in empty]

    def _bought(self, purchase: Purchase, shares: Shares) -> ConstituentList:
        source = purchase.source
        if not len(source.held.id):
            return ConstituentList.none()
        is_from_before = purchase.close < self.close
        if source.has_weights or not is_from_before:
            self._require_buyable(purchase)
        slices = slice_labels({name: share.taken for name, share in shares.items()})
        lines = replace(self.lines_of(purchase), slices=slices)
        lines = self._sized(lines, self._from_weights(purchase, lines) if source.has_weights else source.held.size)
        return self._carried(lines, purchase.close) if is_from_before else lines

    def _require_buyable(self, purchase: Purchase) -> None:
        source = purchase.source
        ids = source.held.id
        schedule = self.context.schedule(self.portfolio)
        valued_on = min(purchase.close, self.valued_on)
        days = np.array([[purchase.close], [valued_on]])
        places = self.context.market_data.bonds.places(ids)
        seen = gather_candidates(self.context, self.portfolio, self.rules, places, *days)
        # As under the rules, only a bond that enters needs a fresh price, and one from the freeze will do (G3).
        may_be_held = self.rules.daily or (purchase.close <= schedule.base.close and schedule.has_a_past)
        is_stale = ~(seen.freshly_priced[:, 0] | among(ids, self.previous.held.id) | may_be_held)
        if self._is_regular(purchase.close):
            is_stale &= ~purchase.seen.freshly_priced[:, 0]
        stale = unpriced(f"within {self.rules.prices.max_age_days} business days of {date_of(valued_on)}")
        flaws = dict.fromkeys(ids[is_stale], stale) | flaws_on(self.context, source, self.rules, valued_on)
        flaws |= {bond: ENDINGS[how] for bond, how in zip(ids, seen.ended[:, 0], strict=True) if how}
        require_none(self.context, source, flaws)

    def _from_weights(self, purchase: Purchase, lines: ConstituentList) -> Floats:
        def values(constituents: ConstituentList) -> Floats:
            day = min(purchase.close, self.valued_on)
            return valued(self.context, self.portfolio, self.rules, constituents, day).value

        weights = purchase.source.held.size
        value_of_one = values(replace(lines, amount=np.ones(len(weights))))
        worthless = lines.id[~(value_of_one > 0)]
        if worthless.size:
            raise MissingInput(
                f"{worthless[0]} has no value, so no notional gives it a weight in {purchase.source}. "
                "Correct its price, or give it a weight of 0."
            )
        outgoing = self.outgoing().of(purchase.slice)
        market_value = total(values(outgoing)) if len(outgoing.id) else 0.0
        return np.asarray(weights / total(weights) * (market_value or FIRST_MARKET_VALUE) / value_of_one)

    def _sized(self, lines: ConstituentList, notional: Floats) -> ConstituentList:
        """Where the rules move weights, a line keeps its amount in issue, since another rulebook may select at it."""
        if not self.rules.weighting:
            return replace(lines, amount=notional)
        amount = np.where(lines.amount > 0, lines.amount, notional)
        factor = ratio(notional, amount)
        # The quotient is rounded, and a neighbour of it may give the very notional back.
        for neighbour in (np.nextafter(factor, 0), np.nextafter(factor, np.inf)):
            factor = np.where((amount * factor != notional) & (amount * neighbour == notional), neighbour, factor)
        return replace(lines, amount=amount, factor=factor)

    def _carried(self, lines: ConstituentList, since: int) -> ConstituentList:
        return carried(self.context, self.portfolio, self.rules, lines, since, self.close)

    def _is_regular(self, close: int) -> bool:
        return self.context.schedule(self.portfolio).regular_by(close).close == close

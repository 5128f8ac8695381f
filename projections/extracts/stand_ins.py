"""Fills the gaps that an extract leaves on purpose.

The engine values every day since the rebalance, and looks up some figures that it then does not use. An extract has
only what enters its levels. Were a stand-in to enter one, that level would not be the one that was published.
"""

from dataclasses import replace

import numpy as np

from indexledger.domain.calculation.fx import Conversion
from indexledger.domain.calculation.holding_period import HoldingPeriod
from indexledger.projections.state.context import CalculationContext

from .periods import closes_read

# Not round, so that a row which is left out cannot happen to have the same value.
_PRICE = 100 + 2**-40
_RATE = 1 + 2**-40


def with_stand_ins(context: CalculationContext, period: HoldingPeriod) -> HoldingPeriod:
    first = closes_read(period).start
    good = period.quotes.good
    is_earlier = np.arange(len(period.days)) < first
    bid, ask = (np.where(is_earlier & np.isnan(side), _PRICE, side) for side in (good.bid, good.ask))
    return replace(
        period,
        quotes=replace(period.quotes, good=replace(good, bid=bid, ask=ask)),
        inflation=period.inflation.with_stand_in(_PRICE),
        deposit_rates=period.deposit_rates and period.deposit_rates.with_stand_in(_RATE),
        conversion=_conversion(context, period, first),
    )


def _conversion(context: CalculationContext, period: HoldingPeriod, first: int) -> Conversion:
    """The rates of the first close that is read stand in for earlier ones."""
    (index,) = period.indices
    if index.hedged or index.local_terms:
        return period.conversion  # they read the rebalance's rates, which carry to every later day
    days = np.maximum(period.days, period.days[first])
    return Conversion(context.market_data, period.rules, set(period.bonds.currency[:, 0]), [index], days)

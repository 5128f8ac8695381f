"""How far a portfolio's closing prices go."""

import numpy as np

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.market.price_validation import snap_moment
from indexledger.domain.numerics.columns import among
from indexledger.domain.numerics.kernels import Bools
from indexledger.domain.selection.eligibility import in_scope

from .context import CalculationContext

# Timed ticks make a close once one comes this near the snap. Before that, the day is still trading.
_NEAR_THE_SNAP_MICROSECONDS = 30 * 60 * 10**6


def bonds_of(context: CalculationContext, portfolio: Portfolio) -> Bools:
    """Which of the register's bonds are of the portfolio's markets and kinds."""
    register = context.market_data.bonds
    bonds, ours = register.versions, np.zeros(len(register.ids), bool)
    for rules in portfolio.all_rules:
        eligibility = rules.eligibility
        types = {
            *eligibility.coupon_types,
            *(kind for market in eligibility.markets for kind in market.coupon_types or ()),
        }
        fits = np.logical_and(*in_scope(eligibility, bonds)) & among(bonds.coupon_type, types)
        fits &= among(bonds.sector, eligibility.sectors) if eligibility.sectors else True
        ours[bonds.place[fits]] = True
    for other in (context.portfolios[rules.universe] for rules in portfolio.all_rules[-1:] if rules.universe):
        ours &= bonds_of(context, other)
    return ours


def priced_through(context: CalculationContext, portfolio: Portfolio, *, any_tick_on: int | None = None) -> int | None:
    """The last business day with a close for one of the portfolio's bonds, looking no further back than it must."""
    ours, span, schedule = bonds_of(context, portfolio), context.price_history.span, context.schedule(portfolio)
    if span is None or not ours.any():
        return None
    register, calendar = context.market_data.bonds, schedule.calendar
    for day in calendar.between(max(schedule.base.close, span[0]), min(span[1], calendar.last))[::-1].tolist():
        for ticks in context.price_history.ticks(day, day):
            mine = ticks.take(ours[ticks.bond])
            currencies = register.at(mine.bond, day).currency
            for currency in set(currencies):
                snap = snap_moment(portfolio.rules_on(day).prices, currency, day)
                if day == any_tick_on or mine.time[currencies == currency].max() >= snap - _NEAR_THE_SNAP_MICROSECONDS:
                    return int(day)
    return None

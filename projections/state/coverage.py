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
    """Which of the register's bonds are of the portfolio's markets and kinds, or are supplied for it."""
    register = context.market_data.bonds
    bonds = register.versions
    ours = np.zeros(len(register.ids), bool)
    supplied = supplied_bonds(context, portfolio)
    if supplied.any() and all(rules.decides_nothing for rules in portfolio.all_rules):
        return supplied
    for rules in portfolio.all_rules:
        eligibility = rules.eligibility
        types: set[str] = set(eligibility.coupon_types)
        for market in eligibility.markets:
            types.update(market.coupon_types or ())
        country, currency = in_scope(eligibility, bonds)
        fits = country & currency & among(bonds.coupon_type, types)
        if eligibility.sectors:
            fits &= among(bonds.sector, eligibility.sectors)
        ours[bonds.place[fits]] = True
    universe = portfolio.all_rules[-1].universe
    if universe:
        ours &= bonds_of(context, context.portfolios[universe])
    if all(rules.aggregated for rules in portfolio.all_rules):
        ours = np.any([bonds_of(context, market) for market in context.read_by(portfolio)], axis=0)
    return ours | supplied


def supplied_bonds(context: CalculationContext, portfolio: Portfolio) -> Bools:
    """Which of the register's bonds are in any portfolio that is supplied for it."""
    schedule = context.schedule(portfolio)
    held = set[str]().union(*(source.held.id for source in schedule.sources_at(*schedule.supplied)))
    ids = context.market_data.bonds.ids
    return among(ids, held) if held else np.zeros(len(ids), bool)


def priced_through(context: CalculationContext, portfolio: Portfolio, *, any_tick_on: int | None = None) -> int | None:
    """The last business day with a close for one of the portfolio's bonds, looking no further back than it must."""
    ours = bonds_of(context, portfolio)
    span = context.price_history.span
    schedule = context.schedule(portfolio)
    if span is None or not ours.any():
        return None
    first_priced, last_priced = span
    first, last = max(schedule.base.close, first_priced), min(last_priced, schedule.calendar.last)
    for day in context.price_history.days_priced_before(last, first):
        if schedule.calendar.is_open(day) and _has_close(context, portfolio, ours, day, any_tick=day == any_tick_on):
            return day
    return None


def _has_close(context: CalculationContext, portfolio: Portfolio, ours: Bools, day: int, *, any_tick: bool) -> bool:
    for block in context.price_history.ticks(day, day):
        ticks = block.take(ours[block.bond])
        currencies = context.market_data.bonds.at(ticks.bond, day).currency
        for currency in set(currencies):
            snap = snap_moment(portfolio.rules_on(day).prices, currency, day)
            if any_tick or ticks.time[currencies == currency].max() >= snap - _NEAR_THE_SNAP_MICROSECONDS:
                return True
    return False

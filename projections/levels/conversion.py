"""Which of a composite's components are converted into its currency, and at what rate (ruling B3)."""

import numpy as np

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.calculation.figures import Levels
from indexledger.domain.calculation.methodology import methodology_of
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY
from indexledger.domain.rulebook.rules import Rules
from indexledger.projections.state.context import CalculationContext
from indexledger.projections.state.market_data import MarketData


def converted_from(rules: Rules, owner: Portfolio | None, index: str, day: int) -> str | None:
    """The component's currency, if these rules convert it. An outside series has no `owner`, and no known currency.

    Nor has an index that is in local terms on the day, unless its rules have admitted only bonds of its own currency.
    """
    if owner is None or not methodology_of(rules.calculation_version).converts_components:
        return None
    component = owner.index_on(index, day)
    in_one_currency = all(each.eligibility.currencies == (component.currency,) for each in owner.rules_through(day))
    is_known = owner.is_composite or in_one_currency or not component.local_terms
    return component.currency if is_known and component.currency != rules.currency else None


def converts_any(context: CalculationContext, composite: Portfolio) -> bool:
    dated = ((composite.rules_on(day), day) for day in days_of_new_rules(context, composite, MIN_DAY, MAX_DAY))
    named = ((rules, each.index, day) for rules, day in dated for each in rules.components)
    return any(converted_from(rules, context.portfolio_of(index), index, day) for rules, index, day in named)


def days_of_new_rules(context: CalculationContext, composite: Portfolio, first: int, last: int) -> list[int]:
    """The first day, and each later one on which the composite's rules or a component's change."""
    owners = (context.portfolio_of(each.index) for rules in composite.all_rules for each in rules.components)
    return sorted({first, *(day for each in (composite, *owners) if each for day in each.rule_changes(first, last))})


def spot_on(market_data: MarketData, currency: str, into: str, day: int) -> tuple[float, bool]:
    """The rate, and whether it is carried from an earlier day."""
    (rate,), (dated,) = market_data.exchange_rates.spot(currency, into, np.array([day]))
    return float(rate), bool(dated < day)


def rate_on(market_data: MarketData, currency: str | None, into: str, day: int) -> float:
    """1 for a component that is not converted."""
    return spot_on(market_data, currency, into, day)[0] if currency else 1.0


def converted(market_data: MarketData, levels: Levels, currency: str | None, into: str, day: int) -> Levels:
    if currency is None:
        return levels
    rate = rate_on(market_data, currency, into, day)
    return Levels(levels.total_return * rate, levels.price_return and levels.price_return * rate)

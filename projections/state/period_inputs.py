"""Gathers the terms, prices and rates that some holdings are valued from."""

import numpy as np

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.calculation.fx import Conversion
from indexledger.domain.calculation.holding_period import HoldingPeriod
from indexledger.domain.calculation.holdings import Holdings, IndexHoldings, Members
from indexledger.domain.numerics.kernels import Ints
from indexledger.domain.rulebook.rulebook import Index
from indexledger.domain.rulebook.rules import HEADLINE, Rules
from indexledger.domain.selection.constituents import ConstituentList

from .context import CalculationContext


def gather_close(
    context: CalculationContext,
    portfolio: Portfolio,
    rules: Rules,
    constituents: ConstituentList,
    close: int,
    index: Index | None = None,
) -> HoldingPeriod:
    """Some constituents at one close, with no history."""
    index = index or Index(portfolio.id, HEADLINE, rules.currency)
    holdings = Holdings.of(constituents, context.market_data.bonds.places(constituents.id))
    members = Members(np.arange(len(constituents.id)), starts=True)
    return assemble_period(
        context,
        portfolio,
        rules,
        days=np.array([close]),
        first_row=0,
        indices=[index],
        index_holdings=(holdings, {index.id: members}),
        until=None,
    )


def assemble_period(
    context: CalculationContext,
    portfolio: Portfolio,
    rules: Rules,
    days: Ints,
    first_row: int,
    indices: list[Index],
    index_holdings: IndexHoldings,
    until: int | None,
) -> HoldingPeriod:
    holdings, members_by_index = index_holdings
    market_data = context.market_data
    register = market_data.bonds
    places = holdings.place
    bonds = register.versions.take(register.rows(places, days[:1]))
    resolved = market_data.resolve(bonds, rules)
    settlement = context.schedule(portfolio).settlement(rules, resolved, days)
    opening = bonds
    if register.has_changes_of_terms:
        bonds = register.versions.take(register.rows(places, settlement))
        resolved = market_data.resolve(bonds, rules)
    return HoldingPeriod(
        rules=rules,
        days=days,
        first_row=first_row,
        indices=indices,
        members_by_index=members_by_index,
        holdings=holdings,
        bonds=bonds,
        resolved=resolved,
        settlement=settlement,
        quotes=context.price_history.quotes(places, days, rules, until=until),
        actions=market_data.actions.of_each(opening.id[:, 0]),
        calendars=market_data.calendars,
        inflation=market_data.inflation,
        deposit_rates=market_data.deposit_rates if rules.returns.cash == "deposit" else None,
        conversion=Conversion(market_data, rules, set(opening.currency.flat), indices, days),
    )

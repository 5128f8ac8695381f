"""Looks up a portfolio's recorded decisions."""

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.errors import MissingInput
from indexledger.domain.events.events import RebalanceDecided
from indexledger.domain.numerics.dates import date_of
from indexledger.domain.selection.constituents import ConstituentList

from .context import CalculationContext


def constituents_at(context: CalculationContext, portfolio: Portfolio, number: int) -> ConstituentList:
    return ConstituentList.decoded(decision_at(context, portfolio, number).payload)


def decision_at(context: CalculationContext, portfolio: Portfolio, number: int) -> RebalanceDecided:
    rebalance_date = context.schedule(portfolio).dates[number]
    if rebalance_date.due not in portfolio.decisions:
        raise MissingInput(
            f"The rebalance of {portfolio.id} on {date_of(rebalance_date.close)} is not decided. Run `calc`."
        )
    return portfolio.decisions[rebalance_date.due]

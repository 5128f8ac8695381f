"""Looks up a portfolio's recorded decisions."""

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.aggregates.rebalance_schedule import RebalanceDate
from indexledger.domain.errors import MissingInput
from indexledger.domain.events.events import RebalanceDecided
from indexledger.domain.numerics.dates import date_of
from indexledger.domain.selection.constituents import ConstituentList

from .context import CalculationContext


def read_as_of(portfolio: Portfolio, source: Portfolio, rebalance: RebalanceDate) -> int:
    """A rebalance reads the source's decision that is in force after this day.

    An aggregate takes its markets' decisions of the same month, whichever days they close it on.
    """
    return rebalance.due if source.rulebook == portfolio.rulebook else rebalance.close


def constituents_at(context: CalculationContext, portfolio: Portfolio, number: int) -> ConstituentList:
    return ConstituentList.decoded(decision_at(context, portfolio, number).payload)


def decision_at(context: CalculationContext, portfolio: Portfolio, number: int) -> RebalanceDecided:
    rebalance_date = context.schedule(portfolio).dates[number]
    if rebalance_date.due not in portfolio.decisions:
        raise MissingInput(
            f"The rebalance of {portfolio.id} on {date_of(rebalance_date.close)} is not decided. Run `calc`."
        )
    return portfolio.decisions[rebalance_date.due]

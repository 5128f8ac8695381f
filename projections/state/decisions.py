"""Looks up a portfolio's recorded decisions."""

import numpy as np

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.aggregates.rebalance_schedule import RebalanceDate
from indexledger.domain.bonds.terms import BondRegister
from indexledger.domain.errors import MissingInput
from indexledger.domain.events.events import RebalanceDecided
from indexledger.domain.facts import feeds
from indexledger.domain.numerics.columns import read_only
from indexledger.domain.numerics.dates import date_of
from indexledger.domain.numerics.kernels import Ints
from indexledger.domain.selection.constituents import ConstituentList, held_table

from .context import CalculationContext


def read_as_of(portfolio: Portfolio, source: Portfolio, rebalance: RebalanceDate) -> int:
    """A rebalance reads the source's decision that is in force after this day.

    An aggregate takes its markets' decisions of the same month, whichever days they close it on.
    """
    return rebalance.due if source.rulebook == portfolio.rulebook else rebalance.close


def constituents_at(context: CalculationContext, portfolio: Portfolio, number: int) -> ConstituentList:
    return ConstituentList.decoded(decision_at(context, portfolio, number).payload)


def placed_lines(
    payload: bytes | None, register: BondRegister, *, held_only: bool = False
) -> tuple[ConstituentList, Ints]:
    """A decision's lines, and each one's place in the register, or -1. With no decision there are none."""
    if payload is None:
        return ConstituentList.none(), np.empty(0, np.int64)
    table = held_table(payload) if held_only else feeds.decode(payload)
    places = register.find(table["id"])
    # The register's own ids save making a Python object for each line.
    ids = table["id"].to_numpy() if (places < 0).any() else register.ids[places]
    return ConstituentList.from_table(table, ids).read_only(), read_only(places)


def decision_at(context: CalculationContext, portfolio: Portfolio, number: int) -> RebalanceDecided:
    rebalance_date = context.schedule(portfolio).dates[number]
    if rebalance_date.due not in portfolio.decisions:
        raise MissingInput(
            f"The rebalance of {portfolio.id} on {date_of(rebalance_date.close)} is not decided. Run `calc`."
        )
    return portfolio.decisions[rebalance_date.due]

"""`retire`: end a rulebook's indices."""

import datetime as dt
from collections.abc import Iterator

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.errors import LedgerError
from indexledger.projections.state.context import CalculationContext
from indexledger.usecases.authorship import Authorship
from indexledger.usecases.resources import Resources
from indexledger.usecases.results import Receipt
from indexledger.usecases.unit_of_work import unit_of_work

from .adoption import (
    defined,
    summary_of,
)
from .recalculation import recalculate


def retire(resources: Resources, name: str, on: dt.date, authorship: Authorship, *, dry_run: bool) -> Receipt:
    with unit_of_work(resources, authorship, dry_run=dry_run) as unit:
        index_portfolio = defined(unit, name.lower().removesuffix("/*"))
        index_portfolio.retire(on)
        last_day = next(iter(index_portfolio.portfolios.values())).last_day  # all its parts end together
        for composite in _composites_of(unit.context, index_portfolio.name):
            if (composite.closed_through or 0) > last_day:
                raise LedgerError(
                    f"{composite.id} is calculated from {index_portfolio.name} after {on}. Retire it first."
                )
        impact, notes = recalculate(unit)
        notes += [
            f"{name} is built on {index_portfolio.name}, so it will be held back at the first rebalance after {on}. "
            "Amend or retire it."
            for name in _live_dependants(unit.context, index_portfolio.name)
        ]
        return unit.finish(summary_of([index_portfolio]), impact, notes=notes)


def _live_dependants(context: CalculationContext, rulebook: str) -> list[str]:
    """Also those that are built on it through another. Each portfolio comes after those that it reads."""
    affected = [rulebook]
    for portfolio in context.portfolios.values():
        other = context.index_portfolios[portfolio.rulebook]
        if other.name not in affected and not other.retired_on and set(other.rulebook.builds_on) & set(affected):
            affected.append(other.name)
    return affected[1:]


def _composites_of(context: CalculationContext, rulebook: str) -> Iterator[Portfolio]:
    for portfolio in context.portfolios.values():
        if portfolio.is_composite and any(each.rulebook == rulebook for each in context.read_by(portfolio)):
            yield portfolio

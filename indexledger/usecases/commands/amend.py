"""`amend`: follow new rules from a date on."""

import datetime as dt
from functools import partial

from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.errors import LedgerError
from indexledger.usecases.authorship import Authorship
from indexledger.usecases.resources import Resources
from indexledger.usecases.results import Receipt
from indexledger.usecases.unit_of_work import UnitOfWork, unit_of_work

from .adoption import (
    Source,
    adopt_universe,
    checked_rulebook,
    defined,
    require_foundations,
    summary_of,
)
from .recalculation import recalculate


def amend(
    resources: Resources,
    source: Source,
    to: Source | None,
    effective: dt.date,
    authorship: Authorship,
    *,
    dry_run: bool,
) -> Receipt:
    """With `to`, `source` only names the rulebook, and `to` holds its new rules."""
    rulebook = checked_rulebook(to or source)
    if to and rulebook.name != str(source).lower():
        raise LedgerError(f"{to} is the rulebook {rulebook.name}. To amend {source}, set name = '{source}' in it.")
    with unit_of_work(resources, authorship, dry_run=dry_run) as unit:
        index_portfolio = defined(unit, rulebook.name)
        rulebook = rulebook.with_default_version(partial(index_portfolio.calculation_version_on, effective))
        later = [each for each in index_portfolio.editions[1:] if each.effective >= effective]
        if all(each.rulebook == rulebook for each in [index_portfolio.edition_on(effective), *later]):
            return unit.finish(summary_of([index_portfolio]), notes=[f"{rulebook.name} already follows these rules."])
        notes = [f"This replaces the amendment that took effect on {each.effective}." for each in later]
        adopted = adopt_universe(unit, rulebook, index_portfolio.adoption.base_date)
        standing = _standing_rebalances(unit, index_portfolio)
        index_portfolio.amend(rulebook, effective)
        unit.refresh_portfolios()
        require_foundations(unit)
        if cancelled := standing - _standing_rebalances(unit, index_portfolio):
            portfolio, close = min(cancelled)
            raise LedgerError(
                f"The rebalance of {portfolio} on {close} stands, and the new schedule would cancel it. "
                "Give a later --effective date."
            )
        impact, consequences = recalculate(unit)
        summary = summary_of([*adopted, index_portfolio])
        return unit.finish(summary, impact, notes=notes + consequences)


def _standing_rebalances(unit: UnitOfWork, index_portfolio: IndexPortfolio) -> set[tuple[str, dt.date]]:
    """The portfolio and the close of each that is in the schedule."""
    standing = set()
    for portfolio in index_portfolio.portfolios.values():
        if not portfolio.decisions:
            continue
        for rebalance in unit.context.schedule(portfolio).dates:
            decision = portfolio.decisions.get(rebalance.due)
            if decision and index_portfolio.stands(decision):
                standing.add((portfolio.id, decision.close))
    return standing

"""What `restate --redecide` and `waive` do to rebalances that stand, or that do not replay."""

from collections.abc import Sequence
from dataclasses import replace

from indexledger.domain.numerics.dates import day_of
from indexledger.domain.words import listing
from indexledger.projections.rebalances.redecide import Redecision, redecide
from indexledger.usecases.queries.holding_changes import alters_holdings, redecision_notes
from indexledger.usecases.unit_of_work import UnitOfWork

from .findings import IsChosen, decisions_that_do_not_replay
from .recalculation import record


def replace_standing(unit: UnitOfWork, indices: Sequence[str], first: int, last: int) -> list[str]:
    """Decides these indices' rebalances again, and those that they read. Gives notes on those that change."""
    is_chosen = _chosen(unit, indices, first, last)
    redecisions = redecide(unit.context, None, is_chosen)
    redecisions += _confirmations(unit, is_chosen, redecisions)
    record(unit, redecisions, restating=True)
    unit.project()
    notes = redecision_notes(replace(each, stands=False) for each in redecisions)
    if same := [
        f"{each.portfolio.id} on {each.old.close}" for each in redecisions if each.old and not alters_holdings(each)
    ]:
        notes.append(f"Decided again, with the same holdings: {listing(same, at_most=4)}.")
    return notes


def _confirmations(unit: UnitOfWork, is_chosen: IsChosen, redecisions: Sequence[Redecision]) -> list[Redecision]:
    """A rebalance that did not replay may have come right since. Recording it again, with approval, says so."""
    replaced = {(each.portfolio.id, each.old.due) for each in redecisions if each.old}
    confirmations = []
    for each in decisions_that_do_not_replay(unit, is_chosen):
        portfolio = unit.portfolio(each.portfolio.id)
        due = day_of(each.recorded.due)
        is_in_use = due in portfolio.decisions and unit.context.schedule(portfolio).number_due(due) is not None
        if is_in_use and (portfolio.id, each.recorded.due) not in replaced:
            in_force = portfolio.decisions[due]
            confirmations.append(Redecision(portfolio, in_force, in_force, stands=True))
    return confirmations


def waive_decisions(unit: UnitOfWork, indices: Sequence[str], first: int, last: int) -> list[str]:
    """Lets those stand that do not replay, and gives a note for each."""
    notes = []
    for each in decisions_that_do_not_replay(unit, _chosen(unit, indices, first, last)):
        unit.context.index_portfolios[each.recorded.rulebook].waive_rebalance(each.recorded)
        subject = f"The rebalance of {each.portfolio.id} on {each.recorded.close}"
        notes.append(f"{subject} does not replay: {each.fault}. This lets it stand.")
    return notes


def _chosen(unit: UnitOfWork, indices: Sequence[str], first: int, last: int) -> IsChosen:
    names = {each.id for each in unit.context.foundations(map(unit.portfolio, indices))}
    return lambda portfolio, decision: portfolio.id in names and first <= day_of(decision.close) <= last

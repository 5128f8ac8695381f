"""What `restate --redecide` and `waive` do to rebalances that stand."""

from collections.abc import Sequence
from dataclasses import replace

from indexledger.domain.numerics.dates import day_of
from indexledger.projections.rebalances.redecide import Redecision, redecide
from indexledger.usecases.queries.holding_changes import alters_holdings, redecision_notes
from indexledger.usecases.results import listing
from indexledger.usecases.unit_of_work import UnitOfWork

from .findings import IsChosen, decisions_that_do_not_replay
from .recalculation import record


def replace_standing(unit: UnitOfWork, indices: Sequence[str], first: int, last: int) -> list[str]:
    """Decides these indices' rebalances again, and those that they read. Gives notes on those that change."""
    is_chosen = _chosen(unit, indices, first, last)
    redecisions = redecide(unit.context, None, is_chosen)
    if not redecisions:
        # Later facts may have made right what did not follow from those of its time. Deciding it again says so.
        unsound = decisions_that_do_not_replay(unit, is_chosen)
        redecisions = [Redecision(each.portfolio, each.recorded, each.recorded, stands=True) for each in unsound]
    record(unit, redecisions, restating=True)
    unit.project()
    notes = redecision_notes(replace(each, stands=False) for each in redecisions)
    if same := [
        f"{each.portfolio.id} on {each.old.close}" for each in redecisions if each.old and not alters_holdings(each)
    ]:
        notes.append(f"Decided again, with the same holdings: {listing(same, at_most=4)}.")
    return notes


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

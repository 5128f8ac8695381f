"""What `verify` would have a finding on, so that a restatement or a waiver can cover it."""

import datetime as dt
from collections.abc import Callable, Sequence

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.events.events import RebalanceDecided
from indexledger.domain.numerics.dates import day_of
from indexledger.projections.audit.decisions import CheckedDecision, check_decisions
from indexledger.projections.audit.publications import check_publications
from indexledger.projections.audit.walk import commits_through
from indexledger.usecases.unit_of_work import UnitOfWork

IndexDate = tuple[str, dt.date]
IsChosen = Callable[[Portfolio, RebalanceDecided], bool]


def days_that_do_not_replay(
    unit: UnitOfWork, indices: Sequence[str], first: int, last: int, *, thorough: bool
) -> set[IndexDate]:
    """The stored levels show nearly all of them at once. It takes the audit's own valuation to be `thorough`."""
    stored = unit.series.official_days_that_do_not_replay(unit.commit, indices)
    found = {(index, date) for index, date in stored if first <= day_of(date) <= last}
    if found or not thorough:
        return found
    chosen = set(indices)
    checked = check_publications(
        unit.log,
        commits_through(unit.log, unit.commit - 1),
        unit.workers,
        chosen=lambda portfolio: not chosen.isdisjoint(portfolio.indices),
        is_wanted=lambda index, date: index in chosen and first <= day_of(date) <= last,
    )
    return {(each.index, each.date) for each in checked if each.fault and not each.covered_by}


def decisions_that_do_not_replay(unit: UnitOfWork, is_chosen: IsChosen) -> list[CheckedDecision]:
    """Those that stand. The others follow the facts, or are simply decided again."""
    checked = check_decisions(unit.log, commits_through(unit.log, unit.commit - 1), is_chosen)
    latest = {(each.portfolio.id, each.recorded.due): each for each in checked}
    faulty = (each for each in latest.values() if each.fault and not each.covered_by)
    return [each for each in faulty if unit.context.index_portfolios[each.recorded.rulebook].stands(each.recorded)]

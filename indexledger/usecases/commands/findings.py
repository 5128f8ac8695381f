"""What `verify` would have a finding on, so that a restatement or a waiver can cover it."""

import datetime as dt
from collections.abc import Callable, Iterable, Sequence

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.errors import LedgerError
from indexledger.domain.events.events import RebalanceDecided
from indexledger.domain.numerics.dates import day_of
from indexledger.projections.audit.decisions import CheckedDecision, check_decisions
from indexledger.projections.audit.publications import CheckedLevel, check_publications
from indexledger.projections.audit.remembering import Remembering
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
        Remembering(unit.workers),
        chosen=lambda portfolio: not chosen.isdisjoint(portfolio.indices),
        is_wanted=lambda index, date: index in chosen and first <= day_of(date) <= last,
    )
    unsound = [each for each in checked if each.fault and not each.covered_by]
    _require_sound_projections(unit, unsound)
    return {(each.index, each.date) for each in unsound}


def decisions_that_do_not_replay(unit: UnitOfWork, is_chosen: IsChosen) -> list[CheckedDecision]:
    """One for each rebalance that has any. It need not be the decision that is in force."""
    checked = check_decisions(unit.log, commits_through(unit.log, unit.commit - 1), is_chosen)
    faulty = (each for each in checked if each.fault and not (each.covered_by or each.is_merely_behind))
    return list({(each.portfolio.id, each.recorded.due): each for each in faulty}.values())


def _require_sound_projections(unit: UnitOfWork, unsound: Iterable[CheckedLevel]) -> None:
    """A restatement publishes the stored levels, so it must not if the engine that erred also stored them."""
    for each in unsound:
        day = day_of(each.date)
        stored = [row.levels.total_return for row in unit.tables.rows(each.index, day, day, each.commit)]
        if each.replayed is not None and stored != [each.replayed]:
            raise LedgerError(
                f"The stored level of {each.index} on {each.date} is not what the events give. Run `rebuild` first."
            )

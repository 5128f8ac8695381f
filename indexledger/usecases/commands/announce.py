"""`publish --next`."""

import datetime as dt
from collections.abc import Sequence

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.aggregates.rebalance_schedule import RebalanceDate
from indexledger.domain.errors import LedgerError
from indexledger.domain.events import requests
from indexledger.domain.events.events import RebalanceDecided
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, date_of
from indexledger.projections.rebalances.candidates import freeze_day
from indexledger.projections.rebalances.decide import decide_through
from indexledger.projections.state.coverage import priced_through
from indexledger.usecases.arguments import Names
from indexledger.usecases.authorship import Authorship
from indexledger.usecases.frames import DATE, TEXT, from_rows
from indexledger.usecases.queries.retirements import has_nothing_left, retirement_note
from indexledger.usecases.resources import Resources
from indexledger.usecases.results import Receipt, describe_held_back
from indexledger.usecases.unit_of_work import UnitOfWork, unit_of_work

from .calc import record_new_decisions
from .gate import draft_notes, drafts_among, require_announceable
from .propose import apply_or_propose


def announce(
    resources: Resources, names: Sequence[Names], through: dt.date | None, authorship: Authorship, *, dry_run: bool
) -> Receipt:
    """Decide the coming portfolios now, and make them stand."""
    if through is not None:
        raise LedgerError("--next announces portfolios and publishes no day. Run `publish --through` by itself.")
    with unit_of_work(resources, authorship, dry_run=dry_run) as unit:
        return apply_or_propose(unit, requests.Announce(indices=unit.named_indices(names)), apply_announcement)


def apply_announcement(unit: UnitOfWork, request: requests.Announce) -> Receipt:
    named = bool(request.indices)
    indices = unit.indices(request.indices)
    drafts = drafts_among(unit, indices)
    held_back = drafts if named else {}
    notes = [] if named else draft_notes(unit, drafts)
    rows = []
    for portfolio in dict.fromkeys(unit.portfolio(index) for index in indices if index not in drafts):
        if _ends_first(unit, portfolio):
            if named:
                notes.append(f"{retirement_note(unit, portfolio.id)} It has no next portfolio.")
            continue
        if not (named or _has_a_next(unit, portfolio)):
            continue
        try:
            if decision := _announce(unit, portfolio):
                rows.append((portfolio.id, decision.close, decision.frozen_on))
        except LedgerError as refusal:
            if portfolio.closed or not portfolio.part:
                held_back = held_back | {index: str(refusal) for index in indices if index in portfolio.indices}
    if held_back and not rows:
        raise LedgerError("\n".join(describe_held_back(held_back)))
    unit.project()
    summary = from_rows(rows, {"index": TEXT, "rebalance": DATE, "frozen_on": DATE})
    return Receipt(None, summary, held_back=held_back, notes=notes)


def _has_a_next(unit: UnitOfWork, portfolio: Portfolio) -> bool:
    closed = portfolio.closed_through
    if not portfolio.records_decisions or closed is None:
        return False
    return not unit.context.schedule(portfolio).awaits_a_portfolio(closed)


def _ends_first(unit: UnitOfWork, portfolio: Portfolio) -> bool:
    """Whether it is retired before it would hold another portfolio."""
    if portfolio.last_day == MAX_DAY:
        return False
    if portfolio.closed_through is None or not _has_a_next(unit, portfolio) or has_nothing_left(unit, portfolio.id):
        return True
    return unit.context.schedule(portfolio).coming(portfolio.closed_through).close >= portfolio.last_day


def _announce(unit: UnitOfWork, portfolio: Portfolio) -> RebalanceDecided | None:
    """The decision that now stands, or None if it already did."""
    if not portfolio.records_decisions or portfolio.closed_through is None:
        raise LedgerError("It has no monthly rebalance to announce, or is not calculated yet.")
    index_portfolio = unit.context.index_portfolios[portfolio.rulebook]
    rebalance = unit.context.schedule(portfolio).coming(portfolio.closed_through)
    if rebalance.due not in portfolio.decisions:
        _decide_early(unit, portfolio, rebalance)
    decision = portfolio.decisions[rebalance.due]
    if index_portfolio.stands(decision):
        return None
    require_announceable(unit, portfolio, rebalance)
    index_portfolio.announce(decision)
    return decision


def _decide_early(unit: UnitOfWork, portfolio: Portfolio, rebalance: RebalanceDate) -> None:
    # Weights need the rebalance day's prices, and a market's exit is tested up to that day.
    schedule = unit.context.schedule(portfolio)
    if schedule.is_weighted(rebalance):
        needed = rebalance.close
    elif schedule.rules_at(rebalance).decides_nothing:
        needed = MIN_DAY
    else:
        needed = freeze_day(unit.context, portfolio, rebalance)
    if (priced_through(unit.context, portfolio) or MIN_DAY) < needed:
        raise LedgerError(
            f"Its next portfolio is not known until {date_of(needed)}. Ingest the prices up to that day; "
            "`constituents --next` projects it meanwhile."
        )
    trial = unit.context.trial_copy()
    decide_through(trial, trial.portfolios[portfolio.id], rebalance.close)
    record_new_decisions(unit, trial)

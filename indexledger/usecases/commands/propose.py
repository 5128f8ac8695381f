"""The one way in which a command is carried out: at once, or as a proposal if the controls want a second person."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from indexledger.domain.aggregates.proposal import Proposal
from indexledger.domain.events.requests import Request
from indexledger.usecases.queries.outcome import outcome_of
from indexledger.usecases.queries.proposals import lapse_of, rejected_with, waiting
from indexledger.usecases.results import Receipt
from indexledger.usecases.unit_of_work import UnitOfWork

R = TypeVar("R", bound=Request)
# It stages a request's events, and leaves the unit to be finished.
Apply = Callable[[UnitOfWork, R], Receipt]


def apply_or_propose(unit: UnitOfWork, request: R, apply: Apply[R], payload: bytes = b"") -> Receipt:
    if unit.controls and unit.controls.wants_approval_of(request.command):
        return propose(unit, request, apply, payload)
    return unit.finish(apply(unit, request))


def propose(unit: UnitOfWork, request: R, apply: Apply[R], payload: bytes = b"") -> Receipt:
    """It is tried and undone. What would be refused is refused, and what would do nothing is not proposed."""
    with unit.trial(unit.author) as trial:
        tried = trial.finish(apply(trial, request))
        outcome = outcome_of(trial) if trial.is_sealed else None
    if outcome is None:
        return tried
    notes = [f"If approved: {note}" for note in tried.notes]
    for made in waiting(unit):
        if (made.request.command, made.outcome) == (request.command, outcome) and not lapse_of(unit, made.proposal):
            notes.append(f"This is already proposal {made.proposal}. {_next_step(made.proposal)}")
            return replace(tried, notes=notes, proposal=None if unit.dry_run else made.proposal)
    notes += [f"The same was rejected as proposal {number}." for number in rejected_with(unit, outcome)]
    unit.load(Proposal, str(unit.commit)).make(request, outcome, payload)
    unit.stage()
    unit.author = replace(unit.author, command=f"propose {request.command}")
    if unit.dry_run:
        return unit.finish(
            replace(tried, notes=[*notes, "The real run makes a proposal, for another person to approve."])
        )
    notes.append(f"This is proposal {unit.commit}. {_next_step(unit.commit)}")
    return unit.finish(replace(tried, notes=notes, proposal=unit.commit))


def _next_step(number: int) -> str:
    return f"It takes effect when an approver has read `proposals {number}` and run `approve {number}`."

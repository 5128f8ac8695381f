"""What the log alone says of proposals. Whether one is stale takes a trial, in `commands/review`."""

import base64

from indexledger.domain.events.events import Committed, ProposalApproved, ProposalMade, ProposalRejected
from indexledger.usecases.view import LedgerView


def endings(view: LedgerView) -> dict[int, tuple[str, int]]:
    """For each proposal that has ended: how, and in which commit."""
    approved = view.log.numbered(ProposalApproved, 0, view.last_event)
    rejected = view.log.numbered(ProposalRejected, 0, view.last_event)
    return {event.proposal: ("approved", view.log.commit_of(number)) for number, event in approved} | {
        event.proposal: ("rejected", view.log.commit_of(number)) for number, event in rejected
    }


def proposal_numbers(view: LedgerView) -> list[int]:
    """A proposal can hold a day's prices, so none is loaded."""
    return [view.log.commit_of(number) for number in view.log.numbers_of(ProposalMade, view.last_event)]


def made_in(view: LedgerView, commit: int) -> ProposalMade:
    ((_, made),) = view.log.numbered(ProposalMade, view.log.last_event(commit - 1), view.log.last_event(commit))
    return made


def unanswered(view: LedgerView) -> list[int]:
    ended = endings(view)
    return [number for number in proposal_numbers(view) if number not in ended]


def waiting(view: LedgerView) -> list[ProposalMade]:
    return [made_in(view, number) for number in unanswered(view)]


def rejected_with(view: LedgerView, outcome: str) -> list[int]:
    rejected = (number for number, (how, _) in endings(view).items() if how == "rejected")
    return [number for number in rejected if made_in(view, number).outcome == outcome]


def proposing_commit(view: LedgerView, number: int) -> Committed:
    committed = view.log.committed(number)
    assert committed is not None
    return committed


def lapse_of(view: LedgerView, number: int) -> str | None:
    """A proposal is its maker's word, and a key that was revoked may have been a thief's."""
    fork = view.log.last_fork(view.last_event)
    if fork and view.log.last_event(number) <= fork.parent_size:
        return "It was made in the ledger that this one was forked from."
    proposing = proposing_commit(view, number)
    person = view.controls.people.get(proposing.actor) if view.controls else None
    if person and "operator" in person.roles and person.holds(base64.b64decode(proposing.signer or "")):
        return None
    return f"The key that signed it is no longer that of {proposing.actor}, an operator."

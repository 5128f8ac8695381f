"""`approve` and `reject`: the second person's answer to a proposal."""

from dataclasses import replace
from typing import assert_never

from indexledger.domain.aggregates.proposal import Proposal
from indexledger.domain.errors import LedgerError
from indexledger.domain.events import requests
from indexledger.domain.events.events import ProposalMade
from indexledger.usecases.authorship import Author, Authorship
from indexledger.usecases.frames import TEXT, WHOLE, from_rows
from indexledger.usecases.queries.outcome import outcome_of
from indexledger.usecases.queries.proposals import lapse_of, proposing_commit
from indexledger.usecases.resources import Resources
from indexledger.usecases.results import Receipt
from indexledger.usecases.unit_of_work import UnitOfWork, unit_of_work
from indexledger.usecases.view import LedgerView

from .amend import apply_amendment
from .announce import apply_announcement
from .calc import apply_calc
from .clear import apply_clearance
from .controls import apply_controls
from .define import apply_definition
from .ingest import apply_record
from .publish import apply_publication
from .restate import apply_resolution
from .retire import apply_retirement
from .upgrade import apply_upgrade


def approve(resources: Resources, number: int, authorship: Authorship, *, dry_run: bool) -> Receipt:
    with unit_of_work(resources, authorship, dry_run=dry_run) as unit:
        proposal = unit.load(Proposal, str(number))
        made = proposal.waiting()
        if lapse := lapse_of(unit, number):
            raise proposal.stale(lapse)
        approver = unit.author
        proposer = author_of(unit, made)
        _require_another_person(unit, number, approver)
        unit.author = replace(proposer, approved_by=approver.actor, key=approver.key)
        try:
            receipt = apply_proposed(unit, made)
        except LedgerError as refusal:
            raise proposal.stale(f"It would now be refused: {refusal}") from None
        proposal.approve(outcome_of(unit) if unit.has_news else None)
        unit.stage()
        reason = f": {proposer.reason}" if proposer.reason else "."
        said = f"Proposal {number} is `{proposer.command}` by {proposer.actor}{reason}"
        return unit.finish(replace(receipt, notes=[said, *receipt.notes, *approver.notes]))


def reject(resources: Resources, number: int, authorship: Authorship) -> Receipt:
    with unit_of_work(resources, authorship) as unit:
        proposal = unit.load(Proposal, str(number))
        command = proposal.waiting().request.command
        proposal.reject()
        unit.stage()
        summary = from_rows([(number, command, "rejected")], {"proposal": WHOLE, "command": TEXT, "status": TEXT})
        return unit.finish(Receipt(None, summary))


def author_of(view: LedgerView, made: ProposalMade) -> Author:
    proposing = proposing_commit(view, made.proposal)
    return Author(made.request.command, proposing.actor, proposing.reason)


def _require_another_person(view: LedgerView, number: int, approver: Author) -> None:
    """The proposer's key is still the proposer's, or the proposal would have lapsed. So the names settle it."""
    if approver.key and approver.actor == proposing_commit(view, number).actor:
        raise LedgerError(f"{approver.actor} made proposal {number}, so cannot approve it. Another approver must.")


def apply_proposed(unit: UnitOfWork, made: ProposalMade) -> Receipt:
    request = made.request
    match request:
        case requests.Record():
            return apply_record(unit, request, made.payload)
        case requests.Define():
            return apply_definition(unit, request, made.payload)
        case requests.Amend():
            return apply_amendment(unit, request)
        case requests.Upgrade():
            return apply_upgrade(unit, request)
        case requests.Retire():
            return apply_retirement(unit, request)
        case requests.Calc():
            return apply_calc(unit, request)
        case requests.Publish():
            return apply_publication(unit, request)
        case requests.Announce():
            return apply_announcement(unit, request)
        case requests.Resolve():
            return apply_resolution(unit, request)
        case requests.Clear():
            return apply_clearance(unit, request)
        case requests.SetControls():
            return apply_controls(unit, request)
        case _:
            assert_never(request)

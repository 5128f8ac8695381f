"""`proposals`. It only reads, but whether a proposal is stale, and what it would do, take a trial of its command."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace

import pandas as pd

from indexledger.adapters.store.database import temporary_ledger
from indexledger.adapters.store.integrity import sound_chain
from indexledger.domain.errors import LedgerError
from indexledger.domain.events import requests
from indexledger.domain.events.events import ProposalMade
from indexledger.domain.words import counted
from indexledger.usecases.authorship import Author
from indexledger.usecases.frames import MOMENT, TEXT, WHOLE, from_records
from indexledger.usecases.queries.outcome import outcome_of
from indexledger.usecases.queries.proposals import endings, lapse_of, made_in, proposal_numbers, proposing_commit
from indexledger.usecases.queries.proposed_changes import proposed_changes
from indexledger.usecases.results import Proposal, Receipt
from indexledger.usecases.unit_of_work import UnitOfWork
from indexledger.usecases.view import LedgerView

from .amend import with_preview
from .approve import apply_proposed, author_of
from .upgrade import preview_of_upgrade

_COLUMNS = {
    "proposal": WHOLE,
    "command": TEXT,
    "actor": TEXT,
    "reason": TEXT,
    "status": TEXT,
    "proposed_at": MOMENT,
    "ended_in": WHOLE,
    "ended_by": TEXT,
    "remark": TEXT,
}


@dataclass(frozen=True)
class _Tried:
    receipt: Receipt
    inputs: pd.DataFrame


def proposals(view: LedgerView) -> pd.DataFrame:
    ended = endings(view)
    numbers = proposal_numbers(view)
    remarks = _staleness(view, [number for number in numbers if number not in ended])
    records = []
    for number in numbers:
        proposing = proposing_commit(view, number)
        status, ended_in = ended.get(number, ("stale" if number in remarks else "open", None))
        ending = view.log.committed(ended_in) if ended_in else None
        records.append(
            {
                "proposal": number,
                "command": proposing.command.removeprefix("propose "),
                "actor": proposing.actor,
                "reason": proposing.reason,
                "status": status,
                "proposed_at": proposing.recorded_at.isoformat(),
                "ended_in": ended_in,
                "ended_by": ending and (ending.approved_by or ending.actor),
                "remark": ending.reason if ending and status == "rejected" else remarks.get(number),
            }
        )
    return from_records(records, _COLUMNS)


def proposal(view: LedgerView, number: int) -> Proposal:
    """What it does is always worked out afresh, since the approver cannot take the proposer's word for it."""
    if number not in proposal_numbers(view):
        raise LedgerError(f"There is no proposal {number}. `proposals` lists them.")
    made = made_in(view, number)
    author = author_of(view, made)
    status, ended_in = endings(view).get(number, ("open", None))
    notes = []
    if ending := view.log.committed(ended_in) if ended_in else None:
        why = f": {ending.reason}" if status == "rejected" else "."
        notes.append(f"It was {status} by {ending.approved_by or ending.actor} in commit {ended_in}{why}")
    elif why_stale := _staleness(view, [number]).get(number):
        status = "stale"
        notes.append(f"It is stale, so it cannot be approved. {why_stale} Below is what was proposed.")
    as_at = {"open": view.commit, "approved": (ended_in or 0) - 1}.get(status, number)
    with _sandbox(view.at(as_at)) as sandbox:
        tried = _described(sandbox, made)
    receipt = tried.receipt
    notes += receipt.notes
    return Proposal(
        proposal=number,
        command=author.command,
        actor=author.actor,
        reason=author.reason,
        status=status,
        inputs=tried.inputs,
        summary=receipt.summary,
        impact=receipt.impact if status == "approved" else _as_its_own_cause(receipt.impact, as_at + 1),
        portfolio=receipt.portfolio,
        notes=notes,
    )


def _as_its_own_cause(impact: pd.DataFrame, trial: int) -> pd.DataFrame:
    """The trial's commit is not kept, so its number is another commit's, or will be."""
    if impact.empty:
        return impact
    causes = impact["causes"].str.replace(rf"(^| \| )commit {trial}: ", r"\1this proposal: ", regex=True)
    return impact.assign(causes=causes)


def _staleness(view: LedgerView, numbers: list[int]) -> dict[int, str]:
    """Why each of these cannot be approved, for those that cannot."""
    stale = {number: why for number in numbers if (why := lapse_of(view, number))}
    if to_try := [number for number in numbers if number not in stale]:
        with _sandbox(view) as sandbox:
            stale |= {number: why for number in to_try if (why := _departure(sandbox, made_in(view, number)))}
    return stale


def _departure(sandbox: UnitOfWork, made: ProposalMade) -> str | None:
    with sandbox.trial(author_of(sandbox, made)) as trial:
        try:
            apply_proposed(trial, made)
        except LedgerError as refusal:
            return f"It would now be refused: {refusal}"
        if not trial.has_news:
            return "It would now change nothing."
        return None if outcome_of(trial) == made.outcome else "What it would change is no longer what was proposed."


def _described(sandbox: UnitOfWork, made: ProposalMade) -> _Tried:
    author = author_of(sandbox, made)
    with sandbox.trial(author) as trial:
        receipt = trial.finish(apply_proposed(trial, made))
        inputs = proposed_changes(trial, made.request)
    if isinstance(made.request, requests.Amend | requests.Upgrade):
        with sandbox.trial(author) as trial:
            if isinstance(made.request, requests.Amend):
                preview = with_preview(replace(receipt, notes=[]), trial, made.request)
            else:
                preview = preview_of_upgrade(replace(receipt, notes=[]), trial, made.request)
        notes = [*receipt.notes, *_if_redecided(receipt.impact, preview.impact)]
        receipt = replace(receipt, portfolio=preview.portfolio, notes=notes)
    return _Tried(receipt, inputs)


def _if_redecided(impact: pd.DataFrame, redecided: pd.DataFrame) -> list[str]:
    """An amendment leaves standing rebalances alone, so its own impact can look far smaller than what it means."""
    if redecided.empty or redecided.iloc[:, :4].equals(impact.iloc[:, :4]):
        return []
    return [
        f"If `restate --redecide` follows, {counted(len(redecided), 'level changes', 'levels change')} in all, "
        f"by up to {redecided['difference_bp'].abs().max():,.2f} bp."
    ]


@contextmanager
def _sandbox(view: LedgerView) -> Iterator[UnitOfWork]:
    """Where to try commands on the view's commit: the ledger itself if it is free and ends there, or else a copy."""
    resources = view.resources
    with ExitStack() as stack:
        workers = stack.enter_context(resources.workers())
        transaction = stack.enter_context(resources.database.rehearsal(view.commit))
        if transaction is None:
            resources.report(f"Replaying to commit {view.commit} in a private copy")
            transaction = stack.enter_context(temporary_ledger())
            sound_chain(view.log, view.commit, copy_to=transaction)
        yield UnitOfWork(
            resources, transaction, workers, Author("proposals", "(trial)"), dry_run=True, keep=lambda: None
        )

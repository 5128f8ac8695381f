"""The part of `verify` that proves the controls: each commit against the controls of its time.

It goes by a commit's events, and never by what the commit calls itself.
"""

import base64
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import assert_never, cast

from indexledger.adapters.evidence.keys import is_signature
from indexledger.domain.aggregates.feed import Feed
from indexledger.domain.controls.controls import ALWAYS_APPROVED, DECISION_KINDS, Controls, Role
from indexledger.domain.events import events
from indexledger.domain.events.supersession import Recording
from indexledger.usecases.queries.outcome import outcome_of
from indexledger.usecases.view import LedgerView

_Events = Sequence[tuple[int, events.Event]]
# What may stand beside a proposal, a rejection or a note in its commit.
_FRAMING = (events.Committed, events.FormatRaised)


@dataclass
class ControlsAudit:
    """`signed_texts` has what each signature should cover, by commit. `controls` ends with those of each commit."""

    view: LedgerView
    signed_texts: Mapping[int, bytes]
    signatures: list[str] = field(default_factory=list)
    breaches: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    controls: dict[int, Controls | None] = field(default_factory=dict)
    _waiting: dict[int, tuple[events.Committed, events.ProposalMade]] = field(default_factory=dict)

    def run(self) -> None:
        """From the first commit that has anything to do with controls."""
        log = self.view.log
        topics = [each for each in events.EVENT_TYPES.values() if issubclass(each, events.ControlEvent)]
        firsts = [log.commit_of(number) for each in topics for number in log.numbers_of(each, self.view.last_event)[:1]]
        in_force = None
        for number in range(min([*firsts, *self.signed_texts, self.view.commit + 1]), self.view.commit + 1):
            recorded = list(log.of_commit(number))
            if _among(recorded, events.LedgerForked):
                self._note_lapse(number, in_force)
                in_force = None
            self.controls[number] = in_force
            self._judge(number, recorded, in_force or Controls())
            for _, event in recorded:
                if isinstance(event, events.ControlsSet):
                    self._note_change(number, in_force, event.controls)
                    in_force = event.controls

    def _judge(self, number: int, recorded: _Events, controls: Controls) -> None:
        commit = self.view.log.committed(number)
        assert commit is not None
        signer = self._signer(commit, controls)
        faults = list(self._of_proposals(commit, recorded, controls, signer))
        if controls.people and signer:
            faults += _of_roles(commit, recorded, controls, signer)
        if controls.people and not _among(recorded, events.ProposalApproved):
            if commit.approved_by:
                faults.append(f"it names {commit.approved_by} as its approver, but approves no proposal")
            if needing := sorted(set(self._needing_approval(number, recorded, controls))):
                faults.append(f"it does what needs approval ({', '.join(needing)}), and has none")
        self.breaches += [f"Commit {number} breaks the controls of its time: {fault}." for fault in faults]

    def _signer(self, commit: events.Committed, controls: Controls) -> str | None:
        """The person whose key signed it, if the signature holds."""
        if commit.signer is None and commit.signature is None:
            if controls.people:
                self.signatures.append(
                    f"Commit {commit.number} is not signed, although the controls then named people."
                )
            return None
        key = _decoded(commit.signer)
        if not is_signature(_decoded(commit.signature), self.signed_texts[commit.number], key):
            self.signatures.append(
                f"The signature of commit {commit.number} does not hold: the commit or an earlier one was changed, or "
                "the signature was made for another commit or ledger."
            )
            return None
        owner = controls.owner_of(key)
        if owner is None:
            was_known = any(each and each.owner_of(key) for each in self.controls.values())
            whose = "that had been revoked" if was_known else "that was nobody's"
            self.signatures.append(
                f"Commit {commit.number} is signed with a key {whose} under the controls of its time."
            )
        return owner

    def _of_proposals(
        self, commit: events.Committed, recorded: _Events, controls: Controls, signer: str | None
    ) -> Iterator[str]:
        substance = [event for _, event in recorded if not isinstance(event, _FRAMING)]
        for event in substance:
            if isinstance(event, events.ProposalMade | events.ProposalRejected) and len(substance) > 1:
                yield "a proposal or a rejection changes nothing, but it holds more"
            if isinstance(event, events.ProposalMade) and event.proposal != commit.number:
                yield f"it calls itself proposal {event.proposal}"
            elif isinstance(event, events.ProposalMade):
                self._waiting[event.proposal] = commit, event
            elif isinstance(event, events.ProposalApproved | events.ProposalRejected):
                proposed = self._waiting.pop(event.proposal, None)
                if proposed is None:
                    yield f"it ends proposal {event.proposal}, which was not open"
                elif isinstance(event, events.ProposalApproved):
                    yield from self._of_approval(commit, event, *proposed, controls, signer)

    def _of_approval(
        self,
        commit: events.Committed,
        approval: events.ProposalApproved,
        proposing: events.Committed,
        made: events.ProposalMade,
        controls: Controls,
        signer: str | None,
    ) -> Iterator[str]:
        proposal = f"proposal {made.proposal}"
        proposer = controls.people.get(proposing.actor)
        if not (proposer and "operator" in proposer.roles and proposer.holds(_decoded(proposing.signer))):
            yield f"it approves {proposal}, whose key was not then that of {proposing.actor}, an operator"
        elif proposer.holds(_decoded(commit.signer)):
            yield f"it approves {proposal} with a key of {proposing.actor}, who made it"
        if (commit.command, commit.actor, commit.reason) != (made.request.command, proposing.actor, proposing.reason):
            yield f"it does not bear the command, the actor and the reason of {proposal}"
        if signer and commit.approved_by != signer:
            yield f"it is signed by {signer}, but names {commit.approved_by or 'nobody'} as its approver"
        if not made.outcome == approval.outcome == outcome_of(self.view.at(commit.number)):
            yield f"what it changes is not the outcome of {proposal}"

    def _needing_approval(self, commit: int, recorded: _Events, controls: Controls) -> Iterator[str]:
        wanted = {*ALWAYS_APPROVED, *DECISION_KINDS, *controls.needs_approval}
        before = self.view.at(commit - 1)
        adopted: set[str] = set()
        for number, event in recorded:
            if isinstance(event, events.RulebookAdopted):
                adopted.add(event.rulebook)
                earlier = before.context.index_portfolios.get(event.rulebook)
                if earlier and earlier.publication.published_indices:
                    yield "amend"
                elif _takeover(event) != (_takeover(earlier.adoption) if earlier else None):
                    yield "define --history"
            if isinstance(event, events.RulebookAmended | events.RulebookRetired) and event.rulebook in adopted:
                continue  # a rulebook that starts again is given its amendments again
            acts = _acts_of(cast(events.AnyEvent, event))
            if isinstance(event, events.BatchRecorded) and "correct" in wanted and self._supersedes(number, event):
                acts.append("correct")
            yield from wanted.intersection(acts)

    def _supersedes(self, number: int, batch: events.BatchRecorded) -> bool:
        """Whether `ingest` could not have recorded all of it."""
        if batch.retracts:
            return True
        earlier = (event for _, event in self.view.log.stream_before(batch.originator_id, number))
        outcome = Feed(f"{batch.feed}/").replay(earlier).record(batch.table, Recording("ingest"))
        return outcome.counts.total() < batch.rows

    def _note_lapse(self, commit: int, controls: Controls | None) -> None:
        if controls:
            self.notes.append(f"Commit {commit} makes a fork, so the controls lapse there.")

    def _note_change(self, commit: int, before: Controls | None, after: Controls) -> None:
        """The keys are what a reader must take on trust, so each is shown where it enters or leaves."""
        old, new = _keys_in(before), _keys_in(after)
        self.notes += [f"Commit {commit} gives {name} the key {key}." for name, key in sorted(new - old)]
        self.notes += [f"Commit {commit} revokes the key {key} of {name}." for name, key in sorted(old - new)]
        if new and not old:
            self.notes.append(f"Commits are signed from {commit + 1} on. Check those keys with their owners.")
        if old and not new:
            self.notes.append(f"Commit {commit} names no people, so commits from {commit + 1} on are not signed.")
        if before and before.gate and not after.gate:
            self.notes.append(f"Commit {commit} turns the gate off.")


def _of_roles(commit: events.Committed, recorded: _Events, controls: Controls, signer: str) -> Iterator[str]:
    is_approval = _among(recorded, events.ProposalApproved)
    needed: Role = "approver" if is_approval or _among(recorded, events.ProposalRejected) else "operator"
    is_a_note = all(isinstance(event, (events.NoteRecorded, *_FRAMING)) for _, event in recorded)
    if not is_a_note and needed not in controls.people[signer].roles:
        yield f"it is signed by {signer}, who was not an {needed}"
    if not is_approval and commit.actor != signer:
        yield f"it is signed by {signer}, but names {commit.actor} as its actor"


def _acts_of(event: events.AnyEvent) -> list[str]:
    """The commands that could have recorded it, as the controls name them, and its kind if it is a fact."""
    match event:
        case events.FactRecorded():
            return ["ingest", event.fact.KIND, *(["correct"] if event.change in ("corrected", "retracted") else [])]
        case events.BatchRecorded():
            return ["ingest", event.feed]
        case events.RulebookAdopted():
            return ["define"]
        case events.RulebookAmended():
            return ["amend"]
        case events.RulebookRetired() | events.RetirementWithdrawn():
            return ["retire"]
        case events.DaysClosed():
            return ["calc"]
        case events.LevelsPublished() | events.RebalanceAnnounced():
            return ["publish"]
        case events.LevelsInherited():
            return ["define --history"]
        case events.LevelsRestated():
            return ["restate"]
        case events.DifferencesWaived() | events.RebalanceWaived():
            return ["waive"]
        case events.ControlsSet():
            return ["controls"]
        case events.ExceptionsCleared():
            return ["clear"]
        case events.RebalanceDecided() | events.RebalanceWithdrawn():
            return []  # the audit of rebalances wants an approver for any that replaces one that stands
        case events.ProposalMade() | events.ProposalApproved() | events.ProposalRejected() | events.NoteRecorded():
            return []
        case events.LedgerUpgraded():
            return ["upgrade"]
        case events.ConventionAdopted():
            return ["upgrade"] if event.revises else []
        case events.CalendarExtended() | events.DeliveryRecorded() | events.LedgerEvent():
            return []
        case _:
            assert_never(event)


def _takeover(adoption: events.RulebookAdopted) -> tuple[object, ...] | None:
    """What an official past rests on. A rulebook that only starts again leaves it as it was."""
    return (adoption.history, adoption.base_date, adoption.base_levels, adoption.rules) if adoption.history else None


def _among(recorded: _Events, kind: type[events.Event]) -> bool:
    return any(isinstance(event, kind) for _, event in recorded)


def _keys_in(controls: Controls | None) -> set[tuple[str, str]]:
    return {(name, key) for name, person in controls.people.items() for key in person.keys} if controls else set()


def _decoded(text: str | None) -> bytes:
    try:
        return base64.b64decode(text or "", validate=True)
    except ValueError:
        return b""

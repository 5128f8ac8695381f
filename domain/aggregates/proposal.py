"""The aggregate of a proposal: a command that waits for a second person."""

from typing import Literal

from indexledger.domain.errors import LedgerError
from indexledger.domain.events.events import Event, ProposalApproved, ProposalMade, ProposalRejected
from indexledger.domain.events.requests import Request

from .aggregate import Aggregate


class Proposal(Aggregate):
    """Its name is the number of the commit that made it. It ends once."""

    STREAM = "proposal"

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.made: ProposalMade | None = None
        self.ended: Literal["approved", "rejected"] | None = None

    def make(self, request: Request, outcome: str, payload: bytes) -> None:
        self._trigger(ProposalMade, proposal=int(self.name), request=request, outcome=outcome, payload=payload)

    def waiting(self) -> ProposalMade:
        if self.made is None:
            raise LedgerError(f"There is no proposal {self.name}. `proposals` lists them.")
        if self.ended:
            raise LedgerError(f"Proposal {self.name} is already {self.ended}.")
        return self.made

    def approve(self, outcome: str | None) -> None:
        """`outcome` is the digest of what it changes now, or None if that is nothing."""
        made = self.waiting()
        if outcome != made.outcome:
            raise self.stale("What it would change is no longer what was proposed.")
        self._trigger(ProposalApproved, proposal=made.proposal, outcome=made.outcome)

    def reject(self) -> None:
        self._trigger(ProposalRejected, proposal=self.waiting().proposal)

    def stale(self, why: str) -> LedgerError:
        return LedgerError(f"Proposal {self.name} is stale. {why} Reject it, and have it proposed again if need be.")

    def _apply(self, event: Event) -> None:
        match event:
            case ProposalMade():
                self.made = event
            case ProposalApproved():
                self.ended = "approved"
            case ProposalRejected():
                self.ended = "rejected"

"""The aggregates of the ledger's controls, and of the exceptions that were cleared."""

from collections.abc import Sequence

from indexledger.domain.controls.controls import CHECKS_VERSION, Controls
from indexledger.domain.errors import LedgerError
from indexledger.domain.events.events import ControlsSet, Event, ExceptionsCleared
from indexledger.domain.events.requests import Clearance

from .aggregate import Aggregate


class LedgerControls(Aggregate):
    """Each event is the whole document, so `version` is also the document's."""

    STREAM = "controls"

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.in_force: Controls | None = None

    def replace(self, controls: Controls) -> None:
        if controls != self.in_force:
            self._trigger(ControlsSet, controls=controls)

    def lapse(self) -> None:
        """As they do at a fork."""
        self.in_force = None

    def _apply(self, event: Event) -> None:
        if not isinstance(event, ControlsSet):
            return
        if event.controls.checks_version != CHECKS_VERSION:
            raise LedgerError(
                f"The controls name version {event.controls.checks_version} of the checks, and this release has "
                f"{CHECKS_VERSION}. Upgrade indexledger."
            )
        self.in_force = event.controls


class Clearances(Aggregate):
    STREAM = "clearances"

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.cleared: set[str] = set()

    def clear(self, clearances: Sequence[Clearance]) -> list[Clearance]:
        """Gives those that were not cleared already."""
        new = [each for each in clearances if each.exception not in self.cleared]
        if new:
            self._trigger(ExceptionsCleared, clearances=tuple(new))
        return new

    def _apply(self, event: Event) -> None:
        if isinstance(event, ExceptionsCleared):
            self.cleared.update(each.exception for each in event.clearances)

"""The aggregates of the ledger itself: its commits, and its format."""

from typing import Any

from indexledger.domain.errors import LedgerError
from indexledger.domain.events import formats
from indexledger.domain.events.events import Committed, Event, FormatRaised, LedgerCreated

from .aggregate import Aggregate


class Journal(Aggregate):
    """The ledger's creation, and then one event to end each commit. So it need never be replayed."""

    STREAM = "ledger"

    def __init__(self, commits: int) -> None:
        super().__init__("")
        self.version = commits + 1 if commits else 0

    def create(self, name: str, calculation_version: int) -> LedgerCreated:
        """In the first format. If that cannot hold even this event, the first commit raises it."""
        return self._trigger(
            LedgerCreated, name=name, format_version=formats.FIRST_FORMAT, calculation_version=calculation_version
        )

    def commit(self, **particulars: Any) -> Committed:
        return self._trigger(Committed, number=self.version, **particulars)


class LedgerFormat(Aggregate):
    """It only rises, and each rise is an event."""

    STREAM = "format"

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.number = formats.FIRST_FORMAT

    def rise_to(self, needed: int) -> FormatRaised | None:
        """None if the ledger is there already."""
        if needed <= self.number:
            return None
        if needed not in formats.READABLE_FORMATS:
            raise LedgerError(f"This needs ledger format {needed}, and this release has {formats.readable_formats()}.")
        return self._trigger(FormatRaised, format_version=needed)

    def _apply(self, event: Event) -> None:
        if isinstance(event, FormatRaised):
            self.number = event.format_version

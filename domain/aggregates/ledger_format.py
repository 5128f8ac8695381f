"""The aggregate of the ledger's format."""

from indexledger.domain.errors import LedgerError
from indexledger.domain.events import formats
from indexledger.domain.events.events import Event, FormatRaised

from .aggregate import Aggregate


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

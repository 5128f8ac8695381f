"""The aggregate of the ledger itself."""

from typing import Any

from indexledger.domain.events import events

from .aggregate import Aggregate


class Journal(Aggregate):
    """The ledger's own stream: its creation, and then one event to end each commit."""

    STREAM = "ledger"

    def __init__(self, commits: int) -> None:
        super().__init__("")
        self.version = commits + 1 if commits else 0

    def create(self, name: str, calculation_version: int) -> None:
        self._trigger(
            events.LedgerCreated,
            name=name,
            format_version=events.FORMAT_VERSION,
            calculation_version=calculation_version,
        )

    def commit(self, **particulars: Any) -> events.Committed:
        return self._trigger(events.Committed, number=self.version, **particulars)

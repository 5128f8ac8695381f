"""The aggregate of the ledger's commits."""

from typing import Any

from indexledger.domain.events import formats
from indexledger.domain.events.events import Committed, LedgerCreated

from .aggregate import Aggregate


class Commits(Aggregate):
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

    def draft(self, **particulars: Any) -> Committed:
        """The event that `commit` would record, for signing."""
        return Committed(originator_id=self.id, originator_version=self.version + 1, number=self.version, **particulars)

    def commit(self, **particulars: Any) -> Committed:
        return self._trigger(Committed, number=self.version, **particulars)

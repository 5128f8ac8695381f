"""What a running process has worked out from a ledger's events, kept only while the ledger still has those events."""

import threading
from collections.abc import Hashable
from typing import Any

from .log import CommitRow, EventLog

_MOST_ENTRIES = 128
_CHECKING = threading.Lock()


class Memory:
    """An entry must be a function of its key and of events that it names by number, and must never be changed.

    The root of the last commit that was seen vouches for every event up to it. So a later commit leaves the entries
    right, and another file in the ledger's place, an older backup or a commit that was rolled back drops them all.
    """

    def __init__(self) -> None:
        self._seen: CommitRow | None = None
        self._entries: dict[Hashable, Any] = {}

    def of(self, log: EventLog) -> dict[Hashable, Any]:
        """The entries that hold for this log. The events of a commit that is still open may not go into them."""
        head = log.head()
        with _CHECKING:
            has_what_was_seen = self._seen is not None and log.commit_row(self._seen.number) == self._seen
            if not has_what_was_seen or len(self._entries) > _MOST_ENTRIES:
                self._entries = {}  # another thread may still be filling the old ones
            self._seen = head
            return self._entries

"""Checks stored events against their hashes, and one set of tables against another."""

from collections.abc import Collection, Iterable
from itertools import zip_longest
from typing import Any
from uuid import UUID

import sqlalchemy as sa

from indexledger.domain.events.events import Committed, LedgerCreated
from indexledger.domain.events.merkle import Tree, leaf_hash

from . import schema
from .bulk import insert_rows
from .log import CommitRow, commit_row
from .mapper import UnreadableEvent, from_state

_COPY_BYTES = 8 * 2**20


class HashChain:
    """Walks events in order, and stops at the first fault, since every hash after it is wrong too."""

    def __init__(self, sizes: Collection[int] = ()) -> None:
        self.tree, self.origin, self.fault = Tree(), "", ""
        self.commits: list[CommitRow] = []
        self.roots = dict.fromkeys(sizes, b"")
        self._versions: dict[UUID, int] = {}

    def copy(self, rows: Iterable[tuple[Any, ...]], target: sa.Connection | None) -> None:
        """Check the rows of an `events` table, and store them and their commits in another ledger."""
        native, chunk, size = target is not None and target.dialect.name == "postgresql", [], 0
        for row in rows:
            if not (leaf := self._checked(*row)):
                return
            if target is not None:
                number, stream, version, topic, state, _ = row
                chunk.append((number, stream if native else stream.bytes, version, topic, state, leaf))
                if (size := size + len(state)) > _COPY_BYTES:
                    insert_rows(target, schema.events, chunk)
                    chunk, size = [], 0
        if not self.commits or self.commits[-1].last_event < self.tree.size:
            self.fault = (
                f"Commit {len(self.commits) + 1} is cut short: it has no closing event after event {self.tree.size}."
            )
        elif target is not None:
            insert_rows(target, schema.events, chunk)
            insert_rows(target, schema.commits, self.commits)

    def _checked(
        self, number: int, stream: Any, version: Any, topic: Any, state: Any, stored_leaf: Any
    ) -> bytes | None:
        place = f"Event {self.tree.size + 1}, in commit {len(self.commits) + 1},"
        if number != self.tree.size + 1:
            self.fault = f"{place} is missing: event {number} stands in its place."
        elif not all(map(isinstance, (stream, version, topic, state), (UUID, int, str, bytes))):
            self.fault = f"{place} has been changed: a column holds the wrong type of value."
        elif stored_leaf not in (None, leaf := leaf_hash(topic, stream, version, state)):
            self.fault = f"{place} has been changed: it ({topic}) does not match its hash."
        elif version != self._versions.get(stream, 0) + 1:
            self.fault = f"{place} is out of order: it ({topic}) is version {version} of its stream."
        else:
            self._versions[stream] = version
            self.tree.append(leaf)
            if number in self.roots:
                self.roots[number] = self.tree.root
            if number == 1 or topic == Committed.TOPIC:
                self._mark(place, topic, stream, version, state)
        return None if self.fault else leaf

    def _mark(self, place: str, topic: str, stream: UUID, version: int, state: bytes) -> None:
        try:
            event = from_state(topic, stream, version, state)
        except UnreadableEvent:
            event = None
        if isinstance(event, LedgerCreated):
            self.origin = event.name
        elif not isinstance(event, Committed) or not self.origin or event.number != len(self.commits) + 1:
            self.fault = f"{place} has been changed: it is not the event that belongs there."
        else:
            row, before = commit_row(event, self.tree), self.commits[-1] if self.commits else None
            if event.previous_root != (before.root if before else Tree().root.hex()):
                self.fault = changed_in(before or row, self.commits[:-1])
            elif before and row.recorded_at < before.recorded_at:
                self.fault = f"Commit {event.number} is stamped before commit {before.number}."
            self.commits.append(row)

    def against(self, stored: Iterable[CommitRow]) -> str:
        """The first row of a `commits` table that is not what the events give."""
        for place, (ours, theirs) in enumerate(zip_longest(self.commits, stored)):
            if ours is None:
                return self.fault or f"Commit {place + 1} is listed, but its events are missing."
            if theirs is None or theirs.number != ours.number:
                return f"Commit {ours.number} is missing from the list of commits."
            if (ours.root, ours.last_event) != (theirs.root, theirs.last_event):
                return changed_in(ours, self.commits[:place])
            if ours != theirs:
                return f"Commit {ours.number}'s row in the list of commits has been edited."
        return self.fault


def changed_in(commit: CommitRow, earlier: list[CommitRow]) -> str:
    first = earlier[-1].last_event + 1 if earlier else 1
    return f"Commit {commit.number} has been changed: events {first} to {commit.last_event} do not give its root."

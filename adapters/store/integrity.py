"""Checks stored events against their hashes, and one set of tables against another."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from itertools import groupby, zip_longest
from operator import itemgetter
from typing import Any
from uuid import UUID

import sqlalchemy as sa

from indexledger.domain.events.events import Committed, LedgerCreated
from indexledger.domain.events.merkle import Tree, leaf_hash

from . import schema
from .database import insert_rows
from .log import CommitRow, commit_row
from .mapper import UnreadableEvent, from_state

_COPY_BYTES = 8 * 2**20
_MOST_FINDINGS, _PAGE = 20, 5_000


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


def table_differences(table: sa.Table, ours: sa.Connection, theirs: sa.Connection, *which: Any) -> Iterator[str]:
    """Where a stored projection is not the replayed one. Rows are compared a day, or an event, at a time."""
    if _plainly_equal(table, ours, theirs):
        return
    leading = table.c.date if "date" in table.c else table.c[0]
    query = sa.select(table).where(*which).order_by(leading).execution_options(yield_per=_PAGE)
    key = itemgetter(table.c.keys().index(leading.name))
    replayed, stored = (groupby(map(tuple, connection.execute(query)), key) for connection in (ours, theirs))
    found = 0
    try:
        for expected, actual in zip_longest(replayed, stored, fillvalue=(None, ())):
            right, held = Counter(expected[1]), Counter(actual[1])
            if right != held:
                yield _difference(table, list(right - held), list(held - right))
                if (found := found + 1) == _MOST_FINDINGS or expected[0] != actual[0]:
                    return
    except (ValueError, TypeError) as error:
        yield f"Table {table.name} holds a value of the wrong type ({error}). Run `rebuild`."


def _plainly_equal(table: sa.Table, *connections: sa.Connection) -> bool:
    """The quick way, for two SQLite files: the driver's own rows, in the order of the key."""
    if any(connection.dialect.name != "sqlite" for connection in connections):
        return False
    statement = str(sa.select(table).order_by(*table.primary_key))
    ours, theirs = (connection.exec_driver_sql(statement).cursor for connection in connections)
    try:
        while (rows := ours.fetchmany(_PAGE)) == theirs.fetchmany(_PAGE):
            if not rows:
                return True
        return False
    finally:
        ours.close()
        theirs.close()


def _difference(table: sa.Table, missing: list[tuple[Any, ...]], extra: list[tuple[Any, ...]]) -> str:
    row = (missing or extra)[0]
    twin = next((each for each in extra if each[:2] == row[:2]), None) if missing else None
    changed = [
        f"{name} is {new!r}, not {old!r}"
        for name, old, new in zip(table.c.keys(), row, twin or row, strict=True)
        if old != new
    ]
    fault = "; ".join(changed[:3]) or ("is missing" if missing else "is not given by the events")
    return f"Table {table.name}, row {row[0]} {row[1]}: {fault}. Run `rebuild`."

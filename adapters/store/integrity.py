"""Checks stored events against their hashes, and against the ledger's format."""

from collections.abc import Collection, Iterable, Iterator
from itertools import zip_longest
from uuid import UUID

from indexledger.domain.aggregates.forks import FORK_PREFIX
from indexledger.domain.errors import LedgerError
from indexledger.domain.events.events import EVENT_TYPES, Committed, FormatRaised, LedgerCreated, LedgerForked
from indexledger.domain.events.formats import FIRST_FORMAT, format_needed, may_need_more_than
from indexledger.domain.events.merkle import StoredEvent, Tree, leaf_hash
from indexledger.domain.events.signatures import signed_text

from .log import CommitRow, EventLog, commit_row
from .mapper import UnreadableEvent, from_state, stored_schema_version
from .transaction import Transaction

_COPY_BYTES = 8 * 2**20


class HashChain:
    """Walks events in order, and stops at the first fault, since every hash after it is wrong too.

    `roots` are the tree's roots at the `sizes` that were asked for, and `format` is what the events give.
    `signed_texts` has what the signature of each signed commit should cover. A `fork` changes the `origin`.
    """

    def __init__(self, sizes: Collection[int] = ()) -> None:
        self.tree = Tree()
        self.origin = ""
        self.fork: LedgerForked | None = None
        self.format = FIRST_FORMAT
        self.fault = ""
        self.commits: list[CommitRow] = []
        self.roots = dict.fromkeys(sizes, b"")
        self.signed_texts: dict[int, bytes] = {}
        self._versions: dict[UUID, int] = {}

    def walk(self, events: Iterable[StoredEvent], copy_to: Transaction | None = None) -> None:
        """Check these events, and store them and their commits in another ledger if one is given."""
        chunk: list[StoredEvent] = []
        chunk_bytes = 0
        for event in events:
            if not (leaf := self._checked(event)):
                return
            if copy_to:
                chunk.append(event._replace(leaf_hash=leaf))
                chunk_bytes += len(event.state)
                if chunk_bytes > _COPY_BYTES:
                    copy_to.log.insert_events(chunk)
                    chunk, chunk_bytes = [], 0
        if not self.commits or self.commits[-1].last_event < self.tree.size:
            self.fault = (
                f"Commit {len(self.commits) + 1} is cut short: it has no closing event after event {self.tree.size}."
            )
        elif copy_to:
            copy_to.log.insert_events(chunk)
            copy_to.log.insert_commits(self.commits)
            if self.format != FIRST_FORMAT:
                copy_to.log.record_format(self.format)

    def _checked(self, event: StoredEvent) -> bytes | None:
        """The event's leaf, unless it has a fault."""
        number, stream, version, topic, state, stored_leaf = event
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
            root_before = self.tree.root if topic in (Committed.TOPIC, LedgerForked.TOPIC) else b""
            self.tree.append(leaf)
            if number in self.roots:
                self.roots[number] = self.tree.root
            if number == 1 or topic in (Committed.TOPIC, FormatRaised.TOPIC, LedgerForked.TOPIC):
                self._take_in(place, event, root_before)
        return None if self.fault else leaf

    def _take_in(self, place: str, stored: StoredEvent, root_before: bytes) -> None:
        """An event that is about the ledger itself."""
        try:
            event = from_state(stored.topic, stored.stream, stored.version, stored.state)
        except UnreadableEvent:
            event = None
        if isinstance(event, LedgerCreated):
            self.origin = event.name
        elif isinstance(event, LedgerForked) and self._is_left_by(event, root_before):
            self.origin = event.name
            self.fork = event
        elif isinstance(event, FormatRaised) and event.format_version > self.format:
            self.format = event.format_version
        elif isinstance(event, Committed) and self.origin and event.number == len(self.commits) + 1:
            self._end_commit(event)
            if event.signer is not None or event.signature is not None:
                self.signed_texts[event.number] = signed_text(self.origin, root_before, stored.state)
        else:
            self.fault = f"{place} has been changed: it is not the event that belongs there."

    def _is_left_by(self, fork: LedgerForked, root: bytes) -> bool:
        """Whether the fork names this very ledger at the end of a commit, and takes a name of a fork's own."""
        parent = fork.parent_name, fork.parent_size, fork.parent_root
        ends_a_commit = bool(self.commits) and self.commits[-1].last_event == self.tree.size - 1
        has_new_name = fork.name.startswith(FORK_PREFIX) and fork.name != self.origin
        return ends_a_commit and has_new_name and parent == (self.origin, self.tree.size - 1, root.hex())

    def _end_commit(self, event: Committed) -> None:
        row = commit_row(event, self.tree)
        before = self.commits[-1] if self.commits else None
        if event.previous_root != (before.root if before else Tree().root.hex()):
            self.fault = changed_in(before or row, self.commits[:-1])
        elif before and row.recorded_at < before.recorded_at:
            self.fault = f"Commit {event.number} is stamped before commit {before.number}."
        self.commits.append(row)

    def against(self, log: EventLog, commit: int | None) -> str:
        """The first thing in a ledger's tables of record, up to a commit, that is not what these events give."""
        if fault := self._against_commits(log.commits(commit)):
            return fault
        stray = log.first_outside_the_tree()
        return "" if stray is None else f"Event {stray} is outside the tree: it is in no commit, and no root covers it."

    def _against_commits(self, stored: Iterable[CommitRow]) -> str:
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


def sound_chain(log: EventLog, commit: int | None = None, copy_to: Transaction | None = None) -> HashChain:
    """The events up to a commit, or all of them. Refuses a ledger whose events do not give its stored roots."""
    chain = HashChain()
    chain.walk(log.stored_events(None if commit is None else log.last_event(commit)), copy_to)
    if fault := chain.against(log, commit):
        raise LedgerError(f"The ledger does not verify. {fault}")
    return chain


def events_beyond_the_format(log: EventLog, chain: HashChain) -> Iterator[str]:
    """Such an event could only be there if the rise that it needs was left out."""
    topics = [topic for topic, event_type in EVENT_TYPES.items() if may_need_more_than(chain.format, event_type)]
    if not topics:
        return
    for stored in log.stored_where(topics=topics, through=chain.tree.size):
        event = from_state(stored.topic, stored.stream, stored.version, stored.state)
        was_upcast = stored_schema_version(stored.state) != event.schema_version
        if not was_upcast and (needed := format_needed(event)) > chain.format:
            place = f"Event {stored.number}, in commit {log.commit_of(stored.number)},"
            yield f"{place} needs format {needed}, but the ledger is in {chain.format}."


def changed_in(commit: CommitRow, earlier: list[CommitRow]) -> str:
    first = earlier[-1].last_event + 1 if earlier else 1
    return f"Commit {commit.number} has been changed: events {first} to {commit.last_event} do not give its root."

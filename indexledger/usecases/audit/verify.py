"""`verify`: rebuilds the ledger from its events in a private copy, and compares."""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pyarrow as pa
import sqlalchemy as sa

from indexledger.adapters.evidence import pack as packs
from indexledger.adapters.evidence.checkpoints import Checkpoint, read_checkpoint
from indexledger.adapters.store import schema
from indexledger.adapters.store.application import EventStore
from indexledger.adapters.store.comparison import table_differences
from indexledger.adapters.store.database import scratch, tolerating_damaged_text
from indexledger.adapters.store.integrity import HashChain
from indexledger.adapters.store.log import EventLog
from indexledger.adapters.store.mapper import UnreadableEvent
from indexledger.adapters.store.projection_tables import ProjectionTables
from indexledger.adapters.store.replay import catch_up
from indexledger.adapters.store.schema import known_at
from indexledger.domain.aggregates.publication import PUBLISHED_FIGURES
from indexledger.domain.errors import LedgerError, MissingInput
from indexledger.domain.numerics.dates import date_of
from indexledger.usecases.arguments import Names
from indexledger.usecases.frames import TEXT, WHOLE, from_rows
from indexledger.usecases.resources import Resources
from indexledger.usecases.results import Check
from indexledger.usecases.view import KnownAt, LedgerView, resolve_commit

from .readable import readable_files

_MOST_FINDINGS = 20
_COMPARED = (*PUBLISHED_FIGURES, "digest")


@dataclass
class Audit:
    resources: Resources
    indices: Sequence[Names] = ()
    on: int | None = None
    checkpoint: Path | None = None
    public_key: Path | None = None
    scheduler: str | None = None
    _checks: list[tuple[str, int | None, str]] = field(default_factory=list)
    _findings: list[str] = field(default_factory=list)
    _notes: list[str] = field(default_factory=list)

    def of_ledger(self, known_at: KnownAt) -> Check:
        if self.public_key and not self.checkpoint:
            raise LedgerError("--public-key checks a checkpoint's signature. Give the checkpoint with --checkpoint.")
        with self.resources.database.reading() as source, _private_ledger() as copy:
            log = EventLog(source)
            commit = None if known_at is None else resolve_commit(log, known_at)
            with tolerating_damaged_text(source):
                rows = log.raw_events(commit and log.last_event(commit))
                chain = self._hashes(rows, copy, log.commits(commit), None)
            if (replayed := self._replayed(copy, chain)) and commit in (None, resolve_commit(log, None)):
                self._projections(replayed, source)
        return self._result()

    def of_pack(self, path: Path, target: sa.Connection | None = None) -> Check:
        """With a `target`, the ledger is rebuilt there."""
        with packs.open_pack(path) as pack, _private_ledger(target) as copy:
            own = Checkpoint.parse(pack.text(packs.CHECKPOINT), f"{pack.name}: {packs.CHECKPOINT}")
            if replayed := self._replayed(copy, self._hashes(pack.events(), copy, None, own)):
                texts = readable_files(replayed)
                edited = (name for name, text in texts.items() if pack.text(name, len(text.encode()) + 1) != text)
                self._record("readable files", len(texts), (f"{name} is not what the events give." for name in edited))
        return self._result()

    def _hashes(self, rows: Iterable[Any], copy: sa.Connection, listed: Any, own: Checkpoint | None) -> HashChain:
        kept = read_checkpoint(self.checkpoint) if self.checkpoint else None
        chain = HashChain([each.size for each in (kept, own) if each])
        self.resources.report("Checking hashes")
        chain.copy(rows, copy)
        fault = chain.fault if listed is None else chain.against(listed)
        if own and not fault and (own.origin, own.size, own.root) != (chain.origin, chain.tree.size, chain.tree.root):
            fault = f"Commit {len(chain.commits)}, the last, does not end at the pack's own checkpoint."
        self._record("event hashes", chain.tree.size, [fault] * bool(fault))
        if kept and not chain.fault:
            self._record("checkpoint", kept.size, _departures(kept, chain))
        if (signed := kept or own) and self.public_key:
            forged = not signed.is_signed_by(self.public_key)
            self._record("signature", 1, [f"The checkpoint is not signed by {self.public_key.name}."] * forged)
        elif kept:
            self._notes.append("The checkpoint's signature was not checked. Give --public-key for that.")
        chain.fault = fault
        return chain

    def _replayed(self, copy: sa.Connection, chain: HashChain) -> LedgerView | None:
        if chain.fault:
            return None
        try:
            with self.resources.workers(self.scheduler) as workers:
                catch_up(EventStore(copy), ProjectionTables(copy), workers)
        except (UnreadableEvent, MissingInput, pa.ArrowException, OSError, KeyError, sa.exc.IntegrityError) as error:
            self._record("replay", len(chain.commits), [f"The events cannot be replayed. {error}"])
            return None
        self._record("replay", len(chain.commits), [])
        replayed = LedgerView(self.resources, copy, len(chain.commits))
        self._publications(replayed)
        return replayed

    def _narrowed(self, replayed: LedgerView, table: sa.Table) -> list[Any]:
        by_index = [table.c.index_id.in_(replayed.indices(self.indices))] if self.indices else []
        return by_index + ([] if self.on is None else [table.c.date == date_of(self.on)])

    def _publications(self, replayed: LedgerView) -> None:
        """Every publication, first or restated, against the levels at the commit that it came from."""
        record, levels, connection = schema.publications, schema.levels, replayed.connection
        same_day = levels.c.index_id == record.c.index_id, levels.c.date == record.c.date
        pairs = (column for name in _COMPARED for column in (record.c[name], levels.c[name]))
        both = (
            sa.select(record.c.index_id, record.c.date, record.c.from_commit, record.c.source_commit, *pairs)
            .join_from(record, levels, sa.and_(*same_day, known_at(levels, record.c.source_commit)), isouter=True)
            .where(*self._narrowed(replayed, record))
        )
        count = connection.scalar(
            sa.select(sa.func.count()).where(*self._narrowed(replayed, record)).select_from(record)
        )
        differs = (record.c[name].is_distinct_from(levels.c[name]) for name in _COMPARED)
        findings = []
        for index, date, commit, _, *figures in connection.execute(both.where(sa.or_(*differs)).limit(_MOST_FINDINGS)):
            name, old, new = next(
                each for each in zip(_COMPARED, figures[::2], figures[1::2], strict=True) if each[1] != each[2]
            )
            findings.append(
                f"{index} on {date}, published in commit {commit}: {name} is {old!r}, but replays as {new!r}."
            )
        self._record("publications", count, findings)
        if self.on is not None:
            shown = connection.execute(both.order_by(record.c.index_id, record.c.from_commit)).all()
            calculated = connection.execute(sa.select(levels.c.date).where(*self._narrowed(replayed, levels))).first()
            if not (shown or calculated or self._findings):
                raise LedgerError(f"Nothing chosen has a level on {date_of(self.on)}, so there is nothing to compare.")
            self._notes += [
                f"{index} on {date}: commit {commit} published {published!r}; the events to "
                f"commit {source} give {level!r}."
                for index, date, commit, source, published, level, *_ in shown
            ] or [f"Nothing chosen was published for {date_of(self.on)}."]

    def _projections(self, replayed: LedgerView, source: sa.Connection) -> None:
        self.resources.report("Comparing projections")
        if ProjectionTables(source).projected_through() != replayed.commit:
            return self._record("projections", 0, ["The projections are missing or out of date. Run `rebuild`."])
        findings, count = list[str](), 0
        for table in schema.projections.sorted_tables:
            which = self._narrowed(replayed, table) if "index_id" in table.c else []
            count += replayed.connection.scalar(sa.select(sa.func.count()).select_from(table).where(*which)) or 0
            findings += table_differences(table, replayed.connection, source, *which)
        return self._record("projections", count, findings)

    def _record(self, check: str, count: int | None, findings: Iterable[str]) -> None:
        found = list(findings)
        self._checks.append((check, count, "FAILED" if found else "ok"))
        self._findings += found

    def _result(self) -> Check:
        return Check(
            from_rows(self._checks, {"check": TEXT, "count": WHOLE, "result": TEXT}), self._findings, self._notes
        )


def _departures(kept: Checkpoint, chain: HashChain) -> Iterator[str]:
    """The same root at the checkpoint's size proves that the ledger has only grown since."""
    if kept.origin != chain.origin:
        yield f"The checkpoint is of the ledger {kept.origin}, and this one is {chain.origin} (commit 1)."
    elif kept.size > chain.tree.size:
        yield (
            f"The ledger's tail is cut off: it ends at event {chain.tree.size}, in commit {len(chain.commits)}, "
            f"and the checkpoint saw {kept.size} events."
        )
    elif chain.roots[kept.size] != kept.root:
        commit = next(each.number for each in chain.commits if each.last_event >= kept.size)
        yield (
            f"History was rewritten at or before commit {commit}: events 1 to {kept.size} do "
            "not give the checkpoint's root."
        )


@contextmanager
def _private_ledger(instead: sa.Connection | None = None) -> Iterator[sa.Connection]:
    if instead is not None:
        yield instead
        return
    with (
        tempfile.TemporaryDirectory(prefix="indexledger-") as folder,
        scratch(Path(folder) / "replay.db").writing(create=True) as connection,
    ):
        yield connection

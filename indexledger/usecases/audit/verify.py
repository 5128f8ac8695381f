"""`verify`: rebuilds the ledger from its events in a private copy, and compares."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path

from indexledger.adapters.evidence import pack as packs
from indexledger.adapters.evidence.checkpoints import Checkpoint, read_checkpoint
from indexledger.adapters.store import comparison
from indexledger.adapters.store.database import temporary_ledger, tolerating_damaged_text
from indexledger.adapters.store.integrity import HashChain, events_beyond_the_format
from indexledger.adapters.store.replay import REPLAY_FAILURES, catch_up
from indexledger.adapters.store.transaction import Transaction
from indexledger.domain.errors import LedgerError
from indexledger.domain.events.merkle import StoredEvent
from indexledger.domain.numerics.dates import date_of
from indexledger.usecases.arguments import Names
from indexledger.usecases.frames import TEXT, WHOLE, from_rows
from indexledger.usecases.resources import Resources
from indexledger.usecases.results import Check
from indexledger.usecases.view import KnownAt, LedgerView, resolve_commit

from .readable import readable_files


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
        with self.resources.database.read_transaction() as source, temporary_ledger() as copy:
            commit = None if known_at is None else resolve_commit(source.log, known_at)
            kept = self._kept_checkpoint()
            with tolerating_damaged_text(source):
                last_event = None if commit is None else source.log.last_event(commit)
                chain = self._walked(source.log.stored_events(last_event), copy, kept)
                fault = chain.against(source.log.commits(commit))
            if not fault and commit is None and source.log.stated_format() != chain.format:
                fault = (
                    f"Table ledger_format says format {source.log.stated_format()}, but the events give {chain.format}."
                )
            self._check_hashes(chain, fault, kept, signed=kept)
            replayed = None if fault else self._replayed(copy, chain)
            if replayed and commit in (None, resolve_commit(source.log, None)):
                self._check_projections(replayed, source)
        return self._result()

    def of_pack(self, path: Path, target: Transaction | None = None) -> Check:
        """With a `target`, the ledger is rebuilt there."""
        with packs.open_pack(path) as pack, nullcontext(target) if target else temporary_ledger() as copy:
            own = Checkpoint.parse(pack.text(packs.CHECKPOINT), f"{pack.name}: {packs.CHECKPOINT}")
            kept = self._kept_checkpoint()
            chain = self._walked(pack.events(), copy, kept)
            fault = chain.fault
            if not fault and (own.origin, own.size, own.root) != (chain.origin, chain.tree.size, chain.tree.root):
                fault = f"Commit {len(chain.commits)}, the last, does not end at the pack's own checkpoint."
            if not fault and pack.format_version != chain.format:
                fault = f"The manifest says format {pack.format_version}, but the events give {chain.format}."
            self._check_hashes(chain, fault, kept, signed=kept or own)
            if not fault and (replayed := self._replayed(copy, chain)):
                texts = readable_files(replayed, chain)
                edited = (name for name, text in texts.items() if pack.text(name, len(text.encode()) + 1) != text)
                self._record("readable files", len(texts), (f"{name} is not what the events give." for name in edited))
        return self._result()

    def _kept_checkpoint(self) -> Checkpoint | None:
        return read_checkpoint(self.checkpoint) if self.checkpoint else None

    def _walked(self, events: Iterable[StoredEvent], copy: Transaction, kept: Checkpoint | None) -> HashChain:
        self.resources.report("Checking hashes")
        chain = HashChain([kept.size] if kept else [])
        chain.walk(events, copy)
        return chain

    def _check_hashes(self, chain: HashChain, fault: str, kept: Checkpoint | None, signed: Checkpoint | None) -> None:
        self._record("event hashes", chain.tree.size, [fault] if fault else [])
        if kept and not chain.fault:
            self._record("checkpoint", kept.size, _departures(kept, chain))
        if signed and self.public_key:
            not_signed = f"The checkpoint is not signed by {self.public_key.name}."
            self._record("signature", 1, [] if signed.is_signed_by(self.public_key) else [not_signed])
        elif kept:
            self._notes.append("The checkpoint's signature was not checked. Give --public-key for that.")

    def _replayed(self, copy: Transaction, chain: HashChain) -> LedgerView | None:
        try:
            with self.resources.workers(self.scheduler) as workers:
                catch_up(copy, workers)
        except REPLAY_FAILURES as error:
            self._record("replay", len(chain.commits), [f"The events cannot be replayed. {error}"])
            return None
        replayed = LedgerView(self.resources, copy, len(chain.commits))
        self._record("replay", len(chain.commits), events_beyond_the_format(copy.log, chain))
        self._check_publications(replayed)
        return replayed

    def _narrowing(self, replayed: LedgerView) -> comparison.Narrowing:
        return comparison.Narrowing(
            indices=replayed.indices(self.indices) if self.indices else None,
            date=None if self.on is None else date_of(self.on),
        )

    def _check_publications(self, replayed: LedgerView) -> None:
        """Every publication, first or restated, against the levels at the commit that it came from."""
        narrowing = self._narrowing(replayed)
        findings = map(_first_difference, comparison.publications_that_differ(replayed.transaction, narrowing))
        self._record("publications", comparison.count_publications(replayed.transaction, narrowing), findings)
        if narrowing.date is not None:
            self._show_day(replayed, narrowing)

    def _show_day(self, replayed: LedgerView, narrowing: comparison.Narrowing) -> None:
        shown = comparison.replayed_publications(replayed.transaction, narrowing)
        if not (shown or self._findings or comparison.has_levels(replayed.transaction, narrowing)):
            raise LedgerError(f"Nothing chosen has a level on {narrowing.date}, so there is nothing to compare.")
        if not shown:
            self._notes.append(f"Nothing chosen was published for {narrowing.date}.")
        self._notes += [
            f"{each.index} on {each.date}: commit {each.commit} published {each.published['total_return']!r}; "
            f"the events to commit {each.source_commit} give {each.replayed['total_return']!r}."
            for each in shown
        ]

    def _check_projections(self, replayed: LedgerView, source: Transaction) -> None:
        self.resources.report("Comparing projections")
        if source.tables.has_older_layout():
            self._notes.append(
                "The stored projections are in an earlier release's layout, so they were not compared. No command "
                "answers from them. If you query them in SQL, run `rebuild` and verify again."
            )
        elif source.tables.projected_through() != replayed.commit:
            self._record("projections", 0, ["The projections are missing or out of date. Run `rebuild`."])
        else:
            count, findings = comparison.compare_projections(replayed.transaction, source, self._narrowing(replayed))
            self._record("projections", count, findings)

    def _record(self, check: str, count: int | None, findings: Iterable[str]) -> None:
        found = list(findings)
        self._checks.append((check, count, "FAILED" if found else "ok"))
        self._findings += found

    def _result(self) -> Check:
        details = from_rows(self._checks, {"check": TEXT, "count": WHOLE, "result": TEXT})
        return Check(details, self._findings, self._notes)


def _first_difference(publication: comparison.ReplayedPublication) -> str:
    published, replayed = publication.published, publication.replayed
    name = next(name for name in published if published[name] != replayed[name])
    return (
        f"{publication.index} on {publication.date}, published in commit {publication.commit}: "
        f"{name} is {published[name]!r}, but replays as {replayed[name]!r}."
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

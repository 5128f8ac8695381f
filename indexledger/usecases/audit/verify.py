"""`verify`: copies the events to a private ledger as it checks their hashes, and works everything out there."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path

from indexledger.adapters.compute.workers import Workers
from indexledger.adapters.evidence import pack as packs
from indexledger.adapters.evidence.archive import CHECKPOINT
from indexledger.adapters.evidence.checkpoints import Checkpoint, read_checkpoint
from indexledger.adapters.store import comparison
from indexledger.adapters.store.database import temporary_ledger, tolerating_damaged_text
from indexledger.adapters.store.integrity import HashChain, events_beyond_the_format
from indexledger.adapters.store.replay import REPLAY_FAILURES, catch_up, log_with_batches
from indexledger.adapters.store.transaction import Transaction
from indexledger.domain.aggregates.forks import fork_notice
from indexledger.domain.errors import LedgerError, MissingInput
from indexledger.domain.events.merkle import StoredEvent
from indexledger.domain.numerics.dates import date_of
from indexledger.domain.words import listing
from indexledger.projections.audit.known_faults import likely_cause_of_level
from indexledger.projections.audit.omissions import first_omission
from indexledger.projections.audit.publications import CheckedLevel
from indexledger.projections.audit.remembering import Remembering
from indexledger.projections.state.extent import WHOLE_LEDGER, Extent
from indexledger.usecases.arguments import Names
from indexledger.usecases.resources import Resources
from indexledger.usecases.results import IS_A_FORK, Check
from indexledger.usecases.view import KnownAt, LedgerView, require_own_commit, resolve_commit

from .controls import ControlsAudit
from .findings import Remark, Tally, at_most_a_page, on_decisions, on_omission, on_publications
from .gate import gate_breaches
from .numbers import Proof, extent_needed, prove
from .readable import readable_files


@dataclass
class Audit:
    resources: Resources
    workers: Workers
    indices: Sequence[Names] = ()
    on: int | None = None
    checkpoint: Path | None = None
    public_key: Path | None = None
    tally: Tally = field(default_factory=Tally)
    # How much of the ledger the replay has worked out.
    _extent: Extent = WHOLE_LEDGER

    @cached_property
    def _valuer(self) -> Remembering:
        return Remembering(self.workers)

    def of_ledger(self, known_at: KnownAt) -> Check:
        if self.public_key and not self.checkpoint:
            raise LedgerError("--public-key checks a checkpoint's signature. Give the checkpoint with --checkpoint.")
        with self.resources.database.read_transaction() as source, temporary_ledger() as copy:
            commit = None if known_at is None else resolve_commit(source.log, known_at)
            if commit is not None:
                require_own_commit(source.log, commit)
            kept = self._kept_checkpoint()
            with tolerating_damaged_text(source):
                last_event = None if commit is None else source.log.last_event(commit)
                chain = self._walked(source.log.stored_events(last_event), copy, kept)
                fault = chain.against(source.log, commit)
            is_whole = commit in (None, resolve_commit(source.log, None))
            if not fault and is_whole and source.log.stated_format() != chain.format:
                fault = (
                    f"Table ledger_format says format {source.log.stated_format()}, but the events give {chain.format}."
                )
            self._check_hashes(chain, fault, kept, signed=kept)
            if not fault:
                self._narrow_the_replay(LedgerView(self.resources, copy, len(chain.commits)))
            if not fault and (replayed := self._replayed(copy, chain)):
                proof = self._check_numbers(replayed)
                self._check_controls(replayed, chain)
                self._check_projections(replayed, source, proof)
        return self.tally.result()

    def of_pack(self, path: Path, known_at: KnownAt) -> Check:
        if known_at is not None:
            self.tally.notes.append("--known-at is not applied to a pack: all of its commits were checked.")
        with packs.open_pack(path) as pack, temporary_ledger() as copy:
            pack.require_readable_files()
            chain = self.check_hashes_of(pack, copy)
            if chain:
                self.check_contents_of(pack, copy, chain)
        return self.tally.result()

    def check_hashes_of(self, pack: packs.Pack, copy: Transaction | None) -> HashChain | None:
        """The events go into `copy`, if there is one. None if their hashes do not hold."""
        own = Checkpoint.parse(pack.text(CHECKPOINT), f"{pack.name}: {CHECKPOINT}")
        kept = self._kept_checkpoint()
        chain = self._walked(pack.events(), copy, kept)
        fault = chain.fault
        if not fault and (own.origin, own.size, own.root) != (chain.origin, chain.tree.size, chain.tree.root):
            fault = f"Commit {len(chain.commits)}, the last, does not end at the pack's own checkpoint."
        elif not fault and chain.fork and own.note.body != head_of(chain).note.body:
            fault = "The pack is of a fork, and its checkpoint does not say of what."
        self._check_hashes(chain, fault, kept, signed=kept or own)
        return None if fault else chain

    def check_contents_of(self, pack: packs.Pack, copy: Transaction, chain: HashChain) -> None:
        """`copy` holds the pack's events, and is given their projections if they can be replayed."""
        if pack.format_version != chain.format:
            fault = f"The manifest says format {pack.format_version}, but the events give {chain.format}."
            self.tally.record("manifest", 1, [fault])
        elif pack.fork_of != (chain.fork.parent_name if chain.fork else None):
            self.tally.record(
                "manifest", 1, ["The manifest and the events differ on whether this is a fork, or of what."]
            )
        if replayed := self._replayed(copy, chain):
            self._check_numbers(replayed)
            self._check_controls(replayed, chain)
            texts = readable_files(replayed, chain)
            edited = (name for name, text in texts.items() if not pack.holds(name, text))
            self.tally.record("readable files", len(texts), (f"{name} is not what the events give." for name in edited))

    def _kept_checkpoint(self) -> Checkpoint | None:
        return read_checkpoint(self.checkpoint) if self.checkpoint else None

    def _walked(self, events: Iterable[StoredEvent], copy: Transaction | None, kept: Checkpoint | None) -> HashChain:
        self.resources.report("Checking hashes")
        chain = HashChain([kept.size] if kept else [])
        chain.walk(events, copy)
        return chain

    def _check_hashes(self, chain: HashChain, fault: str, kept: Checkpoint | None, signed: Checkpoint | None) -> None:
        self.tally.record("event hashes", chain.tree.size, [fault] if fault else [])
        if chain.fork:
            self.tally.record(IS_A_FORK, chain.fork.parent_size, [])
            self.tally.notes.append(fork_notice(chain.fork))
        if kept and not chain.fault:
            self.tally.record("checkpoint", kept.size, _departures(kept, chain))
        if signed and self.public_key:
            not_signed = f"The checkpoint is not signed by {self.public_key.name}."
            self.tally.record("signature", 1, [] if signed.note.is_signed_by(self.public_key) else [not_signed])
        elif kept:
            self.tally.notes.append("The checkpoint's signature was not checked. Give --public-key for that.")

    def _narrow_the_replay(self, unreplayed: LedgerView) -> None:
        """Never a pack's, whose readable files speak of all of it."""
        # Whatever is wrong with the events or the names, a whole replay and what follows it will say.
        with suppress(LedgerError, *REPLAY_FAILURES):
            narrowing = self._narrowing(unreplayed)
            self._extent = extent_needed(unreplayed, narrowing.indices, narrowing.date)

    def _replayed(self, copy: Transaction, chain: HashChain) -> LedgerView | None:
        try:
            with copy.undone_on_failure():
                catch_up(copy, self.workers, valuer=self._valuer, extent=self._extent)
        except REPLAY_FAILURES as error:
            omission = None
            if isinstance(error, MissingInput):
                with log_with_batches(copy) as log:
                    omission = first_omission(log, len(chain.commits))
            why = on_omission(omission) if omission else str(error)
            self.tally.record("replay", len(chain.commits), [f"The events cannot be replayed. {why}"])
            return None
        replayed = LedgerView(self.resources, copy, len(chain.commits))
        self.tally.record("replay", len(chain.commits), events_beyond_the_format(copy.log, chain))
        return replayed

    def _narrowing(self, replayed: LedgerView) -> comparison.Narrowing:
        return comparison.Narrowing(
            indices=replayed.indices(self.indices) if self.indices else None,
            date=None if self.on is None else date_of(self.on),
            extent=self._extent,
        )

    def _check_numbers(self, replayed: LedgerView) -> Proof:
        narrowing = self._narrowing(replayed)
        proof = prove(replayed, self._valuer, narrowing.indices, narrowing.date, self._extent)
        likely_cause = partial(likely_cause_of_level, replayed.context, proof.late_rates)
        calculated = [each for each in proof.levels if not each.is_inherited]
        self._remark("publications", len(calculated), on_publications(calculated, likely_cause))
        if inherited := [each for each in proof.levels if each.is_inherited]:
            self._remark("inherited levels", len(inherited), on_publications(inherited, lambda level: ""))
            self.tally.notes.append(
                "Inherited levels are not replayed. They are only compared with those that were recorded."
            )
        self._remark("rebalances", len(proof.decisions), on_decisions(proof.decisions))
        if narrowing.date is not None:
            self._show_day(replayed, narrowing, proof)
        return proof

    def _check_controls(self, replayed: LedgerView, chain: HashChain) -> None:
        audit = ControlsAudit(replayed, chain.signed_texts)
        audit.run()
        if not audit.controls:
            return
        narrowing = self._narrowing(replayed)
        releases, passed = gate_breaches(replayed, audit.controls, narrowing.indices, narrowing.date)
        self.tally.record("commit signatures", len(chain.signed_texts), at_most_a_page(audit.signatures))
        self.tally.record("controls", len(audit.controls), at_most_a_page(audit.breaches))
        self.tally.record("gate", releases, at_most_a_page(passed, can_narrow=True))
        self.tally.notes += audit.notes

    def _remark(self, check: str, count: int, remarks: Iterable[Remark]) -> None:
        made = list(remarks)
        findings = [each.text for each in made if each.is_finding]
        self.tally.record(check, count, at_most_a_page(findings, can_narrow=True))
        self.tally.notes += at_most_a_page([each.text for each in made if not each.is_finding], can_narrow=True)

    def _show_day(self, replayed: LedgerView, narrowing: comparison.Narrowing, proof: Proof) -> None:
        if not (proof.levels or self.tally.findings or comparison.has_levels(replayed.transaction, narrowing)):
            raise LedgerError(f"Nothing chosen has a level on {narrowing.date}, so there is nothing to compare.")
        if not proof.levels:
            self.tally.notes.append(f"Nothing chosen was published for {narrowing.date}.")
        self.tally.notes += map(_in_words, sorted(proof.levels, key=lambda each: (each.index, each.commit)))

    def _check_projections(self, replayed: LedgerView, source: Transaction, proof: Proof) -> None:
        self.resources.report("Comparing projections")
        head = resolve_commit(source.log, None)
        narrowing = replace(self._narrowing(replayed), commit=replayed.commit if replayed.commit < head else None)
        projected = source.tables.projected_through()
        if source.tables.has_older_layout():
            if not source.tables.has_the_same_tables():
                self._note_older_layout("they were not compared")
                return
            projected = source.tables.last_commit()
            narrowing = replace(narrowing, in_older_layout=True)
            composites = {each.id for each in replayed.context.portfolios.values() if each.is_composite}
            # That release worked these out otherwise, and no command answers from its rows.
            if outdated := sorted(composites | proof.late_rates.indices):
                narrowing = replace(narrowing, but_for_levels_of=outdated)
                self._note_older_layout(f"the stored levels of {listing(outdated, at_most=3)} were not compared")
        if projected != head:
            self.tally.record("projections", 0, ["The projections are missing or out of date. Run `rebuild`."])
        else:
            self.tally.record("projections", *comparison.compare_projections(replayed.transaction, source, narrowing))

    def _note_older_layout(self, consequence: str) -> None:
        self.tally.notes.append(
            f"The stored projections are in an earlier release's layout, so {consequence}. No command answers from "
            "them. If you query them in SQL, run `rebuild` and verify again."
        )


def head_of(chain: HashChain) -> Checkpoint:
    return Checkpoint.of(chain.origin, chain.tree.size, chain.tree.root, chain.fork)


def _in_words(level: CheckedLevel) -> str:
    subject = f"{level.index} on {level.date}: commit {level.commit}"
    if level.is_inherited:
        return f"{subject} made the inherited level {level.published!r} official. It was calculated elsewhere."
    return (
        f"{subject} published {level.published!r}; the events to commit {level.source_commit} give {level.replayed!r}."
    )


def _departures(kept: Checkpoint, chain: HashChain) -> Iterator[str]:
    """The same root at the checkpoint's size proves that the ledger has only grown since."""
    if kept.origin != chain.origin and chain.fork:
        yield f"The checkpoint is of the ledger {kept.origin}, and this one is a fork, {chain.origin}."
    elif kept.origin != chain.origin:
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

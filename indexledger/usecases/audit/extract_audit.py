"""`verify` of an extract. It needs no ledger, and reads no event until that is proved."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from pathlib import Path

from indexledger.adapters.evidence.archive import CHECKPOINT
from indexledger.adapters.evidence.checkpoints import Checkpoint, read_checkpoint
from indexledger.adapters.evidence.extract import SIGNATURE, Extract, name_of, read_extract
from indexledger.adapters.evidence.extract_tables import PUBLISHED, ReplayReader, published_csv
from indexledger.adapters.evidence.proofs import fault_in
from indexledger.adapters.store.mapper import from_state
from indexledger.domain.aggregates.forks import FORK_PREFIX
from indexledger.domain.errors import LedgerError
from indexledger.domain.events.merkle import from_leaf_bytes
from indexledger.domain.numerics.dates import date_of
from indexledger.domain.words import counted
from indexledger.projections.extracts.checking import DAMAGE, CheckedLevel, Checking, UnprovedLevel
from indexledger.projections.extracts.contents import Logged
from indexledger.usecases.results import IS_A_FORK, ORIGIN, UNPROVED, Check
from indexledger.usecases.view import KnownAt

from .findings import Tally, at_most_a_page

_MOST_LEVELS_TOLD = 10
_AS_RECORDED = "Rebalances and the choice of prices are taken as recorded."


def verify_extract(
    path: Path,
    indices: Iterable[str],
    day: int | None,
    checkpoint: Path | None,
    public_key: Path | None,
    known_at: KnownAt,
) -> Check:
    """All of it is checked. What would narrow the check of a ledger must not seem to have been checked here."""
    extract = read_extract(path)
    index, first, last = extract.subject
    is_of_another = any(str(each).strip().lower() != index for each in indices)
    if is_of_another or (day is not None and not first <= day <= last) or known_at is not None:
        raise LedgerError(f"{path.name} is an extract of {extract.subject}. Leave out --index, --on and --known-at.")
    return ExtractAudit(extract, checkpoint, public_key).run()


class ExtractAudit:
    """Every finding names the index and the days."""

    def __init__(self, extract: Extract, checkpoint: Path | None = None, public_key: Path | None = None) -> None:
        self._extract = extract
        self._subject = extract.subject
        self._kept = read_checkpoint(checkpoint) if checkpoint else None
        self._public_key = public_key
        self._tally = Tally()

    def run(self) -> Check:
        self._record("files", self._extract.file_count, self._extract.departures_from_manifest())
        try:
            checkpoint = Checkpoint.parse(self._extract[CHECKPOINT].decode(errors="replace"), CHECKPOINT)
        except LedgerError:
            self._record("proofs", 0, [f"{CHECKPOINT} is not a checkpoint."])
            return self._tally.result()
        self._check_origin(checkpoint)
        if (logged := self._proved(checkpoint)) is not None:
            self._check_levels(logged)
        if not (self._public_key or self._tally.findings):
            mend = "--public-key checks it" if SIGNATURE in self._extract else "the extract has none"
            self._tally.notes.append(f"No signature was checked ({mend}), so it is only consistent, origin unproved.")
        return self._tally.result()

    def _record(self, check: str, count: int, faults: Iterable[str]) -> None:
        self._tally.record(check, count, at_most_a_page([f"{self._subject}: {fault}" for fault in faults]))

    def _check_origin(self, checkpoint: Checkpoint) -> None:
        if checkpoint.origin.startswith(FORK_PREFIX) or "\nfork of " in checkpoint.note.body:
            self._tally.record(IS_A_FORK, None, [])
            self._tally.notes.append("This extract is from a fork, for trials only, and nothing in it is official.")
        if self._kept:
            self._record("checkpoint", self._kept.size, _departures(self._kept, checkpoint))
        if key := self._public_key:
            signed = {"checkpoint": checkpoint.note.is_signed_by(key), "manifest": self._extract.is_signed_by(key)}
            if self._kept:
                signed["checkpoint that was kept"] = self._kept.note.is_signed_by(key)
            faults = (f"The {name} is not signed by {key.name}." for name, holds in signed.items() if not holds)
            self._record("signature", len(signed), faults)
        else:
            self._tally.checks.append((ORIGIN, None, UNPROVED))

    def _proved(self, checkpoint: Checkpoint) -> Logged | None:
        logged: Logged = {}
        faults = []
        events = self._extract.events()
        for name, number, leaf, proof in events:
            if fault := fault_in(proof, number, leaf, checkpoint, self._extract[CHECKPOINT]):
                faults.append(f"{name}.tlog-proof does not hold: {fault}.")
                continue
            try:
                stored = from_leaf_bytes(number, leaf)
                logged[number] = from_state(stored.topic, stored.stream, stored.version, stored.state)
            except (LedgerError, ValueError):
                faults.append(f"{name}.leaf is no event that this release can read.")
                continue
            if name_of(stored) != name:
                faults.append(f"{name}.leaf is not what its name says.")
        self._record("proofs", len(events), faults)
        return None if faults else logged

    def _check_levels(self, logged: Logged) -> None:
        try:
            checking = Checking(self._subject, logged, ReplayReader(self._extract.__getitem__).read())
            checked = checking.levels()
            faults = [*checking.contradictions(), *self._omissions(checked)]
            unproved = checking.unproved_levels()
        except DAMAGE as error:
            cause = str(error) if isinstance(error, LedgerError) else f"Its events make no sense ({error!r})."
            self._record("publications", 0, [cause])
            return
        findings = [f"{_naming(each)}: {each.fault}." for each in checked if each.fault]
        findings += [f"{self._subject}: {fault}" for fault in faults]
        self._tally.record("publications", sum(each.level.is_calculated for each in checked), at_most_a_page(findings))
        is_true = self._extract[PUBLISHED] == published_csv((each.level, each.committed) for each in checked)
        self._record("readable files", 1, [] if is_true else [f"{PUBLISHED} is not what the events give."])
        if not self._tally.findings:
            self._tally.notes += [*_in_words(checked), _AS_RECORDED, *_on_added(checked), *_on_unproved(unproved)]

    def _omissions(self, checked: Sequence[CheckedLevel]) -> Iterator[str]:
        for day in sorted({self._subject.first, self._subject.last} - {each.level.day for each in checked}):
            yield f"No event here publishes a level for {date_of(day)}."


def _departures(kept: Checkpoint, own: Checkpoint) -> Iterator[str]:
    if kept.origin != own.origin:
        yield f"The checkpoint is of the ledger {kept.origin}, and the extract is from {own.origin}."
    elif kept.size != own.size:
        raise LedgerError(
            f"The checkpoint is of {kept.size:,} events, and the extract's own of {own.size:,}. Only a pack shows that "
            "one grew from the other. Ask for an extract that is made with --known-at the checkpoint's commit."
        )
    elif kept.root != own.root:
        yield f"History was rewritten: the extract's {own.size:,} events do not give the checkpoint's root."


def _naming(checked: CheckedLevel) -> str:
    level = checked.level
    where = f"commit {checked.committed.number}" if checked.committed else f"event {level.event}"
    return f"{level.index_id} on {date_of(level.day)}, {level.status} in {where}"


def _in_words(checked: Sequence[CheckedLevel]) -> Iterator[str]:
    if len(checked) > _MOST_LEVELS_TOLD:
        yield f"{PUBLISHED} lists the {counted(len(checked), 'level')}."
        if others := sum(not each.level.is_calculated for each in checked):
            yield f"Of those, {others:,} were inherited or withdrawn, and are not replayed."
        return
    for each in checked:
        level = each.level.figures["total_return"]
        if each.level.is_calculated:
            yield f"{_naming(each)} as {level!r}. The extract's facts give {each.replayed!r}."
        else:
            yield f"{_naming(each)}{'' if level is None else f' as {level!r}'}. That is on record, and is not replayed."


def _on_added(checked: Sequence[CheckedLevel]) -> Iterator[str]:
    """A restatement may add a day, and no proof can show that the day had no level before."""
    firsts = (next(levels) for _, levels in groupby(checked, lambda each: each.level.day))
    added = [each for each in firsts if each.level.status in ("restated", "withdrawn")]
    for each in added[:_MOST_LEVELS_TOLD]:
        yield f"{_naming(each)}, has no earlier level here. That it had none is the exporter's word."
    if len(added) > _MOST_LEVELS_TOLD:
        yield f"The same is so of {len(added) - _MOST_LEVELS_TOLD:,} more days."


def _on_unproved(unproved: Sequence[UnprovedLevel]) -> Iterator[str]:
    for each in unproved[:_MOST_LEVELS_TOLD]:
        if each.published == each.level:
            instead = "That level was published, but with other holdings, analytics or divisors"
        elif each.published is None:
            instead = "The extract shows no publication for that day"
        else:
            instead = f"{each.published!r} was published for that day"
        day = date_of(each.day)
        yield f"It rests on {each.index_id} being {each.level!r} on {day}, which is the exporter's word. {instead}."
    if len(unproved) > _MOST_LEVELS_TOLD:
        yield f"It rests on {len(unproved) - _MOST_LEVELS_TOLD:,} more such levels."

"""`export --index`: the evidence for one index's published days."""

import io
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from indexledger.adapters.evidence.archive import CHECKPOINT
from indexledger.adapters.evidence.checkpoints import Checkpoint
from indexledger.adapters.evidence.extract import README, extract_in, members_for, write_extract
from indexledger.adapters.evidence.extract_readme import readme
from indexledger.adapters.evidence.extract_tables import PUBLISHED, published_csv, replay_tables
from indexledger.adapters.evidence.keys import read_signing_key
from indexledger.adapters.evidence.proofs import proof_text
from indexledger.adapters.outputs.files import replacing
from indexledger.adapters.store.integrity import sound_chain
from indexledger.adapters.store.mapper import from_state
from indexledger.domain.errors import LedgerError
from indexledger.domain.events.inclusion import Prover
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, date_of
from indexledger.domain.numerics.spans import Span
from indexledger.projections.extracts.checking import commit_of
from indexledger.projections.extracts.contents import Replay, Subject
from indexledger.projections.extracts.gathering import Gathering
from indexledger.projections.extracts.publications import Publications, PublishedLevel
from indexledger.usecases.arguments import DateLike, to_day, to_span
from indexledger.usecases.frames import DATE, TEXT, WHOLE, from_rows
from indexledger.usecases.results import Receipt
from indexledger.usecases.view import LedgerView, require_own_commit

from .extract_audit import ExtractAudit

_COLUMNS = {"index": TEXT, "from": DATE, "to": DATE, **dict.fromkeys(("days", "restated", "events", "prices"), WHOLE)}


class MadeExtract(NamedTuple):
    content: bytes
    receipt: Receipt


def days_asked_for(index: str | None, on: DateLike | None, start: DateLike | None, end: DateLike | None) -> Span:
    """Nothing is assumed, since a slip would hand over more prices than were meant."""
    is_span = start is not None or end is not None
    if index is None and (is_span or on is not None):
        raise LedgerError("--on, --from and --to are for an extract. Name its index with --index.")
    if index is not None and is_span == (on is not None):
        raise LedgerError("An extract needs --on for one day, or --from and --to for a span, and not both.")
    return to_span(start, end) if on is None else (to_day(on, "--on", MIN_DAY),) * 2


def export_extract(view: LedgerView, path: Path, name: str, days: Span, key: Path | None) -> Receipt:
    extract = make_extract(view, path.name, name, days, key)
    with replacing(path) as file:
        file.write(extract.content)
    return extract.receipt


def make_extract(view: LedgerView, file_name: str, name: str, days: Span, key: Path | None) -> MadeExtract:
    """It is checked as its auditor will check it. One that shows a fault is still evidence, and is given."""
    require_own_commit(view.log, view.commit)
    signing_key = read_signing_key(key) if key else None
    index = view.index(name)
    gathering = Gathering(view)
    levels = gathering.publications.of(index, *days)
    if not levels:
        raise LedgerError(_why_none(gathering.publications, index, days))
    subject = Subject(index, levels[0].day, levels[-1].day)
    view.resources.report(f"Gathering what {index} read")
    numbers, replays = gathering.gather(levels)

    head = view.log.commit_row(view.commit)
    assert head is not None
    checkpoint = Checkpoint.of(
        view.name, head.last_event, bytes.fromhex(head.root), view.log.last_fork(head.last_event)
    )
    signed = checkpoint.note.text(signing_key)
    stored = [event for number in numbers for event in view.log.stored_where(after=number - 1, through=number)]
    logged = {each.number: from_state(each.topic, each.stream, each.version, each.state) for each in stored}
    members = {
        README: readme(str(subject), view.name, view.fork_notices, is_signed=key is not None),
        CHECKPOINT: signed.encode(),
        PUBLISHED: published_csv((each, commit_of(logged, each)) for each in levels),
        **replay_tables(replays),
    }
    prover = Prover(view.log.leaf_hashes, [(each.last_event, each.frontier) for each in view.log.commits(view.commit)])
    for event in stored:
        members |= members_for(event, proof_text(event.number, prover.path(event.number - 1, checkpoint.size), signed))
    zipped = io.BytesIO()
    write_extract(zipped, subject, members, signing_key)

    view.resources.report(f"Checking {file_name}")
    findings = ExtractAudit(extract_in(zipped, file_name)).run().findings
    if findings:
        sound_chain(view.log, view.commit)  # refuses, if a damaged ledger is why
    notes = [*view.fork_notices, *_notes(view, subject, days, is_signed=key is not None)]
    receipt = Receipt(None, _summary(subject, levels, numbers, replays), notes=notes, findings=findings)
    return MadeExtract(zipped.getvalue(), receipt)


def _why_none(publications: Publications, index: str, days: Span) -> str:
    first, last = days
    everything = publications.of(index, MIN_DAY, MAX_DAY)
    if not everything:
        return f"{index} has published nothing, and an extract is of published levels. Run `publish`."
    asked = f"for {date_of(first)}" if first == last else "in that span"
    earlier = [each.day for each in everything if each.day < first]
    nearest = (
        f"last before then is for {date_of(earlier[-1])}" if earlier else f"first is for {date_of(everything[0].day)}"
    )
    return f"{index} has published no level {asked}. Its {nearest}."


def _notes(view: LedgerView, subject: Subject, days: Span, *, is_signed: bool) -> Iterator[str]:
    through = view.index_portfolio(subject.index_id).publication.through[subject.index_id]
    if days[1] < MAX_DAY and date_of(days[1]) > through:
        yield f"{subject.index_id} is published only through {through}, so the extract ends there."
    if not is_signed:
        yield "It is not signed, so its origin cannot be proved. --key signs it."


def _summary(
    subject: Subject, levels: Sequence[PublishedLevel], numbers: Sequence[int], replays: Sequence[Replay]
) -> pd.DataFrame:
    restated = {each.day for each in levels if each.status in ("restated", "withdrawn")}
    prices = {fact.citation for each in replays for fact in each.facts if fact.kind == "prices"}
    counts = len({each.day for each in levels}), len(restated), len(numbers), len(prices)
    return from_rows([(subject.index_id, date_of(subject.first), date_of(subject.last), *counts)], _COLUMNS)

"""`note`: record a challenge, a complaint, a review or a consultation, or close one."""

import datetime as dt
import hashlib
from pathlib import Path
from typing import get_args

from indexledger.domain.aggregates.bond import Bond
from indexledger.domain.aggregates.notes import Notes
from indexledger.domain.errors import LedgerError
from indexledger.domain.events.events import NoteKind
from indexledger.domain.facts.facts import SourceFile
from indexledger.usecases.arguments import to_text
from indexledger.usecases.authorship import Authorship
from indexledger.usecases.frames import DATE, TEXT, from_rows
from indexledger.usecases.resources import Resources
from indexledger.usecases.results import Receipt
from indexledger.usecases.unit_of_work import unit_of_work
from indexledger.usecases.view import LedgerView

_KINDS: dict[str, NoteKind] = {kind: kind for kind in get_args(NoteKind)}
_COLUMNS = {"date": DATE, "kind": TEXT, "subject": TEXT, "status": TEXT, "file": TEXT, "sha256": TEXT}


def note(
    resources: Resources,
    subject: str,
    kind: str | None,
    text: str,
    on: dt.date | None,
    authorship: Authorship,
    *,
    closes: int | None,
    attach: Path | None,
) -> Receipt:
    if kind is not None and kind.lower() not in _KINDS:
        raise LedgerError(f"--kind: {kind!r} is not one of {', '.join(_KINDS)}.")
    text = to_text(text, "--text")
    attachment = _fingerprint(attach) if attach else None
    with unit_of_work(resources, authorship) as unit:
        unit.cite([attachment] if attachment else [])
        recorded = unit.load(Notes, "").record(
            unit.commit,
            _bond_or_index(unit, to_text(subject, "SUBJECT")),
            _KINDS[kind.lower()] if kind else None,
            text,
            on or dt.datetime.now(dt.UTC).date(),
            closes=closes,
            has_attachment=attachment is not None,
        )
        unit.stage()
        file = (attachment.name, attachment.sha256) if attachment else (None, None)
        row = recorded.on, recorded.kind, recorded.subject, "closed" if closes else "open", *file
        notes = [] if closes else [f"It stays open until a note is given --closes {unit.commit}."]
        return unit.finish(Receipt(None, from_rows([row], _COLUMNS), notes=notes))


def _bond_or_index(view: LedgerView, name: str) -> str:
    if view.replayed(Bond, name).version:
        return name
    try:
        return view.index(name)
    except LedgerError as refusal:
        raise LedgerError(f"A note is about a bond or an index, and the ledger has no bond {name}. {refusal}") from None


def _fingerprint(path: Path) -> SourceFile:
    """Never the bytes, which may hold personal data."""
    try:
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise LedgerError(f"--attach: {path} cannot be read: {error.strerror}.") from None
    return SourceFile(name=to_text(path.name, "--attach"), sha256=digest)

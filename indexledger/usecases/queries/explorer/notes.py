"""Challenges, complaints, reviews and consultations, each with the note that closed it."""

from typing import Any

import pandas as pd

from indexledger.domain.events.events import NoteRecorded
from indexledger.usecases.frames import DATE, MOMENT, TEXT, WHOLE, from_records
from indexledger.usecases.view import LedgerView

_COLUMNS = {
    "note": WHOLE,
    "status": TEXT,
    "kind": TEXT,
    "subject": TEXT,
    "date": DATE,
    "text": TEXT,
    "actor": TEXT,
    "recorded_at": MOMENT,
    "file": TEXT,
    "sha256": TEXT,
    "closed_in": WHOLE,
    "answer": TEXT,
}


def notes(view: LedgerView) -> pd.DataFrame:
    recorded = [note for _, note in view.log.numbered(NoteRecorded, 0, view.last_event)]
    answers = {note.closes: note for note in recorded}
    opened = (note for note in recorded if note.closes is None)
    return from_records((_row(view, note, answers.get(note.note)) for note in opened), _COLUMNS)


def _row(view: LedgerView, note: NoteRecorded, answer: NoteRecorded | None) -> dict[str, Any]:
    commit = view.log.committed(note.note)
    assert commit is not None
    attachment = commit.files[0] if note.has_attachment else None
    return {
        "note": note.note,
        "status": "closed" if answer else "open",
        "kind": note.kind,
        "subject": note.subject,
        "date": note.on,
        "text": note.text,
        "actor": commit.actor,
        "recorded_at": commit.recorded_at.isoformat(),
        "file": attachment and attachment.name,
        "sha256": attachment and attachment.sha256,
        "closed_in": answer and answer.note,
        "answer": answer and answer.text,
    }

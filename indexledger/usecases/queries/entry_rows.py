"""Entries as rows, each with its commit and its file."""

import datetime as dt
from collections.abc import Iterable
from typing import Any, TypedDict

import pandas as pd

from indexledger.projections.lineage.entries import Entry
from indexledger.projections.lineage.entry_words import words_of
from indexledger.usecases.frames import DATE, MOMENT, TEXT, WHOLE, from_records
from indexledger.usecases.view import LedgerView

ENTRY_COLUMNS = {
    "date": DATE,
    "kind": TEXT,
    "subject": TEXT,
    "value": TEXT,
    "change": TEXT,
    "commit": WHOLE,
    "superseded_in": WHOLE,
    "recorded_at": MOMENT,
    "actor": TEXT,
    "file": TEXT,
    "row": WHOLE,
    "reason": TEXT,
    "approved_by": TEXT,
    "sha256": TEXT,
    "words": TEXT,
    "column": TEXT,
}


# An entry beside the version that it replaced.
CHANGE_COLUMNS = {
    name: ENTRY_COLUMNS.get(name, TEXT)
    for name in (
        "date",
        "kind",
        "subject",
        "value",
        "previous_value",
        "change",
        "commit",
        "recorded_at",
        "actor",
        "file",
        "row",
        "reason",
        "approved_by",
        "sha256",
        "words",
        "previous_words",
        "column",
    )
}


class EntryRow(TypedDict):
    """An entry with its commit and its file."""

    date: dt.date | None
    kind: str
    subject: str
    value: str
    change: str
    commit: int
    superseded_in: int | None
    recorded_at: str
    actor: str
    file: str | None
    row: int | None
    reason: str | None
    approved_by: str | None
    sha256: str | None
    words: str
    column: str | None


def entry_frame(view: LedgerView, entries: Iterable[Entry]) -> pd.DataFrame:
    return from_records((entry_row(view, entry) for entry in entries), ENTRY_COLUMNS)


def change_row(view: LedgerView, entry: Entry, replaced: Entry | None) -> dict[str, Any]:
    """With `CHANGE_COLUMNS`."""
    previous = (replaced.value, words_of(replaced)) if replaced else ("", "")
    return {**entry_row(view, entry), "previous_value": previous[0], "previous_words": previous[1]}


def entry_row(view: LedgerView, entry: Entry) -> EntryRow:
    number = view.log.commit_of(entry.event)
    commit = view.log.committed(number)
    assert commit is not None
    source = None if entry.file is None else commit.files[entry.file]
    return {
        "date": entry.date,
        "kind": entry.kind,
        "subject": entry.subject,
        "value": entry.value,
        "change": entry.change,
        "commit": number,
        "superseded_in": view.log.commit_of(entry.superseded_by) if entry.superseded_by else None,
        "recorded_at": commit.recorded_at.isoformat(),
        "actor": commit.actor,
        "file": source.name if source else None,
        "row": entry.row,
        "reason": commit.reason if entry.change == "retracted" else entry.cells.get("reason") or commit.reason,
        "approved_by": commit.approved_by,
        "sha256": source.sha256 if source else None,
        "words": words_of(entry),
        "column": entry.column,
    }

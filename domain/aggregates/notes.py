"""The aggregate of challenges, complaints, reviews and consultations."""

import datetime as dt

from indexledger.domain.errors import LedgerError
from indexledger.domain.events.events import Event, NoteKind, NoteRecorded

from .aggregate import Aggregate


class Notes(Aggregate):
    """`open` holds each note that no later one has closed, by its commit."""

    STREAM = "notes"

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.open: dict[int, NoteRecorded] = {}

    def record(
        self,
        commit: int,
        subject: str,
        kind: NoteKind | None,
        text: str,
        on: dt.date,
        *,
        closes: int | None,
        has_attachment: bool,
    ) -> NoteRecorded:
        """One that `closes` another is of that one's subject and kind."""
        if closes is not None:
            kind = self._closed_by(closes, subject, kind).kind
        elif kind is None:
            raise LedgerError("--kind is needed: challenge, complaint, review or consultation.")
        fields = {"subject": subject, "kind": kind, "text": text, "on": on, "has_attachment": has_attachment}
        return self._trigger(NoteRecorded, note=commit, closes=closes, **fields)

    def _closed_by(self, commit: int, subject: str, kind: NoteKind | None) -> NoteRecorded:
        if commit not in self.open:
            listed = f"Those open are {', '.join(map(str, self.open))}." if self.open else "None is open."
            raise LedgerError(f"--closes: commit {commit} is no open note. {listed}")
        note = self.open[commit]
        if note.subject != subject or kind not in (None, note.kind):
            raise LedgerError(f"--closes: commit {commit} is a {note.kind} about {note.subject}. Close it as that.")
        return note

    def _apply(self, event: Event) -> None:
        if not isinstance(event, NoteRecorded):
            return
        if event.closes is None:
            self.open[event.note] = event
        else:
            self.open.pop(event.closes, None)

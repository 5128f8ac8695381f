"""`log`: the commits, and what each recorded."""

import pandas as pd

from indexledger.domain.errors import LedgerError
from indexledger.domain.events import events
from indexledger.domain.facts.facts import flags_in_words
from indexledger.projections.lineage.entries import Entry, entries_of, entries_of_batch, linked
from indexledger.usecases.frames import FLAG, MOMENT, TEXT, WHOLE, from_records
from indexledger.usecases.view import LedgerView

from .entry_rows import CHANGE_COLUMNS, change_row
from .waivers import entries_in_full

_LOG_COLUMNS = {
    "commit": WHOLE,
    "recorded_at": MOMENT,
    "actor": TEXT,
    "command": TEXT,
    "reason": TEXT,
    "events": WHOLE,
    "root": TEXT,
    "approved_by": TEXT,
    "signed": FLAG,
    "flags": TEXT,
}


def log(view: LedgerView) -> pd.DataFrame:
    records = []
    events_before = 0
    ends = {each.number: each for _, each in view.log.numbered(events.Committed, 0, view.last_event)}
    for commit in view.log.commits(view.commit):
        end = ends.get(commit.number)
        records.append(
            {
                "commit": commit.number,
                "recorded_at": commit.recorded_at,
                "actor": commit.actor,
                "command": commit.command,
                "reason": commit.reason,
                "events": commit.last_event - events_before,
                "root": commit.root,
                "approved_by": commit.approved_by,
                "signed": bool(end and end.signature),  # it takes `verify` to say that it holds
                "flags": flags_in_words(end.files) if end else None,
            }
        )
        events_before = commit.last_event
    return from_records(records, _LOG_COLUMNS)


def commit_contents(view: LedgerView, commit: int) -> pd.DataFrame:
    if not 1 <= commit <= view.commit:
        raise LedgerError(f"--commit: there is no commit {commit}. The ledger has 1 to {view.commit}.")
    records: list[dict[str, object]] = []
    for number, event in view.log.of_commit(commit):
        entries = entries_in_full(view, number, event)
        earlier = _earlier_in_stream(view, number, event, entries)
        before = {(each.kind, each.key): None if each.change == "retracted" else each for each in earlier}
        for entry in linked([*earlier, *entries])[len(earlier) :]:
            records.append(change_row(view, entry, before.get((entry.kind, entry.key)) if entry.key else None))
    return from_records(records, CHANGE_COLUMNS)


def _earlier_in_stream(view: LedgerView, number: int, event: events.Event, entries: list[Entry]) -> list[Entry]:
    """The facts that an event's entries might supersede."""
    if not isinstance(event, events.BatchRecorded | events.FactRecorded) or event.originator_version <= 1:
        return []
    subjects = [entry.subject for entry in entries]
    earlier: list[Entry] = []
    for its_number, other in view.log.stream_before(event.originator_id, number):
        if isinstance(other, events.BatchRecorded):
            earlier += entries_of_batch(its_number, other, subjects)
        else:
            earlier += entries_of(its_number, other)
    return earlier

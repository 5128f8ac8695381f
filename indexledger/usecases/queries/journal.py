"""`log` and `history`: what was recorded, by whom, when and from where."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from indexledger.domain.aggregates.bond import Bond
from indexledger.domain.aggregates.calendar import CalendarFeed
from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.aggregates.issuer import Issuer
from indexledger.domain.errors import LedgerError
from indexledger.domain.events import events
from indexledger.domain.facts import feeds as batches
from indexledger.domain.numerics.dates import DAWN, NEVER
from indexledger.projections.lineage.entries import Entry, batch_entries_of, entries_of, linked
from indexledger.usecases.frames import DATE, MOMENT, TEXT, WHOLE, from_rows, typed
from indexledger.usecases.view import Snapshot

_PAGE = 100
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
}


def log(snapshot: Snapshot) -> pd.DataFrame:
    commits = snapshot.log.commits(snapshot.commit)
    starts = [0, *(commit.last_event for commit in commits)]
    rows = (
        (c.number, c.recorded_at, c.actor, c.command, c.reason, c.last_event - start, c.root, c.approved_by)
        for c, start in zip(commits, starts, strict=False)
    )
    types = {"commit": WHOLE, "recorded_at": MOMENT, "actor": TEXT, "command": TEXT, "reason": TEXT, "events": WHOLE}
    return from_rows(rows, types | {"root": TEXT, "approved_by": TEXT})


def history(snapshot: Snapshot, name: str) -> pd.DataFrame:
    """A bond, an issuer or country, an index or rulebook, a series, a currency or a calendar."""
    through = snapshot.last_event
    streams = [(Bond, name), (Issuer, name), (CalendarFeed, name), (IndexPortfolio, name.lower())]
    if "/" in name and (book := snapshot.desk.book_of(name.lower())):
        streams.append((IndexPortfolio, book.rulebook))
    found = [
        each for stream in streams for event in snapshot.log.history(*stream, through) for each in entries_of(*event)
    ]
    for kind in batches.FEED_KINDS.values():
        found += feed_entries(snapshot, kind, DAWN, NEVER, [name])
    if not found:
        raise LedgerError(f"The ledger holds nothing about {name}. Give a bond's id, an issuer, a country or an index.")
    return entry_frame(snapshot, linked(found))


def feed_entries(
    snapshot: Snapshot, kind: batches.FeedKind, first: int, last: int, subjects: Iterable[str] | None
) -> list[Entry]:
    """The rows about these subjects, in the batches that start from `first` to `last`."""
    numbers = [entry.event for entry in snapshot.log.batch_entries(kind.name, first, last, snapshot.commit)]
    wanted, found = None if subjects is None else list(subjects), list[Entry]()
    for start in range(0, len(numbers), _PAGE):
        for number, event in sorted(snapshot.log.batches(numbers[start : start + _PAGE]).items()):
            found += batch_entries_of(number, event, wanted)
    return found


def entry_frame(snapshot: Snapshot, entries: Iterable[Entry]) -> pd.DataFrame:
    def row(entry: Entry) -> tuple[Any, ...]:
        number = snapshot.log.commit_of(entry.event)
        commit = snapshot.log.committed(number)
        assert commit is not None
        source = None if entry.file is None else commit.files[entry.file]
        return (
            *(entry.date, entry.kind, entry.subject, entry.value, entry.change, number),
            entry.superseded_by and snapshot.log.commit_of(entry.superseded_by),
            *(commit.recorded_at.isoformat(), commit.actor, source and source.name, entry.row),
            *(entry.cells.get("reason") or commit.reason, commit.approved_by, source and source.sha256),
        )

    return from_rows(map(row, entries), ENTRY_COLUMNS)


def commit_contents(snapshot: Snapshot, commit: int) -> pd.DataFrame:
    if not 1 <= commit <= snapshot.commit:
        raise LedgerError(f"--commit: there is no commit {commit}. The ledger has 1 to {snapshot.commit}.")
    return changes_in(snapshot, [commit])


def changes_in(snapshot: Snapshot, commits: Iterable[int]) -> pd.DataFrame:
    """Everything that these commits recorded, with what each fact was before."""
    found: list[Entry] = []
    previous: list[str] = []
    for commit in commits:
        for number, event in snapshot.log.of_commit(commit):
            entries = list(entries_of(number, event))
            earlier: list[Entry] = []
            if isinstance(event, events.BatchRecorded | events.FactRecorded) and event.originator_version > 1:
                subjects = [entry.subject for entry in entries]
                for place, other in snapshot.log.stream_before(event.originator_id, number):
                    is_batch = isinstance(other, events.BatchRecorded)
                    earlier += batch_entries_of(place, other, subjects) if is_batch else entries_of(place, other)  # type: ignore[arg-type]
            before = {(each.kind, each.key): each.value * (each.change != "retracted") for each in earlier}
            found += linked([*earlier, *entries])[len(earlier) :]
            previous += [before.get((entry.kind, entry.key), "") if entry.key else "" for entry in entries]
    frame = entry_frame(snapshot, found).drop(columns="superseded_in")
    frame.insert(4, "previous_value", typed(previous, TEXT))
    return frame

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
from indexledger.domain.facts import feeds
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY
from indexledger.projections.lineage.entries import Entry, batch_entries_of, entries_of, feed_entries, linked
from indexledger.usecases.frames import DATE, MOMENT, TEXT, WHOLE, from_rows, typed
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
}


def log(view: LedgerView) -> pd.DataFrame:
    commits = view.log.commits(view.commit)
    starts = [0, *(commit.last_event for commit in commits)]
    rows = (
        (c.number, c.recorded_at, c.actor, c.command, c.reason, c.last_event - start, c.root, c.approved_by)
        for c, start in zip(commits, starts, strict=False)
    )
    types = {"commit": WHOLE, "recorded_at": MOMENT, "actor": TEXT, "command": TEXT, "reason": TEXT, "events": WHOLE}
    return from_rows(rows, types | {"root": TEXT, "approved_by": TEXT})


def history(view: LedgerView, name: str) -> pd.DataFrame:
    """A bond, an issuer or country, an index or rulebook, a series, a currency or a calendar."""
    through = view.last_event
    streams = [(Bond, name), (Issuer, name), (CalendarFeed, name), (IndexPortfolio, name.lower())]
    if "/" in name and (portfolio := view.context.portfolio_of(name.lower())):
        streams.append((IndexPortfolio, portfolio.rulebook))
    found = [each for stream in streams for event in view.log.history(*stream, through) for each in entries_of(*event)]
    for kind in feeds.FEED_KINDS.values():
        found += feed_entries(view, kind, MIN_DAY, MAX_DAY, [name])
    if not found:
        raise LedgerError(f"The ledger holds nothing about {name}. Give a bond's id, an issuer, a country or an index.")
    return entry_frame(view, linked(found))


def entry_frame(view: LedgerView, entries: Iterable[Entry]) -> pd.DataFrame:
    def row(entry: Entry) -> tuple[Any, ...]:
        number = view.log.commit_of(entry.event)
        commit = view.log.committed(number)
        assert commit is not None
        source = None if entry.file is None else commit.files[entry.file]
        return (
            *(entry.date, entry.kind, entry.subject, entry.value, entry.change, number),
            entry.superseded_by and view.log.commit_of(entry.superseded_by),
            *(commit.recorded_at.isoformat(), commit.actor, source and source.name, entry.row),
            *(entry.cells.get("reason") or commit.reason, commit.approved_by, source and source.sha256),
        )

    return from_rows(map(row, entries), ENTRY_COLUMNS)


def commit_contents(view: LedgerView, commit: int) -> pd.DataFrame:
    if not 1 <= commit <= view.commit:
        raise LedgerError(f"--commit: there is no commit {commit}. The ledger has 1 to {view.commit}.")
    return changes_in(view, [commit])


def changes_in(view: LedgerView, commits: Iterable[int]) -> pd.DataFrame:
    """Everything that these commits recorded, with what each fact was before."""
    found: list[Entry] = []
    previous: list[str] = []
    for commit in commits:
        for number, event in view.log.of_commit(commit):
            entries = list(entries_of(number, event))
            earlier: list[Entry] = []
            if isinstance(event, events.BatchRecorded | events.FactRecorded) and event.originator_version > 1:
                subjects = [entry.subject for entry in entries]
                for place, other in view.log.stream_before(event.originator_id, number):
                    is_batch = isinstance(other, events.BatchRecorded)
                    earlier += batch_entries_of(place, other, subjects) if is_batch else entries_of(place, other)  # type: ignore[arg-type]
            before = {(each.kind, each.key): each.value * (each.change != "retracted") for each in earlier}
            found += linked([*earlier, *entries])[len(earlier) :]
            previous += [before.get((entry.kind, entry.key), "") if entry.key else "" for entry in entries]
    frame = entry_frame(view, found).drop(columns="superseded_in")
    frame.insert(4, "previous_value", typed(previous, TEXT))
    return frame

"""`log` and `history`: what was recorded, by whom, when and from where."""

import datetime as dt
from collections.abc import Iterable
from typing import TypedDict

import pandas as pd

from indexledger.domain.aggregates.bond import Bond
from indexledger.domain.aggregates.calendar import CalendarFeed
from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.aggregates.issuer import Issuer
from indexledger.domain.errors import LedgerError
from indexledger.domain.events import events
from indexledger.domain.facts import feeds
from indexledger.domain.facts.spelling import spellings_of
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY
from indexledger.projections.lineage.entries import Entry, entries_of, entries_of_batch, feed_entries, linked
from indexledger.usecases.frames import DATE, MOMENT, TEXT, WHOLE, from_records
from indexledger.usecases.view import LedgerView

_LOG_COLUMNS = {
    "commit": WHOLE,
    "recorded_at": MOMENT,
    "actor": TEXT,
    "command": TEXT,
    "reason": TEXT,
    "events": WHOLE,
    "root": TEXT,
    "approved_by": TEXT,
}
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


def log(view: LedgerView) -> pd.DataFrame:
    records = []
    events_before = 0
    for commit in view.log.commits(view.commit):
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
            }
        )
        events_before = commit.last_event
    return from_records(records, _LOG_COLUMNS)


def history(view: LedgerView, name: str) -> pd.DataFrame:
    """A bond, an issuer or country, an index or rulebook, a series, a currency or a calendar."""
    through = view.last_event
    streams = [(Bond, name), (Issuer, name), (CalendarFeed, name), (IndexPortfolio, name.lower())]
    portfolio = view.context.portfolio_of(name.lower()) if "/" in name else None
    if portfolio:
        streams.append((IndexPortfolio, portfolio.rulebook))
    found: list[Entry] = []
    for aggregate, subject in streams:
        for number, event in view.log.history(aggregate, subject, through):
            found += entries_of(number, event)
    for kind in feeds.FEED_KINDS.values():
        found += feed_entries(view.log, view.commit, kind, MIN_DAY, MAX_DAY, [name])
    found = found or _of_series_in_another_case(view, name)
    if not found:
        raise LedgerError(f"The ledger holds nothing about {name}. Give a bond's id, an issuer, a country or an index.")
    return entry_frame(view, linked(found))


def _of_series_in_another_case(view: LedgerView, name: str) -> list[Entry]:
    """Every spelling is listed, each under its own name, so none is guessed at."""
    found = []
    for kind in (feeds.INFLATION, feeds.LEVELS):
        if spellings := spellings_of(name, view.context.market_data.series_names(kind)):
            found += feed_entries(view.log, view.commit, kind, MIN_DAY, MAX_DAY, spellings)
    return found


def entry_frame(view: LedgerView, entries: Iterable[Entry]) -> pd.DataFrame:
    return from_records((entry_row(view, entry) for entry in entries), ENTRY_COLUMNS)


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
        "reason": entry.cells.get("reason") or commit.reason,
        "approved_by": commit.approved_by,
        "sha256": source.sha256 if source else None,
    }


def commit_contents(view: LedgerView, commit: int) -> pd.DataFrame:
    if not 1 <= commit <= view.commit:
        raise LedgerError(f"--commit: there is no commit {commit}. The ledger has 1 to {view.commit}.")
    records: list[dict[str, object]] = []
    for number, event in view.log.of_commit(commit):
        entries = list(entries_of(number, event))
        earlier = _earlier_in_stream(view, number, event, entries)
        before = {(each.kind, each.key): "" if each.change == "retracted" else each.value for each in earlier}
        for entry in linked([*earlier, *entries])[len(earlier) :]:
            previous = before.get((entry.kind, entry.key), "") if entry.key else ""
            records.append({**entry_row(view, entry), "previous_value": previous})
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

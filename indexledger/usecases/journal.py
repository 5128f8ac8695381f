"""`log` and `history`: what was recorded, by whom, when and from where."""

import datetime as dt
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any

import pandas as pd
import pyarrow.compute as pc

from indexledger.domain.aggregates.bond import Bond
from indexledger.domain.aggregates.calendar import CalendarFeed
from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.aggregates.issuer import Issuer
from indexledger.domain.errors import LedgerError
from indexledger.domain.events import events
from indexledger.domain.facts import feeds as batches
from indexledger.domain.facts.facts import plain
from indexledger.domain.numerics.dates import DAWN, NEVER
from indexledger.domain.selection.constituents import Lines

from .frames import DATE, MOMENT, TEXT, WHOLE, from_rows, typed
from .snapshot import Snapshot

_SUBJECTS = ("id", "issuer", "country", "series", "calendar", "rulebook", "base", "currency")
_DATES = ("date", "month", "fixing_date")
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


@dataclass(frozen=True)
class Entry:
    """One fact or decision, as a person reads it. Entries with one `key` supersede each other."""

    event: int
    kind: str
    subject: str
    date: dt.date | None
    value: str
    change: str = "new"
    file: int | None = None
    row: int | None = None
    key: Any = None
    cells: dict[str, Any] = field(default_factory=dict)
    superseded_by: int | None = None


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
            found += _rows_of(number, event, wanted)
    return found


def entries_of(number: int, event: events.Event) -> Iterator[Entry]:
    if isinstance(event, events.BatchRecorded):
        yield from _rows_of(number, event, None)
    elif isinstance(event, events.FactRecorded):
        entry = _entry(number, event.fact.KIND, event.fact.cells, event.fact.key)
        yield replace(entry, change=event.change, file=event.file, row=event.row)
    elif isinstance(event, events.CalendarExtended):
        yield Entry(
            number,
            "calendar",
            event.calendar,
            dt.date(event.first_year, 1, 1),
            f"standard holidays to {event.last_year}",
        )
    elif isinstance(event, events.PortfolioEvent):
        kind, date, value = _of_portfolio(event)
        part = getattr(event, "part", "")
        key = (part, event.due) if isinstance(event, events.RebalanceDecided) else None
        yield Entry(number, kind, f"{event.rulebook}/{part}".rstrip("/"), date, value, key=key)


def _of_portfolio(event: events.PortfolioEvent) -> tuple[str, dt.date, str]:
    match event:
        case events.RulebookAdopted():
            return "rulebook", event.base_date, "adopted"
        case events.RulebookAmended():
            return "rulebook", event.effective, "amended"
        case events.RulebookRetired():
            return "rulebook", event.on, "retired"
        case events.RebalanceDecided():
            return (
                "rebalance",
                event.close,
                f"{len(Lines.decoded(event.payload).held.id)} bonds, frozen on {event.frozen_on}",
            )
        case events.RebalanceAnnounced():
            return "announcement", event.due, "the rebalance of this month stands"
        case events.DaysClosed():
            return ("close", event.through, f"{len(event.indices)} indices" + ", prices carried" * event.prices_carried)
        case events.LevelsEvent():
            kind = {events.LevelsPublished: "publication", events.LevelsRestated: "restatement"}.get(
                type(event), "waiver"
            )
            dates = event.table["date"]
            first, last = (bound.as_py() for bound in pc.min_max(dates).values())
            return kind, last, f"{len(dates):,} levels from {first}, as of commit {event.source_commit}"
    raise AssertionError(event.TOPIC)


def _rows_of(number: int, event: events.BatchRecorded, subjects: list[str] | None) -> Iterator[Entry]:
    kind, table = batches.FEED_KINDS[event.feed], event.table
    if subjects is not None:
        columns = [name for name in kind.key if name in (*_SUBJECTS, "quote")]
        first, *others = (pc.is_in(table[name], batches.text_array(subjects)) for name in columns)
        table = table.filter(pc.or_(first, *others) if others else first)
    for cells in batches.to_rows(table):
        file, row, retracted = cells.pop("file"), cells.pop("row"), cells.pop("retracted", False)
        entry = _entry(number, kind.name, cells, tuple(map(cells.get, kind.key)))
        yield replace(entry, change="retracted" if retracted else "new", file=file, row=row)


def _entry(number: int, kind: str, cells: dict[str, Any], key: Any) -> Entry:
    subject, dated = (
        next(name for name in _SUBJECTS if name in cells),
        next((name for name in _DATES if name in cells), ""),
    )
    rest = {name: value for name, value in cells.items() if name not in (subject, dated)}
    if rest.get("source") == batches.DEFAULT_SOURCE:
        del rest["source"]
    value = ", ".join(f"{name}={_shown(value)}" for name, value in rest.items())
    return Entry(number, kind, cells[subject], cells.get(dated), value, key=key, cells=cells)


def _shown(value: Any) -> str:
    if isinstance(value, Decimal):
        return plain(value)
    return (
        ";".join(value) if isinstance(value, tuple) else value.isoformat() if isinstance(value, dt.date) else str(value)
    )


def linked(entries: Iterable[Entry]) -> list[Entry]:
    """In the order recorded, with each marked as correcting the one before it that has its key."""
    ordered = sorted(entries, key=lambda entry: entry.event)
    latest: dict[Any, int] = {}
    for place, entry in enumerate(ordered):
        if entry.key is not None:
            if (before := latest.get((entry.kind, entry.key))) is not None:
                ordered[before] = replace(ordered[before], superseded_by=entry.event)
                if entry.change == "new":
                    adds = ordered[before].change != "retracted" and ordered[before].cells.items() < entry.cells.items()
                    ordered[place] = replace(entry, change="completed" if adds else "corrected")
            latest[entry.kind, entry.key] = place
    return ordered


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
                    earlier += _rows_of(place, other, subjects) if is_batch else entries_of(place, other)  # type: ignore[arg-type]
            before = {(each.kind, each.key): each.value * (each.change != "retracted") for each in earlier}
            found += linked([*earlier, *entries])[len(earlier) :]
            previous += [before.get((entry.kind, entry.key), "") if entry.key else "" for entry in entries]
    frame = entry_frame(snapshot, found).drop(columns="superseded_in")
    frame.insert(4, "previous_value", typed(previous, TEXT))
    return frame

"""Events as entries: one for each fact or decision, in words."""

import datetime as dt
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any, TypeVar, assert_never, cast

import pyarrow as pa
import pyarrow.compute as pc

from indexledger.domain.bonds.settlement import SettlementLag
from indexledger.domain.events import events
from indexledger.domain.facts import feeds
from indexledger.domain.facts.schema import FIRST_DATE, plain
from indexledger.domain.rulebook.rules import HEADLINE
from indexledger.domain.selection.constituents import ConstituentList
from indexledger.domain.words import counted
from indexledger.projections.ports import EventSource

T = TypeVar("T")

_SUBJECTS = ("id", "issuer", "country", "series", "calendar", "rulebook", "base", "currency", "convention")
_DATES = ("date", "month", "fixing_date")
_BATCHES_AT_ONCE = 100


@dataclass(frozen=True)
class Entry:
    """One fact or decision, as a person reads it. Entries with one `key` supersede each other.

    `words` are for one that is made from a fact but listed under another kind. See `entry_words`.
    """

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
    words: str | None = None
    column: str | None = None


def entries_of(number: int, event: events.Event) -> Iterator[Entry]:
    known = cast(events.AnyEvent, event)
    match known:
        case events.BatchRecorded():
            yield from entries_of_batch(number, known, None)
        case events.FactRecorded():
            entry = _entry(number, known.fact.KIND, known.fact.cells, known.fact.key)
            yield replace(entry, change=known.change, file=known.file, row=known.row, column=known.column)
        case events.CalendarExtended():
            first_day = dt.date(known.first_year, 1, 1)
            yield Entry(number, "calendar", known.calendar, first_day, f"standard holidays to {known.last_year}")
        case events.ConventionAdopted():
            yield Entry(number, "convention", known.convention, None, ", ".join(map(_lag_in_words, known.lags)))
        case events.RulebookAdopted():
            yield Entry(number, "rulebook", known.rulebook, known.base_date, "adopted")
        case events.RulebookAmended():
            yield Entry(number, "rulebook", known.rulebook, known.effective, "amended")
        case events.RulebookRetired():
            yield Entry(number, "rulebook", known.rulebook, known.on, "retired")
        case events.RetirementWithdrawn():
            yield Entry(number, "rulebook", known.rulebook, None, "retirement withdrawn")
        case events.RebalanceDecided():
            how = "supplied" if HEADLINE in known.working.supplied else f"frozen on {known.frozen_on}"
            held = ConstituentList.decoded(known.payload).held.id
            value = f"{counted(len(set(held) if known.working.supplied else held), 'bond')}, {how}"
            yield Entry(number, "rebalance", _portfolio_id(known), known.close, value, key=(known.part, known.due))
        case events.RebalanceWithdrawn():
            yield Entry(
                number, "rebalance", _portfolio_id(known), known.close, "withdrawn", key=(known.part, known.due)
            )
        case events.RebalanceAnnounced():
            yield Entry(number, "announcement", _portfolio_id(known), known.due, "the rebalance of this month stands")
        case events.RebalanceWaived():
            yield Entry(number, "waiver", _portfolio_id(known), known.due, "the rebalance of this month stands")
        case events.DaysClosed():
            carried = ", prices carried" if known.prices_carried else ""
            yield Entry(
                number,
                "close",
                known.rulebook,
                known.through,
                counted(len(known.indices), "index", "indices") + carried,
            )
        case events.LevelsPublished():
            yield _of_levels(number, "publication", known)
        case events.LevelsInherited():
            yield _of_levels(number, "inheritance", known)
        case events.LevelsRestated():
            yield _of_levels(number, "restatement", known)
        case events.DifferencesWaived():
            entry = _of_levels(number, "waiver", known)
            yield replace(entry, value=f"{entry.value}, of {', '.join(known.table['index'].unique().to_pylist())}")
        case events.FormatRaised():
            yield Entry(number, "format", "", None, f"raised to format {known.format_version}")
        case events.LedgerUpgraded():
            yield Entry(number, "upgrade", "", known.effective, f"to calculation version {known.calculation_version}")
        case events.LedgerForked():
            yield Entry(number, "fork", "", None, f"forked from {known.parent_name}; its controls lapse")
        case events.ControlEvent():
            yield from _of_controls(number, known)
        case events.LedgerCreated() | events.Committed():
            pass  # `log` shows these
        case _:
            assert_never(known)


def _lag_in_words(lag: SettlementLag) -> str:
    short = "" if lag.short_government_days is None else f" (T+{lag.short_government_days} for short governments)"
    return f"T+{lag.days}{short}" + (f" from {lag.date}" if lag.date > FIRST_DATE else "")


def _of_controls(number: int, event: events.AnyControlEvent) -> Iterator[Entry]:
    match event:
        case events.ControlsSet():
            controls = event.controls
            people = "; ".join(
                f"{name} is {' and '.join(each.roles)}" for name, each in sorted(controls.people.items())
            )
            value = (
                f"version {event.originator_version}: gate {'on' if controls.gate else 'off'}; {people or 'no people'}"
            )
            yield Entry(number, "controls", "", None, value, key="controls")
        case events.ExceptionsCleared():
            for each in event.clearances:
                yield Entry(number, "clearance", each.subject, each.date, f"{each.check} {each.exception}: {each.saw}")
        case events.ProposalMade():
            yield Entry(number, "proposal", "", None, f"proposal {event.proposal}: {event.request.command}")
        case events.ProposalApproved():
            yield Entry(number, "approval", "", None, f"proposal {event.proposal}")
        case events.ProposalRejected():
            yield Entry(number, "rejection", "", None, f"proposal {event.proposal}")
        case events.NoteRecorded():
            entry = Entry(number, event.kind, event.subject, event.on, event.text, key=event.closes or event.note)
            yield replace(
                entry, change="closed" if event.closes else "opened", file=0 if event.has_attachment else None
            )
        case events.DeliveryRecorded():
            yield from _of_delivery(number, event)
        case _:
            assert_never(event)


def _of_delivery(number: int, event: events.DeliveryRecorded) -> Iterator[Entry]:
    value = counted(len(event.indices), "index", "indices") + (", without prices" if event.without_prices else "")
    if event.supersedes:
        value += f"; supersedes delivery {', '.join(map(str, event.supersedes))}"
    yield Entry(number, "delivery", "", event.on, value)
    for file in event.files:
        yield Entry(number, "delivery", file.name, event.on, f"sha256:{file.sha256}")


def _portfolio_id(event: events.RebalanceEvent) -> str:
    return f"{event.rulebook}/{event.part}" if event.part else event.rulebook


def _of_levels(number: int, kind: str, event: events.LevelsEvent) -> Entry:
    dates = event.table["date"]
    first, last = (bound.as_py() for bound in pc.min_max(dates).values())
    value = f"{counted(len(dates), 'level')} from {first}, as of commit {event.source_commit}"
    return Entry(number, kind, event.rulebook, last, value)


def entries_of_batch(
    number: int, event: events.BatchRecorded, subjects: list[str] | None, date: dt.date | None = None
) -> Iterator[Entry]:
    kind = feeds.FEED_KINDS[event.feed]
    table = event.table
    if date is not None and event.first != event.last:
        table = table.filter(pc.equal(table[kind.date_column], date))
    if subjects is not None:
        table = table.filter(_is_about(kind, table, subjects))
    for cells in feeds.to_rows(table):
        provenance = {name: cells.pop(name, None) for name in feeds.PROVENANCE}
        retracted = cells.pop("retracted", False)
        entry = _entry(number, kind.name, cells, kind.key_of(cells))
        yield replace(entry, change="retracted" if retracted else "new", **provenance)


def _naming_columns(kind: feeds.FeedKind) -> list[str]:
    return [name for name in kind.key if name in (*_SUBJECTS, "quote", "index")]


def _is_about(kind: feeds.FeedKind, table: pa.Table, subjects: list[str]) -> pa.ChunkedArray:
    first, *others = (pc.is_in(table[name], feeds.text_array(subjects)) for name in _naming_columns(kind))
    return pc.or_(first, *others) if others else first


def subject_of(cells: Mapping[str, T]) -> T:
    return cells[_subject_column(cells)]


def _subject_column(cells: Mapping[str, object]) -> str:
    return next(name for name in _SUBJECTS if name in cells)


def _entry(number: int, kind: str, cells: dict[str, Any], key: Any) -> Entry:
    subject = _subject_column(cells)
    dated = next((name for name in _DATES if name in cells), "")
    rest = (cell_as_value(name, value) for name, value in cells.items() if name not in (subject, dated))
    value = ", ".join(filter(None, rest))
    return Entry(number, kind, cells[subject], cells.get(dated), value, key=key, cells=cells)


def cell_as_value(name: str, value: Any) -> str:
    """Its part of an entry's `value`, if it has one."""
    return "" if name == "source" and value == feeds.DEFAULT_SOURCE else f"{name}={_shown(value)}"


def _shown(value: Any) -> str:
    if isinstance(value, Decimal):
        return plain(value)
    if isinstance(value, tuple):
        return ";".join(value)
    if isinstance(value, dt.date):
        return value.isoformat()
    return str(value)


def linked(entries: Iterable[Entry]) -> list[Entry]:
    """In the order recorded, with each marked as correcting the one before it that has its key."""
    ordered = sorted(entries, key=lambda entry: entry.event)
    latest: dict[Any, int] = {}
    for number, entry in enumerate(ordered):
        if entry.key is None:
            continue
        before = latest.get((entry.kind, entry.key))
        if before is not None:
            ordered[before] = replace(ordered[before], superseded_by=entry.event)
            if entry.change == "new":
                ordered[number] = replace(entry, change=_change_from(ordered[before], entry))
        latest[entry.kind, entry.key] = number
    return ordered


def _change_from(earlier: Entry, later: Entry) -> str:
    only_adds_cells = earlier.change != "retracted" and earlier.cells.items() < later.cells.items()
    return "completed" if only_adds_cells else "corrected"


def current(entries: Iterable[Entry]) -> list[Entry]:
    """Those that are neither superseded nor retracted, in the order recorded."""
    return [entry for entry in linked(entries) if entry.superseded_by is None and entry.change != "retracted"]


def feed_entries(
    log: EventSource, commit: int, kind: feeds.FeedKind, first: int, last: int, subjects: Iterable[str] | None
) -> list[Entry]:
    """The rows about these subjects, in the batches that start from `first` to `last`."""
    numbers = [batch.event for batch in log.batch_refs(kind.name, first, last, commit)]
    wanted = None if subjects is None else list(subjects)
    found: list[Entry] = []
    last_had_any = True
    for start in range(0, len(numbers), _BATCHES_AT_ONCE):
        for number, event in sorted(log.batches(numbers[start : start + _BATCHES_AT_ONCE]).items()):
            # A subject's batches come in runs. Between those, the names alone are far quicker to decode.
            if wanted is not None and not last_had_any:
                names = feeds.decode(event.payload, _naming_columns(kind))
                if not pc.any(_is_about(kind, names, wanted)).as_py():
                    continue
            entries = list(entries_of_batch(number, event, wanted))
            found += entries
            last_had_any = bool(entries)
    return found

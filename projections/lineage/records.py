"""Finds the recorded versions of a fact that was read, and which of them are news since some commit."""

import datetime as dt
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from operator import itemgetter

from indexledger.domain.events import events
from indexledger.domain.facts import facts, feeds
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, date_of, day_of
from indexledger.domain.rulebook.rulebook import Rulebook
from indexledger.projections.ports import EventHistory

from .entries import Entry, entries_of, entries_of_batch, linked, subject_of
from .reads import Read
from .rule_changes import changed_settings

# Every version of one fact, in the order recorded.
History = list[Entry]

# Each of these holds until the next one about its subject.
_STANDING_KINDS = ("bonds", "amounts", "ratings", "esg", "countries", "overrides")
# Of those, the ones whose date says nothing more. Interest and repayments are counted from the others'.
_PLAIN_VALUES = ("ratings", "esg", "countries", "overrides")


class Records:
    """As known at one commit. `priced` narrows a day's prices down to some bonds, since there can be millions."""

    def __init__(self, log: EventHistory, commit: int, priced: Callable[[int], Collection[str]]) -> None:
        self._log = log
        self._commit = commit
        self._priced = priced
        self._facts: dict[str, dict[str, list[tuple[int, events.Event]]]] = {}
        self._batches: dict[tuple[str, int], dict[int, events.BatchRecorded]] = {}
        self._histories: dict[tuple[str, str | int], dict[tuple[str, int], list[History]]] = {}

    def behind(self, read: Read) -> Iterator[History]:
        for history in self._near(read.kind, read.subject, read.day).get((read.subject, read.day), ()):
            if all(history[-1].cells.get(name) == value for name, value in read.cells.items()):
                yield history

    def in_force(self, read: Read) -> list[Entry]:
        return [history[-1] for history in self.behind(read) if history[-1].change != "retracted"]

    def in_force_before(self, entry: Entry, last_event: int, columns: Collection[str]) -> Entry | None:
        """The earlier fact about the same thing that held on an entry's date, going by the events up to one."""
        if entry.kind not in _STANDING_KINDS or entry.date is None:
            return None
        same = [name for name in facts.FACT_KINDS[entry.kind].KEY if name != "date"]
        earlier = []
        for (_, day), histories in self._near(entry.kind, entry.subject, MIN_DAY).items():
            for history in histories if day < day_of(entry.date) else ():
                known = [each for each in history if each.event <= last_event][-1:]
                earlier += [
                    (day, each)
                    for each in known
                    if each.change != "retracted"
                    and all(each.cells.get(name) == entry.cells.get(name) for name in same)
                    and not each.cells.keys().isdisjoint(columns)
                ]
        return max(earlier, key=lambda pair: pair[0])[1] if earlier else None

    def _near(self, kind: str, subject: str, day: int) -> dict[tuple[str, int], list[History]]:
        """A feed is read a day at a time, and other facts a subject at a time."""
        is_feed = kind in feeds.FEED_KINDS
        key = kind, day if is_feed else subject
        if key not in self._histories:
            entries = self._of_feed(kind, day) if is_feed else self._of_subject(kind, subject)
            self._histories[key] = _by_subject_and_day(entries)
        return self._histories[key]

    def _of_subject(self, kind: str, subject: str) -> Iterator[Entry]:
        if kind not in self._facts:
            by_subject = self._facts[kind] = {}
            event_type = events.FACT_EVENTS[facts.FACT_KINDS[kind]]
            for number, event in self._log.numbered(event_type, 0, self._log.last_event(self._commit)):
                by_subject.setdefault(subject_of(event.fact.cells), []).append((number, event))
        for number, recorded in self._facts[kind].get(subject, ()):
            yield from entries_of(number, recorded)

    def _of_feed(self, kind: str, day: int) -> Iterator[Entry]:
        if day >= MAX_DAY:
            return
        date = date_of(day)
        if kind == feeds.PRICES.name:
            batches = self._loaded(kind, day, day)
        else:
            if (kind, date.year) not in self._batches:
                year = day_of(dt.date(date.year, 1, 1)), day_of(dt.date(date.year, 12, 31))
                self._batches[kind, date.year] = self._loaded(kind, *year)
            batches = self._batches[kind, date.year]
        subjects = list(self._priced(day)) if kind == feeds.PRICES.name else None
        for number, batch in batches.items():
            if batch.first <= date <= batch.last:
                yield from entries_of_batch(number, batch, subjects, date)

    def _loaded(self, kind: str, first: int, last: int) -> dict[int, events.BatchRecorded]:
        return self._log.batches([ref.event for ref in self._log.batch_refs(kind, first, last, self._commit)])


def _by_subject_and_day(entries: Iterable[Entry]) -> dict[tuple[str, int], list[History]]:
    by_key: dict[object, History] = {}
    for entry in linked(entries):
        by_key.setdefault(entry.key, []).append(entry)
    found: dict[tuple[str, int], list[History]] = {}
    for history in by_key.values():
        # A fixing's date can be corrected, and it is then found under either.
        for day in {day_of(each.date) if each.date else MIN_DAY for each in history}:
            found.setdefault((history[0].subject, day), []).append(history)
    return found


@dataclass(frozen=True, eq=False, slots=True)
class Change:
    """An entry that is news. `before` is its earlier version, and `otherwise` the older fact that holds without it."""

    entry: Entry
    commit: int
    before: Entry | None = None
    otherwise: Entry | None = None

    @property
    def columns(self) -> set[str] | None:
        """Those that it changed, or None if the whole fact came or went."""
        if self.before is None or self.entry.change == "retracted":
            return None
        old, new = self.before.cells, self.entry.cells
        return {name for name in old.keys() | new.keys() if old.get(name) != new.get(name)}


class Changes:
    """What was recorded after one commit, up to another. It is also the `Interest` of whoever looks for causes."""

    def __init__(self, log: EventHistory, after: int, through: int) -> None:
        self._log = log
        self._after = after
        self._through = through
        self._events = log.last_event(after), log.last_event(through)
        self._records = Records(log, through, lambda day: self.subjects(feeds.PRICES.name, day))
        self._subjects: dict[tuple[str, int | None], set[str]] = {}
        self._batches: dict[str, dict[int, list[int]]] = {}
        self._changes: dict[tuple[int, object], Change] = {}

    def subjects(self, kind: str, day: int | None = None) -> set[str]:
        if (kind, day) not in self._subjects:
            self._subjects[kind, day] = set(self._subjects_of(kind, day))
        return self._subjects[kind, day]

    def _subjects_of(self, kind: str, day: int | None) -> Iterator[str]:
        if kind not in feeds.FEED_KINDS:
            for _, event in self._log.numbered(events.FACT_EVENTS[facts.FACT_KINDS[kind]], *self._events):
                yield subject_of(event.fact.cells)
            return
        by_day = self._batch_events(kind)
        numbers = [number for each in by_day.values() for number in each] if day is None else by_day.get(day, [])
        for batch in self._log.batches(numbers).values():
            table = batch.table
            yield from subject_of({name: table[name] for name in table.column_names}).to_pylist()

    def _batch_events(self, kind: str) -> dict[int, list[int]]:
        """By first day."""
        if kind not in self._batches:
            by_day = self._batches[kind] = {}
            for ref in self._log.batch_refs(kind, MIN_DAY, MAX_DAY, self._through):
                if ref.commit > self._after:
                    by_day.setdefault(ref.first, []).append(ref.event)
        return self._batches[kind]

    def holidays(self) -> list[tuple[str, int]]:
        return self._holidays

    @cached_property
    def _holidays(self) -> list[tuple[str, int]]:
        recorded = self._log.numbered(events.HolidayRecorded, *self._events)
        return sorted({(event.fact.calendar, day_of(event.fact.date)) for _, event in recorded})

    def behind(self, read: Read) -> Iterator[Change]:
        """Those that changed what was read. A fact that was changed and then changed back has none."""
        after, _ = self._events
        for history in self._records.behind(read):
            earlier = [each for each in history if each.event <= after]
            then, now = earlier[-1] if earlier else None, history[-1]
            if _as_read(then, read) == _as_read(now, read) or self._only_repeats(then, now, read):
                continue
            for place in range(len(earlier), len(history)):
                before = history[place - 1] if place else None
                if _as_read(before, read) != _as_read(history[place], read):
                    yield self._change(history[place], before, read)

    def _only_repeats(self, then: Entry | None, now: Entry, read: Read) -> bool:
        """Whether a fact came or went that says what the one before it says."""
        if now.kind not in _PLAIN_VALUES or (_is_there(then) and _is_there(now)):
            return False
        stated, without_it = (then, self._events[1]) if then and _is_there(then) else (now, self._events[0])
        columns = set(read.columns or stated.cells) - {"date"}
        older = self._records.in_force_before(stated, without_it, columns)
        return older is not None and all(older.cells.get(name) == stated.cells.get(name) for name in columns)

    def _change(self, entry: Entry, before: Entry | None, read: Read) -> Change:
        if (entry.event, entry.key) not in self._changes:
            change = Change(entry, self._log.commit_of(entry.event), before if _is_there(before) else None)
            if change.columns is None:
                otherwise = self._records.in_force_before(entry, entry.event, read.columns or entry.cells)
                change = replace(change, otherwise=otherwise)
            self._changes[entry.event, entry.key] = change
        return self._changes[entry.event, entry.key]

    def of_rules(self, rulebook: str) -> list[Change]:
        """Its amendments."""
        return [each for each in self._of_rules if each.entry.subject == rulebook and each.entry.value == "amended"]

    def governing(self, rulebook: str, day: int) -> list[Change]:
        """The amendment, if any is news, whose rules hold on a day."""
        begun = [each for each in self.of_rules(rulebook) if each.entry.date and day_of(each.entry.date) <= day]
        return begun[-1:]

    def of_life(self, rulebook: str) -> list[Change]:
        """Its being defined again or retired, or a retirement withdrawn."""
        return [each for each in self._of_rules if each.entry.subject == rulebook and each.entry.value != "amended"]

    @cached_property
    def _of_rules(self) -> list[Change]:
        kinds = (events.RulebookAdopted, events.RulebookAmended, events.RulebookRetired, events.RetirementWithdrawn)
        recorded = [numbered for kind in kinds for numbered in self._log.numbered(kind, *self._events)]
        return [self._of_rulebook(*numbered) for numbered in sorted(recorded, key=itemgetter(0))]

    def _of_rulebook(self, number: int, event: events.Event) -> Change:
        (entry,) = entries_of(number, event)
        commit = self._log.commit_of(number)
        if not isinstance(event, events.RulebookAmended):
            return Change(entry, commit)
        was, now = changed_settings(self._replaced_by(number, event), event.rules, event.effective)
        return Change(replace(entry, cells=now), commit, before=replace(entry, value="", cells=was))

    def _replaced_by(self, number: int, amendment: events.RulebookAmended) -> Rulebook:
        """The rules that held on its effective date until it was recorded."""
        amended = self._log.numbered(events.RulebookAmended, 0, number - 1)
        editions: list[tuple[int, events.RulebookAdopted | events.RulebookAmended]] = [
            *self._log.numbered(events.RulebookAdopted, 0, number - 1),
            *((place, each) for place, each in amended if each.effective <= amendment.effective),
        ]
        _, latest = max((each for each in editions if each[1].rulebook == amendment.rulebook), key=itemgetter(0))
        return latest.rules


def _is_there(entry: Entry | None) -> bool:
    return entry is not None and entry.change != "retracted"


def _as_read(entry: Entry | None, read: Read) -> dict[str, object] | None:
    if entry is None or not _is_there(entry):
        return None
    return {name: value for name, value in entry.cells.items() if read.columns is None or name in read.columns}

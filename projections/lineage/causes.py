"""Names the facts behind a changed level."""

import datetime as dt
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from indexledger.domain.events import events

from .entries import Entry, entries_of
from .sources import LedgerAtCommit

_NAMED_AT_MOST = 3
# How long before its own date a fact of each kind can move a level.
_LEAD_DAYS = {"actions": 50, "amounts": 21, "bonds": 21, "holidays": 62, "fixings": 31, "rulebook": 21}
_ROWS_NAMED_AT_MOST = 20


@dataclass(frozen=True)
class _Cause:
    acts_from: dt.date
    text: str


class Causes:
    """A day's causes are the facts that could reach it, out of the commits in which its row changed."""

    def __init__(self, ledger: LedgerAtCommit) -> None:
        self._ledger = ledger
        self._changes: dict[str, Mapping[dt.date, set[int]]] = {}
        self._causes: dict[int, list[_Cause]] = {}
        self._described: dict[tuple[int, dt.date], str] = {}

    def commits(self, index: str, date: dt.date, since: int) -> list[int]:
        if index not in self._changes:
            self._changes[index] = self._ledger.series.changing_commits(index)
        return sorted(commit for commit in self._changes[index].get(date, ()) if since < commit <= self._ledger.commit)

    def of(self, index: str, date: dt.date, since: int) -> str:
        return " | ".join(self._describe(commit, date) for commit in self.commits(index, date, since))

    def _describe(self, commit: int, date: dt.date) -> str:
        if (commit, date) not in self._described:
            texts = [cause.text for cause in self._latest_first(commit) if cause.acts_from <= date]
            self._described[commit, date] = f"commit {commit}: {_listing(texts)}"
        return self._described[commit, date]

    def _latest_first(self, commit: int) -> list[_Cause]:
        if commit not in self._causes:
            self._causes[commit] = sorted(self._gather(commit), key=lambda cause: cause.acts_from, reverse=True)
        return self._causes[commit]

    def _gather(self, commit: int) -> Iterator[_Cause]:
        for number, event in self._ledger.log.of_commit(commit):
            if isinstance(event, events.BatchRecorded) and event.rows > _ROWS_NAMED_AT_MOST:
                yield _Cause(event.first, f"{event.rows:,} {event.feed} from {event.first}")
            elif isinstance(
                event, events.BatchRecorded | events.FactRecorded | events.RulebookAmended | events.RulebookRetired
            ):
                yield from map(_cause, entries_of(number, event))


def _listing(texts: list[str]) -> str:
    if not texts:
        return "rebalance decided again"
    named = texts[:_NAMED_AT_MOST]
    if len(texts) > _NAMED_AT_MOST:
        named.append(f"and {len(texts) - _NAMED_AT_MOST:,} more")
    return "; ".join(named)


def _cause(entry: Entry) -> _Cause:
    acts_from = entry.date - dt.timedelta(_LEAD_DAYS.get(entry.kind, 0)) if entry.date else dt.date.min
    if entry.change == "retracted":
        what = "retracted"
    elif entry.kind == "bonds":
        what = "changed"
    else:
        what = entry.value
    return _Cause(acts_from, " ".join(str(part) for part in (entry.kind, entry.subject, entry.date, what) if part))

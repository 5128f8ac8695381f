"""The stored rows that say which days changed, in which commits, and how."""

from collections.abc import Iterator
from typing import NamedTuple

from indexledger.domain.aggregates.publication import Difference
from indexledger.domain.numerics.dates import day_of
from indexledger.projections.ports import Revision

from .sources import LedgerAtCommit


class ChangedDay(NamedTuple):
    """Its row at an earlier commit, and now. One of them may be None."""

    day: int
    then: Revision | None
    now: Revision | None


class FirstChange(NamedTuple):
    commit: int
    # A commit at which the day was still as before.
    unchanged_at: int


class Revisions:
    """Those after commit `since`, of the days up to `last`."""

    def __init__(self, ledger: LedgerAtCommit, since: int, last: int) -> None:
        self._ledger = ledger
        self._since = since
        self._last = last
        self._by_index: dict[str, dict[int, list[Revision]]] = {}

    def first_change(self, difference: Difference) -> FirstChange | None:
        revisions = self._by_day(difference.index).get(day_of(difference.date), [])
        if difference.change == "added":
            ended = {each.to_commit for each in revisions}
            came = max((each.from_commit for each in revisions if each.from_commit not in ended), default=None)
            return None if came is None else FirstChange(came, came - 1)
        since = difference.since_commit
        commits = (commit for each in revisions for commit in (each.from_commit, each.to_commit) if commit)
        first = min((commit for commit in commits if since < commit <= self._ledger.commit), default=None)
        return None if first is None else FirstChange(first, since)

    def changed_since(self, index: str, commit: int) -> Iterator[ChangedDay]:
        """In order of day."""
        for day, revisions in sorted(self._by_day(index).items()):
            then, now = _held_at(revisions, commit), _held_at(revisions, self._ledger.commit)
            if then is not now:
                yield ChangedDay(day, then, now)

    def _by_day(self, index: str) -> dict[int, list[Revision]]:
        if index not in self._by_index:
            by_day = self._by_index[index] = {}
            for revision in self._ledger.series.revisions(index, self._since, self._last):
                if revision.from_commit <= self._ledger.commit:
                    by_day.setdefault(revision.day, []).append(revision)
        return self._by_index[index]


def _held_at(revisions: list[Revision], commit: int) -> Revision | None:
    for revision in revisions:
        if revision.from_commit <= commit and (revision.to_commit is None or commit < revision.to_commit):
            return revision
    return None

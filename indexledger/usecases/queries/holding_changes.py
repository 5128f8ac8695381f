"""The constituents that a correction changes, or would change if a rebalance were decided again."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from indexledger.domain.aggregates.portfolio import Book
from indexledger.domain.events.events import RebalanceDecided
from indexledger.domain.numerics.dates import date_of, day_of
from indexledger.domain.selection.constituents import Lines
from indexledger.projections.levels.periods import periods
from indexledger.projections.rebalances.redecide import Revision
from indexledger.projections.state.context import Desk
from indexledger.usecases.frames import DATE, NUMBER, TEXT, from_rows
from indexledger.usecases.view import Snapshot

_COLUMNS = {"date": DATE, "index": TEXT, "id": TEXT, "change": TEXT, "before": NUMBER, "after": NUMBER, "status": TEXT}
_NAMED_AT_MOST = 4
Holdings = dict[str, float]


def _compared(before: Holdings, after: Holdings) -> Iterator[tuple[str, str, float, float]]:
    for bond in sorted(before.keys() | after.keys()):
        old, new = before.get(bond, 0.0), after.get(bond, 0.0)
        if abs(new - old) > 1e-12 * old:
            yield bond, "resized" if old and new else "added" if new else "removed", old, new


def _holdings(decision: RebalanceDecided | None, name: str) -> Holdings:
    lines = Lines.decoded(decision.payload).of(name) if decision else Lines.none()
    return dict(zip(lines.id, lines.notional.tolist(), strict=True))


def alters_holdings(revision: Revision) -> bool:
    old, new = (Lines.decoded(each.payload) if each else Lines.none() for each in (revision.old, revision.new))
    return not old.holds_the_same_as(new)


def revision_notes(revisions: Iterable[Revision]) -> list[str]:
    notes = []
    for revision in (each for each in revisions if each.old and alters_holdings(each)):
        assert revision.old is not None
        subject = f"The rebalance of {revision.book.id} on {revision.old.close}"
        if revision.new is None:
            notes.append(f"{subject} stands, but could not be decided today. {revision.obstacle}")
            continue
        slices = dict.fromkeys(index.slice for index in revision.book.indices.values())
        changes = (_compared(_holdings(revision.old, name), _holdings(revision.new, name)) for name in slices)
        texts = next(filter(None, ([f"{bond} {change}" for bond, change, *_ in each] for each in changes)), [])
        listed = ", ".join(texts[:_NAMED_AT_MOST]) + (
            f" and {len(texts) - _NAMED_AT_MOST} more" * (len(texts) > _NAMED_AT_MOST)
        )
        notes.append(
            f"{subject} stands, but would now be decided otherwise: {listed}. `restate --redecide` replaces it."
            if revision.stands
            else f"{subject} is decided again: {listed}."
        )
    return notes


def changed_constituents(
    snapshot: Snapshot, differences: pd.DataFrame, standing: Sequence[Revision], indices: Sequence[str]
) -> pd.DataFrame:
    """Notionals before and after, dated by the close at which they were bought."""
    rows: list[tuple[Any, ...]] = []
    earlier = {since: snapshot.at(since).desk for since in set(differences["since_commit"].tolist())}
    for (index, since), days in differences.groupby(["index", "since_commit"], sort=False)["date"]:
        book, desk = snapshot.book(str(index)), earlier[since]
        if not book.is_composite and (then := desk.books.get(book.id)):
            span = (
                day_of(days.min().date()),
                min(day_of(days.max().date()), book.closed[str(index)], then.closed[str(index)]),
            )
            before, after = (dict(_by_close(d, b, str(index), *span)) for d, b in ((desk, then), (snapshot.desk, book)))
            last: set[Any] = set()
            for close in sorted(before.keys() & after.keys()):
                changes = list(_compared(before[close], after[close]))
                rows += [
                    (close, index, *change, "changed") for change in changes if book.is_decided or change not in last
                ]
                last = set(changes)
    for revision in (each for each in standing if each.new):
        for index in (index for index in revision.book.indices.values() if index.id in indices):
            changes = list(_compared(_holdings(revision.old, index.slice), _holdings(revision.new, index.slice)))
            rows += [(revision.new and revision.new.close, index.id, *change, "would-change") for change in changes]
    return from_rows(dict.fromkeys(rows), _COLUMNS)


def _by_close(desk: Desk, book: Book, index: str, first: int, last: int) -> Iterator[tuple[Any, Holdings]]:
    timetable, name = desk.timetable(book), book.indices[index].slice
    if book.is_decided:
        for reset in timetable.resets[timetable.period_of(first) : timetable.period_of(last) + 1]:
            yield date_of(reset.close), _holdings(book.decisions.get(reset.due), name)
        return
    for period in periods(desk, [book], first, last, [index]):
        members = period.memberships[index]
        assert members.held is not None
        notional, ids = period.stakes.notional[members.lines] * members.held, period.ids[members.lines]
        for row in range(period.first_row, len(period.days)):
            held = np.flatnonzero(notional[:, row])
            yield (
                date_of(period.days[max(row - 1, 0)]),
                dict(zip(ids[held], notional[held, row].tolist(), strict=True)),
            )

"""Where two sets of levels differ: two commits, or what was published and the best knowledge."""

import datetime as dt
from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import sqlalchemy as sa

from indexledger.adapters.store.schema import levels, publications, waivers
from indexledger.adapters.store.views import known_at
from indexledger.usecases.frames import DATE, NUMBER, TEXT, WHOLE, from_rows, typed
from indexledger.usecases.view import LedgerView

from .causes import Causes

# Less than this is rounding residue.
TOLERANCE = 1e-12
_LEVELS = ("total_return", "price_return", "gross_price")
_COLUMNS = {
    "date": DATE,
    "index": TEXT,
    "before": NUMBER,
    "after": NUMBER,
    "difference_bp": NUMBER,
    "price_difference_bp": NUMBER,
    "change": TEXT,
    "since_commit": WHOLE,
}


class Difference(NamedTuple):
    """`before` and `after` are each of `_LEVELS`, and None where there is no row."""

    index: str  # type: ignore[assignment]
    date: dt.date
    since_commit: int
    before: Sequence[float | None]
    after: Sequence[float | None]

    @property
    def change(self) -> str:
        if self.before[0] is None or self.after[0] is None:
            return "added" if self.before[0] is None else "withdrawn"
        return "level" if _apart(self.before, self.after) else "analytics"


def _apart(before: Sequence[float | None], after: Sequence[float | None]) -> bool:
    pairs = zip(before, after, strict=True)
    return any(
        old != new if old is None or new is None else abs(new - old) > TOLERANCE * abs(old) for old, new in pairs
    )


def _differing(
    view: LedgerView, table: sa.Table, then: int, now: int, indices: Collection[str]
) -> Iterator[Difference]:
    """The table's rows at one commit against the levels at another. SQL finds the few that differ."""
    old, new = table.alias("before"), levels.alias("after")
    was = sa.and_(known_at(old, then), old.c.total_return.is_not(None))
    same_day = sa.and_(old.c.index_id == new.c.index_id, old.c.date == new.c.date)
    since = old.c.source_commit if "source_commit" in old.c else sa.literal(then)
    moved = (sa.func.abs(new.c[name] - old.c[name]) > TOLERANCE * sa.func.abs(old.c[name]) for name in _LEVELS)
    changed = (
        sa.select(old.c.index_id, old.c.date, since, *(each.c[name] for each in (old, new) for name in _LEVELS))
        .select_from(old.outerjoin(new, sa.and_(same_day, known_at(new, now))))
        .where(was, old.c.index_id.in_(indices), sa.or_(new.c.digest.is_(None), new.c.digest != old.c.digest, *moved))
    )
    for index, date, commit, *figures in view.connection.execute(changed):
        yield Difference(index, date, commit, figures[: len(_LEVELS)], figures[len(_LEVELS) :])

    extent = sa.select(old.c.index_id, sa.func.max(old.c.date), sa.func.min(since)).where(known_at(old, then))
    for index, last, commit in view.connection.execute(
        extent.where(old.c.index_id.in_(indices)).group_by(old.c.index_id)
    ).all():
        added = sa.select(new.c.date, *(new.c[name] for name in _LEVELS)).where(
            new.c.index_id == index, new.c.date <= last, known_at(new, now), ~sa.exists().where(same_day, was)
        )
        for date, *figures in view.connection.execute(added):
            yield Difference(index, date, commit, [None] * len(_LEVELS), figures)


def _in_order(found: Iterator[Difference], indices: Sequence[str]) -> list[Difference]:
    places = {index: place for place, index in enumerate(indices)}
    return sorted(found, key=lambda each: (places[each.index], each.date))


def _frame(found: Sequence[Difference]) -> pd.DataFrame:
    def basis_points(old: float | None, new: float | None) -> float | None:
        return (new / old - 1) * 1e4 if old and new is not None else None

    rows = (
        (
            d.date,
            d.index,
            d.before[0],
            d.after[0],
            *map(basis_points, d.before[:2], d.after[:2]),
            d.change,
            d.since_commit,
        )
        for d in found
    )
    return from_rows(rows, _COLUMNS)


def between(view: LedgerView, earlier: int, later: int, indices: Sequence[str]) -> pd.DataFrame:
    """The days that had levels at the earlier commit, and are different at the later."""
    indices = list(dict.fromkeys(indices))
    found = _in_order(_differing(view, levels, earlier, later, indices), indices) if indices else []
    return with_causes(view, _frame(found), later)


def from_published(view: LedgerView, indices: Sequence[str]) -> pd.DataFrame:
    """`status` is open, waived, or analytics (which blocks nothing)."""
    commit = view.commit
    indices = [index for index in dict.fromkeys(indices) if index in view.index_portfolio(index).published]
    found = _in_order(_differing(view, publications, commit, commit, indices), indices) if indices else []
    waived: dict[tuple[str, dt.date], Any] = {}
    if found:
        seen = sa.select(waivers.c.index_id, waivers.c.date, waivers.c.source_commit, *(waivers.c[n] for n in _LEVELS))
        rows = view.connection.execute(seen.where(known_at(waivers, commit)))
        waived = {(index, date): figures for index, date, *figures in rows}

    def status(each: Difference) -> str:
        if each.change == "analytics":
            return "analytics"
        waived_at, *figures = waived.get((each.index, each.date), [0])
        return "waived" if waived_at > each.since_commit and not _apart(figures, each.after) else "open"

    frame = _frame(found)
    frame["status"] = typed(list(map(status, found)), TEXT)
    frame["recommendation"] = typed(_recommendations(view, frame), TEXT)
    return frame


def open_differences(view: LedgerView, indices: Sequence[str]) -> pd.DataFrame:
    frame = from_published(view, indices)
    return frame[frame["status"] == "open"]


def with_causes(view: LedgerView, frame: pd.DataFrame, commit: int) -> pd.DataFrame:
    causes = Causes(view, commit)
    texts = list(map(causes.of, frame["index"], frame["date"].dt.date, frame["since_commit"].tolist()))
    return frame.assign(causes=typed(texts, TEXT))


def _recommendations(view: LedgerView, frame: pd.DataFrame) -> list[str]:
    """Restate an index that is out by the policy's threshold, if that began within its window."""
    advice = np.full(len(frame), "", dtype=object)
    is_open = frame["status"] == "open"
    for index, rows in frame[is_open].groupby("index"):
        index_portfolio = view.index_portfolio(str(index))
        policy = index_portfolio.rulebook.policy
        size = rows[["difference_bp", "price_difference_bp"]].abs().max(axis=1).fillna(np.inf)
        material = rows["date"][size >= policy.threshold_bp]
        in_time = (
            len(material) and (index_portfolio.published[str(index)] - material.min().date()).days <= policy.window_days
        )
        advice[rows.index] = "restate" if in_time else "waive"
    return list(advice)

"""Compares every publication, first or restated, with a fresh valuation of the events at its commit."""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from indexledger.domain.aggregates.publication import PUBLISHED_FIGURES
from indexledger.domain.events import events
from indexledger.domain.numerics.dates import MIN_DAY, day_of
from indexledger.projections.levels.valuing import Valuer
from indexledger.projections.ports import EventHistory

from .fresh_levels import FreshLevels
from .valuations import Statement, Valuations
from .walk import Chosen, Commit, Walk

_COMPARED = (*PUBLISHED_FIGURES, "digest")
_NO_LEVEL = (None,) * len(_COMPARED)


@dataclass(slots=True)
class CheckedLevel:
    """`fault` is empty if it replays. A later restatement or waiver of the day that does replay covers it."""

    index: str
    date: dt.date
    commit: int
    source_commit: int
    published: float | None
    replayed: float | None
    fault: str
    covered_by: tuple[str, int] | None = None


def check_publications(
    log: EventHistory,
    commits: Sequence[Commit],
    valuer: Valuer,
    chosen: Chosen,
    is_wanted: Callable[[str, dt.date], bool],
) -> list[CheckedLevel]:
    """In the order published. `is_wanted` picks among the indices and days of the `chosen` portfolios."""
    checked = []
    uncovered: dict[tuple[str, dt.date], list[CheckedLevel]] = {}
    published: set[tuple[str, dt.date]] = set()
    for event, level in _compared(log, commits, valuer, chosen, is_wanted):
        day = level.index, level.date
        if isinstance(event, events.LevelsPublished):
            if day in published:
                level.fault = "it had been published before, and only a restatement may change that"
            published.add(day)
        elif not level.fault:
            cover = "restated" if isinstance(event, events.LevelsRestated) else "waived"
            for earlier in uncovered.pop(day, ()):
                earlier.covered_by = cover, level.commit
        if not isinstance(event, events.DifferencesWaived):
            checked.append(level)
            if level.fault:
                uncovered.setdefault(day, []).append(level)
    return checked


def _compared(
    log: EventHistory,
    commits: Sequence[Commit],
    valuer: Valuer,
    chosen: Chosen,
    is_wanted: Callable[[str, dt.date], bool],
) -> Iterator[tuple[events.LevelsEvent, CheckedLevel]]:
    valuations = Valuations(log, commits, valuer, chosen)
    levels = FreshLevels(valuations.by_index)
    walk = Walk(log)
    taken = 0
    for run in valuations.runs:
        for commit in commits[taken : run.last]:
            walk.take(commit)
        taken = run.last
        levels.move_to(run, walk.context)
        for statement in run.statements:
            table = statement.event.table
            columns = (table[name].to_pylist() for name in ("index", "date", *_COMPARED))
            for index, date, *figures in zip(*columns, strict=True):
                if is_wanted(index, date):
                    yield statement.event, _checked(statement, index, date, tuple(figures), levels)


def _checked(
    statement: Statement, index: str, date: dt.date, published: tuple[Any, ...], levels: FreshLevels
) -> CheckedLevel:
    day = day_of(date)
    source_commit = statement.event.source_commit
    replayed: tuple[Any, ...] = _NO_LEVEL
    if day <= statement.closed.get(index, MIN_DAY):
        for row in levels.rows(index, day, day, source_commit):
            replayed = (*(getattr(row.levels, name) for name in PUBLISHED_FIGURES), row.totals.digest)
    fault = ""
    if source_commit not in (statement.commit - 1, statement.commit):
        fault = f"it is from commit {source_commit}, and not from the events up to its own"
    elif replayed is _NO_LEVEL and index in levels.obstacles:
        fault = f"it cannot be valued. {levels.obstacles[index].rstrip('.')}"
    elif published != replayed:
        name, old, new = next(each for each in zip(_COMPARED, published, replayed, strict=True) if each[1] != each[2])
        fault = f"{name} is {old!r}, but " + (
            "the events give no level" if replayed is _NO_LEVEL else f"replays as {new!r}"
        )
    return CheckedLevel(index, date, statement.commit, source_commit, published[0], replayed[0], fault)

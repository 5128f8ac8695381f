"""Compares every publication, first or restated, with a fresh valuation of the events at its commit."""

import datetime as dt
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from indexledger.domain.aggregates.publication import PUBLISHED_FIGURES
from indexledger.domain.calculation.figures import Row
from indexledger.domain.events import events
from indexledger.domain.numerics.dates import MIN_DAY, date_of, day_of
from indexledger.projections.ports import EventHistory
from indexledger.projections.state.extent import WHOLE_LEDGER, Extent

from .fresh_levels import FreshLevels
from .remembering import Remembering
from .valuations import Run, Statement, Valuations
from .walk import Chosen, Commit, Walk, is_approved

_OF_A_LEVEL = (*PUBLISHED_FIGURES, "digest")
_COMPARED = (*_OF_A_LEVEL, "rulebook_version", "calculation_version")
_NO_LEVEL = (None,) * len(_OF_A_LEVEL)
# A day's values of `_COMPARED`.
_Stated = tuple[Any, ...]


@dataclass(slots=True)
class CheckedLevel:
    """`fault` is empty if it replays. A later restatement or waiver of the day that does replay covers it.

    One that `is_inherited` cannot be replayed, and is only compared with the level that was recorded.
    """

    index: str
    date: dt.date
    commit: int
    source_commit: int
    published: float | None
    replayed: float | None
    fault: str
    is_inherited: bool = False
    covered_by: tuple[str, int] | None = None


def check_publications(
    log: EventHistory,
    commits: Sequence[Commit],
    valuer: Remembering,
    chosen: Chosen,
    is_wanted: Callable[[str, dt.date], bool],
    extent: Extent = WHOLE_LEDGER,
) -> list[CheckedLevel]:
    """In the order published. `is_wanted` picks among the indices and days of the `chosen` portfolios."""
    valuations = Valuations(log, commits, valuer, chosen, extent)
    audit = _Audit(log, FreshLevels(valuations.by_index), is_wanted)
    taken = 0
    for run in valuations.runs:
        audit.take(run, commits[taken : run.last])
        taken = run.last
    return audit.checked


class _Audit:
    def __init__(self, log: EventHistory, levels: FreshLevels, is_wanted: Callable[[str, dt.date], bool]) -> None:
        self.checked: list[CheckedLevel] = []
        self._log = log
        self._levels = levels
        self._is_wanted = is_wanted
        self._walk = Walk(log)
        self._published_through: dict[str, int] = {}
        self._uncovered: dict[tuple[str, dt.date], list[CheckedLevel]] = {}

    def take(self, run: Run, commits: Sequence[Commit]) -> None:
        """`commits` lead from the last run's end to this one's."""
        for commit in commits:
            self._walk.take(commit)
        self._levels.move_to(run, self._walk.context)
        for statement in run.statements:
            for index, stated in _by_index(statement.event).items():
                if isinstance(statement.event, events.LevelsPublished):
                    self._check_publication(statement, index, stated, statement.event.through.get(index))
                elif isinstance(statement.event, events.LevelsInherited):
                    self._check_inheritance(statement, index, stated, statement.event.through.get(index))
                else:
                    self._check_mend(statement, index, stated)

    def _check_publication(
        self, statement: Statement, index: str, stated: Mapping[dt.date, _Stated], through: dt.date | None
    ) -> None:
        """It must go on from the last one, with every day that has a level."""
        inherited = statement.inherited.get(index)
        before = max(self._published_through.get(index, MIN_DAY), day_of(inherited) if inherited else MIN_DAY)
        last = max(stated)
        self._published_through[index] = max(before, day_of(last))
        due = self._levels.rows(index, before + 1, day_of(last), statement.event.source_commit)
        for date in sorted(stated.keys() | {date_of(row.day) for row in due}):
            if not self._is_wanted(index, date):
                continue
            level = self._compared(statement, index, date, stated.get(date))
            if day_of(date) <= before:
                level.fault = "it had been published before, and only a restatement may change that"
            elif date == last and through != last:
                level.fault = f"it is the last day, but the record says that publication goes through {through}"
            self._keep(level)

    def _check_inheritance(
        self, statement: Statement, index: str, stated: Mapping[dt.date, _Stated], through: dt.date | None
    ) -> None:
        """It must be the whole recorded past and nothing else, and come before any publication."""
        rulebook = statement.event.rulebook
        has_published = any(each.partition("/")[0] == rulebook for each in self._published_through)
        for date in sorted(stated.keys() | set(map(date_of, statement.past.get(index, ())))):
            if not self._is_wanted(index, date):
                continue
            level = self._compared(statement, index, date, stated.get(date))
            if has_published:
                level.fault = f"it is inherited after {rulebook} had published"
            elif not level.is_inherited:
                level.fault = "it is marked as inherited, but no such level is recorded"
            elif date == max(stated) and through != date:
                level.fault = f"it is the last day, but the record says that the past goes through {through}"
            self._keep(level)

    def _check_mend(self, statement: Statement, index: str, stated: Mapping[dt.date, _Stated]) -> None:
        """A restatement or a waiver. A waiver publishes nothing, so one that does not hold merely covers nothing."""
        restates = isinstance(statement.event, events.LevelsRestated)
        approved = is_approved(self._log, statement.commit)
        for date in (date for date in stated if self._is_wanted(index, date)):
            level = self._compared(statement, index, date, stated[date])
            if not approved:
                level.fault = "it restates a published level, and nobody approved that"
            if not level.fault:
                for earlier in self._uncovered.pop((index, date), ()):
                    earlier.covered_by = "restated" if restates else "waived", level.commit
            if restates:
                self._keep(level)

    def _keep(self, level: CheckedLevel) -> None:
        self.checked.append(level)
        if level.fault:
            self._uncovered.setdefault((level.index, level.date), []).append(level)

    def _compared(self, statement: Statement, index: str, date: dt.date, stated: _Stated | None) -> CheckedLevel:
        source_commit = statement.event.source_commit
        replayed = self._replayed(statement, index, date)
        has_level = replayed[0] is not None
        fault = ""
        if source_commit not in (statement.commit - 1, statement.commit):
            fault = f"it is from commit {source_commit}, and not from the events up to its own"
        elif stated is None:
            fault = f"the day is left out, but replays as {replayed[0]!r}"
        elif not has_level and index in self._levels.obstacles:
            fault = f"it cannot be valued. {self._levels.obstacles[index].rstrip('.')}"
        elif stated != replayed:
            name, old, new = next(each for each in zip(_COMPARED, stated, replayed, strict=True) if each[1] != each[2])
            outcome = f"replays as {new!r}" if has_level or name not in _OF_A_LEVEL else "the events give no level"
            fault = f"{name} is {old!r}, but {outcome}"
        published = stated[0] if stated else None
        is_inherited = day_of(date) in statement.past.get(index, ())
        return CheckedLevel(index, date, statement.commit, source_commit, published, replayed[0], fault, is_inherited)

    def _replayed(self, statement: Statement, index: str, date: dt.date) -> _Stated:
        day = day_of(date)
        if inherited := statement.past.get(index, {}).get(day):
            return (*_figures_of(inherited), None, None)
        figures: tuple[Any, ...] = _NO_LEVEL
        if day <= statement.closed.get(index, MIN_DAY):
            for row in self._levels.rows(index, day, day, statement.event.source_commit):
                figures = _figures_of(row)
        context = self._walk.context
        portfolio = context.portfolio_of(index)
        if portfolio is None:
            return (*figures, None, None)
        edition = context.index_portfolios[portfolio.rulebook].edition_on(date)
        return (*figures, edition.version, portfolio.rules_on(day).calculation_version)


def _figures_of(row: Row) -> tuple[Any, ...]:
    return (*(_as_stored(getattr(row.levels, name)) for name in PUBLISHED_FIGURES), row.totals.digest)


def _as_stored(figure: float | None) -> float | None:
    """Release 1 accepted rules that overflow, and published what was not a number as blank."""
    return None if figure is None or math.isnan(figure) else figure


def _by_index(event: events.LevelsEvent) -> dict[str, dict[dt.date, _Stated]]:
    table = event.table
    stated: dict[str, dict[dt.date, _Stated]] = {}
    columns = (table[name].to_pylist() for name in ("index", "date", *_COMPARED))
    for index, date, *figures in zip(*columns, strict=True):
        stated.setdefault(index, {})[date] = tuple(figures)
    return stated

"""For the preview of an amendment: the first portfolio under the new rules, against that under the old."""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.aggregates.rebalance_schedule import RebalanceDate, RebalanceSchedule
from indexledger.domain.errors import LedgerError, MissingInput
from indexledger.domain.numerics.dates import date_of
from indexledger.domain.words import listing
from indexledger.projections.levels.composite import Composite
from indexledger.projections.rebalances.decide import decide_through
from indexledger.usecases.frames import DATE, NUMBER, TEXT, from_rows
from indexledger.usecases.queries.constituents import Weights
from indexledger.usecases.queries.incoming import incoming_at, priced_by, valued_at
from indexledger.usecases.view import LedgerView

from .amendment_levels import resting_on

_COLUMNS = {
    "rebalance_date": DATE,
    **dict.fromkeys(("index", "id", "change"), TEXT),
    **dict.fromkeys(("old_notional", "new_notional", "old_weight", "new_weight"), NUMBER),
}
_NAMED_AT_MOST = 10
_SAME_SIZE = 1e-12


class _Holding(NamedTuple):
    """A composite's component has a weight, and no notional."""

    notional: float
    weight: float

    @property
    def size(self) -> float:
        return self.weight if np.isnan(self.notional) else self.notional


class _Line(NamedTuple):
    id: str
    change: str
    old_notional: float
    new_notional: float
    old_weight: float
    new_weight: float


_Holdings = Mapping[str, _Holding]


def projected_portfolios(
    old: LedgerView, new: LedgerView, rulebooks: Collection[str], effective: int
) -> tuple[pd.DataFrame, list[str]]:
    """Rows and notes for each rulebook's own portfolio, and for each part or dependant that changes."""
    rows = []
    notes = []
    for portfolio in resting_on(new.context, rulebooks):
        is_own = portfolio.id in rulebooks
        day = new.last_closed(portfolio.id)
        if day is None:
            if is_own:
                notes.append(f"{portfolio.id} is not calculated yet, so no portfolio can be projected.")
            continue
        if portfolio.is_composite and portfolio.rulebook not in rulebooks:
            continue
        try:
            close = _first_close(new.context.schedule(portfolio), effective)
            if portfolio.is_composite:
                close, note = _first_weighting(new, portfolio, effective, close)
                notes.append(note)
            if not day <= close < portfolio.last_day:
                continue
            compared = _compared(old, new, portfolio.id, close, day, effective)
        except LedgerError as obstacle:
            notes.append(f"The next portfolio of {portfolio.id} cannot be projected. {obstacle}")
            continue
        for index, lines in compared.items():
            if index in rulebooks or _changes(lines):
                rows += [(close, index, *line) for line in lines]
                notes.append(
                    f"Projected from {date_of(day)}, the new rules give {index} at the close of {date_of(close)}: "
                    f"{_in_words(lines)}."
                )
    return from_rows(rows, _COLUMNS), notes


def _first_close(schedule: RebalanceSchedule, effective: int) -> int:
    """That of the first rebalance to follow the rules of a day."""
    portfolio = schedule.portfolio
    if effective > schedule.calendar.last:
        raise MissingInput(f"Its calendar ends on {date_of(schedule.calendar.last)}, before the new rules begin.")
    if effective <= schedule.base.close:
        return schedule.base.close
    last_close_before = int(schedule.calendar.on_or_before(effective - 1))
    if portfolio.first_rules.daily:
        return last_close_before

    def follows_them(rebalance: RebalanceDate) -> bool:
        return rebalance.due + 1 >= effective if portfolio.is_composite else rebalance.close >= last_close_before

    first = next(filter(follows_them, schedule.dates), None)
    if first is None:
        raise MissingInput(f"Its calendar ends on {date_of(schedule.calendar.last)}, before its next rebalance.")
    return first.close


def _first_weighting(view: LedgerView, composite: Portfolio, effective: int, close: int) -> tuple[int, str]:
    """The close from which a composite follows the new rules. A component that has ended brings it forward."""
    periods = Composite(view.context, view.tables, composite).weightings.periods
    first = next((weighting for weighting, _ in periods if weighting.rules_on >= effective), None)
    if first and first.replaced:
        ended = ", ".join(first.replaced)
        return first.day, f"The amendment takes effect at the close of {date_of(first.day)}, since {ended} has ended."
    return close, f"The amendment takes effect at the rebalance of {composite.id} on {date_of(close)}."


def _compared(
    old: LedgerView, new: LedgerView, portfolio: str, close: int, day: int, effective: int
) -> dict[str, list[_Line]]:
    """The whole portfolio. If that does not change, its slices too, since a bond may move between them."""
    before, after = (
        _Projection(old, portfolio, close, day, effective),
        _Projection(new, portfolio, close, day, effective),
    )
    whole = list(_lines(before.of(portfolio), after.of(portfolio)))
    if _changes(whole):
        return {portfolio: whole}
    slices = [index.id for index in after.portfolio.indices.values() if index.parent]
    return {portfolio: whole} | {index: list(_lines(before.of(index), after.of(index))) for index in slices}


class _Projection:
    """What a portfolio would hold after a close, from an earlier day's facts and at that day's prices."""

    def __init__(self, view: LedgerView, portfolio: str, close: int, day: int, effective: int) -> None:
        self._context = view.context.trial_copy()
        self._day = day
        self.portfolio: Portfolio = self._context.portfolios[portfolio]
        first_day = self._context.schedule(self.portfolio).next_day(close)
        self._rules = self.portfolio.rules_on(max(first_day, effective))
        if self.portfolio.records_decisions:
            decide_through(self._context, self.portfolio, close, as_of=day)
        if not self.portfolio.is_composite:
            incoming, _ = incoming_at(self._context, self.portfolio, self._rules, close, as_of=day)
            self._incoming = priced_by(self._context, self._rules, incoming, day)

    def of(self, index: str) -> _Holdings:
        if self.portfolio.is_composite:
            return {each.index: _Holding(np.nan, each.weight) for each in self._rules.components}
        if index not in self.portfolio.indices:
            return {}
        held = self._incoming.of(self.portfolio.indices[index].slice)
        weights = Weights.of(valued_at(self._context, self.portfolio, self._rules, index, held, self._day))
        return dict(zip(weights.id, map(_Holding, weights.notional, weights.weight), strict=True))


def _lines(before: _Holdings, after: _Holdings) -> Iterator[_Line]:
    for member in sorted(before.keys() | after.keys()):
        held = before.get(member) or after[member]
        nothing = _Holding(np.nan if np.isnan(held.notional) else 0.0, 0.0)
        old, new = before.get(member, nothing), after.get(member, nothing)
        if member not in before:
            change = "added"
        elif member not in after:
            change = "removed"
        else:
            change = "resized" if abs(new.size - old.size) > _SAME_SIZE * old.size else "kept"
        yield _Line(member, change, old.notional, new.notional, old.weight, new.weight)


def _changes(lines: list[_Line]) -> bool:
    return any(line.change != "kept" for line in lines)


def _in_words(lines: list[_Line]) -> str:
    phrases = []
    for change in ("added", "removed", "resized"):
        if members := [line.id for line in lines if line.change == change]:
            phrases.append(f"{listing(members, at_most=_NAMED_AT_MOST)} {change}")
    return "; ".join(phrases) or "the same holdings as the old"

"""The constituents that a correction changes, or would change if a rebalance were decided again."""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.aggregates.publication import Difference
from indexledger.domain.events.events import RebalanceDecided
from indexledger.domain.numerics.dates import date_of, day_of
from indexledger.domain.selection.constituents import ConstituentList
from indexledger.projections.levels.periods import periods
from indexledger.projections.rebalances.redecide import Redecision
from indexledger.projections.state.context import CalculationContext
from indexledger.usecases.frames import DATE, NUMBER, TEXT, from_rows
from indexledger.usecases.view import LedgerView

_COLUMNS = {"date": DATE, "index": TEXT, "id": TEXT, "change": TEXT, "before": NUMBER, "after": NUMBER, "status": TEXT}
_NAMED_AT_MOST = 4
Notionals = dict[str, float]


def _compared(before: Notionals, after: Notionals) -> Iterator[tuple[str, str, float, float]]:
    for bond in sorted(before.keys() | after.keys()):
        old, new = before.get(bond, 0.0), after.get(bond, 0.0)
        if abs(new - old) > 1e-12 * old:
            yield bond, "resized" if old and new else "added" if new else "removed", old, new


def _notionals(decision: RebalanceDecided | None, name: str) -> Notionals:
    lines = ConstituentList.decoded(decision.payload).of(name) if decision else ConstituentList.none()
    return dict(zip(lines.id, lines.notional.tolist(), strict=True))


def alters_holdings(redecision: Redecision) -> bool:
    old, new = (
        ConstituentList.decoded(each.payload) if each else ConstituentList.none()
        for each in (redecision.old, redecision.new)
    )
    return not old.holds_the_same_as(new)


def redecision_notes(redecisions: Iterable[Redecision]) -> list[str]:
    notes = []
    for redecision in (each for each in redecisions if each.old and alters_holdings(each)):
        assert redecision.old is not None
        subject = f"The rebalance of {redecision.portfolio.id} on {redecision.old.close}"
        if redecision.new is None:
            notes.append(f"{subject} stands, but could not be decided today. {redecision.obstacle}")
            continue
        slices = dict.fromkeys(index.slice for index in redecision.portfolio.indices.values())
        changes = (_compared(_notionals(redecision.old, name), _notionals(redecision.new, name)) for name in slices)
        texts = next(filter(None, ([f"{bond} {change}" for bond, change, *_ in each] for each in changes)), [])
        listed = ", ".join(texts[:_NAMED_AT_MOST]) + (
            f" and {len(texts) - _NAMED_AT_MOST} more" * (len(texts) > _NAMED_AT_MOST)
        )
        notes.append(
            f"{subject} stands, but would now be decided otherwise: {listed}. `restate --redecide` replaces it."
            if redecision.stands
            else f"{subject} is decided again: {listed}."
        )
    return notes


def changed_constituents(
    view: LedgerView, differences: Sequence[Difference], standing: Sequence[Redecision], indices: Sequence[str]
) -> pd.DataFrame:
    """Notionals before and after, dated by the close at which they were bought."""
    rows: list[tuple[Any, ...]] = []
    earlier = {since: view.at(since).context for since in {each.since_commit for each in differences}}
    dates: dict[tuple[str, int], list[dt.date]] = {}
    for each in differences:
        dates.setdefault((each.index, each.since_commit), []).append(each.date)
    for (index, since), days in dates.items():
        portfolio, context = view.portfolio(index), earlier[since]
        if not portfolio.is_composite and (then := context.portfolios.get(portfolio.id)):
            span = (
                day_of(min(days)),
                min(day_of(max(days)), portfolio.closed[index], then.closed[index]),
            )
            before, after = (
                dict(_by_close(d, b, index, *span)) for d, b in ((context, then), (view.context, portfolio))
            )
            last: set[Any] = set()
            for close in sorted(before.keys() & after.keys()):
                changes = list(_compared(before[close], after[close]))
                rows += [
                    (close, index, *change, "changed")
                    for change in changes
                    if portfolio.is_decided or change not in last
                ]
                last = set(changes)
    for redecision in (each for each in standing if each.new):
        for chosen in (each for each in redecision.portfolio.indices.values() if each.id in indices):
            changes = list(
                _compared(_notionals(redecision.old, chosen.slice), _notionals(redecision.new, chosen.slice))
            )
            rows += [
                (redecision.new and redecision.new.close, chosen.id, *change, "would-change") for change in changes
            ]
    return from_rows(dict.fromkeys(rows), _COLUMNS)


def _by_close(
    context: CalculationContext, portfolio: Portfolio, index: str, first: int, last: int
) -> Iterator[tuple[Any, Notionals]]:
    schedule, name = context.schedule(portfolio), portfolio.indices[index].slice
    if portfolio.is_decided:
        for rebalance in schedule.dates[schedule.period_of(first) : schedule.period_of(last) + 1]:
            yield date_of(rebalance.close), _notionals(portfolio.decisions.get(rebalance.due), name)
        return
    for period in periods(context, [portfolio], first, last, [index]):
        members = period.members_by_index[index]
        assert members.held is not None
        notional, ids = period.holdings.notional[members.lines] * members.held, period.ids[members.lines]
        for row in range(period.first_row, len(period.days)):
            held = np.flatnonzero(notional[:, row])
            yield (
                date_of(period.days[max(row - 1, 0)]),
                dict(zip(ids[held], notional[held, row].tolist(), strict=True)),
            )

"""The constituents that a correction changes, or would change if a rebalance were decided again."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.aggregates.publication import Difference
from indexledger.domain.events.events import RebalanceDecided
from indexledger.domain.numerics.dates import MIN_DAY, date_of, day_of
from indexledger.domain.selection.constituents import ConstituentList
from indexledger.domain.words import listing
from indexledger.projections.levels.periods import holding_periods
from indexledger.projections.rebalances.redecide import Redecision
from indexledger.projections.state.context import CalculationContext
from indexledger.projections.state.decisions import decision_at
from indexledger.usecases.frames import DATE, NUMBER, TEXT, from_records
from indexledger.usecases.view import LedgerView

from .constituents import kind_of_change

_COLUMNS = {"date": DATE, "index": TEXT, "id": TEXT, "change": TEXT, "before": NUMBER, "after": NUMBER, "status": TEXT}
_NAMED_AT_MOST = 4
Notionals = dict[str, float]


class HoldingChange(NamedTuple):
    bond: str
    kind: str
    before: float
    after: float


class RedecisionWords(NamedTuple):
    """`what` is for a table's cell, and `note` is a whole sentence."""

    close: dt.date
    index_id: str
    what: str
    note: str


class _Row(NamedTuple):
    close: dt.date
    index_id: str
    change: HoldingChange
    status: str


def redecision_notes(redecisions: Iterable[Redecision]) -> list[str]:
    return [each.note for each in redecisions_in_words(redecisions)]


def redecisions_in_words(redecisions: Iterable[Redecision]) -> Iterator[RedecisionWords]:
    """Of those that are worth a note."""
    for redecision in redecisions:
        if redecision.old is None or not alters_holdings(redecision):
            continue
        if day_of(redecision.old.close) > redecision.portfolio.last_day:
            continue  # it is kept up to date only in case the retirement is withdrawn
        if redecision.is_withdrawn:
            what = "its portfolio is retracted"
            ending = f"stands, but {what}. `restate --redecide` withdraws it." if redecision.stands else "is withdrawn."
        elif redecision.new is None:
            what = f"could not be decided today. {redecision.obstacle}"
            ending = f"stands, but {what}"
        else:
            what = _in_first_changed_slice(redecision)
            standing = f"stands, but would now be decided otherwise: {what}. `restate --redecide` replaces it."
            ending = standing if redecision.stands else f"is decided again: {what}."
        index, close = redecision.portfolio.id, redecision.old.close
        yield RedecisionWords(close, index, what, f"The rebalance of {index} on {close} {ending}")


def alters_holdings(redecision: Redecision) -> bool:
    return redecision.is_withdrawn or not _constituents(redecision.old).holds_the_same_as(_constituents(redecision.new))


def changed_constituents(
    view: LedgerView, differences: Sequence[Difference], standing: Sequence[Redecision], indices: Sequence[str]
) -> pd.DataFrame:
    """Notionals before and after, dated by the close at which they were bought."""
    return _frame([*_changed(view, differences, view.at), *_would_change(standing, indices)])


def constituents_against(view: LedgerView, other: LedgerView, differences: Sequence[Difference]) -> pd.DataFrame:
    """As `changed_constituents`, with another ledger's notionals as those before."""
    return _frame(_changed(view, differences, lambda _: other))


def _frame(rows: Iterable[_Row]) -> pd.DataFrame:
    records = (
        {
            "date": row.close,
            "index": row.index_id,
            "id": row.change.bond,
            "change": row.change.kind,
            "before": row.change.before,
            "after": row.change.after,
            "status": row.status,
        }
        for row in dict.fromkeys(rows)
    )
    return from_records(records, _COLUMNS)


def _changed(
    view: LedgerView, differences: Sequence[Difference], before: Callable[[int], LedgerView]
) -> Iterator[_Row]:
    days_that_differ: dict[tuple[str, int], list[int]] = {}
    for each in differences:
        days_that_differ.setdefault((each.index, each.since_commit), []).append(day_of(each.date))
    earlier: dict[int, LedgerView] = {}
    for (index, since), days in days_that_differ.items():
        then = earlier.setdefault(since, before(since))
        yield from _changed_since(then.context, view, index, min(days), max(days))


def _changed_since(earlier: CalculationContext, view: LedgerView, index: str, first: int, last: int) -> Iterator[_Row]:
    portfolio = view.portfolio(index)
    portfolio_then = earlier.portfolios.get(portfolio.id)
    if portfolio.is_composite or portfolio_then is None:
        return
    last = min(last, *(each.closed.get(index, MIN_DAY) for each in (portfolio, portfolio_then)))
    if last < view.context.schedule(portfolio).base.close:
        return  # these days are inherited
    before = dict(_by_close(earlier, portfolio_then, index, first, last))
    after = dict(_by_close(view.context, portfolio, index, first, last))
    at_previous_close: set[HoldingChange] = set()
    for close in sorted(before.keys() | after.keys()):
        # A change within the month may be on one side only, and the other then goes on as it was.
        old, new = (side.get(max((each for each in side if each <= close), default=close)) for side in (before, after))
        changes = [] if old is None or new is None else compared(old, new)
        for change in changes:
            # A daily portfolio is bought at every close, so a lasting change is listed only where it starts.
            if portfolio.records_decisions or change not in at_previous_close:
                yield _Row(close, index, change, "changed")
        at_previous_close = set(changes)


def _would_change(standing: Sequence[Redecision], indices: Sequence[str]) -> Iterator[_Row]:
    for redecision in standing:
        if redecision.old is None or not (redecision.new or redecision.is_withdrawn):
            continue
        for index in redecision.portfolio.indices.values():
            if index.id in indices:
                for change in _in_slice(redecision, index.slice):
                    yield _Row((redecision.new or redecision.old).close, index.id, change, "would-change")


def _in_first_changed_slice(redecision: Redecision) -> str:
    portfolio = redecision.portfolio
    for index in portfolio.indices.values():
        if changes := _in_slice(redecision, index.slice):
            listed = listing([f"{change.bond} {change.kind}" for change in changes], at_most=_NAMED_AT_MOST)
            return listed if index.id == portfolio.id else f"in {index.id}, {listed}"
    return "no notional changes"


def _in_slice(redecision: Redecision, name: str) -> list[HoldingChange]:
    new = redecision.new
    if redecision.old and redecision.trial and redecision.is_withdrawn:
        schedule = redecision.trial.schedule(redecision.portfolio)
        new = decision_at(redecision.trial, redecision.portfolio, schedule.in_force_after(day_of(redecision.old.close)))
    return compared(notionals_of(redecision.old, name), notionals_of(new, name))


def compared(before: Notionals, after: Notionals) -> list[HoldingChange]:
    changes = []
    for bond in sorted(before.keys() | after.keys()):
        old, new = before.get(bond, 0.0), after.get(bond, 0.0)
        if abs(new - old) > 1e-12 * old:
            changes.append(HoldingChange(bond, kind_of_change(old, new), old, new))
    return changes


def _constituents(decision: RebalanceDecided | None) -> ConstituentList:
    return ConstituentList.decoded(decision.payload) if decision else ConstituentList.none()


def notionals_of(decision: RebalanceDecided | None, slice_name: str) -> Notionals:
    if decision is None:
        return {}
    held = ConstituentList.decoded(decision.payload).of(slice_name)
    return dict(zip(held.id, held.notional.tolist(), strict=True))


def _by_close(
    context: CalculationContext, portfolio: Portfolio, index: str, first: int, last: int
) -> Iterator[tuple[dt.date, Notionals]]:
    """The holdings that earn these days' returns, each after the close at which it was bought."""
    if portfolio.records_decisions:
        schedule = context.schedule(portfolio)
        slice_name = portfolio.indices[index].slice
        for rebalance in schedule.dates[schedule.period_of(first) : schedule.period_of(last) + 1]:
            yield date_of(rebalance.close), notionals_of(portfolio.decisions.get(rebalance.due), slice_name)
        return
    for period in holding_periods(context, [portfolio], first, last, [index]):
        members = period.members_by_index[index]
        assert members.held is not None
        ids = period.ids[members.lines]
        notional = period.holdings.notional[members.lines] * members.held
        for column in range(period.first_row, len(period.days)):
            held = np.flatnonzero(notional[:, column])
            bought_on = date_of(period.days[max(column - 1, 0)])
            yield bought_on, dict(zip(ids[held], notional[held, column].tolist(), strict=True))

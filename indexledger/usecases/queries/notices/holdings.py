"""The notionals that a notice gives for a rebalance, and whether they have changed since."""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from indexledger.domain.events.events import RebalanceDecided, RebalanceWithdrawn
from indexledger.domain.numerics.columns import texts
from indexledger.domain.numerics.dates import day_of
from indexledger.usecases.frames import DATE, NUMBER, TEXT, from_rows
from indexledger.usecases.queries.holding_changes import HoldingChange, Notionals, compared, notionals_of
from indexledger.usecases.view import LedgerView

from .scope import NoticeScope

_COLUMNS = {
    "index": TEXT,
    "date": DATE,
    "id": TEXT,
    "change": TEXT,
    "notional_before": NUMBER,
    "notional_after": NUMBER,
    "name": TEXT,
    "currency": TEXT,
}


class Traded(NamedTuple):
    index_id: str
    close: dt.date
    changes: list[HoldingChange]


def in_force(view: LedgerView, index: str, due: int) -> RebalanceDecided | None:
    """The last decision that is due by a day. One that has dropped out of the schedule holds nothing."""
    portfolio = view.context.portfolio_of(index)
    if portfolio is None:
        return None
    dues = (each.due for each in reversed(view.context.schedule(portfolio).dates) if each.due <= due)
    return next((portfolio.decisions[each] for each in dues if each in portfolio.decisions), None)


def held(view: LedgerView, index: str, due: int) -> Notionals:
    decision = in_force(view, index, due)
    return notionals_of(decision, view.portfolio(index).indices[index].slice) if decision else {}


def holdings_frame(view: LedgerView, rebalances: Iterable[Traded]) -> pd.DataFrame:
    register = view.context.market_data.bonds
    rows = []
    for index, close, changes in rebalances:
        # A bond's terms may have been retracted while the rebalance that held it stood.
        bonds = register.on(texts(each.bond for each in changes if each.bond in register), day_of(close))
        described = dict(zip(bonds.id, zip(bonds.name, bonds.currency, strict=True), strict=True))
        rows += [(index, close, *each, *described.get(each.bond, ("", ""))) for each in changes]
    return from_rows(rows, _COLUMNS)


def changed_since(scope: NoticeScope, indices: Sequence[str], due: int) -> Iterator[int]:
    """The later commits that changed what these indices, all of one portfolio, hold after the rebalance due then."""
    portfolio = scope.then.portfolio(indices[0])
    decision = in_force(scope.then, indices[0], due)
    first = day_of(decision.due) if decision else due
    recorded: list[tuple[int, RebalanceDecided | RebalanceWithdrawn]] = [
        *scope.recorded_since(RebalanceDecided),
        *scope.recorded_since(RebalanceWithdrawn),
    ]
    commits = [
        commit
        for commit, each in recorded
        if (each.rulebook, each.part) == (portfolio.rulebook, portfolio.part) and first <= day_of(each.due) <= due
    ]
    earlier = scope.then
    for view in scope.views_at(commits):
        if any(compared(held(earlier, index, due), held(view, index, due)) for index in indices):
            yield view.commit
        earlier = view

"""What `restate` changed, and why. The levels themselves are the official series on either side of its commit."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from indexledger.domain.events.events import LevelsRestated, RebalanceDecided, RebalanceWithdrawn
from indexledger.domain.numerics.dates import day_of
from indexledger.usecases.queries.holding_changes import compared

from .causes import restatement_causes
from .holdings import Traded, changed_since, held, holdings_frame
from .scope import Notice, NoticeScope


@dataclass(frozen=True, eq=False)
class RestatementNotice(Notice):
    """`restated` are the indices with restated days. The others only had a rebalance decided again."""

    restated: list[str]
    causes: pd.DataFrame
    holdings: pd.DataFrame


def restatement_notice(scope: NoticeScope) -> RestatementNotice:
    view = scope.then
    days = {each for event in scope.recorded(LevelsRestated) for each in _days(event)}
    redecided = list(_redecided(scope))
    with_days = {index for index, _ in days}
    touched = with_days | {each.index_id for _, each in redecided}
    indices = scope.narrowed([index for index in view.indices([]) if index in touched])
    days = {(index, date) for index, date in days if index in indices}
    redecided = [(due, each) for due, each in redecided if each.index_id in indices]
    restated = [index for index in indices if index in with_days]
    causes = restatement_causes(view, restated, [(each.index_id, due) for due, each in redecided])
    superseded = [*_restated_again(scope, days), *_decided_again(scope, redecided)]
    return RestatementNotice(
        indices, superseded, restated, causes, holdings_frame(view, (each for _, each in redecided))
    )


def _days(event: LevelsRestated) -> Iterator[tuple[str, dt.date]]:
    table = event.table
    return zip(table["index"].to_pylist(), table["date"].to_pylist(), strict=True)


def _redecided(scope: NoticeScope) -> Iterator[tuple[int, Traded]]:
    """With the day on which each was due. Nobody has been told of one that did not stand, so it is left out."""
    recorded: list[RebalanceDecided | RebalanceWithdrawn] = [
        *scope.recorded(RebalanceDecided),
        *scope.recorded(RebalanceWithdrawn),
    ]
    for event in sorted(recorded, key=lambda each: each.due):
        due = day_of(event.due)
        index_portfolio = scope.before.context.index_portfolios[event.rulebook]
        portfolio = index_portfolio.portfolios[event.part]
        decision = portfolio.decisions.get(due) or event
        if isinstance(decision, RebalanceDecided) and index_portfolio.stands(decision):
            for index in portfolio.indices:
                if changes := compared(held(scope.before, index, due), held(scope.then, index, due)):
                    yield due, Traded(index, event.close, changes)


def _restated_again(scope: NoticeScope, days: set[tuple[str, dt.date]]) -> Iterator[str]:
    later = (commit for commit, event in scope.recorded_since(LevelsRestated) if not days.isdisjoint(_days(event)))
    return (f"Commit {commit} has since restated some of these days again." for commit in dict.fromkeys(later))


def _decided_again(scope: NoticeScope, redecided: Sequence[tuple[int, Traded]]) -> Iterator[str]:
    by_rebalance: dict[tuple[str, int], list[str]] = {}
    for due, each in redecided:
        by_rebalance.setdefault((scope.then.portfolio(each.index_id).id, due), []).append(each.index_id)
    later = {commit for (_, due), ours in by_rebalance.items() for commit in changed_since(scope, ours, due)}
    return (f"Commit {commit} has since decided some of these rebalances again." for commit in sorted(later))

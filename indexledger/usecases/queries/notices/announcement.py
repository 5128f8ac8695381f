"""What `publish --next` announced."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from indexledger.domain.events.events import RebalanceAnnounced, RebalanceDecided
from indexledger.domain.numerics.dates import date_of, day_of
from indexledger.domain.rulebook.rulebook import indices_of
from indexledger.usecases.frames import DATE, TEXT, WHOLE, from_rows
from indexledger.usecases.queries.holding_changes import compared
from indexledger.usecases.view import LedgerView

from .holdings import Traded, changed_since, held, holdings_frame
from .scope import Notice, NoticeScope

_KINDS = ("added", "removed", "resized")
_COLUMNS = {"index": TEXT, "close": DATE, "frozen_on": DATE} | dict.fromkeys((*_KINDS, "bonds"), WHOLE)


@dataclass(frozen=True, eq=False)
class AnnouncementNotice(Notice):
    """`holdings` are against those that the rebalance before it set. A supplied portfolio has no `frozen_on`."""

    summary: pd.DataFrame
    holdings: pd.DataFrame
    dependants: pd.DataFrame


def announcement_notice(scope: NoticeScope) -> AnnouncementNotice:
    view = scope.then
    decisions = dict(_announced(scope))
    earliest = min(day_of(each.close) for each in decisions.values())
    # An index that selects from these has a rebalance of its own to announce.
    covered = scope.covering(list(decisions), decisions, earliest + 1, by_selection=False)
    rows, traded = [], []
    by_portfolio: dict[str, list[str]] = {}
    for index in covered.own:
        decision = decisions[index]
        portfolio = view.portfolio(index)
        incoming = held(view, index, day_of(decision.due))
        changes = compared(held(view, index, day_of(decision.due) - 1), incoming)
        frozen_on = None if portfolio.indices[index].slice in decision.working.supplied else decision.frozen_on
        counts = (sum(each.kind == kind for each in changes) for kind in _KINDS)
        rows.append((index, decision.close, frozen_on, *counts, len(incoming)))
        traded.append(Traded(index, decision.close, changes))
        by_portfolio.setdefault(portfolio.id, []).append(index)
    superseded = [text for ours in by_portfolio.values() for text in _superseded(scope, ours, decisions[ours[0]])]
    summary = from_rows(rows, _COLUMNS)
    return AnnouncementNotice(covered.own, superseded, summary, holdings_frame(view, traded), covered.dependants)


def _announced(scope: NoticeScope) -> Iterator[tuple[str, RebalanceDecided]]:
    """A decision is for all of its portfolio's indices, whichever was named, but not for any that start later."""
    context = scope.then.context
    for event in scope.recorded(RebalanceAnnounced):
        portfolio = context.index_portfolios[event.rulebook].portfolios[event.part]
        decision = portfolio.decisions[day_of(event.due)]
        rules = portfolio.rules_on(context.schedule(portfolio).next_day(day_of(decision.close)))
        yield from ((index.id, decision) for index in indices_of(portfolio.rulebook, portfolio.part, rules))


def _superseded(scope: NoticeScope, indices: Sequence[str], decision: RebalanceDecided) -> Iterator[str]:
    due = day_of(decision.due)
    name = scope.then.portfolio(indices[0]).id
    subject = f"the rebalance of {name} on {decision.close}"
    replacing = list(changed_since(scope, indices, due))
    for commit in replacing:
        yield f"Commit {commit} has since changed the holdings of {subject}. Do not trade on this notice."
    for commit in changed_since(scope, indices, due - 1):
        if commit not in replacing:
            yield f"Commit {commit} has since changed what is held before {subject}, so the trades now differ."
    yield from _no_longer_then(scope.latest, name, decision, subject)


def _no_longer_then(latest: LedgerView, name: str, decision: RebalanceDecided, subject: str) -> Iterator[str]:
    portfolio = latest.portfolio(name)
    schedule = latest.context.schedule(portfolio)
    number = schedule.number_due(day_of(decision.due))
    if portfolio.last_day <= day_of(decision.close):
        yield f"{name} has since been retired on {date_of(portfolio.last_day)}, so it never holds this portfolio."
    elif number is not None and (close := date_of(schedule.dates[number].close)) != decision.close:
        yield f"A change of calendar has since moved {subject} to {close}."

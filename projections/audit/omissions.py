"""Finds the commit that closed a day without deciding a rebalance before it. Such a ledger cannot be replayed."""

import datetime as dt
from typing import NamedTuple

from indexledger.domain.events import events
from indexledger.domain.numerics.dates import date_of, day_of
from indexledger.projections.ports import EventHistory

from .walk import Walk, commits_through


class Omission(NamedTuple):
    index_id: str
    close: dt.date
    commit: int


def first_omission(log: EventHistory, last: int) -> Omission | None:
    walk = Walk(log)
    for commit in commits_through(log, last):
        walk.take(commit)
        for closing in (each for each in commit.of_portfolios if isinstance(each, events.DaysClosed)):
            portfolio = walk.context.portfolio_of(closing.indices[0])
            if portfolio is None or not portfolio.records_decisions:
                continue
            for rebalance in walk.context.schedule(portfolio).dates:
                if rebalance.close <= day_of(closing.through) and rebalance.due not in portfolio.decisions:
                    return Omission(portfolio.id, date_of(rebalance.close), commit.number)
    return None

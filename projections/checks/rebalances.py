"""The checks of a rebalance: its amounts, and that it is announced in time."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.checks import amounts
from indexledger.domain.checks.sightings import Limits, Sighting
from indexledger.domain.events.events import DaysClosed
from indexledger.domain.numerics.columns import among
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, date_of, day_of
from indexledger.domain.selection.eligibility import SUPPLIED
from indexledger.projections.ports import EventHistory
from indexledger.projections.rebalances.candidates import CandidateDays, freeze_day
from indexledger.projections.state.context import CalculationContext
from indexledger.projections.state.decisions import constituents_at, decision_at

# A bond that leaves for one of these may well have no amount left.
_ENDED = ("matured", "called", "default", "min-term")


def odd_amounts_at(
    context: CalculationContext, portfolio: Portfolio, number: int, limits: Limits
) -> Iterator[Sighting]:
    """Against the last decision's, whatever their dates. Publishing any one index makes a decision stand for all."""
    schedule = context.schedule(portfolio)
    rebalance = schedule.dates[number]
    both = (constituents_at(context, portfolio, each) for each in (number - 1, number))
    # A supplied notional is no amount in issue.
    last, decided = (lines.take(lines.rule != SUPPLIED) for lines in both)
    earlier = dict(zip(last.id.tolist(), last.amount.tolist(), strict=True))
    matters = ((decided.slices != "") | among(decided.id, last.held.id)) & ~among(decided.rule, _ENDED)
    before = np.where(matters, [earlier.get(bond, 0.0) for bond in decided.id.tolist()], 0.0)
    currencies = context.market_data.bonds.on(decided.id, rebalance.close).currency.astype(str)
    found = [
        *amounts.jumps(before, decided.amount, limits),
        *amounts.outsized(np.where(decided.slices != "", decided.amount, 0.0), currencies, limits),
    ]
    for oddity in found:
        ids = decided.id[oddity.place : oddity.place + 1]
        closes, frozen_on = np.array([[rebalance.close], [day_of(decision_at(context, portfolio, number).frozen_on)]])
        places = context.market_data.bonds.places(ids)
        days = CandidateDays(context, portfolio, schedule.rules_at(rebalance), places, closes, frozen_on)
        stated, stated_on = context.market_data.amounts.on(ids, days.counted_on, days.announced_by)
        dated = rebalance.close if stated_on.item() == MAX_DAY else stated_on.item()
        yield oddity.sighting(ids[0], stated.item(), dated, rebalance.close, tuple(portfolio.indices))


def announcements_due(
    context: CalculationContext, log: EventHistory, portfolio: Portfolio, first: int, last: int, limits: Limits
) -> Iterator[Sighting]:
    """Only a portfolio that is known before its rebalance day can be announced. In a back-test none could have been."""
    limit = limits("announcement-due")
    if limit is None or not portfolio.records_decisions:
        return
    schedule = context.schedule(portfolio)
    index_portfolio = context.index_portfolios[portfolio.rulebook]

    @cache
    def closings() -> list[int]:
        history = log.history(IndexPortfolio, portfolio.rulebook, context.market_data.last_event)
        closed = (event for _, event in history if isinstance(event, DaysClosed))
        return [day_of(event.through) for event in closed if event.indices[0] in portfolio.indices]

    for rebalance in schedule.dates[schedule.period_of(first) + 1 : schedule.period_of(last) + 2]:
        is_by_the_rules = rebalance.is_for(schedule.rules_at(rebalance))
        is_spared = rebalance.close >= portfolio.last_day or schedule.is_weighted(rebalance) or not is_by_the_rules
        if is_spared or index_portfolio.has_announced(portfolio.part, date_of(rebalance.due)):
            continue
        frozen_on = freeze_day(context, portfolio, rebalance)
        due_on = max(frozen_on, int(schedule.calendar.shift(rebalance.close, -int(limit))))
        has_passed = (portfolio.closed_through or MIN_DAY) > rebalance.close
        if frozen_on == rebalance.close or (
            has_passed and not any(due_on <= each <= rebalance.close for each in closings())
        ):
            continue
        for day in schedule.calendar.between(max(due_on, first), min(rebalance.close, last)).tolist():
            yield Sighting(
                check="announcement-due",
                day=day,
                subject=portfolio.id,
                seen=(rebalance.due,),
                value=float(len(schedule.calendar.between(day + 1, rebalance.close))),
                limit=limit,
                saw=(
                    f"The rebalance of {portfolio.id} on {date_of(rebalance.close)} was due to be announced on "
                    f"{date_of(due_on)}, and has not been."
                ),
                mend=None if has_passed else "announce",
                indices=tuple(portfolio.indices),
            )

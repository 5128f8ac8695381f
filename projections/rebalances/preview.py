"""The coming rebalance, as it could be seen on the evening of a close."""

import datetime as dt
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.aggregates.rebalance_schedule import RebalanceDate
from indexledger.domain.events import events
from indexledger.domain.facts import facts
from indexledger.domain.facts.tables import Coded, FactTable
from indexledger.domain.market.supplied import SuppliedPortfolios
from indexledger.domain.numerics.dates import MAX_DAY, date_of, day_of
from indexledger.domain.rulebook.rules import Rules
from indexledger.domain.selection.constituents import ConstituentList
from indexledger.projections.state.context import CalculationContext
from indexledger.projections.state.decisions import constituents_at
from indexledger.projections.state.market_data import MarketData

from .candidates import CandidateDays, freeze_day
from .decide import decide_through
from .lines import settlements

F = TypeVar("F", bound=facts.Fact)


@dataclass(frozen=True)
class Preview:
    """`context` is the one that it was seen in, and `rules` are those that it follows."""

    context: CalculationContext
    rules: Rules
    close: int
    held: ConstituentList
    is_announced: bool


def preview_on(context: CalculationContext, portfolio: Portfolio, day: int) -> Preview | None:
    """None if it is retired first, or waits for a portfolio to be supplied. The day is no rebalance of its own."""
    is_past = (portfolio.closed_through or day) > day
    trial = _looking_back(context, portfolio, day) if is_past else context.trial_copy()
    ours = trial.portfolios[portfolio.id]
    schedule = trial.schedule(ours)
    if schedule.awaits_a_portfolio(day + 1):
        return None
    coming = schedule.coming(day + 1)
    if coming.close >= ours.last_day:
        return None
    is_announced = coming.due in ours.decisions and _is_announced(context, ours, coming.due)
    decide_through(trial, ours, coming.close, as_of=day)
    held = constituents_at(trial, ours, schedule.in_force_after(coming.close)).held
    if not ours.decisions[coming.due].working.supplied:
        held = _less_settled_repayments(trial, ours, coming, held, day)
    return Preview(trial, schedule.rules_at(coming), coming.close, held, is_announced)


def _less_settled_repayments(
    context: CalculationContext, portfolio: Portfolio, coming: RebalanceDate, held: ConstituentList, day: int
) -> ConstituentList:
    """A projection freezes the amounts early, before repayments that the close and the real freeze both take in."""
    market_data, rules = context.market_data, context.schedule(portfolio).rules_at(coming)
    places = market_data.bonds.places(held.id)
    days = CandidateDays(context, portfolio, rules, places, np.array([coming.close]), np.array([day]))
    _, stated_on = market_data.amounts.on(held.id, days.counted_on, days.announced_by)
    (settled_on,) = settlements(context, portfolio, portfolio.rules_on(day), held.id, [day], day)
    through = np.minimum(settled_on, freeze_day(context, portfolio, coming))
    counted_through = np.maximum(stated_on, days.repaid_through)[:, 0]
    left = market_data.actions.left_after_principal(held.id, counted_through, through)
    return replace(held, amount=held.amount * left)


def _is_announced(context: CalculationContext, portfolio: Portfolio, due: int) -> bool:
    return context.index_portfolios[portfolio.rulebook].has_announced(portfolio.part, date_of(due))


def _looking_back(context: CalculationContext, portfolio: Portfolio, day: int) -> CalculationContext:
    """A trial without the facts that are dated after a day, or the decisions that were not announced by then."""
    trial = context.trial_copy()
    held = constituents_at(context, portfolio, context.schedule(portfolio).in_force_after(day)).held
    (settled_on,) = settlements(context, portfolio, portfolio.rules_on(day), held.id, [day], day)
    trial.market_data = _Through(context.market_data, date_of(day), date_of(int(settled_on.max(initial=day))))
    for each in trial.foundations([trial.portfolios[portfolio.id]]):
        for due, decision in list(each.decisions.items()):
            if day_of(decision.close) > day and not _was_announced_by(context, each, decision, day):
                each.drop_decision(due)
    return trial


def _was_announced_by(
    context: CalculationContext, portfolio: Portfolio, decision: events.RebalanceDecided, day: int
) -> bool:
    """An announcement has no date of its own, but it came either before a later day was closed or after."""
    needs_later_facts = day_of(decision.frozen_on) > day and not decision.working.supplied
    if needs_later_facts or not _is_announced(context, portfolio, day_of(decision.due)):
        return False
    market_data = context.market_data
    # Both kinds are in the rulebook's stream, so their versions give their order.
    closings = (
        each.originator_version
        for each in market_data.source.events_of_type(events.DaysClosed, 0, market_data.last_event)
        if isinstance(each, events.DaysClosed) and each.indices[0] in portfolio.indices and day_of(each.through) > day
    )
    passed = next(closings, None)
    return passed is None or any(
        each.originator_version < passed
        for each in market_data.source.events_of_type(events.RebalanceAnnounced, 0, market_data.last_event)
        if isinstance(each, events.RebalanceAnnounced)
        and (each.rulebook, each.part, each.due) == (decision.rulebook, decision.part, decision.due)
    )


class _Through(MarketData):
    """Leaves out what a selection would read as of its own close. It reads all else as of the day that it is given."""

    def __init__(self, everything: MarketData, date: dt.date, settled_on: dt.date) -> None:
        super().__init__(everything.source, everything.commit)
        self._everything = everything
        self._date = date
        self._settled_on = settled_on
        self._replays = everything._replays
        self._changes = everything._changes
        self._supplied = SuppliedPortfolios()
        self._supplied.by_day = {day: each for day, each in everything.supplied.by_day.items() if day <= day_of(date)}

    def stated(self, kind: type[F]) -> list[F]:
        return [fact for fact in self._everything.stated(kind) if not self._is_later(fact)]

    def _amount_table(self) -> FactTable[facts.Amount]:
        """An amount is put off and not dropped, since a bond that has none on any day would stop the selection."""
        amounts = self._everything.in_force(facts.Amount).facts
        is_later = np.minimum(amounts.days("date"), amounts.days("announced")) > day_of(self._date)
        put_off = {
            name: Coded(
                [*amounts[name].values, never], np.where(is_later, len(amounts[name].values), amounts[name].codes)
            )
            for name, never in (("date", date_of(MAX_DAY - 1)), ("announced", None))
        }
        return replace(amounts, columns={**amounts.columns, **put_off})

    def _is_later(self, fact: facts.Fact) -> bool:
        if isinstance(fact, facts.Action) and fact.action in ("call", "principal"):
            return fact.date > self._settled_on  # the close has taken it in by then
        return isinstance(fact, facts.Action | facts.Override) and fact.date > self._date

    @property
    def supplied(self) -> SuppliedPortfolios:
        return self._supplied

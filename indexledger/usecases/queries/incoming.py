"""The portfolio that a close buys, which `constituents --next` shows ahead of time."""

from dataclasses import replace

import numpy as np
import pandas as pd

from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.calculation.index_day import IndexDay
from indexledger.domain.errors import LedgerError
from indexledger.domain.events.events import RebalanceDecided, Working
from indexledger.domain.numerics.dates import date_of
from indexledger.domain.rulebook.rules import Rules
from indexledger.domain.selection.constituents import ConstituentList
from indexledger.projections.rebalances.daily import bought_at
from indexledger.projections.rebalances.decide import decide_through
from indexledger.projections.rebalances.shares import shares_at
from indexledger.projections.state.context import CalculationContext
from indexledger.projections.state.decisions import constituents_at
from indexledger.projections.state.period_inputs import gather_close
from indexledger.usecases.view import LedgerView

from .constituents import frame_of


def coming_portfolio(view: LedgerView, index: str, day: int) -> pd.DataFrame:
    """The next portfolio at a day's prices. `status` says whether it is projected, decided or stands."""
    portfolio = view.portfolio(index)
    view.require_closed(index, day)
    if portfolio.is_composite:
        raise LedgerError(f"{index} is a composite, and goes back to its rulebook's weights. See `rebalance`.")
    trial = view.context.trial_copy()
    trial_portfolio = trial.portfolios[portfolio.id]
    schedule = trial.schedule(trial_portfolio)
    close = day
    status = "derived"
    if portfolio.records_decisions:
        coming = schedule.coming(day)
        close = coming.close
        status = _status(view.index_portfolio(index), portfolio.decisions.get(coming.due))
        decide_through(trial, trial_portfolio, close, as_of=day)
    rules = portfolio.rules_on(schedule.next_day(close))
    incoming, _ = incoming_at(trial, trial_portfolio, rules, close)
    shown = priced_by(trial, rules, incoming, day).of(portfolio.indices[index].slice)
    frame = frame_of(valued_at(trial, trial_portfolio, rules, index, shown, day))
    return frame.assign(rebalance_date=np.datetime64(date_of(close), "ns"), status=status)


def _status(index_portfolio: IndexPortfolio, decision: RebalanceDecided | None) -> str:
    if decision is None:
        return "projected"
    return "stands" if index_portfolio.stands(decision) else "decided"


def incoming_at(
    context: CalculationContext, portfolio: Portfolio, rules: Rules, close: int, as_of: int | None = None
) -> tuple[ConstituentList, Working]:
    """With `as_of`, a daily portfolio is projected from that earlier day's facts."""
    schedule = context.schedule(portfolio)
    if portfolio.records_decisions:
        number = schedule.in_force_after(close)
        return constituents_at(context, portfolio, number), portfolio.decisions[schedule.dates[number].due].working
    supplied = tuple(shares_at(context, portfolio, close, as_of))
    return bought_at(context, portfolio, rules, close, as_of), Working(supplied=supplied)


def priced_by(context: CalculationContext, rules: Rules, constituents: ConstituentList, day: int) -> ConstituentList:
    """A portfolio that is already decided may hold bonds that had not traded by an earlier day."""
    held = constituents.held
    places = context.market_data.bonds.places(held.id)
    quotes = context.price_history.quotes(places, np.array([day]), rules)
    return held.take(~np.isnan(quotes.good.side(rules.prices.side)[:, 0]))


def valued_at(
    context: CalculationContext, portfolio: Portfolio, rules: Rules, index: str, constituents: ConstituentList, day: int
) -> IndexDay:
    unhedged = replace(portfolio.indices[index], hedged=False)
    return IndexDay(gather_close(context, portfolio, rules, constituents, day, unhedged), index)

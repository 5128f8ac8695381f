"""The portfolio that a close buys, which `constituents --next` shows ahead of time."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.calculation.index_day import IndexDay
from indexledger.domain.errors import LedgerError
from indexledger.domain.events.events import Working
from indexledger.domain.numerics.dates import date_of
from indexledger.domain.rulebook.rules import Rules
from indexledger.domain.selection import eligibility
from indexledger.domain.selection.constituents import ConstituentList
from indexledger.projections.rebalances.candidates import bonds_in_play, gather
from indexledger.projections.rebalances.decide import constituents_from, decide_through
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
    context, close, status = view.context.trial_copy(), day, "derived"
    schedule = context.schedule(trial := context.portfolios[portfolio.id])
    if portfolio.is_decided:
        rebalance_date = schedule.coming(day)
        decided, close = portfolio.decisions.get(rebalance_date.due), rebalance_date.close
        status = "projected" if not decided else "stands" if view.index_portfolio(index).stands(decided) else "decided"
        decide_through(context, trial, close, as_of=day)
    rules = portfolio.rules_on(schedule.next_day(close))
    lines = incoming_at(context, trial, rules, close)[0]
    lines = lines.take(lines.held_by(portfolio.indices[index].slice) & ~_unpriced(context, rules, lines, day))
    frame = frame_of(valued_at(context, trial, rules, index, lines, day))
    return frame.assign(rebalance_date=np.datetime64(date_of(close), "ns"), status=status)


def incoming_at(
    context: CalculationContext, portfolio: Portfolio, rules: Rules, close: int
) -> tuple[ConstituentList, Working]:
    schedule = context.schedule(portfolio)
    if portfolio.is_decided:
        number = schedule.in_force_after(close)
        return constituents_at(context, portfolio, number), portfolio.decisions[schedule.dates[number].due].working
    closes = np.array([close])
    seen = gather(context, portfolio, rules, bonds_in_play(context, rules, close, close), closes, closes)
    return constituents_from(
        context, portfolio, rules, seen, eligibility.eligibility_reasons(rules, seen)[:, 0]
    ), Working()


def _unpriced(context: CalculationContext, rules: Rules, lines: ConstituentList, day: int) -> Any:
    """A portfolio that is already decided may hold bonds that had not traded by an earlier day."""
    quotes = context.price_history.quotes(context.market_data.bonds.places(lines.id), np.array([day]), rules)
    return np.isnan(quotes.good.side(rules.prices.side)[:, 0])


def valued_at(
    context: CalculationContext, portfolio: Portfolio, rules: Rules, index: str, lines: ConstituentList, day: int
) -> IndexDay:
    return IndexDay(
        gather_close(context, portfolio, rules, lines, day, replace(portfolio.indices[index], hedged=False)), index
    )

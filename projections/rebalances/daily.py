"""What a portfolio that is rebalanced daily buys at one close. It records no decision."""

import numpy as np

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.rulebook.rules import HEADLINE, Rules
from indexledger.domain.selection import eligibility
from indexledger.domain.selection.constituents import ConstituentList
from indexledger.projections.state.context import CalculationContext

from .buying import Buying
from .candidates import gather_candidates, places_in_play
from .lines import constituents_from
from .shares import shares_at


def candidates_at(
    context: CalculationContext, portfolio: Portfolio, rules: Rules, close: int, as_of: int | None = None
) -> eligibility.Candidates:
    closes = np.array([close])
    frozen_on = closes if as_of is None else np.array([as_of])
    return gather_candidates(context, portfolio, rules, places_in_play(context, rules, close, close), closes, frozen_on)


def selected_at(
    context: CalculationContext, portfolio: Portfolio, rules: Rules, close: int, as_of: int | None = None
) -> ConstituentList:
    """By the rules alone. With `as_of`, it is projected from that earlier day's facts."""
    candidates = candidates_at(context, portfolio, rules, close, as_of)
    reasons = eligibility.eligibility_reasons(rules, candidates)[:, 0]
    return constituents_from(context, portfolio, rules, candidates, reasons)


def bought_at(
    context: CalculationContext, portfolio: Portfolio, rules: Rules, close: int, as_of: int | None = None
) -> ConstituentList:
    """What is supplied for the close, and otherwise what the rules select."""
    shares = shares_at(context, portfolio, close, as_of)
    selected = ConstituentList.none() if HEADLINE in shares else selected_at(context, portfolio, rules, close, as_of)
    if not shares:
        return selected
    schedule = context.schedule(portfolio)
    previous, previous_close = ConstituentList.none(), close
    if schedule.has_weights_at(close) and close > schedule.base.close:
        previous_close = int(schedule.calendar.shift(close, -1))
        # Weights that follow weights take the rules' scale, or each day would rest on every day before it.
        holdings_at = selected_at if schedule.has_weights_at(previous_close) else bought_at
        previous = holdings_at(context, portfolio, rules, previous_close, as_of)
    valued_on = close if as_of is None else min(close, as_of)
    return Buying(context, portfolio, rules, close, valued_on, previous, previous_close).in_place_of(selected, shares)

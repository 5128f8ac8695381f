"""What an aggregate takes from its markets' decisions: their bonds, amounts and bands (ruling E6)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.errors import MissingInput
from indexledger.domain.numerics.columns import among
from indexledger.domain.numerics.dates import day_of
from indexledger.domain.numerics.kernels import Ints, Texts
from indexledger.domain.rulebook.rules import HEADLINE, Rules
from indexledger.domain.selection.constituents import ConstituentList
from indexledger.projections.state.context import CalculationContext
from indexledger.projections.state.coverage import bonds_of
from indexledger.projections.state.decisions import constituents_at, decision_at

from .candidates import CandidateDays, measured_from


class MarketDecision(NamedTuple):
    """`number` is its place in the market's schedule."""

    market: Portfolio
    number: int

    def lines(self, context: CalculationContext) -> ConstituentList:
        """Without those that only a slice of the market holds."""
        listed = constituents_at(context, self.market, self.number)
        return listed.take(listed.held_by(HEADLINE) | (listed.slices == ""))


def markets_aggregated(context: CalculationContext, portfolio: Portfolio, rules: Rules) -> list[Portfolio]:
    """A market with no bonds in the ledger is passed over."""
    markets = (context.portfolios[f"{portfolio.rulebook}/{part}"] for part in rules.aggregated)
    return [market for market in markets if market.decisions or bonds_of(context, market).any()]


def undecided_market(market: Portfolio, missing: MissingInput) -> str:
    """Why an aggregate is held back. Passing over the market would hide a file that was forgotten."""
    said = f"It holds what {market.id} holds, which cannot be decided. {missing}"
    if market.decisions:
        return said
    return f"{said} To start that market later, ingest an override that excludes its country `until` it has prices."


def joined_lines(context: CalculationContext, decisions: Sequence[MarketDecision], rules: Rules) -> ConstituentList:
    """A bond that two markets list has its held line last. Unless these rules weight it anew, it keeps its notional."""
    lines = ConstituentList.join([ConstituentList.none(), *(each.lines(context) for each in decisions)])
    lines = lines.take(np.argsort(lines.slices != "", kind="stable"))
    return lines if rules.weighting else replace(lines, amount=lines.notional)


def measured_by_markets(context: CalculationContext, decisions: Sequence[MarketDecision], ids: Texts) -> Ints:
    """As one column: the day from which its own market counted each bond's term, and so gave it its band."""
    days = np.zeros((len(ids), 1), np.int64)
    for market, number in decisions:
        ours = among(ids, MarketDecision(market, number).lines(context).id)
        schedule = context.schedule(market)
        rules = schedule.rules_at(schedule.dates[number])
        closes = np.array([schedule.regular_by(schedule.dates[number].close).close])
        frozen_on = np.array([day_of(decision_at(context, market, number).frozen_on)])
        places = context.market_data.bonds.places(ids[ours])
        settlement = CandidateDays(context, market, rules, places, closes, frozen_on).settlement
        days[ours] = np.broadcast_to(measured_from(schedule, rules, closes, settlement), (ours.sum(), 1))
    return days

"""The holding periods of a replay. The exporter lists what they read, and the verifier values them."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.calculation.holding_period import HoldingPeriod
from indexledger.domain.calculation.holdings import IndexHoldings, Members
from indexledger.domain.numerics.columns import lines_in, texts
from indexledger.domain.numerics.dates import day_of
from indexledger.domain.rulebook.rules import Rules
from indexledger.domain.selection.constituents import ConstituentList
from indexledger.projections.levels.holdings import decisions_read, undecided_lines
from indexledger.projections.levels.periods import PeriodSpan, holdings_over, period_spans
from indexledger.projections.state.context import CalculationContext
from indexledger.projections.state.decisions import decision_at
from indexledger.projections.state.period_inputs import assemble_period

from .contents import Holding, Replay


def spans_of(context: CalculationContext, portfolio: Portfolio, replay: Replay) -> Iterator[PeriodSpan]:
    """Only those that give its rows. At a rebalance, that is the outgoing portfolio unless the index starts then."""
    for span in period_spans(context, [portfolio], replay.first, replay.last, [replay.index]):
        if replay.starts and span.days[0] <= replay.first:
            if span.days[0] == replay.first:
                yield span
        elif len(span.days) > 1:
            yield span._replace(first_row=max(span.first_row, 1))


def narrowed(context: CalculationContext, portfolio: Portfolio, replay: Replay) -> Portfolio:
    """With only the decisions that the replay reads, and only its slice's lines. No other bond then needs terms."""
    schedule = context.schedule(portfolio)
    name = portfolio.indices[replay.index].slice
    ours = portfolio.trial_copy()
    ours.decisions = {}
    if not portfolio.records_decisions:
        return ours
    for span in spans_of(context, portfolio, replay):
        for number in decisions_read(schedule, rules_of(portfolio, span), span.number, span.days):
            decision = decision_at(context, portfolio, number)
            ours.decisions[day_of(decision.due)] = decision.model_copy(
                update={"payload": _lines_of(name, decision.payload)}
            )
    return ours


@lru_cache(maxsize=8)
def _lines_of(slice_name: str, payload: bytes) -> bytes:
    return ConstituentList.decoded(payload).of(slice_name).encoded()


def rules_of(portfolio: Portfolio, span: PeriodSpan) -> Rules:
    return portfolio.rules_on(int(span.days[-1]))


def period_of(
    context: CalculationContext, portfolio: Portfolio, rules: Rules, span: PeriodSpan, replay: Replay
) -> HoldingPeriod:
    """A daily index records no decision, so it holds what the replay lists."""
    if portfolio.records_decisions:
        holdings = holdings_over(context, [portfolio], span)
    else:
        holdings = _as_listed(context, span, replay)
    return assemble_period(context, portfolio, rules, span.days, span.first_row, span.indices, holdings, None)


def closes_read(period: HoldingPeriod) -> range:
    """Those at which the days that get a row open and close."""
    return range(max(period.first_row - 1, 0), len(period.days))


def listed(context: CalculationContext, span: PeriodSpan, index_holdings: IndexHoldings) -> Iterator[Holding]:
    """What the span's one index holds: once, or for each day if it is rebalanced daily."""
    holdings, members_by_index = index_holdings
    ids = context.market_data.bonds.ids
    (members,) = members_by_index.values()
    for row in range(span.first_row, span.first_row + 1 if members.held is None else len(span.days)):
        lines = members.lines_on(row)
        notionals = holdings.notional[lines, 0 if members.held is None else row]
        for place, notional in zip(holdings.place[lines].tolist(), notionals.tolist(), strict=True):
            yield Holding(int(span.days[row]), ids[place], notional)


def _as_listed(context: CalculationContext, span: PeriodSpan, replay: Replay) -> IndexHoldings:
    row_of = {day: row for row, day in enumerate(span.days.tolist()) if row >= span.first_row}
    held = [each for each in replay.holdings if each.held_from in row_of]
    ids = texts(sorted({each.id for each in held}))
    notional = np.zeros((len(ids), len(span.days)))
    cells = lines_in(ids, (each.id for each in held)), np.array([row_of[each.held_from] for each in held], np.int64)
    notional[cells] = [each.notional for each in held]
    holdings = undecided_lines(context, context.market_data.bonds.places(ids), notional, int(span.days[0]))
    return holdings, {replay.index: Members(np.arange(len(ids)), starts=span.number == 0, held=notional > 0)}

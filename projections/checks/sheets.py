"""Lays out the prices that a portfolio's closed days rest on, one holding period at a time."""

from collections.abc import Iterator

import numpy as np

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.calculation.holdings import Holdings
from indexledger.domain.checks.price_sheet import PriceSheet
from indexledger.domain.numerics.kernels import Bools, Ints
from indexledger.domain.selection.constituents import ConstituentList
from indexledger.projections.levels.periods import PeriodSpan, holdings_over, period_spans, places_held_on
from indexledger.projections.state.context import CalculationContext
from indexledger.projections.state.decisions import constituents_at
from indexledger.projections.state.period_inputs import assemble_period

# Enough calendar days to hold a business day, whatever the holidays.
_LONGEST_CLOSURE_DAYS = 21


def price_sheets(
    context: CalculationContext, portfolio: Portfolio, first: int, last: int, look_back: int
) -> Iterator[tuple[PeriodSpan, PriceSheet]]:
    """Always for the whole portfolio, so that what a day shows never depends on what else was asked for."""
    for span in period_spans(context, [portfolio], first, last, portfolio.indices):
        # A later period's first close was the last of the one before, which has taken in what it buys.
        first_row = max(span.first_row, 1) if span.number else span.first_row
        if first_row < len(span.days):
            yield span, _sheet(context, portfolio, span._replace(first_row=first_row), look_back)


def decided_at_close(context: CalculationContext, portfolio: Portfolio, span: PeriodSpan) -> int | None:
    """The number of the rebalance that is decided at the span's last close, if one is."""
    dates = context.schedule(portfolio).dates
    number = span.number + 1
    is_decided = (
        number < len(dates) and dates[number].close == span.days[-1] and dates[number].due in portfolio.decisions
    )
    return number if is_decided else None


def _sheet(context: CalculationContext, portfolio: Portfolio, span: PeriodSpan, look_back: int) -> PriceSheet:
    schedule = context.schedule(portfolio)
    checked = span.days[span.first_row :]
    earliest = max(int(checked[0]) - 2 * look_back - _LONGEST_CLOSURE_DAYS, schedule.calendar.first)
    lead = schedule.calendar.between(earliest, int(checked[0]) - 1)[-look_back:]
    days = np.concatenate([lead, checked])

    holdings, members_by_index = holdings_over(context, [portfolio], span)
    coming = decided_at_close(context, portfolio, span)
    incoming = ConstituentList.none() if coming is None else constituents_at(context, portfolio, coming).held
    incoming_places = context.market_data.bonds.places(incoming.id)
    # A daily portfolio can lose a bond between any two days.
    outgoing = places_held_on(context, portfolio, int(lead[-1])) if portfolio.first_rules.daily and lead.size else {}
    places = np.unique(np.concatenate([holdings.place, incoming_places, *outgoing.values()]))
    line_of = np.searchsorted(places, holdings.place)
    incoming_lines = np.searchsorted(places, incoming_places)

    def nowhere() -> Bools:
        return np.zeros((len(places), len(days)), bool)

    # Weights are set from every member's price, so then each of those touches every index.
    is_weighted = coming is not None and schedule.is_weighted(schedule.dates[coming])
    read_by, sized_by = {}, {}
    for index in span.indices:
        members = members_by_index[index.id]
        reads = read_by[index.id] = nowhere()
        reads[line_of[members.lines], len(lead) :] = True if members.held is None else members.held[:, span.first_row :]
        reads[incoming_lines if is_weighted else incoming_lines[incoming.held_by(index.slice)], -1] = True
        sized = sized_by[index.id] = reads.copy()
        if portfolio.first_rules.daily:
            sized[:, 1:] |= reads[:, :-1]
            sized[np.searchsorted(places, outgoing.get(index.id, [])), len(lead)] = True
    bought, sold = nowhere(), nowhere()
    if (opening := len(lead) - span.first_row) >= 0:
        bought[line_of[holdings.entering], opening] = True
    sold[line_of[holdings.leaving], -1] = True

    rules = portfolio.rules_on(int(checked[0]))
    period = assemble_period(context, portfolio, rules, days, len(lead), [], (_one_line_each(places), {}), None)
    return PriceSheet(period, context.price_history.sources, read_by, sized_by, bought, sold)


def _one_line_each(places: Ints) -> Holdings:
    """Nothing is valued, so only the places matter."""
    blank = ConstituentList.none().map(lambda column: np.zeros(len(places), column.dtype))
    return Holdings.of(blank, places)

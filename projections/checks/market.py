"""Runs the checks of prices, rates and amounts over a portfolio's closed days."""

import hashlib
from collections.abc import Iterator
from functools import partial

import numpy as np

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.checks import price_sources, rates, stale_prices
from indexledger.domain.checks.price_moves import price_moves
from indexledger.domain.checks.price_sheet import PriceSheet
from indexledger.domain.checks.sightings import Limits, Sighting
from indexledger.domain.numerics.spans import Span
from indexledger.projections.levels.periods import PeriodSpan
from indexledger.projections.ports import EventHistory, PublishedIn
from indexledger.projections.state.context import CalculationContext

from .amounts import amount_sightings
from .rebalances import odd_amounts_at
from .sheets import decided_at_close, price_sheets


def market_sightings(
    context: CalculationContext,
    log: EventHistory,
    published_in: PublishedIn,
    portfolio: Portfolio,
    days: Span,
    limits: Limits,
) -> Iterator[Sighting]:
    for span, sheet in price_sheets(context, portfolio, *days, stale_prices.days_to_look_back(limits)):
        if sheet.watched.any():
            yield from _of_prices(context, sheet, limits)
            yield from _of_rates(context, portfolio, span, sheet, limits)
        yield from amount_sightings(context, log, published_in, sheet, limits)
        if (number := decided_at_close(context, portfolio, span)) is not None:
            yield from odd_amounts_at(context, portfolio, number, limits)


def _of_prices(context: CalculationContext, sheet: PriceSheet, limits: Limits) -> Iterator[Sighting]:
    yield from price_moves(sheet, limits)
    yield from stale_prices.unchanged_prices(sheet, limits, partial(_digest_of_prices, context))
    yield from stale_prices.old_prices(sheet, limits)
    if price_sources.needs_offers(sheet):
        period = sheet.period
        first = int(period.days[period.first_row - 1]) + 1 if period.first_row else int(period.days[0])
        offers = context.price_history.offers(period.holdings.place, first, int(period.days[-1]), period.rules)
        yield from price_sources.refused_prices(sheet, limits, offers)
        yield from price_sources.other_sources(sheet, limits, offers)


def _digest_of_prices(context: CalculationContext, source: str, day: int) -> str:
    history = context.price_history
    ids = context.market_data.bonds.ids
    rows: list[tuple[str, int, float, float]] = []
    for block in history.ticks(day, day):
        ticks = block.take(block.source == history.sources.index(source))
        rows += zip(ids[ticks.bond].tolist(), ticks.time.tolist(), ticks.bid.tolist(), ticks.ask.tolist(), strict=True)
    return hashlib.sha256(repr(sorted(rows)).encode()).hexdigest()


def _of_rates(
    context: CalculationContext, portfolio: Portfolio, span: PeriodSpan, sheet: PriceSheet, limits: Limits
) -> Iterator[Sighting]:
    currencies = sheet.period.bonds.currency
    calendar = context.schedule(portfolio).calendar
    for base in dict.fromkeys(index.currency for index in span.indices):
        converting = [index for index in span.indices if index.currency == base]
        for currency in sorted(set(currencies.flat) - {base}):
            exchange_rates = context.market_data.exchange_rates
            users = partial(_users, sheet, {index.id for index in converting}, currency)
            yield from rates.spot_moves(exchange_rates.spots, currency, base, sheet.days, users, limits)
            yield from rates.repeated_spots(exchange_rates.spots, sheet.days, users, limits)
            yield from rates.old_spots(exchange_rates.spots, currency, base, sheet.days, calendar, users, limits)
            if len(span.days) > 1 and span.days[1] in sheet.days:
                struck_on, first_day = span.days[:2].tolist()
                hedged = {index.id for index in converting if index.hedged}
                hedgers = _users(sheet, hedged, currency, int(np.searchsorted(sheet.days, first_day)))
                yield from rates.odd_forward(exchange_rates, currency, base, struck_on, first_day, hedgers, limits)


def _users(sheet: PriceSheet, among: set[str], currency: str, column: int) -> tuple[str, ...]:
    """A bond that has ended still leaves cash to convert."""
    lines = np.flatnonzero((sheet.period.bonds.currency == currency).any(axis=1))
    return tuple(index for index in sheet.holders(lines, column) if index in among)

"""The facts that convert a holding period's bonds into one index's currency, and hedge them."""

from collections.abc import Collection, Iterator

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.market.fx import Pairs
from indexledger.domain.numerics.dates import MIN_DAY
from indexledger.domain.rulebook.rulebook import Index
from indexledger.projections.levels.composite import ComponentPosition
from indexledger.projections.state.context import CalculationContext

from .reads import Read, Role, has_interest, places
from .valuation_reads import ValuationReads


def currency_reads(valuation: ValuationReads, index: Index, closes: Collection[int]) -> Iterator[Read]:
    period = valuation.period
    currencies = period.bonds.currency[:, 0]
    for currency in sorted(set(currencies) - {index.currency}):
        lines = places(currencies == currency)
        if has_interest(valuation.interest, "fx", "rates"):
            spots = valuation.context.market_data.exchange_rates.spots
            for close in closes:
                day = int(period.days[0 if index.local_terms else close])
                counted = [line for line in lines if valuation.counted[line, close]]
                yield from quotes_behind(spots, currency, index.currency, day, "FX", counted, (close,))
            if index.hedged and len(period.days) > 1:
                yield from _hedge(valuation, currency, index.currency, lines)
    if index.hedged:
        yield from _sizing_the_hedge(valuation, index.currency)


def _sizing_the_hedge(valuation: ValuationReads, base: str) -> Iterator[Read]:
    """It covers each foreign bond's value at the yield of the first close."""
    period = valuation.period
    for read in (*valuation.prices_at(0), *valuation.inflation()):
        foreign = [line for line in read.lines if period.bonds.currency[line, 0] != base]
        if foreign and read.closes:
            closes = range(1, len(period.days)) if 0 in read.closes else read.closes
            yield read._replace(role="hedge size", lines=foreign, closes=closes)


def _hedge(valuation: ValuationReads, currency: str, base: str, lines: Collection[int]) -> Iterator[Read]:
    market_data = valuation.context.market_data
    rates = market_data.exchange_rates
    day = int(valuation.period.days[0])
    closes = range(1, len(valuation.period.days))
    yield from quotes_behind(rates.spots, currency, base, day, "hedge spot", lines, closes)
    if rates.has_forward(currency, base, day):
        yield from quotes_behind(rates.forwards, currency, base, day, "forward", lines, closes)
    else:
        for each in (currency, base):
            yield Read("rates", each, market_data.deposit_rates.dated(each, day), "deposit rate", lines, closes)


def conversion_reads(
    context: CalculationContext, composite: Portfolio, component: ComponentPosition, day: int
) -> Iterator[Read]:
    if component.converted_from:
        spots = context.market_data.exchange_rates.spots
        yield from quotes_behind(spots, component.converted_from, composite.first_rules.currency, day, "FX", (), ())


def quotes_behind(
    pairs: Pairs, currency: str, base: str, day: int, role: Role, lines: Collection[int], closes: Collection[int]
) -> Iterator[Read]:
    for quoted_base, quote, quoted_on in pairs.legs(currency, base, day):
        if quoted_on > MIN_DAY:
            yield Read("fx", quoted_base, quoted_on, role, lines, closes, {"quote": quote}, (pairs.column,))

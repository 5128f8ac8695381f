"""Whether a ledger rests on a series that was found under another spelling, which release 1 cannot replay."""

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.facts import feeds
from indexledger.domain.numerics.dates import MIN_DAY
from indexledger.domain.selection.constituents import ConstituentList
from indexledger.domain.selection.eligibility import in_scope

from .context import CalculationContext


def rests_on_another_spelling(context: CalculationContext) -> bool:
    market_data = context.market_data

    def is_respelt(kind: feeds.FeedKind, name: str) -> bool:
        return market_data.series_named(kind, name) not in (name, None)

    closed = [portfolio for portfolio in context.portfolios.values() if portfolio.closed]
    if not closed:
        return False
    outside = {name for portfolio in closed for name in _components(portfolio) if not context.portfolio_of(name)}
    if any(is_respelt(feeds.LEVELS, name) for name in outside):
        return True
    terms = market_data.terms
    respelt = terms.each(lambda name: bool(name) and is_respelt(feeds.INFLATION, name), "inflation_series", dtype=bool)
    bonds = set(terms["id"].array()[respelt])
    return bool(bonds) and any(_may_hold(context, portfolio, bonds) for portfolio in closed)


def _components(portfolio: Portfolio) -> set[str]:
    days = portfolio.rule_changes(MIN_DAY, portfolio.closed_through or MIN_DAY)
    begun = [portfolio.first_rules, *map(portfolio.rules_on, days)]
    return {each.index for rules in begun for each in rules.components}


def _may_hold(context: CalculationContext, portfolio: Portfolio, linkers: set[str]) -> bool:
    if not portfolio.first_rules.daily:
        held = (ConstituentList.decoded(decision.payload).held.id for decision in portfolio.decisions.values())
        return not all(map(linkers.isdisjoint, held))
    versions = context.market_data.bonds.versions
    for rules in portfolio.all_rules:
        eligibility = rules.eligibility
        coupon_types = {
            *eligibility.coupon_types,
            *(each for market in eligibility.markets for each in market.coupon_types or ()),
        }
        in_country, in_currency = in_scope(eligibility, versions)
        if "index-linked" in coupon_types and not linkers.isdisjoint(versions.id[in_country & in_currency]):
            return True
    return False

"""Spot and forward rates, in base currency for one local unit (D7, D8), and deposit growth (D9)."""

from .dates import ONE_DAY, month_end

YEAR_OF_365 = ("GBP", "CAD", "JPY", "AUD", "NZD", "PLN", "ZAR", "SGD", "MYR", "ILS")


def deposit_growth(facts, currency, day, days):
    """What one unit deposited at the rate of `day` has become `days` later."""
    year = 365 if currency in YEAR_OF_365 else 360
    return 1 + facts.deposit_rates.on(currency, day) * days / year


def route(pairs, start, goal):
    """The quoted pairs that lead from one currency to another, with -1 for those read upside down.

    The generated pairs form no loop, so there is only ever one route.
    """
    if start == goal:
        return []
    for pair in pairs:
        if start in pair:
            onward, power = (pair[1], 1) if pair[0] == start else (pair[0], -1)
            rest = route([other for other in pairs if other != pair], onward, goal)
            if rest is not None:
                return [(pair, power), *rest]
    return None


def spot(facts, local, base, day):
    """G3: each leg is its own last quote."""
    rate = 1.0
    for pair, power in route(facts.quoted_pairs(), local, base):
        rate *= facts.fx.on(pair, day).spot ** power
    return rate


def quoted_forward(facts, local, base, day):
    """None unless every leg has a forward that day: an older one is for another delivery date."""
    rate = 1.0
    for pair, power in route(facts.quoted_pairs(), local, base):
        quote = facts.fx.on(pair, day)
        if quote.date != day or quote.forward is None:
            return None
        rate *= quote.forward**power
    return rate


def forward(facts, local, base, rebalance):
    """D8: quoted or crossed, and failing that from the two currencies' deposit rates."""
    quoted = quoted_forward(facts, local, base, rebalance)
    if quoted is not None:
        return quoted
    days = month_end(month_end(rebalance) + ONE_DAY).day
    carry = deposit_growth(facts, base, rebalance, days) / deposit_growth(facts, local, rebalance, days)
    return spot(facts, local, base, rebalance) * carry

"""An index's average yields and durations (G7, G11, C9)."""

from math import fsum

from . import yields
from .dates import settlement


def bond_figures(facts, bond, day):
    return yields.figures(bond, facts.prices.on(bond.id, day).clean, settlement(day), day)


def effective_duration(facts, key, day, figures):
    """C9. It feeds an index average, so the fallback is on G7's annual basis."""
    supplied = facts.prices.on(key, day).duration
    return figures.annual_duration if supplied is None else supplied


def index_averages(values, figures, effective):
    """By the columns of `levels`. Each argument is keyed by bond, and `values` are market values on any scale."""

    def mean(read):
        return fsum(value * read(figures[key]) for key, value in values.items()) / fsum(values.values())

    annual, own = mean(lambda bond: bond.annual_duration), mean(lambda bond: bond.own_duration)
    return {
        "macaulay_duration": mean(lambda bond: bond.macaulay),
        "modified_duration": annual,
        "yield": 100 * mean(lambda bond: bond.annual_yield * bond.annual_duration) / annual,
        "modified_duration_own_basis": own,
        "yield_own_basis": 100 * mean(lambda bond: bond.own_yield * bond.own_duration) / own,
        "effective_duration": fsum(value * effective[key] for key, value in values.items()) / fsum(values.values()),
    }

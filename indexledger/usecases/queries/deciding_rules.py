"""The rule that put each bond in an index at a close, or kept it out."""

import numpy as np

from indexledger.domain.aggregates.rebalance_schedule import RebalanceDate
from indexledger.domain.bonds.terms import Bonds
from indexledger.domain.rulebook.rulebook import Index
from indexledger.domain.rulebook.rules import Rules
from indexledger.domain.selection import eligibility
from indexledger.domain.selection.constituents import ConstituentList


def unlisted_at(rebalance: RebalanceDate, rules: Rules) -> str | None:
    """The rule of every bond that has no line, where the rules had no rebalance and so considered none."""
    return None if rebalance.is_for(rules) else "no-rebalance"


def deciding_rules(
    bonds: Bonds, rules: Rules, day: int, incoming: ConstituentList, index: Index, unlisted: str | None
) -> list[str]:
    ours = incoming.held_by(index.slice)
    held_elsewhere = (incoming.slices != "") & ~ours
    rule_if_elsewhere = np.where(incoming.rule == eligibility.HELD_OVER, "", "other-slice")
    rule = np.where(held_elsewhere, rule_if_elsewhere, incoming.rule)
    # Of the lines with one id the last wins: this slice's, or else one that names a rule.
    order = np.lexsort((rule != "", ours))
    recorded = dict(zip(incoming.id[order], rule[order], strict=True))

    in_country, in_currency = eligibility.in_scope(rules.eligibility, bonds)
    otherwise = np.select(
        [bonds.maturity <= day, ~in_country, ~in_currency], ["matured", "country", "currency"], "universe"
    )
    return [recorded.get(bond) or unlisted or fallback for bond, fallback in zip(bonds.id, otherwise, strict=True)]

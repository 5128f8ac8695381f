"""The rules between keys that a new rulebook must keep. A stored one is never judged by them."""

from collections import Counter
from collections.abc import Iterator

from indexledger.domain.facts.vocabulary import unknown_attribute_value

from .rulebook import Rulebook, fixed_part_changed, indices_of
from .rules import EVERY_MONTH, HEADLINE, Exclude, Percentile, RemoveWorst, Rules, Score, Tilt

# A key, and what is wrong with it.
Mistake = tuple[str, str]
# Amounts are divided by the step, which must not overflow.
_SMALLEST_STEP = 1e-9


def mistakes_in_rules(rules: Rules) -> Iterator[Mistake]:
    if rules.settlement.days and rules.settlement.rule != "lag":
        yield "settlement.days", "needs rule = 'lag'"
    if 0 < rules.rebalance.amount_step < _SMALLEST_STEP:
        yield "rebalance.amount_step", f"is too small; write at least {_SMALLEST_STEP:.9f}, or 0 for no rounding"
    for attribute, value in rules.eligibility.country_attributes.items():
        if mistake := unknown_attribute_value(attribute, value):
            yield f"eligibility.country_attributes.{attribute}", mistake
    if rules.daily != (rules.returns.cash == "ex-dividend"):
        yield "returns.cash", "'ex-dividend' goes with rebalance.frequency = 'daily', and nothing else does"
    if rules.daily:
        yield from _needing_a_decision(rules)
    if rules.returns.hedged:
        yield from _of_hedging(rules)
    if any(each.ratings for each in rules.slices) and not rules.eligibility.rating:
        yield "eligibility.rating", "is needed by a slice with ratings"
    for number, market in enumerate(rules.eligibility.markets, 1):
        if market.phase_in_months > 1 and not market.first_month:
            yield f"eligibility.markets[{number}].phase_in_months", "needs a first_month to count from"
        if any(spell.last < spell.first for spell in market.absent):
            yield f"eligibility.markets[{number}].absent", "a spell's last month cannot come before its first"
    yield from _of_weighting(rules)
    if rules.components and rules.decides_nothing:
        yield (
            "rebalance.frequency",
            "'supplied' is for an index of bonds; a composite takes its weights from components",
        )
    if rules.components and abs(sum(component.weight for component in rules.components) - 1) >= 1e-9:
        yield "components", "weights must add up to 1"


def mistakes_in_rulebook(rulebook: Rulebook) -> Iterator[Mistake]:
    latest = Counter(
        index.id for part in rulebook.parts for index in indices_of(rulebook.name, part.name, part.versions[-1])
    )
    for index, count in latest.items():
        if count > 1:
            yield "slices", f"two indices are named {index}"
    if any(each.name == HEADLINE for rules in rulebook.all_rules for each in rules.slices):
        yield "slices", f"the name {HEADLINE!r} is kept for the whole portfolio"
    for alias, target in rulebook.aliases.items():
        if f"{rulebook.name}/{target}".rstrip("/") not in rulebook.index_ids:
            yield f"aliases.{alias}", f"the rulebook has no slice {target!r}"
    for part in rulebook.parts:
        if change := fixed_part_changed(part.versions[0], *part.versions):
            yield "versions", f"{change} cannot change from one version to the next"
    yield from _of_aggregates(rulebook)
    if rulebook.name in rulebook.builds_on or set(rulebook.components) & set(rulebook.index_ids):
        yield "name", "a rulebook cannot be built on itself"


def _of_aggregates(rulebook: Rulebook) -> Iterator[Mistake]:
    markets = [
        part.name
        for part in rulebook.parts
        if part.name and not any(rules.aggregated or rules.daily or rules.components for rules in part.versions)
    ]
    for name in dict.fromkeys(name for rules in rulebook.all_rules for name in rules.aggregated):
        if name not in markets:
            yield "aggregates", f"{name!r} is not one of the parts that decide monthly: {', '.join(markets) or 'none'}"


def _needing_a_decision(rules: Rules) -> Iterator[Mistake]:
    """A daily index records no decision, so it has no memory of the last one."""
    used = {
        "universe": rules.universe,
        "membership": rules.membership,
        "weighting": rules.weighting,
        "prices.entry_side": rules.prices.entry_side,
        "prices.exit_side": rules.prices.exit_side,
        "rebalance.amount_step": rules.rebalance.amount_step,
        "rebalance.amounts": rules.rebalance.amounts == "announced",
        "rebalance.when_empty": rules.rebalance.when_empty != "flat",
        "eligibility.min_quotes": rules.eligibility.min_quotes,
        "eligibility.min_quotes_at_first_price": rules.eligibility.min_quotes_at_first_price,
        "eligibility.min_quotes_to_stay": rules.eligibility.min_quotes_to_stay,
        "eligibility.admits_unlisted": rules.eligibility.admits_unlisted,
        "eligibility.markets.first_month": any(each.first_month for each in rules.eligibility.markets),
        "eligibility.markets.absent": any(each.absent for each in rules.eligibility.markets),
    }
    for key, is_used in used.items():
        if is_used:
            yield key, "needs rebalance.frequency = 'monthly'"


def _of_hedging(rules: Rules) -> Iterator[Mistake]:
    if not rules.returns.holds_cash:
        yield "returns.hedged", "needs cash = 'hold' or 'deposit'"
    if set(rules.rebalance.months) != set(EVERY_MONTH):
        yield "returns.hedged", "needs a rebalance in every month"


def _of_weighting(rules: Rules) -> Iterator[Mistake]:
    scored = False
    for number, step in enumerate(rules.weighting, 1):
        if isinstance(step, Score):
            scored = True
        elif isinstance(step, Percentile | RemoveWorst | Tilt) and not scored:
            yield "weighting", f"put a 'score' step before '{step.step}'"
        elif isinstance(step, Exclude):
            for value in step.values:
                if mistake := unknown_attribute_value(step.attribute, value):
                    yield f"weighting[{number}].exclude.values", mistake

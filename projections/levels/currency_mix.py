"""Finds where a composite adds up returns in other currencies than its own, without converting them."""

from collections.abc import Iterator

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.numerics.columns import among
from indexledger.domain.rulebook.rules import Rules
from indexledger.projections.state.context import CalculationContext
from indexledger.projections.state.coverage import bonds_of

from .conversion import converted_from
from .weightings import Weightings

MIXED_CURRENCY = "mixed-currency"


def unconverted(context: CalculationContext, rules: Rules) -> Iterator[str]:
    """Each such component, in words. The ledger does not know an outside series' currency."""
    for component in rules.components:
        portfolio = context.portfolio_of(component.index)
        if portfolio is None or converted_from(rules, portfolio, component.index):
            continue
        index = portfolio.indices[component.index]
        if index.local_terms and not portfolio.is_composite:
            if _currencies_held(context, portfolio, index.id) != {rules.currency}:
                yield f"{index.id} is in local terms"
        elif index.currency != rules.currency:
            yield f"{index.id} is in {index.currency}"


def _currencies_held(context: CalculationContext, portfolio: Portfolio, index: str) -> set[str]:
    """In local terms, an index earns its return in its bonds' own currencies."""
    bonds = context.market_data.bonds.versions
    ours = bonds_of(context, portfolio)[bonds.place]
    group = portfolio.indices[index].group
    if group and group.countries:
        ours &= among(bonds.country, group.countries)
    return set(bonds.currency[ours])


def may_mix(context: CalculationContext, portfolio: Portfolio) -> bool:
    """Whether it does so under any of its rules, or a composite within it does. It reads no level."""
    composites = (each for each in context.foundations([portfolio]) if each.is_composite)
    return any(any(unconverted(context, rules)) for each in composites for rules in each.all_rules)


def mixed_days(context: CalculationContext, weightings: Weightings) -> set[int]:
    """The days of its rows on which it does so, or a composite within it does."""
    nested = {each: mixed_days(context, each.nested) for each in weightings.components.values() if each.nested}
    mixed: set[int] = set()
    for number, (weighting, days) in enumerate(weightings.periods):
        rows = days if number else [weighting.day, *days]
        if any(unconverted(context, weightings.portfolio.rules_on(weighting.rules_on))):
            mixed.update(rows)
        for component in weightings.under(weighting.rules_on):
            mixed.update(nested.get(component, set()).intersection(rows))
    return mixed


def mixing_note(context: CalculationContext, portfolio: Portfolio, first: int) -> str | None:
    """For the rules that apply from a day on."""
    in_force = map(portfolio.rules_on, [first, *portfolio.rule_changes(first, portfolio.last_day)])
    found = dict.fromkeys(words for rules in in_force for words in unconverted(context, rules))
    if not found:
        return None
    currency = portfolio.first_rules.currency
    return (
        f"{portfolio.id} is in {currency}, but {' and '.join(found)}. That is not converted, so its levels "
        f"are flagged {MIXED_CURRENCY}. To avoid that, use components in {currency}."
    )

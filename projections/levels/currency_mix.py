"""Finds where a composite adds up returns in other currencies than its own, without converting them."""

from collections.abc import Iterator
from itertools import combinations_with_replacement

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.numerics.columns import among
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY
from indexledger.projections.state.context import CalculationContext
from indexledger.projections.state.coverage import bonds_of

from .conversion import converted_from, days_of_new_rules
from .weightings import Weightings

MIXED_CURRENCY = "mixed-currency"


def unconverted(context: CalculationContext, composite: Portfolio, rules_on: int, day: int) -> Iterator[str]:
    """Each such component on a day, in words, if it was weighted by the rules of `rules_on`.

    The ledger does not know an outside series' currency.
    """
    rules = composite.rules_on(rules_on)
    for component in rules.components:
        portfolio = context.portfolio_of(component.index)
        if portfolio is None:
            continue
        is_converted = converted_from(rules, portfolio, component.index, rules_on)
        if is_converted and converted_from(rules, portfolio, component.index, day):
            continue
        index = portfolio.index_on(component.index, day)
        if index.local_terms and not portfolio.is_composite:
            if is_converted or _currencies_held(context, portfolio, index.id) != {rules.currency}:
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
    return any(
        any(unconverted(context, each, rules_on, day))
        for each in context.foundations([portfolio])
        if each.is_composite
        for rules_on, day in combinations_with_replacement(days_of_new_rules(context, each, MIN_DAY, MAX_DAY), 2)
    )


def mixed_days(context: CalculationContext, weightings: Weightings) -> set[int]:
    """The days of its rows on which it does so, or a composite within it does."""
    nested = {each: mixed_days(context, each.nested) for each in weightings.components.values() if each.nested}
    mixed: set[int] = set()
    for number, (weighting, days) in enumerate(weightings.periods):
        rows = days if number else [weighting.day, *days]
        composite, rules_on = weightings.portfolio, weighting.rules_on
        for start in days_of_new_rules(context, composite, rules_on, max(rows, default=rules_on)):
            if any(unconverted(context, composite, rules_on, start)):
                mixed.update(day for day in rows if day >= start or start == rules_on)
        for component in weightings.under(weighting.rules_on):
            mixed.update(nested.get(component, set()).intersection(rows))
    return mixed


def mixing_note(context: CalculationContext, portfolio: Portfolio, first: int) -> str | None:
    """For the rules that apply from a day on."""
    days = days_of_new_rules(context, portfolio, first, portfolio.last_day)
    found = dict.fromkeys(words for day in days for words in unconverted(context, portfolio, day, day))
    if not found:
        return None
    currency = portfolio.first_rules.currency
    return (
        f"{portfolio.id} is in {currency}, but {' and '.join(found)}. That is not converted, so its levels "
        f"are flagged {MIXED_CURRENCY}. To avoid that, use components in {currency}."
    )

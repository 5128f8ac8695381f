"""Which checks a day's prices must pass: those of that day's rules, whatever an amendment says later.

Else the first day after an amendment could open at another price than the day before closed at, and a move would count
twice, or not at all.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY

from .rules import Prices, PriceValidation, Rules


class ChecksInForce(NamedTuple):
    first: int
    last: int
    checks: PriceValidation


class _AmendedPrices(Prices):
    """Its checks through time are no key, since they follow from a portfolio's versions."""

    _through_time: tuple[ChecksInForce, ...] = ()


def checks_of(prices: Prices) -> tuple[ChecksInForce, ...]:
    if isinstance(prices, _AmendedPrices):
        return prices._through_time
    return (ChecksInForce(MIN_DAY, MAX_DAY, prices.verification),) if prices.verification else ()


def with_earlier_checks(versions: Sequence[tuple[int, Rules]]) -> Rules:
    """The last of some rules, each of which is given with its first day."""
    _, rules = versions[-1]
    checks = [each.prices.verification for _, each in versions]
    if all(each == checks[-1] for each in checks):
        return rules
    starts = [MIN_DAY, *(day for day, _ in versions[1:]), MAX_DAY + 1]
    prices = _AmendedPrices.model_construct(**_keys(rules.prices))
    prices._through_time = tuple(
        ChecksInForce(starts[n], starts[n + 1] - 1, each) for n, each in enumerate(checks) if each
    )
    return rules.model_copy(update={"prices": prices})


def unverified(rules: Rules) -> Rules:
    """The same rules, with no checks on any day."""
    return rules.model_copy(update={"prices": Prices.model_construct(**_keys(rules.prices, verification=None))})


def _keys(prices: Prices, **changes: object) -> dict[str, Any]:
    return {key: getattr(prices, key) for key in Prices.model_fields} | changes

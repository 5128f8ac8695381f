"""A holding period's exchange rates. One that is missing holds back only the indices that need it."""

from collections.abc import Callable, Collection, Iterable
from functools import partial
from typing import Protocol, TypeVar

import numpy as np

from indexledger.domain.errors import MissingInput
from indexledger.domain.market.fx import DepositRates, ExchangeRates
from indexledger.domain.numerics.dates import month_end, month_of, month_start
from indexledger.domain.numerics.kernels import Bools, Floats, Ints, Texts
from indexledger.domain.rulebook.rulebook import Index
from indexledger.domain.rulebook.rules import Rules

T = TypeVar("T")


class CurrencyRates(Protocol):
    """Asked only when a bond is foreign, so that an index in one currency never loads them."""

    @property
    def exchange_rates(self) -> ExchangeRates: ...

    @property
    def deposit_rates(self) -> DepositRates: ...


class Conversion:
    def __init__(
        self, rates: CurrencyRates, rules: Rules, currencies: Collection[str], indices: Iterable[Index], days: Ints
    ) -> None:
        self._days = days
        month = month_of(days[-1])
        self._month_days = int(month_end(month) - month_start(month)) + 1
        self._spots: dict[tuple[str, str], tuple[Floats, Ints] | MissingInput] = {}
        self._forwards: dict[tuple[str, str], tuple[float, bool] | MissingInput] = {}
        for base, hedged in {(index.currency, index.hedged) for index in indices}:
            for currency in set(currencies) - {base}:
                exchange_rates = rates.exchange_rates
                self._spots[currency, base] = _or_missing(partial(exchange_rates.spot, currency, base, days))
                if hedged and len(days) > 1:
                    forward = partial(
                        exchange_rates.forward,
                        currency,
                        base,
                        day=int(days[0]),
                        term_days=self._month_days,
                        rates=rates.deposit_rates,
                        act_365=rules.returns.act_365_currencies,
                    )
                    self._forwards[currency, base] = _or_missing(forward)

    def spot(self, currencies: Texts, base: str) -> tuple[Floats, Bools]:
        """Each line's rate by day, and whether it is carried from an earlier one."""
        foreign = sorted(set(currencies) - {base})
        shape = len(currencies), len(self._days)
        rate = np.ones(shape)
        carried = np.zeros(shape, bool)
        for currency in foreign:
            values, dated = _needed(self._spots[currency, base])
            lines = currencies == currency
            rate[lines] = values
            carried[lines] = dated < self._days
        return rate, carried

    def interpolated_forward(
        self, currencies: Texts, base: str, spot: Floats, settlement: Ints
    ) -> tuple[Floats, Bools]:
        """The opening forward, accrued from the opening spot (D8), and whether each was derived from rates."""
        opening_spot = spot[:, :1]
        forward = opening_spot.copy()
        derived = np.zeros(len(spot), bool)
        if len(self._days) > 1:
            for currency in sorted(set(currencies) - {base}):
                lines = currencies == currency
                forward[lines], derived[lines] = _needed(self._forwards[currency, base])
        elapsed = settlement - settlement[:, :1]
        return opening_spot + (forward - opening_spot) * elapsed / self._month_days, derived


def _or_missing(look_up: Callable[[], T]) -> T | MissingInput:
    try:
        return look_up()
    except MissingInput as missing:
        return MissingInput(str(missing))


def _needed(found: T | MissingInput) -> T:
    if isinstance(found, MissingInput):
        raise found
    return found

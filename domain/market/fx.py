"""Exchange rates, crossed through whatever is quoted, and one-month deposit rates."""

import copy
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa

from indexledger.domain.errors import MissingInput
from indexledger.domain.facts import feeds
from indexledger.domain.numerics.columns import read_only
from indexledger.domain.numerics.dates import MIN_DAY, date_of
from indexledger.domain.numerics.kernels import Floats, Ints

_MOST_LEGS = 3


@dataclass(frozen=True)
class TimeSeries:
    """Dated values in order of date, after a first entry that holds nothing."""

    days: Ints
    values: Floats

    def on(self, days: Ints) -> tuple[Floats, Ints]:
        """The latest value on each day, and its date."""
        entries = np.searchsorted(self.days, days, "right") - 1
        return self.values[entries], self.days[entries]


_NEVER_QUOTED = TimeSeries(read_only(np.array([MIN_DAY])), read_only(np.array([np.nan])))


def series_by(table: pa.Table, labels: tuple[str, ...], column: str) -> dict[tuple[str, ...], TimeSeries]:
    """A column's values, as one series for each combination of labels that has any."""
    days = feeds.integers(table, "date")
    values = feeds.floats(table, column)
    numbered = table.select(labels).append_column("row", pa.array(np.arange(len(table))))
    found = {}
    groups = numbered.group_by(labels, use_threads=False).aggregate([("row", "list")])
    for group in groups.to_pylist():
        rows = np.array(group["row_list"])
        rows = rows[np.argsort(days[rows])]
        rows = rows[~np.isnan(values[rows])]
        if rows.size:
            key = tuple(group[label] for label in labels)
            found[key] = TimeSeries(
                days=read_only(np.append(MIN_DAY, days[rows])), values=read_only(np.append(np.nan, values[rows]))
            )
    return found


class _Cross(NamedTuple):
    """The rate by one route through currencies on each day, and the date of its oldest leg."""

    route: list[str]
    rate: Floats
    oldest: Ints


class Pairs:
    """One column of the quoted currency pairs: spots or forwards."""

    def __init__(self, table: pa.Table, column: str) -> None:
        self.column = column
        self._series = series_by(table, ("base", "quote"), column)
        self._neighbours: dict[str, set[str]] = {}
        for base, quote in self._series:
            self._neighbours.setdefault(base, set()).add(quote)
            self._neighbours.setdefault(quote, set()).add(base)

    def rate(self, currency: str, base: str, days: Ints) -> tuple[Floats, Ints]:
        """Units of `base` for one of `currency`, and the date of its oldest leg.

        The freshest route wins; among equals the shortest, and then the first in alphabetical order.
        """
        best = np.full(len(days), np.nan)
        dated = np.full(len(days), MIN_DAY)
        for _, rate, oldest in self._crosses(currency, base, days):
            best = np.where(oldest > dated, rate, best)
            dated = np.maximum(oldest, dated)
            if (dated == days).all():
                break
        return best, dated

    def quotes(self, days: Ints) -> Floats:
        """As pairs by days: each pair's own quote for that very day, or NaN."""
        latest = (self._series[pair].on(days) for pair in sorted(self._series))
        return np.array([np.where(dated == days, values, np.nan) for values, dated in latest]).reshape(-1, len(days))

    def legs(self, currency: str, base: str, day: int) -> list[tuple[str, str, int]]:
        """The quotes behind a day's rate: each pair of currencies as it was quoted, and its date."""
        days = np.array([day])
        freshest = max(self._crosses(currency, base, days), key=lambda cross: cross.oldest[0], default=None)
        if freshest is None:
            return []
        legs = []
        for start, end in pairwise(freshest.route):
            _, quoted_on = self._leg(np.ones(1), start, end, days)
            _, direct_on = self._series.get((start, end), _NEVER_QUOTED).on(days)
            pair = (start, end) if direct_on[0] == quoted_on[0] else (end, start)
            legs.append((*pair, int(quoted_on[0])))
        return legs

    def _crosses(self, currency: str, base: str, days: Ints) -> Iterator[_Cross]:
        """By every route, shortest first."""
        for legs in range(1, _MOST_LEGS + 1):
            for route in self._routes([currency], base, legs):
                rate = np.ones(len(days))
                oldest = days
                for start, end in pairwise(route):
                    rate, quoted_on = self._leg(rate, start, end, days)
                    oldest = np.minimum(oldest, quoted_on)
                yield _Cross(route, rate, oldest)

    def _leg(self, rate: Floats, start: str, end: str, days: Ints) -> tuple[Floats, Ints]:
        """`rate` carried from one currency into the next by the fresher way round, and that quote's date."""
        direct, direct_on = self._series.get((start, end), _NEVER_QUOTED).on(days)
        inverse, inverse_on = self._series.get((end, start), _NEVER_QUOTED).on(days)
        return np.where(direct_on >= inverse_on, rate * direct, rate / inverse), np.maximum(direct_on, inverse_on)

    def _routes(self, so_far: list[str], end: str, legs: int) -> Iterator[list[str]]:
        for step in sorted(self._neighbours.get(so_far[-1], set()) - set(so_far)):
            if legs == 1 and step == end:
                yield [*so_far, step]
            elif legs > 1 and step != end:
                yield from self._routes([*so_far, step], end, legs - 1)


class DepositRates:
    def __init__(self, table: pa.Table) -> None:
        self._series = series_by(table, ("currency",), "deposit_1m")
        self._stand_in = np.nan

    def with_stand_in(self, percent: float) -> Self:
        """For a rate that is missing. Only for a result that is then compared with a known one."""
        lenient = copy.copy(self)
        lenient._stand_in = percent
        return lenient

    def daily(self, currency: str, days: Ints, act_365_currencies: Collection[str]) -> Floats:
        """Simple interest for one day, as a fraction."""
        series = self._series.get((currency,))
        percent = series.on(days)[0] if series else np.full(len(days), np.nan)
        percent = np.where(np.isnan(percent), self._stand_in, percent)
        missing = days[np.isnan(percent)]
        if missing.size:
            raise MissingInput(
                f"There is no {currency} deposit rate on or before {date_of(missing[0])}. Ingest a rates file with it."
            )
        return percent / 100 / (365 if currency in act_365_currencies else 360)

    def dated(self, currency: str, day: int) -> int:
        """The date of the rate that holds on a day, or `MIN_DAY`."""
        _, dated = self._series.get((currency,), _NEVER_QUOTED).on(np.array([day]))
        return int(dated[0])


class ExchangeRates:
    def __init__(self, table: pa.Table) -> None:
        self.spots = Pairs(table, "spot")
        self.forwards = Pairs(table, "forward_1m")

    def spot(self, currency: str, base: str, days: Ints) -> tuple[Floats, Ints]:
        """Units of `base` for one of `currency`, and the date that each rate is from."""
        if currency == base:
            return np.ones(len(days)), days
        rate, dated = self.spots.rate(currency, base, days)
        missing = days[np.isnan(rate)]
        if missing.size:
            raise MissingInput(
                f"There is no {currency}/{base} FX rate, direct or crossed, on or before {date_of(missing[0])}. "
                "Ingest an fx file with it."
            )
        return rate, dated

    def has_forward(self, currency: str, base: str, day: int) -> bool:
        """Whether one is quoted that is as fresh as the spot."""
        days = np.array([day])
        return bool(self.forwards.rate(currency, base, days)[1][0] >= self.spots.rate(currency, base, days)[1][0])

    def forward(
        self, currency: str, base: str, day: int, term_days: int, rates: DepositRates, act_365: Collection[str]
    ) -> tuple[float, bool]:
        """The one-month outright, and whether it had to be derived from deposit rates (D8)."""
        days = np.array([day])
        spot, _ = self.spot(currency, base, days)
        if currency == base:
            return float(spot[0]), False
        if self.has_forward(currency, base, day):
            quoted, _ = self.forwards.rate(currency, base, days)
            return float(quoted[0]), False
        try:
            at_home = 1 + rates.daily(base, days, act_365) * term_days
            abroad = 1 + rates.daily(currency, days, act_365) * term_days
        except MissingInput as missing:
            raise MissingInput(
                f"There is no {currency}/{base} one-month forward on {date_of(day)}, nor rates to derive it from. "
                f"{missing}"
            ) from None
        return float((spot * at_home / abroad)[0]), True

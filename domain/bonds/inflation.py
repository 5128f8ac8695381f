"""Index ratios and uplifted payments for inflation-linked bonds (rulings U2, U3 and G12)."""

import copy
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa

from indexledger.domain.errors import MissingInput
from indexledger.domain.facts import feeds
from indexledger.domain.facts.spelling import spellings_of, stored_spelling
from indexledger.domain.numerics.dates import MAX_DAY, day_of_month, month_end, month_name, month_of, month_start
from indexledger.domain.numerics.kernels import Bools, Floats, Ints, exp, log, round_decimal

from .resolved import Linkage, ResolvedBonds

INTERPOLATED_LAG = 3
FIXED_LAG = 8
ASSUMED_GROWTH = float(log(1.03))
_RATIO_SCALE = 1e5
_DEFAULT_RELEASE_DAY = 15


class _PriceIndex(NamedTuple):
    """In order of month. A month is out once it, or any later one, has been released."""

    months: Ints
    values: Floats
    out_on: Ints


def months_behind(day: int, linkage: Linkage) -> list[int]:
    """Those whose figures give one bond's index ratio on a day."""
    (month,), (share,) = _interpolation(np.array([day]), linkage)
    return [int(month), int(month) + 1] if share else [int(month)]


def _interpolation(days: Ints, linkage: Linkage) -> tuple[Ints, Floats]:
    """The month whose figure each day starts from, and how far it has gone towards the next month's."""
    interpolates = linkage.lag_months == INTERPOLATED_LAG
    days = days - np.where(interpolates, linkage.reference_day - 1, 0)
    months = month_of(days)
    length = np.where(linkage.over_30_days, 30, month_end(months) - month_start(months) + 1)
    share = (np.minimum(day_of_month(days), length) - 1) / length
    return months - linkage.lag_months, np.where(interpolates, share, 0.0)


class Inflation:
    """Monthly price indices. Bonds and days are in one dimension."""

    def __init__(self, table: pa.Table) -> None:
        months = month_of(feeds.integers(table, "month"))
        released = feeds.integers(table, "released", MAX_DAY)
        released = np.where(released == MAX_DAY, month_start(months + 1) + _DEFAULT_RELEASE_DAY - 1, released)
        values = feeds.floats(table, "value")
        names = np.array(table["series"].to_pylist(), dtype=object)
        self._series: dict[str, _PriceIndex] = {}
        for name in set(names):
            rows = np.flatnonzero(names == name)
            rows = rows[np.argsort(months[rows])]
            out_on = np.minimum.accumulate(released[rows][::-1])[::-1]
            self._series[name] = _PriceIndex(months[rows], values[rows], out_on)
        self._stand_in: float | None = None

    def with_stand_in(self, value: float) -> Self:
        """For a figure that is missing. Only for a result that is then compared with a known one."""
        lenient = copy.copy(self)
        lenient._stand_in = value
        return lenient

    def ratio(self, bonds: ResolvedBonds, days: Ints, needed: Bools) -> Floats:
        """The index ratio on each day. NaN where a figure is missing, unless it is `needed`."""
        linkage = bonds.linkage
        months, share = _interpolation(days, linkage)
        earlier = self._value(bonds, months, needed)
        moving = share > 0
        later = self._value(bonds, months + 1, needed & moving)
        reference = round_decimal(earlier + np.where(moving, share * (later - earlier), 0.0), _RATIO_SCALE)
        rounded = round_decimal(reference / linkage.base, _RATIO_SCALE)
        return np.where(linkage.lag_months == INTERPOLATED_LAG, rounded, earlier / linkage.base)

    def payment(self, bonds: ResolvedBonds, real: Floats, days: Ints, needed: Bools) -> Floats:
        uplifted = real * self.ratio(bonds, days, needed)
        return round_decimal(uplifted, bonds.linkage.rounding_scale, bonds.linkage.rounds_down)

    def expected_payment(self, bonds: ResolvedBonds, real: Floats, days: Ints, seen_on: Ints) -> Floats:
        """An eight-month-lag payment: as fixed, or with the index grown from its last released month."""
        latest = self.last_released(bonds, seen_on)
        months = month_of(days) - FIXED_LAG
        fixed = months <= latest
        grown = self._value(bonds, latest, ~fixed) * exp(ASSUMED_GROWTH * (months - latest) / 12)
        return np.where(fixed, self.payment(bonds, real, days, fixed), real * grown / bonds.linkage.base)

    def is_all_fixed(self, bonds: ResolvedBonds, days: Ints) -> Bools:
        """Whether the figure that fixes an eight-month-lag bond's redemption is out."""
        return np.asarray(month_of(bonds.schedule.maturity) - FIXED_LAG <= self.last_released(bonds, days))

    def _named_by(self, bonds: ResolvedBonds) -> Iterator[tuple[str, _PriceIndex]]:
        """Each series that these bonds follow, after their own spelling of its name."""
        for name in set(bonds.linkage.series.flat):
            if stored := stored_spelling(name, self._series):
                yield name, self._series[stored]

    def _mend(self, name: str) -> str:
        spellings = spellings_of(name, self._series)
        if spellings and not stored_spelling(name, spellings):
            return f"That could be {' or '.join(spellings)}. Correct its inflation_series to one of them."
        if spellings and spellings != [name]:
            return (
                f"Ingest an inflation file with that month, with the series spelt {stored_spelling(name, spellings)}."
            )
        return "Ingest an inflation file with that month."

    def last_released(self, bonds: ResolvedBonds, days: Ints) -> Ints:
        latest = month_of(days) - FIXED_LAG
        for name, series in self._named_by(bonds):
            rows = np.searchsorted(series.out_on, days, "right") - 1
            latest = np.where((bonds.linkage.series == name) & (rows >= 0), series.months[rows], latest)
        return latest

    def _value(self, bonds: ResolvedBonds, wanted: Ints, needed: Bools) -> Floats:
        found = np.full(wanted.shape, np.nan)
        for name, (months, values, _) in self._named_by(bonds):
            rows = np.minimum(np.searchsorted(months, wanted), len(months) - 1)
            found = np.where((bonds.linkage.series == name) & (months[rows] == wanted), values[rows], found)
        missing = np.flatnonzero(needed & np.isnan(found))
        if self._stand_in is not None:
            found[missing] = self._stand_in
        elif missing.size:
            point = missing[0]
            raise MissingInput(
                f"Bond {bonds.id[point]} needs {bonds.linkage.series[point]} for "
                f"{month_name(int(wanted[point]))}. {self._mend(bonds.linkage.series[point])}"
            )
        return found

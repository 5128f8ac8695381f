"""Business-day arithmetic over the holidays that the ledger has recorded."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from indexledger.domain.errors import MissingInput
from indexledger.domain.numerics.dates import date_of
from indexledger.domain.numerics.kernels import Bools, Ints

_SATURDAY = 2  # 1970-01-01 was a Thursday


class Calendar:
    """Open on weekdays but for `closed`, and on `opened`. It knows nothing outside `first` to `last`."""

    def __init__(self, name: str, first: int, last: int, closed: Iterable[int], opened: Iterable[int] = ()) -> None:
        self.name = name
        self.first, self.last = first, last
        days = np.arange(first, last + 1)
        weekend = (days - _SATURDAY) % 7 < 2
        self._open = ~(weekend | np.isin(days, list(closed))) | np.isin(days, list(opened))
        self._business_days = days[self._open]

    def is_open(self, days: ArrayLike) -> Bools:
        self._cover(days)
        return np.asarray(self._open[np.subtract(days, self.first)])

    def has_closes_around(self, day: int) -> bool:
        """Whether it knows of a business day on or before this one, and of one after it."""
        return bool(len(self._business_days) and self._business_days[0] <= day < self._business_days[-1])

    def between(self, first: int, last: int) -> Ints:
        days = np.arange(first, last + 1)
        return days[self.is_open(days)]

    def shift(self, days: ArrayLike, count: int) -> Ints:
        """The business day that is `count` after (or before) each day. With 0, the day itself."""
        if count == 0:
            return np.asarray(days)
        self._cover(days)
        if count > 0:
            return self._numbered(np.searchsorted(self._business_days, np.asarray(days), "right") + count - 1)
        return self._numbered(np.searchsorted(self._business_days, np.asarray(days), "left") + count)

    def on_or_before(self, days: ArrayLike) -> Ints:
        self._cover(days)
        return self._numbered(np.searchsorted(self._business_days, np.asarray(days), "right") - 1)

    def _numbered(self, numbers: ArrayLike) -> Ints:
        """The business days with these numbers, counting from the first that is known."""
        numbers = np.asarray(numbers)
        if numbers.size and numbers.min() < 0:
            raise self._uncovered(self.first - 1)
        if numbers.size and numbers.max() >= len(self._business_days):
            raise self._uncovered(self.last + 1)
        return np.asarray(self._business_days[numbers])

    def _cover(self, days: ArrayLike) -> None:
        if np.size(days):
            for day in (int(np.min(days)), int(np.max(days))):
                if not self.first <= day <= self.last:
                    raise self._uncovered(day)

    def _uncovered(self, day: int) -> MissingInput:
        return MissingInput(
            f"Calendar {self.name} is known from {date_of(self.first)} to {date_of(self.last)}, but "
            f"{date_of(day)} is needed. Ingest prices or holidays for that year."
        )


class Calendars(dict[str, Calendar]):
    def __missing__(self, name: str) -> Calendar:
        raise MissingInput(f"Calendar {name} is not in the ledger. Ingest a holidays file for it.")

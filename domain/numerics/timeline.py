"""Values that hold from a date until the next one for the same subject."""

from collections.abc import Hashable, Iterable, Sequence
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .dates import MAX_DAY, MIN_DAY
from .kernels import Ints

_SPAN = MAX_DAY - MIN_DAY + 1


class Timeline:
    """Finds which of some dated entries holds, for many subjects and days at once."""

    def __init__(self, subjects: Sequence[Hashable], days: ArrayLike) -> None:
        self._codes = {subject: code for code, subject in enumerate(dict.fromkeys(subjects))}
        self._days = np.asarray(days, dtype=np.int64)
        keys = self.codes(subjects) * _SPAN + (self._days - MIN_DAY)
        order = np.argsort(keys, kind="stable")
        # A first entry that belongs to no subject gives every search something to land on.
        self._keys = np.append(-2 * _SPAN, keys[order])
        self._entries = np.append(-1, order)

    def codes(self, subjects: Iterable[Hashable]) -> Ints:
        """Each subject's code, or -1 if it has no entry."""
        listed = subjects.tolist() if isinstance(subjects, np.ndarray) else subjects
        return np.fromiter(map(self._codes.get, listed, repeat(-1)), np.int64)

    def find(self, subjects: Iterable[Hashable], days: ArrayLike) -> Ints:
        """The entry that holds, as subjects by days, or -1 if none does."""
        return self.find_coded(self.codes(subjects), days)

    def find_coded(self, codes: Ints, days: ArrayLike) -> Ints:
        lowest_key = codes[:, None] * _SPAN
        found = np.searchsorted(self._keys, lowest_key + np.subtract(days, MIN_DAY), "right") - 1
        return np.where(self._keys.take(found) >= lowest_key, self._entries.take(found), -1)

    def dated(self, subjects: Iterable[Hashable], days: ArrayLike) -> Ints:
        """The date of the entry that holds, as subjects by days, or `MAX_DAY` if none does."""
        return pick(self._days, self.find(subjects, days), MAX_DAY)


def pick(values: ArrayLike, entries: Ints, otherwise: Any) -> NDArray[Any]:
    """The values at these entries, and `otherwise` at -1."""
    return np.asarray(np.append(values, otherwise)[entries])

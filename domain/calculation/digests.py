"""The SHA-256 that a publication records of an index's constituents and analytics. Format 1 fixes it."""

import hashlib
from collections.abc import Iterator

import numpy as np

from indexledger.domain.numerics.kernels import Floats

from .holdings import Members
from .positions import Positions


class Digester:
    def __init__(self, positions: Positions) -> None:
        self._period, closing = positions.valuation.period, positions.closing
        self._notional, self._value = closing.notional.T, np.ascontiguousarray(closing.value.T, "<f8")
        self._resized = (closing.notional != closing.notional[:, :1]).any(axis=0).tolist()

    def digests(self, members: Members, analytics: Floats) -> Iterator[str]:
        """For each day: the count of members, their ids, their notionals, their values, and then the analytics."""
        period, lines, held = self._period, members.lines, members.held
        values, as_bought = self._value.take(lines, axis=1), self._begun(lines, 0)
        for row in range(period.first_row, len(period.days)):
            chosen = slice(None) if held is None else held[:, row]
            digest = self._begun(lines[chosen], row) if held is not None or self._resized[row] else as_bought.copy()
            digest.update(values[row, chosen].data)
            digest.update(analytics[row].tobytes())
            yield digest.hexdigest()

    def _begun(self, lines: np.ndarray, row: int) -> "hashlib._Hash":
        ids = "\0".join(self._period.ids[lines].tolist()).encode()
        notional = self._notional[row].take(lines).astype("<f8")
        return hashlib.sha256(len(lines).to_bytes(8, "little") + ids + notional.tobytes())

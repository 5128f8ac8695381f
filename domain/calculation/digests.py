"""The SHA-256 that a publication records of an index's constituents and analytics. Format 1 fixes it."""

import hashlib
from collections.abc import Iterator

import numpy as np

from indexledger.domain.numerics.kernels import Floats, Ints, Texts

from .holdings import Members
from .positions import Positions


class _Ids:
    """Ids of one length, as ISINs are, are picked as rows of bytes, which is far quicker than joining them."""

    def __init__(self, ids: Texts) -> None:
        self._ids = ids
        text = np.frombuffer("\0".join([*ids.tolist(), ""]).encode(), np.uint8)
        width, spare = divmod(len(text), max(len(ids), 1))
        are_alike = (
            width and not spare and np.array_equal(np.flatnonzero(text == 0), np.arange(width - 1, len(text), width))
        )
        self._rows = text.view(f"V{width}") if are_alike else None

    def joined(self, lines: Ints) -> bytes:
        """With a zero byte between each and the next."""
        if self._rows is None:
            return "\0".join(self._ids[lines].tolist()).encode()
        return self._rows.take(lines).tobytes()[:-1]


class Digester:
    def __init__(self, positions: Positions) -> None:
        closing = positions.closing
        self._period = positions.valuation.period
        self._ids = _Ids(self._period.ids)
        # As days by lines.
        self._notional = closing.notional.T
        self._value = np.ascontiguousarray(closing.value.T, "<f8")
        # By day: whether any notional differs from day 0's.
        self._resized = (closing.notional != closing.notional[:, :1]).any(axis=0).tolist()

    def digests(self, members: Members, analytics: Floats) -> Iterator[str]:
        """For each day: the count of members, their ids, their notionals, their values, and then the analytics."""
        values = self._value.take(members.lines, axis=1)
        as_bought = self._hash_of_holdings(members.lines, 0)
        for row in range(self._period.first_row, len(self._period.days)):
            chosen = slice(None) if members.held is None else members.held[:, row]
            if members.held is None and not self._resized[row]:
                digest = as_bought.copy()
            else:
                digest = self._hash_of_holdings(members.lines[chosen], row)
            digest.update(values[row, chosen].data)
            digest.update(analytics[row].tobytes())
            yield digest.hexdigest()

    def _hash_of_holdings(self, lines: Ints, row: int) -> "hashlib._Hash":
        ids = self._ids.joined(lines)
        notional = self._notional[row].take(lines).astype("<f8")
        return hashlib.sha256(len(lines).to_bytes(8, "little") + ids + notional.tobytes())

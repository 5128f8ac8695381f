"""Finds many ids in a fixed list at once. A replay looks every price's bond up here."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from indexledger.domain.numerics.kernels import Ints

_WORD_BYTES = 8
# Odd, with well-mixed bits.
_MIXER = np.uint64(0x9E3779B97F4A7C15)
# So that few ids share a slot.
_SLOTS_FOR_AN_ID = 8
_Words = NDArray[np.uint64]


class IdIndex:
    """Arrow hashes the whole list again for each look-up. This keeps a table for ids of one length, as ISINs are.

    An id of 8 to 16 bytes is its first and its last word. Arrow finds the others, and those whose slot was taken.
    """

    def __init__(self, ids: pa.Array) -> None:
        self._ids = ids
        self._width = _common_width(ids)
        if self._width is None:
            return
        self._shift = np.uint64(64 - (len(ids) * _SLOTS_FOR_AN_ID).bit_length())
        self._heads, self._tails = _words(ids, self._width)
        slots = self._slots(self._heads, self._tails)
        self._table = np.zeros(1 << (64 - int(self._shift)), np.int32)
        self._table[slots] = np.arange(len(ids))
        displaced = np.flatnonzero(self._table[slots] != np.arange(len(ids)))
        self._displaced_ids = ids.take(displaced)
        self._displaced = np.append(displaced, -1)

    def find(self, ids: pa.ChunkedArray) -> Ints:
        """Each one's place in the list, or -1."""
        wanted = ids.combine_chunks()
        if self._width is None or _common_width(wanted) != self._width:
            return _by_arrow(wanted, self._ids)
        heads, tails = _words(wanted, self._width)
        places: Ints = self._table.take(self._slots(heads, tails)).astype(np.int64)
        others = np.flatnonzero((self._heads.take(places) != heads) | (self._tails.take(places) != tails))
        places[others] = self._displaced[_by_arrow(wanted.take(others), self._displaced_ids)]
        return places

    def _slots(self, heads: _Words, tails: _Words) -> Ints:
        mixed = heads * _MIXER
        mixed ^= tails
        mixed *= _MIXER
        mixed >>= self._shift
        return mixed.view(np.int64)


def _by_arrow(wanted: pa.Array, ids: pa.Array) -> Ints:
    return np.asarray(pc.index_in(wanted, ids).fill_null(-1).to_numpy(), np.int64)


def _offsets(ids: pa.Array) -> NDArray[np.int32]:
    return np.frombuffer(ids.buffers()[1], np.int32, len(ids) + 1, 4 * ids.offset)


def _common_width(ids: pa.Array) -> int | None:
    if ids.type != pa.string() or ids.null_count or not len(ids):
        return None
    widths = np.diff(_offsets(ids))
    return int(widths[0]) if _WORD_BYTES <= widths[0] <= 2 * _WORD_BYTES and (widths == widths[0]).all() else None


def _words(ids: pa.Array, width: int) -> tuple[_Words, _Words]:
    start, text = int(_offsets(ids)[0]), ids.buffers()[2]
    heads = np.ndarray(len(ids), np.uint64, text, start, (width,))
    tails = np.ndarray(len(ids), np.uint64, text, start + width - _WORD_BYTES, (width,))
    return heads.copy(), tails.copy()

"""Proofs that a leaf is in the Merkle tree (RFC 9162, section 2.1.3). Making and checking share only the hash."""

from bisect import bisect_left
from collections.abc import Callable, Sequence

from .merkle import Tree, node_hash

_LEAVES_AT_ONCE = 256


class Prover:
    """`leaves` gives the hashes from one place up to another, counting from 0.

    The tree's `frontiers` at earlier sizes, in order, hold the roots of its large subtrees. So few leaves are read.
    """

    def __init__(self, leaves: Callable[[int, int], Sequence[bytes]], frontiers: Sequence[tuple[int, str]]) -> None:
        self._leaves = leaves
        self._frontiers = frontiers
        self._roots: dict[tuple[int, int], bytes] = {}

    def path(self, place: int, size: int) -> list[bytes]:
        """From the leaf's sibling up to the root's child."""
        start, stop = 0, size
        path = []
        while stop - start > 1:
            middle = _split(start, stop)
            if place < middle:
                path.append(self._root(middle, stop))
                stop = middle
            else:
                path.append(self._root(start, middle))
                start = middle
        return path[::-1]

    def _root(self, start: int, stop: int) -> bytes:
        if (start, stop) not in self._roots:
            self._roots[start, stop] = self._peak(start, stop) or self._worked_out(start, stop)
        return self._roots[start, stop]

    def _peak(self, start: int, stop: int) -> bytes | None:
        """If the subtree was ever among a frontier's peaks, it is among those of the first that reaches its end."""
        first = bisect_left(self._frontiers, (stop,))
        for size, frontier in self._frontiers[first : first + 1]:
            begins = 0
            for peak in Tree.from_frontier(size, frontier).peaks:
                ends = begins + (1 << (size - begins).bit_length() >> 1)
                if (begins, ends) == (start, stop):
                    return peak
                begins = ends
        return None

    def _worked_out(self, start: int, stop: int) -> bytes:
        if stop - start > _LEAVES_AT_ONCE:
            middle = _split(start, stop)
            return node_hash(self._root(start, middle), self._root(middle, stop))
        subtree = Tree()
        for leaf in self._leaves(start, stop):
            subtree.append(leaf)
        return subtree.root


def _split(start: int, stop: int) -> int:
    """The left subtree has the largest power of two that leaves the right one a leaf."""
    return start + (1 << (stop - start - 1).bit_length() - 1)


def root_by(path: Sequence[bytes], leaf: bytes, place: int, size: int) -> bytes | None:
    """The root that a path leads to from a leaf, or None if it has the wrong length for that place in such a tree."""
    if not 0 <= place < size:
        return None
    siblings = list(reversed(path))
    node, last = leaf, size - 1
    while last:
        if place % 2 or place < last:  # the last node of a level may have no sibling
            if not siblings:
                return None
            node = node_hash(siblings.pop(), node) if place % 2 else node_hash(node, siblings.pop())
        place, last = place // 2, last // 2
    return None if siblings else node

"""The RFC 9162 Merkle tree over the stored events."""

import hashlib
from dataclasses import dataclass, field
from typing import NamedTuple
from uuid import UUID

HASH_BYTES = 32


class StoredEvent(NamedTuple):
    """An event just as a ledger or a pack holds it. Only a ledger keeps `leaf_hash`."""

    number: int
    stream: UUID
    version: int
    topic: str
    state: bytes
    leaf_hash: bytes | None = None


def leaf_bytes(topic: str, originator_id: UUID, originator_version: int, state: bytes) -> bytes:
    """Each part follows its length. Lengths and the version are 8 bytes, big-endian."""
    parts = (topic.encode(), originator_id.bytes, originator_version.to_bytes(8, signed=True), state)
    return b"".join([len(part).to_bytes(8) + part for part in parts])


def from_leaf_bytes(number: int, leaf: bytes) -> StoredEvent:
    """Raises `ValueError` for anything that `leaf_bytes` could not have given."""
    parts = []
    start = 0
    for _ in range(4):
        end = start + 8 + int.from_bytes(leaf[start : start + 8])
        parts.append(leaf[start + 8 : end])
        start = end
    topic, stream, version, state = parts
    if start != len(leaf) or len(version) != 8:
        raise ValueError("not a leaf")
    return StoredEvent(number, UUID(bytes=stream), int.from_bytes(version, signed=True), topic.decode(), state)


def leaf_hash(topic: str, originator_id: UUID, originator_version: int, state: bytes) -> bytes:
    return hashlib.sha256(b"\x00" + leaf_bytes(topic, originator_id, originator_version, state)).digest()


def node_hash(left: bytes, right: bytes) -> bytes:
    return hashlib.sha256(b"\x01" + left + right).digest()


@dataclass
class Tree:
    """The roots of the tree's complete subtrees, largest first: enough to append and to give the root."""

    size: int = 0
    peaks: list[bytes] = field(default_factory=list)

    def append(self, leaf: bytes) -> None:
        # As in adding 1 in binary: each trailing 1 of the size is a peak as high as the new one, and joins it.
        peak = leaf
        carry = self.size
        while carry & 1:
            peak = node_hash(self.peaks.pop(), peak)
            carry >>= 1
        self.peaks.append(peak)
        self.size += 1

    @property
    def root(self) -> bytes:
        if not self.peaks:
            return hashlib.sha256().digest()
        root = self.peaks[-1]
        for peak in reversed(self.peaks[:-1]):
            root = node_hash(peak, root)
        return root

    @property
    def frontier(self) -> str:
        return b"".join(self.peaks).hex()

    @classmethod
    def from_frontier(cls, size: int, frontier: str) -> "Tree":
        joined = bytes.fromhex(frontier)
        return cls(size, [joined[start : start + HASH_BYTES] for start in range(0, len(joined), HASH_BYTES)])

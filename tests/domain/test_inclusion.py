import hashlib
from random import Random

import pytest

from indexledger.domain.events.inclusion import Prover, root_by
from indexledger.domain.events.merkle import Tree

from .test_kernels import tree_head

LEAVES = [hashlib.sha256(str(number).encode()).digest() for number in range(1500)]


def audit_path(place, leaves):
    """RFC 9162, section 2.1.3.1, as it is written."""
    if len(leaves) == 1:
        return []
    split = 2 ** ((len(leaves) - 1).bit_length() - 1)
    if place < split:
        return [*audit_path(place, leaves[:split]), tree_head(leaves[split:])]
    return [*audit_path(place - split, leaves[split:]), tree_head(leaves[:split])]


def frontiers_at(sizes):
    tree = Tree()
    for leaf in LEAVES:
        tree.append(leaf)
        if tree.size in sizes:
            yield tree.size, tree.frontier


@pytest.mark.parametrize("size", [1, 2, 3, 7, 8, 13, 256, 257, 1024, 1500])
def test_a_path_is_the_rfcs_whichever_frontiers_are_known_and_proves_only_its_own_place(size):
    dice, root = Random(size), tree_head(LEAVES[:size])
    for commits in (0, 3, 200):
        frontiers = list(frontiers_at(set(dice.choices(range(1, size + 1), k=commits))))
        prover = Prover(lambda start, stop: LEAVES[start:stop], frontiers)
        for place in {0, size - 1, *dice.choices(range(size), k=3)}:
            path = prover.path(place, size)
            assert path == audit_path(place, LEAVES[:size])
            assert root_by(path, LEAVES[place], place, size) == root
            assert root_by([*path, root], LEAVES[place], place, size) is None
            assert root not in [root_by(path, LEAVES[place], other, size) for other in (place - 1, place + 1, size)]


def test_few_leaves_are_read_for_an_event_of_a_later_commit():
    read = []
    prover = Prover(
        lambda start, stop: read.extend(LEAVES[start:stop]) or LEAVES[start:stop], list(frontiers_at({1490}))
    )
    assert prover.path(1495, 1500) == audit_path(1495, LEAVES)
    assert len(read) < 20

"""The portable kernels, exact decimals and the Merkle tree, each against a slow or standard version."""

import hashlib
import math
from decimal import Decimal
from statistics import NormalDist

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from indexledger.domain.bonds.yields import LevelFlows, rate_from_dirty_price
from indexledger.domain.events.merkle import Tree
from indexledger.domain.facts import feeds
from indexledger.domain.numerics import kernels


@given(st.floats(-700, 700))
def test_exp_is_within_two_units_in_the_last_place(x):
    assert abs(kernels.exp([x])[0] - math.exp(x)) <= 2 * math.ulp(math.exp(x))


@given(st.floats(1e-300, 1e300))
def test_log_is_within_four_units_in_the_last_place(x):
    assert abs(kernels.log([x])[0] - math.log(x)) <= 4 * math.ulp(math.log(x))


@given(st.floats(-10, 10))
def test_the_normal_distribution(z):
    assert abs(kernels.normal_cdf([z])[0] - NormalDist().cdf(z)) < 5e-15


@given(st.integers(0, 400), st.sampled_from([(), (1,), (2,), (7, 3)]), st.booleans(), st.integers(0, 99))
def test_sums_are_sequential_whatever_the_shape_or_layout(rows, shape, transposed, seed):
    values = np.random.default_rng(seed).lognormal(0, 9, (rows, *shape))
    expected = np.zeros(shape)
    for row in values:
        expected = expected + row
    assert np.array_equal(kernels.ordered_sum(np.asfortranarray(values) if transposed else values), expected)


@given(st.integers(1, 10**9), st.booleans())
def test_rounding_follows_the_decimal_value(millionths, down):
    exact = Decimal(millionths).scaleb(-6)
    expected = exact.quantize(Decimal("0.00001"), "ROUND_DOWN" if down else "ROUND_HALF_UP")
    assert kernels.round_decimal(np.array([float(exact)]), 1e5, down)[0] == float(expected)


@given(st.integers(-(10**18) + 1, 10**18 - 1), st.integers(0, 30))
def test_a_stored_number_keeps_its_decimal_value_and_rounds_correctly_to_a_float(units, places):
    number = Decimal(units).scaleb(-places)
    stored = feeds.decode(feeds.encode(feeds.from_rows(feeds.LEVELS, [{"level": number}])))
    assert feeds.to_rows(stored) == [{"level": number}]
    assert feeds.floats(stored, "level")[0] == float(number)


@given(st.integers(0, 99))
def test_a_yield_does_not_depend_on_the_other_bonds_in_its_batch(seed):
    random = np.random.default_rng(seed)
    coupon, price = random.uniform(0, 8, 40), random.lognormal(4.4, 0.8, 40)
    flows = LevelFlows(random.uniform(0.01, 1, 40), coupon, coupon, np.sort(random.integers(0, 60, 40))[::-1])
    together = rate_from_dirty_price(flows, price)
    assert [rate_from_dirty_price(flows.take([i]), price[[i]])[0] for i in range(40)] == together.tolist()


def tree_head(leaves):
    """RFC 9162, section 2.1.1, as it is written."""
    if len(leaves) <= 1:
        return leaves[0] if leaves else hashlib.sha256(b"").digest()
    split = 2 ** ((len(leaves) - 1).bit_length() - 1)
    return hashlib.sha256(b"\x01" + tree_head(leaves[:split]) + tree_head(leaves[split:])).digest()


def test_the_tree_is_rfc_9162s_at_every_size():
    tree, leaves = Tree(), []
    for size in range(70):
        assert tree.root == tree_head(leaves)
        tree = Tree.from_frontier(tree.size, tree.frontier)
        leaves.append(hashlib.sha256(bytes([size])).digest())
        tree.append(leaves[-1])

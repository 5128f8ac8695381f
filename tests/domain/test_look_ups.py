"""The shortcuts for columns and ids, each against the plain way."""

import numpy as np
import pyarrow as pa
from hypothesis import given
from hypothesis import strategies as st

from indexledger.domain.bonds.id_index import IdIndex
from indexledger.domain.calculation.digests import _Ids
from indexledger.domain.market.price_validation import Ticks
from indexledger.domain.numerics.columns import texts, uniform
from indexledger.projections.levels.holdings import _sorted_by


@given(
    st.integers(0, 999), st.sampled_from([(12,), (8,), (16,), (7,), (17,), (9, 12)]), st.sampled_from([0, 1, 40, 900])
)
def test_each_id_is_found_in_its_place_and_no_other_id_is_found(seed, widths, count):
    random = np.random.default_rng(seed)

    def drawn():
        # With so few letters, many ids differ in only one.
        return ["".join(random.choice(list("AAAAAB"), random.choice(widths))) for _ in range(count)]

    listed = sorted(set(drawn()))
    wanted = [*drawn(), *listed[::-1]]
    chunks = [pa.array(["cut off", *wanted[:3]])[1:], pa.array(wanted[3:], pa.string())]
    place_of = {bond: place for place, bond in enumerate(listed)}
    index = IdIndex(pa.array(listed, pa.string()))
    assert index.find(pa.chunked_array(chunks)).tolist() == [place_of.get(bond, -1) for bond in wanted]
    assert index.find(pa.chunked_array(chunks[:1])).tolist() == [place_of.get(bond, -1) for bond in wanted[:3]]


@given(st.integers(0, 999))
def test_uniform_columns_are_joined_taken_and_overwritten_like_any_others(seed):
    random = np.random.default_rng(seed)

    def ticks(size):
        def column():
            values = random.choice([0.0, -0.0, np.nan], size + 1, p=[0.8, 0.1, 0.1])
            return uniform(values[0], size) if random.random() < 0.8 else values[1:]

        return Ticks(*(column() for _ in range(8)))

    parts, replacement = [ticks(size) for size in (5, *random.integers(0, 4, 2))], ticks(2)
    rows = random.integers(0, 5, 4)
    found = Ticks.join(parts).take(rows).overwritten(np.array([1, 3]), replacement)
    for name, column in vars(found).items():
        expected = np.concatenate([getattr(part, name) for part in parts])[rows]
        expected[[1, 3]] = getattr(replacement, name)
        assert column.tobytes() == expected.tobytes()


@given(st.integers(0, 999), st.integers(0, 60))
def test_lines_are_sorted_as_lexsort_sorts_them(seed, size):
    random = np.random.default_rng(seed)
    keys = [random.random(size) < 0.1, (random.random(size) < 0.1) * 2.5, random.integers(0, 20, size)]
    assert _sorted_by(keys).tolist() == np.lexsort(keys).tolist()


@given(st.lists(st.text("aé", min_size=1, max_size=2), max_size=4), st.data())
def test_a_digest_takes_ids_with_a_zero_byte_between_them_whatever_their_lengths(ids, data):
    lines = np.array([line for line in range(len(ids)) if data.draw(st.booleans())], np.int64)
    assert _Ids(texts(ids)).joined(lines) == b"\0".join(ids[line].encode() for line in lines)

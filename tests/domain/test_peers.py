import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from indexledger.domain.calculation.peers import _peers


@given(st.lists(st.integers(0, 12), min_size=3, max_size=14))
def test_a_bonds_peers_are_the_four_of_its_neighbours_that_mature_nearest(maturities):
    lines = sorted(range(len(maturities)), key=maturities.__getitem__)
    for rank, found in enumerate(_peers(np.array(lines), np.array(maturities)).tolist()):
        neighbours = lines[max(rank - 4, 0) : rank] + lines[rank + 1 : rank + 5]
        nearest_first = sorted((abs(maturities[each] - maturities[lines[rank]]), each) for each in neighbours)
        assert found == [each for _, each in nearest_first[:4]]

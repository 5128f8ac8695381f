"""Whatever the rulebooks and whatever is done, a ledger that publishes stays right, verifies and restores.

`script.py` says what is done and checked. To run one history, add `-k SEED`.
"""

import pytest

from .script import SEEDS, assert_most_corrections_bite, play

PUBLISHING = SEEDS[1::2]


@pytest.mark.parametrize("seed", PUBLISHING)
def test_a_redecided_ledger_has_the_bits_of_one_that_was_right_from_the_start(seed):
    play(seed)


def test_most_corrections_are_accepted_and_change_something():
    assert_most_corrections_bite(PUBLISHING)

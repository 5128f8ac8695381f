"""The histories in which nothing is published or announced, so that everything follows the best knowledge."""

import pytest

from .script import SEEDS, assert_most_corrections_bite, play

UNPUBLISHED = SEEDS[::2]


@pytest.mark.parametrize("seed", UNPUBLISHED)
def test_a_corrected_ledger_has_the_bits_of_one_that_was_right_from_the_start(seed):
    play(seed)


def test_most_corrections_are_accepted_and_change_something():
    assert_most_corrections_bite(UNPUBLISHED)

"""Deals each history its moves, plays them in a few steps, and checks the ledger after each step."""

import datetime as dt
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from tests.support import EFFORT

from .corrections import CORRECTIONS, NEEDS, readers
from .history import History
from .market import LAST_DAY
from .rulebooks import draw_family

# The histories of a round share out every kind of correction. Those with an odd seed publish.
ROUND = 4
# It opens a round whose few rulebooks make every choice that `test_drawing.py` asks for.
FIRST_SEED = 8
SEEDS = range(FIRST_SEED, FIRST_SEED + ROUND * EFFORT)
# Each step opens by closing the days up to one of these, or a few days more.
STEPS = [dt.date(2021, 5, 31), dt.date(2021, 6, 30), dt.date(2021, 7, 30)]

Move = Callable[[], None]


def corrections_dealt_to(seed: int) -> list[str]:
    """Each goes to the emptiest hand among those whose rulebooks it can bite on."""
    first = seed - seed % ROUND
    families = {each: draw_family(Random(each)) for each in range(first, first + ROUND)}
    hands = {each: [] for each in families}
    shuffled = Random(first).sample(list(CORRECTIONS), len(CORRECTIONS))
    for name in sorted(shuffled, key=lambda name: name not in NEEDS):
        takers = [each for each, family in families.items() if readers(name, family)] or families
        min((hands[each] for each in takers), key=len).append(name)
    return hands[seed]


@cache
def play(seed: int) -> dict[str, str]:
    """Gives the outcome of each correction. A failure carries the seed, the rulebooks and the moves so far."""
    with TemporaryDirectory() as folder:
        history = History(seed, Path(folder))
        try:
            _play(history)
        except Exception as failure:
            failure.add_note(str(history))
            raise
    return history.outcomes


def assert_most_corrections_bite(seeds: range) -> None:
    """So that the histories cannot pass idly."""
    outcomes = [outcome for seed in seeds for outcome in play(seed).values()]
    assert outcomes.count("refused") < len(outcomes) / 5
    assert outcomes.count("bit") > len(outcomes) / 2


def _play(history: History) -> None:
    moves = _moves(history)
    for number, day in enumerate(STEPS):
        history.arrive(min(day + dt.timedelta(history.dice.choice([0, 1, 2, 3, 8])), LAST_DAY), punctually=number == 0)
        history.calc()
        for move in moves[number * len(moves) // len(STEPS) : (number + 1) * len(moves) // len(STEPS)]:
            move()
            if EFFORT > 1:  # A move that recalculates much can hide an earlier one that recalculated too little.
                history.assert_it_is_as_if_right_from_the_start()
        history.assert_it_is_as_if_right_from_the_start()
        history.assert_it_verifies()
        if EFFORT > 1 or day == STEPS[-1]:  # The last pack holds every earlier step, and is checked at each.
            history.assert_it_restores_and_earlier_answers_stand()
    history.assert_its_extracts_replay()
    assert history.outcomes.keys() == set(corrections_dealt_to(history.seed))


def _moves(history: History) -> list[Move]:
    dice = history.dice
    threads = [
        [history.amend, history.amend, history.undo_amendment],
        [history.retire, dice.choice([history.retire, history.withdraw_retirement])],
        *([partial(history.correct, name)] for name in corrections_dealt_to(history.seed)),
    ]
    if history.seed % 2 == 0:
        return _interleaved(dice, [*threads, [history.calc_one]])
    settling = dice.sample([history.restate, history.waive], 2)
    threads += [[settling[0], history.publish, settling[1]], [history.announce], [history.run_daily]]
    return [history.publish, *_interleaved(dice, threads)]


def _interleaved(dice: Random, threads: list[list[Move]]) -> list[Move]:
    """In any order that keeps each thread's own."""
    turns = [moves for thread in threads for moves in [iter(thread)] * len(thread)]
    dice.shuffle(turns)
    return [next(moves) for moves in turns]

"""What every run is sure to draw."""

from collections import defaultdict
from random import Random

from .corrections import CORRECTIONS, NEEDS, RETRACTIONS, STATEMENTS, readers
from .market import KEYS, OUTSIDE_SERIES
from .rulebooks import CALENDARS, draw_family
from .script import ROUND, SEEDS, corrections_dealt_to

FIRST_ROUND = SEEDS[:ROUND]
CHOICES = {
    "calendar": CALENDARS,
    "components.index": ["broad", "local", "weighted", "mix", OUTSIDE_SERIES],
    "eligibility.rating.method": ["lowest", "highest", "second-best", "index-quality"],
    "membership.entry_rating": ["BBB"],
    "prices.entry_side": ["ask"],
    "prices.exit_side": ["bid"],
    "prices.side": ["bid", "mid", "ask"],
    "prices.verification.max_move_percent": [2],
    "rebalance.amounts": ["frozen", "settled", "announced"],
    "rebalance.freeze_after_day": [15],
    "rebalance.frequency": ["monthly", "daily"],
    "rebalance.when_empty": ["flat", "hold", "follow-parent"],
    "returns.cash": ["reinvest", "hold", "deposit", "ex-dividend"],
    "returns.hedged": [True],
    "settlement.rule": ["market", "same-day", "lag"],
    "universe": ["broad"],
    "weighting.of": ["broad", "local"],
    "weighting.step": ["exclude", "percentile", "remove-worst", "tilt", "cap", "green-floor", "duration-match"],
}


def test_every_run_applies_every_kind_of_correction():
    """Each history asserts that it applied all that it was dealt."""
    assert sorted(name for seed in FIRST_ROUND for name in corrections_dealt_to(seed)) == sorted(CORRECTIONS)


def test_every_kind_of_fact_is_both_corrected_and_retracted():
    assert {kind for kind, _ in STATEMENTS.values()} == {kind for kind, _ in RETRACTIONS.values()} == set(KEYS)


def test_every_run_has_a_rulebook_on_which_each_correction_can_bite():
    families = [draw_family(Random(seed)) for seed in FIRST_ROUND]
    assert NEEDS.keys() <= CORRECTIONS.keys()
    assert [name for name in NEEDS if not any(readers(name, family) for family in families)] == []


def test_every_run_draws_each_choice_that_a_rulebook_offers():
    drawn = defaultdict(set)
    for seed in FIRST_ROUND:
        for rulebook in draw_family(Random(seed)).values():
            for key, value in flattened(rulebook.keys):
                drawn[key].add(value)
    assert [(key, value) for key, values in CHOICES.items() for value in values if value not in drawn[key]] == []


def flattened(value, *path):
    if isinstance(value, dict):
        for key, each in value.items():
            yield from flattened(each, *path, key)
    elif isinstance(value, list):
        for each in value:
            yield from flattened(each, *path)
    else:
        yield ".".join(path), value

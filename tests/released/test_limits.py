"""Release 1 checks its bounds when it loads an event, so a looser one needs a later format. Its tables stay, too."""

import json
from decimal import Decimal
from pathlib import Path
from typing import Annotated

import pytest

from indexledger.adapters.inputs.standard_holidays import HOLIDAY_EDITIONS
from indexledger.domain.calculation.methodology import methodology_of
from indexledger.domain.events import events
from indexledger.domain.facts import facts, vocabulary
from indexledger.domain.facts.schema import NewValues, bounded
from tests.released import limits
from tests.released.shapes import all_fields, marks_on
from tests.released.test_shapes import with_action

RELEASED = json.loads(Path(__file__).with_name("limits-1.json").read_text(encoding="utf-8"))


def is_kept(name, value, bounds):
    """By the same bound, or by a tighter one."""
    if name == "pattern":
        return [name, value] in bounds
    side = limits.LOWER if name in limits.LOWER else limits.UPPER
    for other_name, other in bounds:
        if other_name in side and other == value and other_name in (name, "gt", "lt"):
            return True
        if other_name in side and (other > value if side is limits.LOWER else other < value):
            return True
    return False


def loosened(event_types):
    bounds = limits.bounds_of(event_types)
    fields = all_fields(event_types)
    for path, released in RELEASED["bounds"].items():
        for name, value in released:
            if not is_kept(name, value, bounds.get(path, ())) and not marks_on(fields[path], NewValues):
                yield f"{path} no longer keeps {name} {value}"


def test_no_bound_is_looser_than_release_1s_unless_its_new_values_are_marked():
    assert list(loosened(events.EVENT_TYPES)) == []


@pytest.mark.parametrize(
    ("value_type", "found"),
    [
        (Annotated[Decimal, bounded(ge=-1, lt=10)], ["action-recorded.fact.value no longer keeps ge 0"]),
        (Annotated[Decimal, bounded(ge=1, lt=10)], []),
        (Annotated[Decimal, bounded(ge=-1, lt=10), NewValues(2, lambda value: value < 0)], []),
    ],
)
def test_a_looser_bound_is_found_unless_it_is_marked(value_type, found):
    class Changed(facts.Action):
        value: value_type | None = None

    assert list(loosened(with_action(Changed))) == found


def test_the_word_lists_of_plain_text_fields_are_release_1s():
    """To add a word, mark it with `NewValues` on each field that takes it, and leave it out here."""
    assert limits.word_lists_of(vocabulary) == RELEASED["word lists"]


def test_version_1_keeps_its_conventions_and_their_defaults():
    conventions = methodology_of(1).conventions
    now = limits.conventions_of(conventions.by_name, conventions.by_currency, conventions.of_governments)
    # A bond follows a new name only if its terms say so.
    now["by name"] = {name: now["by name"].get(name) for name in RELEASED["conventions"]["by name"]}
    assert now == RELEASED["conventions"]


def test_version_1_keeps_its_standard_calendars():
    """Even a new one would do harm: it would be laid over a user's own calendar of that name."""
    edition = HOLIDAY_EDITIONS[methodology_of(1).holidays_edition]
    assert limits.holidays_of(edition.markets, edition.countries, edition.trading_anyway) == RELEASED["holidays"]

"""A release may rely on its bounds, so a looser one needs a later format. Its calculation's tables stay, too."""

from decimal import Decimal
from typing import Annotated

import pytest

from indexledger.domain.events import events
from indexledger.domain.facts import facts, vocabulary
from indexledger.domain.facts.schema import NewValues, bounded
from tests.released import limits
from tests.released.records import recorded
from tests.released.shapes import all_fields
from tests.released.test_shapes import every_release, marks_after, with_action

RELEASED = recorded("limits")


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


def loosened(event_types, release):
    bounds = limits.bounds_of(event_types)
    fields = all_fields(event_types)
    for path, released in RELEASED[release]["bounds"].items():
        for name, value in released:
            if not is_kept(name, value, bounds.get(path, ())) and not marks_after(release, fields[path], NewValues):
                yield f"{path} no longer keeps {name} {value}"


@every_release
def test_no_bound_is_looser_than_a_releases_unless_its_new_values_are_marked(release):
    assert list(loosened(events.EVENT_TYPES, release)) == []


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

    assert list(loosened(with_action(Changed), 1)) == found


@every_release
def test_the_word_lists_of_plain_text_fields_are_each_releases(release):
    """To add a word, mark it with `NewValues` on each field that takes it, and leave it out here."""
    assert limits.word_lists_of(vocabulary) == RELEASED[release]["word lists"]


@every_release
def test_a_calculation_version_keeps_its_conventions_and_their_defaults(release):
    now = limits.conventions_of(release)
    # A bond follows a new name only if its terms say so.
    now["by name"] = {name: now["by name"].get(name) for name in RELEASED[release]["conventions"]["by name"]}
    assert now == RELEASED[release]["conventions"]


@every_release
def test_a_calculation_version_keeps_its_standard_calendars(release):
    """Even a new one would do harm: it would be laid over a user's own calendar of that name."""
    assert limits.holidays_of(release) == RELEASED[release]["holidays"]

"""What a release stored can still be read, and what it could not read is marked as needing a later format."""

import datetime as dt
from typing import Annotated, Literal

import pytest

from indexledger.domain.events import events
from indexledger.domain.facts import facts
from indexledger.domain.facts.schema import NewField, NewValues, added_in
from indexledger.domain.facts.vocabulary import ActionName
from tests.released.records import recorded
from tests.released.shapes import all_fields, marks_on, shape_of

RELEASED = recorded("shapes")
every_release = pytest.mark.parametrize("release", [1, 2])


def lost(event_types, release):
    """What that release could have stored, and these events cannot read."""
    now = {path: shape_of(field) for path, field in all_fields(event_types).items()}
    for path, then in RELEASED[release].items():
        if path not in now:
            yield f"{path} is gone"
        elif not set(then["types"]) <= set(now[path]["types"]):
            yield f"{path} has another type"
        elif now[path]["words"] and not set(then["words"]) <= set(now[path]["words"]):
            yield f"{path} has lost a word"
        elif then["blank_by_default"] and not now[path]["blank_by_default"]:
            yield f"{path} has another default"
        elif then.get("unstored") != now[path].get("unstored"):
            yield f"{path} leaves another value unstored"


def marks_after(release, field, kind):
    return [mark for mark in marks_on(field, kind) if mark.format > release]


def unmarked(event_types, release):
    """What these events could store in that release's format, and it could not read."""
    in_its_format = {topic: event_type for topic, event_type in event_types.items() if release >= event_type.FORMAT}
    marked_as_new = []
    for path, field in all_fields(in_its_format).items():
        new_values = marks_after(release, field, NewValues)
        if path.startswith(tuple(marked_as_new)):
            continue
        if path in RELEASED[release]:
            for word in new_words(path, field, release):
                if not any(mark.is_new(word) for mark in new_values):
                    yield f"{path} takes {word!r}"
        elif marks_after(release, field, NewField):
            marked_as_new.append(path + ".")
        elif path.endswith("].step") and new_values:
            marked_as_new.append(path.removesuffix("step"))
        else:
            yield f"{path} is new"


def new_words(path, field, release):
    released, now = RELEASED[release][path]["words"], shape_of(field)["words"]
    if path.endswith(".schema_version"):
        return {field.default} - set(released)
    if released and not now:
        return {"anything"}
    return set(now) - set(released)


def with_action(action_type):
    class Recorded(events.ActionRecorded):
        fact: action_type

    return events.EVENT_TYPES | {Recorded.TOPIC: Recorded}


class Narrower(facts.Action):
    action: Literal["call"]


class Retyped(facts.Action):
    value: int | None = None


class Defaulted(facts.Action):
    reason: str = "none"


MoreActions = ActionName | Literal["tender"]


class Grown(facts.Action):
    announced: dt.date | None = None
    action: MoreActions


class GrownWithMarks(facts.Action):
    announced: dt.date | None = added_in(2, default=None)
    action: Annotated[MoreActions, NewValues(2, lambda word: word == "tender")]


@every_release
def test_every_event_of_a_release_can_still_be_read(release):
    assert list(lost(events.EVENT_TYPES, release)) == []


@every_release
def test_whatever_a_release_could_not_read_is_marked(release):
    assert list(unmarked(events.EVENT_TYPES, release)) == []


@pytest.mark.parametrize(
    ("changed", "loss"),
    [
        (Narrower, "action has lost a word"),
        (Retyped, "value has another type"),
        (Defaulted, "reason has another default"),
    ],
)
def test_a_loss_is_found(changed, loss):
    assert list(lost(with_action(changed), 1)) == [f"action-recorded.fact.{loss}"]


def test_a_new_field_or_word_is_found_unless_it_is_marked():
    assert list(unmarked(with_action(Grown), 1)) == [
        "action-recorded.fact.action takes 'tender'",
        "action-recorded.fact.announced is new",
    ]
    assert list(unmarked(with_action(GrownWithMarks), 1)) == []


def test_a_mark_of_a_format_that_is_already_released_covers_nothing_new():
    class Later(GrownWithMarks):
        agent: str | None = added_in(2, default=None)

    assert list(unmarked(with_action(Later), 2)) == [
        "action-recorded.fact.action takes 'tender'",
        "action-recorded.fact.agent is new",
    ]


def test_another_default_for_a_field_that_is_not_stored_at_its_default_is_found():
    class Changed(events.LedgerCreated):
        calculation_version: int = added_in(2, default=2)

    found = lost(events.EVENT_TYPES | {Changed.TOPIC: Changed}, 2)
    assert list(found) == ["ledger-created.calculation_version leaves another value unstored"]


def test_a_new_topic_is_found_unless_it_names_a_later_format():
    class Noted(events.Event):
        TOPIC = "noted"

    assert list(unmarked({"noted": Noted}, 1)) == ["noted.schema_version is new"]

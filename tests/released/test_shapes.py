"""What release 1 stored can still be read, and what it could not read is marked as needing a later format."""

import datetime as dt
import json
from pathlib import Path
from typing import Annotated, Literal

import pytest

from indexledger.domain.events import events
from indexledger.domain.facts import facts
from indexledger.domain.facts.schema import NewField, NewValues, added_in
from indexledger.domain.facts.vocabulary import ActionName
from tests.released.shapes import all_fields, marks_on, shape_of

RELEASED = json.loads(Path(__file__).with_name("shapes-1.json").read_text(encoding="utf-8"))


def lost(event_types):
    """What release 1 could have stored, and these events cannot read."""
    now = {path: shape_of(field) for path, field in all_fields(event_types).items()}
    for path, then in RELEASED.items():
        if path not in now:
            yield f"{path} is gone"
        elif not set(then["types"]) <= set(now[path]["types"]):
            yield f"{path} has another type"
        elif now[path]["words"] and not set(then["words"]) <= set(now[path]["words"]):
            yield f"{path} has lost a word"
        elif then["blank_by_default"] and not now[path]["blank_by_default"]:
            yield f"{path} has another default"


def unmarked(event_types):
    """What these events could store in format 1, and release 1 could not read."""
    in_format_1 = {topic: event_type for topic, event_type in event_types.items() if event_type.FORMAT == 1}
    marked_as_new = []
    for path, field in all_fields(in_format_1).items():
        new_values = marks_on(field, NewValues)
        if path.startswith(tuple(marked_as_new)):
            continue
        if path in RELEASED:
            for word in new_words(path, field):
                if not any(mark.is_new(word) for mark in new_values):
                    yield f"{path} takes {word!r}"
        elif marks_on(field, NewField):
            marked_as_new.append(path + ".")
        elif path.endswith("].step") and new_values:
            marked_as_new.append(path.removesuffix("step"))
        else:
            yield f"{path} is new"


def new_words(path, field):
    released, now = RELEASED[path]["words"], shape_of(field)["words"]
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


def test_every_event_of_release_1_can_still_be_read():
    assert list(lost(events.EVENT_TYPES)) == []


def test_whatever_release_1_could_not_read_is_marked():
    assert list(unmarked(events.EVENT_TYPES)) == []


@pytest.mark.parametrize(
    ("changed", "loss"),
    [
        (Narrower, "action has lost a word"),
        (Retyped, "value has another type"),
        (Defaulted, "reason has another default"),
    ],
)
def test_a_loss_is_found(changed, loss):
    assert list(lost(with_action(changed))) == [f"action-recorded.fact.{loss}"]


def test_a_new_field_or_word_is_found_unless_it_is_marked():
    assert list(unmarked(with_action(Grown))) == [
        "action-recorded.fact.action takes 'tender'",
        "action-recorded.fact.announced is new",
    ]
    assert list(unmarked(with_action(GrownWithMarks))) == []


def test_a_new_topic_is_found_unless_it_names_a_later_format():
    class Noted(events.Event):
        TOPIC = "noted"

    assert list(unmarked({"noted": Noted})) == ["noted.schema_version is new"]

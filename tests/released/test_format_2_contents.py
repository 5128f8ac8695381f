"""The frozen ledgers pin only what they hold. So whatever release 1 could not store must be in one of the later ones.

If one of these fails for something that you added, it needs a frozen example, in a new ledger of its own format.
"""

from collections import defaultdict
from typing import get_args
from uuid import UUID

import pytest
from pydantic import BaseModel

from indexledger.adapters.store.mapper import from_state
from indexledger.domain.events import events, requests
from indexledger.domain.facts.feeds import FEED_KINDS
from indexledger.domain.facts.schema import NewField, NewValues
from tests.released.frozen import controlled, thawed_in, upgraded
from tests.released.records import recorded
from tests.released.shapes import all_fields, marks_on, parts_of, shape_of
from tests.released.transcripts import query

OF_RELEASE_1 = recorded("shapes")[1]
# It holds the lags that have changed since a ledger recorded them, and release 2 was the first to record any.
ALWAYS_EMPTY = ["Upgrade.lags"]


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    found = []
    for frozen in (controlled(), upgraded()):
        with thawed_in(tmp_path_factory.mktemp("stored"), frozen):
            rows = query("SELECT topic, originator_id, originator_version, state FROM events ORDER BY id")
        found += [from_state(topic, UUID(bytes=stream), version, state) for topic, stream, version, state in rows]
    return found


def name_of(record_type, field):
    """By the class that declares it, since a rulebook's key is the same key in each event that holds a rulebook."""
    declaring = next(each for each in record_type.__mro__ if field in vars(each).get("__annotations__", {}))
    return f"{declaring.__name__}.{field}"


def declared():
    """Each field that an event can hold, with whether release 1 had it."""
    fields = all_fields(events.EVENT_TYPES)
    of_release_1 = {id(field) for path, field in fields.items() if path in OF_RELEASE_1}
    inside = {part for field in fields.values() for part in parts_of(field.annotation) if is_record_type(part)}
    found, old = {}, set()
    for record_type in {*events.EVENT_TYPES.values(), *inside}:
        for name, field in record_type.model_fields.items():
            if not field.exclude:
                found[name_of(record_type, name)] = field
            if id(field) in of_release_1:
                old.add(name_of(record_type, name))
    return [(name, field, name not in old) for name, field in found.items()]


def is_record_type(part):
    return isinstance(part, type) and issubclass(part, BaseModel)


def leaves_of(value):
    """A value, or all that a tuple or a dictionary holds, keys included."""
    if isinstance(value, dict | tuple):
        for item in value.items() if isinstance(value, dict) else value:
            yield from leaves_of(item)
    else:
        yield value


@pytest.fixture(scope="module")
def held(stored):
    """By each field's name, the values that it has anywhere, other than blanks, False and those that are not stored."""
    values = defaultdict(list)
    records = list(stored)
    while records:
        record = records.pop()
        for name, field in type(record).model_fields.items():
            value = getattr(record, name)
            if not any(value == mark.default for mark in marks_on(field, NewField)):
                leaves = [each for each in leaves_of(value) if each is not None and each is not False]
                values[name_of(type(record), name)] += leaves
                records += [each for each in leaves if isinstance(each, BaseModel)]
    return values


def test_every_topic_is_held(stored):
    assert {event.TOPIC for event in stored} == events.EVENT_TYPES.keys()


def test_every_request_is_held_in_a_proposal(stored):
    kinds = get_args(get_args(requests.Request)[0])
    commands = {command for kind in kinds for command in get_args(kind.model_fields["command"].annotation)}
    assert {event.request.command for event in stored if isinstance(event, events.ProposalMade)} == commands


def test_every_column_of_every_feed_is_held(stored):
    columns = {
        (event.feed, column)
        for event in stored
        if isinstance(event, events.BatchRecorded)
        for column in event.table.column_names
    }
    assert {(name, column) for name, kind in FEED_KINDS.items() for column in kind.key | kind.values} <= columns
    assert {column for kind in FEED_KINDS.values() for column in kind.schema.names} == {name for _, name in columns}


def test_every_new_field_is_held(held):
    assert sorted(name for name, _, is_new in declared() if is_new and not held[name]) == ALWAYS_EMPTY


def test_every_word_that_the_new_fields_take_is_held_by_one_of_them(held):
    new = {name: field for name, field, is_new in declared() if is_new}
    words = {word for field in new.values() for word in shape_of(field)["words"] if word != field.default}
    words -= {word for shape in OF_RELEASE_1.values() for word in shape["words"]}
    assert words - {value for name in new for value in held[name] if isinstance(value, str)} == set()


def test_every_new_value_of_an_old_field_is_held(held):
    lacking = [
        name
        for name, field, _ in declared()
        for mark in marks_on(field, NewValues)
        if not any(map(mark.is_new, held[name]))
    ]
    assert lacking == []

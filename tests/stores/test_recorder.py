"""The store keeps `eventsourcing`'s contract for a recorder, on SQLite and on PostgreSQL."""

from uuid import uuid4

import pytest
from eventsourcing.persistence import StoredEvent

from indexledger import LedgerError
from indexledger.adapters.store.database import Database
from indexledger.adapters.store.recorder import TreeRecorder
from indexledger.domain.events.merkle import Tree

ONE, OTHER = uuid4(), uuid4()
EVENTS = [
    StoredEvent(ONE, 1, "a", b"first"),
    StoredEvent(OTHER, 1, "b", b"\x00\xff"),
    StoredEvent(ONE, 2, "b", b"second"),
    StoredEvent(ONE, 3, "a", b"third"),
]


@pytest.fixture
def recorder(location):
    with Database.at(location).write_transaction(create=True) as transaction:
        recorder = TreeRecorder(transaction.log, Tree())
        assert recorder.max_notification_id() is None
        assert recorder.insert_events(EVENTS) == [1, 2, 3, 4]
        yield recorder


def test_a_stream_is_selected_by_version(recorder):
    def versions(**options):
        return [event.originator_version for event in recorder.select_events(ONE, **options)]

    assert recorder.select_events(OTHER) == [EVENTS[1]]
    assert recorder.select_events(uuid4()) == []
    assert versions() == [1, 2, 3]
    assert versions(gt=1, lte=2) == [2]
    assert versions(desc=True, limit=2) == [3, 2]


def test_notifications_are_selected_by_number_and_topic(recorder):
    def numbers(*arguments, **options):
        return [each.id for each in recorder.select_notifications(*arguments, **options)]

    assert recorder.max_notification_id() == 4
    assert recorder.select_notifications(2, 1)[0].state == b"\x00\xff"
    assert numbers(None, 10) == [1, 2, 3, 4]
    assert numbers(2, 10, stop=3) == [2, 3]
    assert numbers(2, 1, inclusive_of_start=False) == [3]
    assert numbers(1, 10, topics=["b"]) == [2, 3]


def test_a_streams_version_is_taken_only_once(location):
    with pytest.raises(LedgerError), Database.at(location).write_transaction(create=True) as transaction:
        TreeRecorder(transaction.log, Tree()).insert_events([EVENTS[0], EVENTS[0]])

"""Reads what batches say of themselves, and not their rows, which are nearly all of a ledger's bytes."""

import sqlite3
from collections.abc import Iterator

import sqlalchemy as sa

from indexledger.domain.events.events import BatchRecorded, Event

from .mapper import from_state
from .schema import events

# Room for any header but one with a very long name of a source.
_FIRST_BYTES = 512
_STATE = sa.select(events.c.state).where(events.c.id == sa.bindparam("event"))


def batch_headers(connection: sa.Connection, after: int, through: int) -> Iterator[tuple[int, Event]]:
    """Each batch with its number, and with no payload."""
    driver = connection.connection.driver_connection
    # SQLite's `substr` would read all of the state.
    start = sa.null() if isinstance(driver, sqlite3.Connection) else sa.func.substr(events.c.state, 1, _FIRST_BYTES)
    query = sa.select(events.c.id, events.c.originator_id, events.c.originator_version, start).order_by(events.c.id)
    query = query.where(events.c.topic == BatchRecorded.TOPIC, events.c.id > after, events.c.id <= through)
    for number, stream, version, state in connection.execute(query).all():
        if isinstance(driver, sqlite3.Connection):
            state = _start_of_state(driver, number)
        if b"\n" not in state:
            state = connection.execute(_STATE, {"event": number}).scalar_one()
        yield number, from_state(BatchRecorded.TOPIC, stream, version, state.partition(b"\n")[0])


def _start_of_state(driver: sqlite3.Connection, number: int) -> bytes:
    try:
        with driver.blobopen(events.name, events.c.state.name, number, readonly=True) as state:
            return state.read(_FIRST_BYTES)
    except sqlite3.Error:  # reading it the usual way will say why
        return b""

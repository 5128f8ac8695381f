"""Loads bonds and issuers with only the facts that some statements could repeat or supersede.

A file of every bond's amount each day makes long streams, and parsing them would cost more with each file.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any
from uuid import UUID

import sqlalchemy as sa

from indexledger.domain.aggregates.bond import Bond
from indexledger.domain.aggregates.fact_keeper import FactKeeper
from indexledger.domain.aggregates.issuer import Issuer
from indexledger.domain.events.events import FACT_EVENTS, Event
from indexledger.domain.facts.facts import Statement

from .mapper import from_state
from .schema import events
from .transaction import Transaction

Subject = tuple[type[FactKeeper], str]

# They hold nothing but facts, and a fact's date is part of its key.
LOADED_IN_PART = (Bond, Issuer)
_STREAMS_AT_ONCE = 256
_MOST_DATES = 5_000
# As canonical JSON has it. A quote within a value is escaped, so nothing else can look like this.
_BEFORE_THE_DATE = b'"date":"'
_DATE_LENGTH = len("2000-01-01")

_STORED = sa.select(events.c.topic, events.c.originator_id, events.c.originator_version, events.c.state)
_OF_STREAMS = events.c.originator_id.in_(sa.bindparam("streams", expanding=True))
_same_stream = events.alias()
_LAST_VERSION = sa.select(sa.func.max(_same_stream.c.originator_version)).where(
    _same_stream.c.originator_id == events.c.originator_id
)
# From each stream's first event, since grouping would go through all of them.
_VERSIONS = sa.select(events.c.originator_id, _LAST_VERSION.scalar_subquery()).where(
    _OF_STREAMS, events.c.originator_version == 1
)


def keepers_in_part(
    transaction: Transaction, statements: Mapping[Subject, Sequence[Statement]]
) -> dict[Subject, FactKeeper]:
    """Each is fit to record its own statements, and for nothing else."""
    connection = transaction.connection
    keepers = {(kind, name): kind(name) for kind, name in statements}
    versions: dict[UUID, int] = {}
    for streams in _pages([keeper.id for keeper in keepers.values()]):
        versions.update((stream, last) for stream, last in connection.execute(_VERSIONS, {"streams": streams}))

    dates: dict[str, set[bytes]] = {}
    for statement in (each for of_one_subject in statements.values() for each in of_one_subject):
        dates.setdefault(FACT_EVENTS[statement.kind].TOPIC, set()).add(str(statement.cells.get("date")).encode())
    histories: dict[UUID, list[Event]] = {}
    for topic, its_dates in dates.items():
        for event in _events_dated(connection, topic, its_dates, versions.keys()):
            histories.setdefault(event.originator_id, []).append(event)

    for keeper in keepers.values():
        keeper.replay(sorted(histories.get(keeper.id, ()), key=lambda event: event.originator_version))
        keeper.version = versions.get(keeper.id, 0)
    return keepers


def _events_dated(
    connection: sa.Connection, topic: str, dates: Collection[bytes], streams: Collection[UUID]
) -> Iterator[Event]:
    """These streams' facts of one topic that have one of these dates, or none."""
    if not streams:
        return
    query = _STORED.where(_has_date_among(connection, dates)) if len(dates) <= _MOST_DATES else _STORED
    if len(streams) <= _STREAMS_AT_ONCE:
        # The sum keeps SQLite off the topic's index.
        rows = connection.execute(query.where(_OF_STREAMS, events.c.topic + "" == topic), {"streams": list(streams)})
    else:
        rows = connection.execute(query.where(events.c.topic == topic))  # in the order stored, which is far quicker
    yield from (from_state(*row) for row in rows.all() if row.originator_id in streams)


def _has_date_among(connection: sa.Connection, dates: Collection[bytes]) -> sa.ColumnElement[bool]:
    find: Any = sa.func.pg_catalog.position if connection.dialect.name == "postgresql" else sa.func.instr
    found = find(events.c.state, sa.literal(_BEFORE_THE_DATE, sa.LargeBinary), type_=sa.Integer)
    date = sa.func.substr(events.c.state, found + len(_BEFORE_THE_DATE), _DATE_LENGTH, type_=sa.LargeBinary)
    return sa.or_(found == 0, date.in_(sorted(dates)))


def _pages(streams: Sequence[UUID]) -> Iterator[Sequence[UUID]]:
    return (streams[start : start + _STREAMS_AT_ONCE] for start in range(0, len(streams), _STREAMS_AT_ONCE))

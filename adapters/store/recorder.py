"""`eventsourcing`'s recorder, over the ledger's own `events` table."""

from collections.abc import Sequence
from typing import Any, NoReturn
from uuid import UUID

import sqlalchemy as sa
from eventsourcing.persistence import ApplicationRecorder, Notification, StoredEvent

from indexledger.domain.events import merkle

from .log import EventLog
from .schema import events

_COLUMNS = (events.c.originator_id, events.c.originator_version, events.c.topic, events.c.state)
# Built once, since a command may load thousands of aggregates.
_WHOLE_STREAM = (
    sa.select(*_COLUMNS).where(events.c.originator_id == sa.bindparam("stream")).order_by(events.c.originator_version)
)


class TreeRecorder(ApplicationRecorder):
    """Numbers events itself, under the writer's lock, so that an event's id is its place in the tree."""

    def __init__(self, log: EventLog, tree: merkle.Tree) -> None:
        self._log = log
        self._tree = tree

    def insert_events(self, stored_events: Sequence[StoredEvent], **kwargs: Any) -> Sequence[int]:
        rows = []
        for event in stored_events:
            stream = _as_uuid(event.originator_id)
            leaf = merkle.leaf_hash(event.topic, stream, event.originator_version, event.state)
            self._tree.append(leaf)
            rows.append(
                merkle.StoredEvent(self._tree.size, stream, event.originator_version, event.topic, event.state, leaf)
            )
        self._log.insert_events(rows)
        return [row.number for row in rows]

    def select_events(
        self,
        originator_id: UUID | str,
        *,
        gt: int | None = None,
        lte: int | None = None,
        desc: bool = False,
        limit: int | None = None,
    ) -> Sequence[StoredEvent]:
        query = _WHOLE_STREAM
        if gt is not None:
            query = query.where(events.c.originator_version > gt)
        if lte is not None:
            query = query.where(events.c.originator_version <= lte)
        if desc:
            query = query.order_by(None).order_by(events.c.originator_version.desc())
        if limit is not None:
            query = query.limit(limit)
        return [StoredEvent(*row) for row in self._log.connection.execute(query, {"stream": _as_uuid(originator_id)})]

    def select_notifications(
        self,
        start: int | None,
        limit: int,
        stop: int | None = None,
        topics: Sequence[str] = (),
        *,
        inclusive_of_start: bool = True,
    ) -> Sequence[Notification]:
        query = sa.select(*_COLUMNS, events.c.id).order_by(events.c.id).limit(limit)
        if start is not None:
            query = query.where(events.c.id >= start if inclusive_of_start else events.c.id > start)
        if stop is not None:
            query = query.where(events.c.id <= stop)
        if topics:
            query = query.where(events.c.topic.in_(topics))
        return [Notification(*row) for row in self._log.connection.execute(query).all()]

    def max_notification_id(self) -> int | None:
        return self._tree.size or None

    def subscribe(self, gt: int | None = None, topics: Sequence[str] = ()) -> NoReturn:
        raise NotImplementedError("A recorder lives in one transaction, so it never sees a later event.")


def _as_uuid(stream: UUID | str) -> UUID:
    return stream if isinstance(stream, UUID) else UUID(stream)

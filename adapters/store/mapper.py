"""Events to bytes and back: canonical JSON, then for a columnar event a line feed and its Arrow stream.

An event is read by its topic and its schema version, and one in an older schema is upcast.
"""

import json
from functools import lru_cache
from uuid import UUID

from pydantic import ValidationError

from indexledger.domain.errors import LedgerError
from indexledger.domain.events.events import EVENT_TYPES, ColumnarEvent, Event
from indexledger.domain.events.upcasting import upcast

_EVENTS_KEPT = 20_000
_CANONICAL = json.JSONEncoder(ensure_ascii=False, allow_nan=False, sort_keys=True, separators=(",", ":"))


class UnreadableEvent(LedgerError):
    """No projection goes past an event that it cannot read."""


def to_state(event: Event) -> bytes:
    state = _CANONICAL.encode(event.model_dump(mode="json", exclude_none=True)).encode()
    return state + b"\n" + event.payload if isinstance(event, ColumnarEvent) else state


def from_state(topic: str, originator_id: UUID | str, version: int, state: bytes) -> Event:
    header, _, payload = state.partition(b"\n")
    event = _parsed(topic, originator_id, version, header)
    return event.model_copy(update={"payload": payload}) if isinstance(event, ColumnarEvent) else event


def stored_schema_version(state: bytes) -> int:
    version: int = json.loads(state.partition(b"\n")[0]).get("schema_version", 1)
    return version


@lru_cache(maxsize=_EVENTS_KEPT)  # by its very bytes, so that an edited ledger is never mistaken for the old one
def _parsed(topic: str, originator_id: UUID | str, version: int, header: bytes) -> Event:
    if topic not in EVENT_TYPES:
        raise _unreadable(topic, originator_id, version, "its topic is unknown")
    event_type = EVENT_TYPES[topic]
    latest = event_type.model_fields["schema_version"].default
    place = f'{{"originator_id":"{originator_id}","originator_version":{version},'.encode()
    try:
        if latest > 1:
            header = _CANONICAL.encode(upcast(topic, json.loads(header))).encode()
        event = event_type.model_validate_json(place + header[1:])
    except ValidationError as error:
        raise _unreadable(topic, originator_id, version, error.errors()[0]["msg"]) from None
    except (ValueError, LookupError, TypeError):
        raise _unreadable(topic, originator_id, version, "it is not what its schema says") from None
    if event.schema_version != latest:
        raise _unreadable(topic, originator_id, version, f"its schema version, {event.schema_version}, is unknown")
    return event


def _unreadable(topic: str, originator_id: UUID | str, version: int, cause: str) -> UnreadableEvent:
    return UnreadableEvent(
        f"Event {version} of stream {originator_id} ({topic}) cannot be read: {cause}. Either a newer "
        "release wrote it, so upgrade indexledger, or the ledger is damaged, so run `verify`."
    )

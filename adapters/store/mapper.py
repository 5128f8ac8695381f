"""Events to bytes and back: canonical JSON, then for a columnar event a line feed and its Arrow stream."""

import json
from functools import lru_cache
from uuid import UUID

from pydantic import ValidationError

from indexledger.domain.errors import LedgerError
from indexledger.domain.events.events import EVENT_TYPES, ColumnarEvent, Event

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


@lru_cache(maxsize=_EVENTS_KEPT)  # by its very bytes, so that an edited ledger is never mistaken for the old one
def _parsed(topic: str, originator_id: UUID | str, version: int, header: bytes) -> Event:
    place = f'{{"originator_id":"{originator_id}","originator_version":{version},'.encode()
    try:
        return EVENT_TYPES[topic].model_validate_json(place + header[1:])
    except (KeyError, ValidationError) as error:
        cause = error.errors()[0]["msg"] if isinstance(error, ValidationError) else "its topic is unknown"
        raise UnreadableEvent(
            f"Event {version} of stream {originator_id} ({topic}) cannot be read: {cause}. Either a newer "
            "release wrote it, so upgrade indexledger, or the ledger is damaged, so run `verify`."
        ) from None

"""The ledger's formats, and which of them an event needs.

A ledger stays in the oldest format that can hold its events, so that an earlier release can go on opening it.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any, get_args

from indexledger.domain.facts.schema import Frozen, NewField, NewValues

from .events import Event

FIRST_FORMAT = 1
READABLE_FORMATS = {1, 2}


def readable_formats() -> str:
    """For a message."""
    *earlier, last = sorted(READABLE_FORMATS)
    return f"formats {', '.join(map(str, earlier))} and {last}" if earlier else f"format {last}"


def format_needed(event: Event) -> int:
    return max(event.FORMAT, _needed_by(event))


def may_need_more_than(format: int, event_type: type[Event]) -> bool:
    """False only if no event of this type can."""
    return format < event_type.FORMAT or (format < max(READABLE_FORMATS) and bool(_fields_to_look_at(event_type)))


def _needed_by(record: Frozen) -> int:
    needed = FIRST_FORMAT
    for name, marks in _fields_to_look_at(type(record)).items():
        value = getattr(record, name)
        items = list(_items_of(value))
        for mark in marks:
            is_used = value != mark.default if isinstance(mark, NewField) else any(map(mark.is_new, items))
            if is_used:
                needed = max(needed, mark.format)
        needed = max([needed, *(_needed_by(item) for item in items if isinstance(item, Frozen))])
    return needed


@cache
def _fields_to_look_at(kind: type[Frozen]) -> dict[str, list[NewField | NewValues]]:
    """Those that are marked, or hold a record with a mark. Most events have none, and so cost nothing to judge."""
    found = {}
    for name, field in kind.model_fields.items():
        parts = [*field.metadata, *_parts_of(field.annotation)]
        marks = [part for part in parts if isinstance(part, NewField | NewValues)]
        if marks or any(_is_record_type(part) and _fields_to_look_at(part) for part in parts):
            found[name] = marks
    return found


def _parts_of(annotation: Any) -> Iterator[Any]:
    """A type, and every type, word and mark inside it."""
    yield annotation
    for argument in get_args(annotation):
        yield from _parts_of(argument)


def _is_record_type(part: Any) -> bool:
    return isinstance(part, type) and issubclass(part, Frozen)


def _items_of(value: Any) -> Iterator[Any]:
    """A value, or all that a tuple or a dictionary holds, keys included."""
    if isinstance(value, dict):
        yield from _items_of(tuple(value.items()))
    elif isinstance(value, tuple):
        for item in value:
            yield from _items_of(item)
    elif value is not None:
        yield value

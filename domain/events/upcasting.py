"""Brings an event that was stored in an older schema up to the latest, as it is loaded.

Nothing stored is rewritten, and the tree always hashes the bytes as they were stored. A new field that has a default
needs no new schema: see `formats`.
"""

from collections.abc import Callable
from typing import Any

# From an event's JSON fields in one schema to those of the next. A table's bytes are passed on as they are.
Upcaster = Callable[[dict[str, Any]], dict[str, Any]]

# By topic, and the schema version that it reads.
UPCASTERS: dict[tuple[str, int], Upcaster] = {}


def upcast(topic: str, fields: dict[str, Any]) -> dict[str, Any]:
    while (topic, version := fields["schema_version"]) in UPCASTERS:
        fields = UPCASTERS[topic, version](fields) | {"schema_version": version + 1}
    return fields

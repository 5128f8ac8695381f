"""The inputs that wait for approval: which they are, and how a proposal holds them."""

import json
from dataclasses import replace
from functools import cache
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pydantic import TypeAdapter
from pydantic_core import to_jsonable_python

from indexledger.adapters.evidence.pack import MOST_EVENT_BYTES
from indexledger.adapters.inputs.results import Reading
from indexledger.adapters.inputs.shelf import Shelf
from indexledger.domain.controls.controls import DECISION_KINDS, Controls
from indexledger.domain.errors import LedgerError
from indexledger.domain.events import requests
from indexledger.domain.facts import facts, feeds

# Which feed each row of a proposal's table belongs to.
_FEED = "feed"


def split_for_approval(
    reading: Reading, controls: Controls | None, command: str
) -> tuple[Reading | None, Reading | None]:
    """What may be recorded at once, and what must be proposed. None where there is nothing."""
    if controls is None or not controls.people:
        return reading, None
    if controls.wants_approval_of(command):
        return None, reading
    decisions = replace(_only(reading, decisions=True), set_aside=[])
    if not (decisions.statements or decisions.runs):
        return reading, None
    ordinary = _only(reading, decisions=False)
    has_any = ordinary.statements or ordinary.runs or ordinary.set_aside
    return ordinary if has_any else None, decisions


def _only(reading: Reading, *, decisions: bool) -> Reading:
    return replace(
        reading,
        statements=[each for each in reading.statements if (each.kind.KIND in DECISION_KINDS) == decisions],
        runs={kind: runs for kind, runs in reading.runs.items() if (kind in DECISION_KINDS) == decisions},
    )


def as_request(reading: Reading, command: str) -> tuple[requests.Record, bytes]:
    """With the table of its feeds' rows."""
    statements = [
        requests.StatedRow(
            kind=each.kind.KIND, cells=to_jsonable_python(each.cells), file=each.file, row=each.row, column=each.column
        )
        for each in reading.statements
    ]
    fields = {"files": reading.files, "coarse_files": sorted(reading.coarse_files), "set_aside": reading.set_aside}
    request = requests.Record.model_validate({"command": command, "statements": statements, **fields})
    tables = [table.append_column(_FEED, pa.repeat(name, len(table))) for name, table in reading.tables.items()]
    payload = feeds.encode(feeds.concat(tables)) if tables else b""
    if len(payload) + len(request.model_dump_json()) > MOST_EVENT_BYTES // 2:
        raise LedgerError("These files are too much for one proposal, which holds them all. Propose fewer at a time.")
    return request, payload


def as_reading(request: requests.Record, payload: bytes) -> Reading:
    reading = Reading(list(request.files), set_aside=list(request.set_aside), coarse_files=set(request.coarse_files))
    for stated in request.statements:
        kind = facts.FACT_KINDS[stated.kind]
        cells = {name: _cell_type(kind, name).validate_json(json.dumps(cell)) for name, cell in stated.cells.items()}
        reading.statements.append(facts.Statement(kind, cells, stated.file, stated.row, stated.column))
    if payload:
        table = feeds.decode(payload)
        for name in table[_FEED].unique().to_pylist():
            feed = feeds.FEED_KINDS[name]
            columns = [column for column in feed.schema.names if column in table.column_names]
            reading.runs[name] = [Shelf().put(feed, table.filter(pc.equal(table[_FEED], name)).select(columns))]
    return reading


@cache
def _cell_type(kind: type[facts.Fact], name: str) -> TypeAdapter[Any]:
    annotation: Any = kind.model_fields[name].annotation
    return TypeAdapter(annotation)

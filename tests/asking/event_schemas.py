"""Makes `docs/events.schema.json` from the events' own definitions. `scripts/event-schemas` runs it."""

import json

import pyarrow as pa
from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from indexledger.domain.aggregates.publication import LEVELS_SCHEMA
from indexledger.domain.events import events
from indexledger.domain.facts import feeds
from indexledger.domain.selection.constituents import _SCHEMA as DECISION_SCHEMA
from tests.support import ROOT

PATH = ROOT / "docs" / "events.schema.json"
EXACT = {"type": "string", "pattern": r"^-?[0-9]+(\.[0-9]+)?$"}


class AsWritten(GenerateJsonSchema):
    """A blank is left out, a later release may add a field, and a reader needs no defaults or titles."""

    def nullable_schema(self, schema):
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema):
        return self.generate_inner(schema["schema"])

    def decimal_schema(self, schema):
        return dict(EXACT)

    def field_title_should_be_set(self, schema):
        return False

    def model_schema(self, schema):
        return {
            key: value
            for key, value in super().model_schema(schema).items()
            if (key, value) != ("additionalProperties", False) and key != "title"
        }


def cell(form):
    if form == feeds.DECIMAL:
        return EXACT
    if pa.types.is_temporal(form):
        return {"type": "string", "format": "date" if form == feeds.DATE else "date-time"}
    kinds = {"integer": pa.types.is_integer, "number": pa.types.is_floating, "boolean": pa.types.is_boolean}
    return {"type": next((name for name, is_one in kinds.items() if is_one(form)), "string")}


def rows(schema, required):
    cells = {field.name: cell(field.type) for field in schema}
    return {"type": "array", "items": {"type": "object", "properties": cells, "required": list(required)}}


def when(name, value, then):
    return {"if": {"properties": {name: {"const": value}}}, "then": then}


def always_in(feed):
    return [name for name in (*feed.key, "file", "row") if name != "time"]


def with_rows(schema, kind):
    if kind is events.BatchRecorded:
        table = {"type": "array"}
        schema["allOf"] = [
            when("feed", name, {"properties": {"rows": rows(feed.schema, always_in(feed))}})
            for name, feed in feeds.FEED_KINDS.items()
        ]
    elif kind is events.ProposalMade:
        of_any_feed = pa.unify_schemas([feed.schema for feed in feeds.FEED_KINDS.values()])
        table = rows(of_any_feed.append(pa.field("feed", feeds.TEXT)), ("file", "row"))
    elif kind is events.RebalanceDecided:
        table = rows(DECISION_SCHEMA, ["id"])
    else:
        assert issubclass(kind, events.LevelsEvent), kind
        table = rows(LEVELS_SCHEMA, ("index", "date"))
    schema["properties"]["rows"] = table
    schema["required"] = list(dict.fromkeys([*schema["required"], "rows"]))


def document():
    kinds = [(kind, "serialization") for kind in events.EVENT_TYPES.values()]
    _, generated = models_json_schema(kinds, schema_generator=AsWritten)
    parts = generated["$defs"]
    topics = {topic: parts.pop(kind.__name__) for topic, kind in events.EVENT_TYPES.items()}
    for topic, kind in events.EVENT_TYPES.items():
        if issubclass(kind, events.ColumnarEvent):
            with_rows(topics[topic], kind)
    envelope = {
        **{name: {"type": "integer", "minimum": 1} for name in ("position", "commit")},
        **{name: {"type": "string"} for name in ("topic", "subject")},
        "data": {"type": "object"},
    }
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "A line of `indexledger events`",
        "type": "object",
        "properties": envelope,
        "required": list(envelope),
        "allOf": [when("topic", topic, {"properties": {"data": {"$ref": f"#/$defs/{topic}"}}}) for topic in topics],
        "$defs": topics | parts,
    }


def laid_out(value, indent=""):
    """Whatever fits on a line is kept on one."""
    on_one_line = json.dumps(value)
    if len(indent) + len(on_one_line) <= 120 or not isinstance(value, dict | list):
        return on_one_line
    inner = indent + "  "
    if isinstance(value, dict):
        lines = [f"{inner}{json.dumps(key)}: {laid_out(each, inner)}" for key, each in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if not any(isinstance(each, dict) for each in value):
        return on_one_line
    return "[\n" + ",\n".join(inner + laid_out(each, inner) for each in value) + f"\n{indent}]"


if __name__ == "__main__":
    PATH.write_text(laid_out(document()) + "\n", encoding="utf-8")

"""The shape of every stored event: its fields, their types and defaults, and the words that they may hold.

`shapes-N.json` is what this gave at release N, and is never made again.
"""

import datetime as dt
from decimal import Decimal
from typing import Literal, get_args, get_origin

from pydantic import BaseModel

from indexledger.domain.facts.schema import NewField

PLAIN_TYPES = (str, int, float, bool, Decimal, dt.date, dict, tuple)


def parts_of(annotation):
    yield annotation
    if get_origin(annotation) is not Literal:
        for argument in get_args(annotation):
            yield from parts_of(argument)


def fields_of(model, path):
    """Each field by its path from the topic. The steps of a weighting are told apart by their `step`."""
    for name, field in model.model_fields.items():
        if field.exclude:
            continue
        yield f"{path}.{name}", field
        for part in parts_of(field.annotation):
            if isinstance(part, type) and issubclass(part, BaseModel):
                step = part.model_fields.get("step")
                suffix = f"[{get_args(step.annotation)[0]}]" if step else ""
                yield from fields_of(part, f"{path}.{name}{suffix}")


def all_fields(event_types):
    return {path: field for topic, event_type in event_types.items() for path, field in fields_of(event_type, topic)}


def shape_of(field):
    parts = list(parts_of(field.annotation))
    bare = [get_origin(part) or part for part in parts]
    shape = {
        "types": sorted({each.__name__ for each in bare if each in PLAIN_TYPES}),
        "words": [word for part in parts if get_origin(part) is Literal for word in get_args(part)],
        "required": field.is_required(),
        # A None is not stored, nor is a later format's field at its default. So neither default may ever change.
        "blank_by_default": field.default is None,
    }
    if marks_on(field, NewField):
        shape["unstored"] = repr(field.default)
    return shape


def shapes_of(event_types):
    """A schema's version counts as its one word, since a release reads no later one."""
    return {
        path: shape_of(field) | ({"words": [field.default]} if path.endswith(".schema_version") else {})
        for path, field in all_fields(event_types).items()
    }


def marks_on(field, kind):
    return [part for part in (*field.metadata, *parts_of(field.annotation)) if isinstance(part, kind)]

"""What release 1 accepts when it loads an event, and the tables that calculation version 1 reads.

`limits-1.json` holds what these functions gave at release 1, and is never made again.
"""

from dataclasses import astuple

from pydantic.fields import FieldInfo

from tests.released.shapes import all_fields, parts_of

LOWER = ("ge", "gt", "min_length")
UPPER = ("le", "lt", "max_length")


def bounds_of(event_types):
    """By each field's path, its bounds, and those of its items."""
    found = {}
    for path, field in all_fields(event_types).items():
        parts = [getattr(part, "bound", part) for part in (*field.metadata, *parts_of(field.annotation))]
        limits = [limit for part in parts for limit in (part.metadata if isinstance(part, FieldInfo) else [part])]
        bounds = {
            (name, value if isinstance(value, int | float) else str(value))
            for limit in limits
            for name in (*LOWER, *UPPER, "pattern")
            if not isinstance(limit, type) and (value := getattr(limit, name, None)) is not None
        }
        if bounds:
            found[path] = sorted(map(list, bounds), key=str)
    return found


def word_lists_of(vocabulary):
    """Those that stand for a plain text field's values, and so are no part of its shape."""
    return {
        "attribute values": {name: list(values) for name, values in vocabulary.ATTRIBUTE_VALUES.items()},
        "yes or no": list(vocabulary.YES_NO),
        "notches": vocabulary.NOTCHES,
        "letter scale": list(vocabulary.LETTER_SCALE),
    }


def conventions_of(by_name, by_currency, of_governments):
    return {
        "by name": {name: repr(astuple(convention)[:7]) for name, convention in by_name.items()},
        "by currency": dict(by_currency),
        "of governments": {" ".join(key): name for key, name in of_governments.items()},
    }


def holidays_of(markets, countries, trading_anyway):
    return {
        "markets": dict(markets),
        "countries": repr({name: tuple(kinds) for name, kinds in countries.items()}),
        "trading anyway": repr(sorted(trading_anyway)),
    }

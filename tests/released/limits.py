"""The bounds of a release's events, and the tables that its calculation version reads.

`limits-N.json` holds what these functions gave at release N, and is never made again.
"""

from dataclasses import astuple

from pydantic.fields import FieldInfo

from indexledger.adapters.inputs.standard_holidays import HOLIDAY_EDITIONS
from indexledger.domain.calculation.methodology import methodology_of
from tests.released.shapes import all_fields, parts_of

LOWER = ("ge", "gt", "min_length")
UPPER = ("le", "lt", "max_length")
# By calculation version, how many of a `Convention`'s fields it had.
CONVENTION_FIELDS = {1: 7, 2: 16}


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


def conventions_of(version):
    conventions = methodology_of(version).conventions
    return {
        "by name": {
            name: repr(astuple(convention)[: CONVENTION_FIELDS[version]])
            for name, convention in conventions.by_name.items()
        },
        "by currency": dict(conventions.by_currency),
        "of governments": {" ".join(key): name for key, name in conventions.of_governments.items()},
    }


def holidays_of(version):
    edition = HOLIDAY_EDITIONS[methodology_of(version).holidays_edition]
    return {
        "markets": dict(edition.markets),
        "countries": repr({name: tuple(kinds) for name, kinds in edition.countries.items()}),
        "trading anyway": repr(sorted(edition.trading_anyway)),
    } | {f"yearly closures of {name}": repr(closures) for name, closures in edition.yearly_closures.items()}

"""What a stored record is made of.

A record's types say what the ledger may hold, for good. Its bounds say what a user may add today, and can be
tightened. So a bound is always wrapped in `OnInput`, and a rule between fields lives in a `validation` module.
What an earlier release could not read is marked with `added_in` or `NewValues`.
"""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, GetCoreSchemaHandler, PlainSerializer
from pydantic_core import CoreSchema, core_schema

FIRST_DATE = dt.date(1850, 1, 1)
LAST_DATE = dt.date(2250, 12, 31)


class Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, allow_inf_nan=False)


@dataclass(frozen=True, eq=False)
class OnInput:
    """A bound that input must keep. Input is Python values and a stored event is JSON, which is read without it."""

    bound: Any

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        stored = handler(source)
        bounded = handler.generate_schema(Annotated[source, self.bound])
        return core_schema.json_or_python_schema(json_schema=stored, python_schema=bounded)


def bounded(**limits: Any) -> OnInput:
    """The limits are those of pydantic's `Field`. A type takes one `bounded`, with all of them."""
    return OnInput(Field(**limits))


@dataclass(frozen=True, eq=False)
class NewField:
    """Marks a field that ledgers before this format lack. `added_in` makes one."""

    format: int
    default: Any


@dataclass(frozen=True, eq=False)
class NewValues:
    """Marks the values of a field, or of its items, that ledgers before this format cannot hold."""

    format: int
    is_new: Callable[[Any], bool]


def added_in(format: int, *, default: Any) -> Any:
    """A field that is stored only when it is not at its default, so that only its use needs the newer format."""
    field: Any = Field(default=default, exclude_if=lambda value: value == default)
    field.metadata.append(NewField(format, default))
    return field


def plain(number: Decimal) -> str:
    """The one spelling of a number: no exponent and no trailing zeros."""
    text = f"{number:f}" if number else "0"
    return text.rstrip("0").rstrip(".") if "." in text else text


AS_PLAIN_TEXT = PlainSerializer(plain, when_used="json")
_HUGE = 10**30

Exact = Annotated[Decimal, bounded(gt=-_HUGE, lt=_HUGE), AS_PLAIN_TEXT]
NonNegative = Annotated[Decimal, bounded(ge=0, lt=_HUGE), AS_PLAIN_TEXT]
AboveZero = Annotated[Decimal, bounded(gt=0, lt=_HUGE), AS_PLAIN_TEXT]
Date = Annotated[dt.date, bounded(ge=FIRST_DATE, le=LAST_DATE)]
Text = Annotated[str, bounded(min_length=1)]
Country = Annotated[str, bounded(pattern=r"^[A-Z]{2}$")]
Currency = Annotated[str, bounded(pattern=r"^[A-Z]{3}$")]
CalendarName = Annotated[str, bounded(pattern=r"^[A-Z0-9][A-Z0-9_-]*$")]

"""The text of an extract's CSV files. It is read strictly, and a value reads back with every bit."""

import csv
import datetime as dt
import io
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any

from indexledger.adapters.outputs.tables import FORMULA_START
from indexledger.domain.errors import LedgerError
from indexledger.domain.facts.schema import plain
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, day_of

Parser = Callable[[str], Any]
_STARTS_AS_FORMULA = re.compile(FORMULA_START).match
_NEEDS_QUOTES = re.compile(r'[",\r\n]').search
_DECIMAL = re.compile(r"-?[0-9]{1,30}(\.[0-9]{1,30})?").fullmatch


def written(value: object) -> str:
    """An apostrophe keeps text from being a formula."""
    match value:
        case None:
            return ""
        case str():
            return f"'{value}" if _STARTS_AS_FORMULA(value) else value
        case bool():
            return str(value).lower()
        case Decimal():
            return plain(value)
        case dt.date():
            return value.isoformat()
        case tuple():
            return ";".join(value)
        case _:
            return repr(value)


def to_csv(columns: Sequence[str], rows: Iterable[Iterable[str]]) -> bytes:
    """Quoted here, since what Python's own writer does with a carriage return depends on its version."""
    lines = (",".join(map(_quoted, row)) + "\n" for row in (columns, *rows))
    return "".join(lines).encode()


def _quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES(cell) else cell


def text(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _STARTS_AS_FORMULA(cell) else cell


def date(cell: str) -> dt.date:
    found = dt.date.fromisoformat(cell)
    if not MIN_DAY < day_of(found) < MAX_DAY:
        raise ValueError(cell)
    return found


def day(cell: str) -> int:
    return day_of(date(cell))


def moment(cell: str) -> dt.datetime:
    found = dt.datetime.fromisoformat(cell)
    if found.tzinfo is None:
        raise ValueError(cell)
    return found


def whole(cell: str) -> int:
    if not (cell.isascii() and cell.isdigit() and len(cell) < 19):
        raise ValueError(cell)
    return int(cell)


def exact(cell: str) -> Decimal:
    if not _DECIMAL(cell):
        raise ValueError(cell)
    return Decimal(cell)


def number(cell: str) -> float:
    if not math.isfinite(found := float(cell)):
        raise ValueError(cell)
    return found


def read_csv(
    name: str, data: bytes, parsers: Mapping[str, Parser], required: Iterable[str]
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each row's place, for a message, and its cells that are not blank. It stops at the first fault."""
    needed = set(required)
    try:
        reader = csv.reader(io.TextIOWrapper(io.BytesIO(data), "utf-8", newline=""), strict=True)
        columns = next(reader, [])
        if len(set(columns)) < len(columns) or not needed <= set(columns) <= parsers.keys():
            raise LedgerError(f"{name} is missing, or has the wrong headings.")
        for row_number, row in enumerate(reader, 2):
            place = f"{name}, row {row_number}"
            if len(row) != len(columns):
                raise LedgerError(f"{place} has {len(row)} cells, and not {len(columns)}.")
            cells = {
                column: _parsed(place, column, cell, parsers) for column, cell in zip(columns, row, strict=True) if cell
            }
            if not needed <= cells.keys():
                raise LedgerError(f"{place} has no {min(needed - cells.keys())}.")
            yield place, cells
    except (csv.Error, UnicodeDecodeError) as error:
        raise LedgerError(f"{name} is not CSV ({error}).") from None


def _parsed(place: str, column: str, cell: str, parsers: Mapping[str, Parser]) -> Any:
    try:
        return parsers[column](cell)
    except ValueError:
        raise LedgerError(f"{place}: {cell[:50]!r} cannot be its {column}.") from None

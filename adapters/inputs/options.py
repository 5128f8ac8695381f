"""What a user can say about a file, and the mapping files that keep it."""

import datetime as dt
import json
import os
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, get_args

from indexledger.domain.errors import BadInput, LedgerError, Problem
from indexledger.domain.facts.schema import FIRST_DATE, LAST_DATE

from . import limits
from .kinds import KINDS, Kind

DateOrder = Literal["dmy", "mdy"]
DecimalMark = Literal["point", "comma"]

# The other options describe one run, not a vendor's layout.
_SAVED = ("kind", "source", "date_order", "decimal")


@dataclass(frozen=True)
class ReadOptions:
    """`columns` maps our names to a file's headings.

    With `partial` a row needs only its key and some value, and with `keys_only` only its key. `kinds` are those
    that a file may be.
    """

    kind: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    date: dt.date | None = None
    source: str | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    skip_bad_rows: bool = False
    partial: bool = False
    keys_only: bool = False
    kinds: Mapping[str, Kind] = field(default_factory=KINDS.copy)

    @property
    def whole_rows(self) -> bool:
        return not (self.partial or self.keys_only)

    def faults(self) -> Iterator[tuple[str, str]]:
        """Each option that cannot be followed, as (flag, message)."""
        for flag, value, allowed in (
            ("--kind", self.kind, tuple(self.kinds)),
            ("--date-order", self.date_order, get_args(DateOrder)),
            ("--decimal", self.decimal, get_args(DecimalMark)),
        ):
            if value is not None and value not in allowed:
                yield flag, f"{value!r} is not one of {', '.join(allowed)}"
        kinds = [self.kinds[self.kind]] if self.kind and self.kind in self.kinds else self.kinds.values()
        ours = sorted({name for kind in kinds for name in kind.columns})
        for name in self.columns:
            if name not in ours:
                yield "--map", f"{name!r} is not one of our columns; write OURS=THEIRS with {', '.join(ours)}"
        if self.date and not FIRST_DATE.year <= self.date.year <= LAST_DATE.year:
            yield "--date", f"must lie between {FIRST_DATE} and {LAST_DATE}"

    def require_valid(self) -> None:
        problems = [Problem(flag, None, None, message) for flag, message in self.faults()]
        if problems:
            raise BadInput(problems)


def load_mapping(path: str | os.PathLike[str]) -> ReadOptions:
    file = Path(path)
    settings = _read_toml(file)
    columns = settings.pop("columns", {})
    unknown = [name for name in settings if name not in _SAVED]
    if unknown:
        raise _refusal(file, *(f"{name!r} is not one of {', '.join(_SAVED)} or [columns]" for name in unknown))
    if not (_is_table_of_text(settings) and _is_table_of_text(columns)):
        raise _refusal(file, 'write every value in quotes, and under [columns] lines such as id = "ISIN"')
    options = ReadOptions(columns=columns, **settings)
    messages = [message for _, message in options.faults()]
    if messages:
        raise _refusal(file, *messages)
    return options


def _read_toml(file: Path) -> dict[str, Any]:
    try:
        with file.open("rb") as stream:
            data = stream.read(limits.MAPPING_BYTES + 1)
        if len(data) > limits.MAPPING_BYTES:
            raise _refusal(file, "is too large to be a mapping file")
        return tomllib.loads(data.decode("utf-16" if data.startswith(b"\xff\xfe") else "utf-8-sig"))
    except OSError as error:
        raise _refusal(file, f"cannot be read: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise _refusal(file, f"is not a TOML mapping file: {error}") from None


def _is_table_of_text(table: object) -> bool:
    return isinstance(table, dict) and all(isinstance(value, str) for value in table.values())


def _refusal(file: Path, *messages: str) -> BadInput:
    return BadInput(Problem(file.name, None, None, message) for message in messages)


def save_mapping(options: ReadOptions, path: str | os.PathLike[str]) -> None:
    def line(name: str, value: str) -> str:
        return f"{name} = {json.dumps(value, ensure_ascii=False)}\n"

    options.require_valid()
    settings = vars(options)
    lines = [line(name, settings[name]) for name in _SAVED if settings[name]]
    lines.append("\n[columns]\n")
    lines += [line(ours, theirs) for ours, theirs in options.columns.items()]
    try:
        Path(path).write_text("".join(lines).lstrip(), encoding="utf-8")
    except OSError as error:
        raise LedgerError(f"{path} cannot be written: {error.strerror}") from None

"""Mapping files, which keep the flags that describe a layout."""

import json
import os
import tomllib
from pathlib import Path
from typing import Any

from indexledger.domain.errors import BadInput, LedgerError, Problem

from . import limits
from .options import ReadOptions

# The other options describe one run, not a vendor's layout.
_SAVED = ("kind", "source", "date_order", "decimal")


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

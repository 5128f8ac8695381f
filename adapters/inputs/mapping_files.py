"""Mapping files, which keep the flags that describe a layout: users' own, and those in the package."""

import os
import re
import tomllib
from collections.abc import Mapping
from decimal import Decimal
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Annotated, Any

import tomli_w
from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from indexledger.domain.errors import BadInput, LedgerError, Problem
from indexledger.domain.facts.schema import plain

from . import limits
from .formats.word_tables import read_word_table
from .options import DateOrder, DecimalMark, MappingNotes, ReadOptions

_FOLDER = resources.files("indexledger") / "mappings"


def _as_text(value: object) -> object:
    """TOML's own numbers and dates need no quotes."""
    return value if isinstance(value, list | dict) else str(value)


_Value = Annotated[str, BeforeValidator(_as_text)]
_Values = Annotated[tuple[_Value, ...], BeforeValidator(lambda value: value if isinstance(value, list) else [value])]


class _Document(BaseModel):
    """A mapping file as it is written."""

    model_config = ConfigDict(extra="forbid", defer_build=True)

    kind: str | None = None
    source: str | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    sheet: _Values = ()
    no_header: bool = False
    wide: str | None = None
    ignore: _Values = ()
    cumulate: _Values = ()
    columns: dict[str, str] = {}
    set: dict[str, _Value] = {}
    where: dict[str, _Values] = {}
    translate: dict[str, dict[str, _Value] | str] = {}
    scale: dict[str, Decimal] = {}
    # No flag says these.
    title: str = ""
    caution: str = ""
    headings: _Values = ()
    pattern: str = ""
    optional: _Values = ()
    date_after: str = ""
    usual_date_order: DateOrder | None = None
    cumulate_from: dict[str, _Value] = {}


_SAME_AS_OPTIONS = (
    "kind", "source", "date_order", "decimal", "encoding", "no_header", "wide", "ignore", "cumulate", "columns",
    "where",
)  # fmt: skip
_NOTES = ("title", "caution", "headings", "pattern", "optional", "date_after", "usual_date_order", "cumulate_from")


@cache
def built_in_settings() -> Mapping[str, Mapping[str, Any]]:
    """By name. They are not checked until one is used, since every file is held against them all."""
    names = sorted(file.name.removesuffix(".toml") for file in _FOLDER.iterdir() if file.name.endswith(".toml"))
    return {name: _parsed(built_in_text(name)) for name in names}


def built_in_text(name: str) -> str:
    if not (re.fullmatch(r"[a-z-]{1,99}", name) and (_FOLDER / f"{name}.toml").is_file()):
        raise LedgerError(f"There is no built-in mapping {name!r}. They are {', '.join(built_in_settings())}.")
    return (_FOLDER / f"{name}.toml").read_text(encoding="utf-8")


def built_in_mapping(name: str) -> ReadOptions:
    return _options(built_in_settings()[name], Path(name), name)


def load_mapping(given: str | os.PathLike[str]) -> ReadOptions:
    """A file, or where there is none of that name a built-in mapping."""
    file = Path(given)
    if str(given).lower() in built_in_settings() and not file.is_file():
        return built_in_mapping(str(given).lower())
    return _options(_read_toml(file), file, "")


def _options(settings: Mapping[str, Any], file: Path, built_in_name: str) -> ReadOptions:
    try:
        document = _Document.model_validate(settings)
    except ValidationError as error:
        raise _refusal(file, *dict.fromkeys(map(_in_words, error.errors()))) from None
    fields = dict(document)
    translate = document.translate.items()
    # What only the file can say cannot be recorded as flags, so the file is named instead.
    name = built_in_name or (file.name if any(fields[key] for key in _NOTES) else "")
    options = ReadOptions(
        **{key: fields[key] for key in _SAME_AS_OPTIONS},
        constants=document.set,
        sheets=document.sheet,
        scale=document.scale,
        translate={ours: words for ours, words in translate if isinstance(words, dict)},
        tables={ours: read_word_table(file.parent / path) for ours, path in translate if isinstance(path, str)},
        mapping=MappingNotes(name, **{key: fields[key] for key in _NOTES}),
    )
    if messages := [message for _, message in options.faults()]:
        raise _refusal(file, *messages)
    return options


def _in_words(error: Mapping[str, Any]) -> str:
    key = ".".join(map(str, error["loc"][:2]))
    if error["type"] == "extra_forbidden":
        return f"{key!r} is not one of {', '.join(_Document.model_fields)}"
    return f"{key}: {error['msg']}; `mappings NAME` prints an example"


def _parsed(text: str) -> dict[str, Any]:
    return tomllib.loads(text, parse_float=Decimal)


def _read_toml(file: Path) -> dict[str, Any]:
    try:
        with file.open("rb") as stream:
            data = stream.read(limits.MAPPING_BYTES + 1)
        if len(data) > limits.MAPPING_BYTES:
            raise _refusal(file, "is too large to be a mapping file")
        return _parsed(data.decode("utf-16" if data.startswith(b"\xff\xfe") else "utf-8-sig"))
    except OSError as error:
        built_in = ", ".join(built_in_settings())
        raise _refusal(file, f"cannot be read: {error.strerror}. The built-in mappings are {built_in}") from None
    except (ValueError, RecursionError) as error:
        raise _refusal(file, f"is not a TOML mapping file: {error}") from None


def _refusal(file: Path, *messages: str) -> BadInput:
    return BadInput(Problem(file.name, None, None, message) for message in messages)


def save_mapping(options: ReadOptions, path: str | os.PathLike[str]) -> None:
    """`--date` and `--skip-bad-rows` describe one run, not a layout, and are not kept."""
    options.require_valid()
    if both := sorted(options.tables.keys() & options.translate.keys()):
        raise LedgerError(
            f"A mapping translates {both[0]} by a table or by words, not both. Add the words to the table."
        )
    tables = {ours: _as_seen_from(Path(path).parent, table.path) for ours, table in options.tables.items()}
    settings = {
        **{key: getattr(options.mapping, key) for key in _NOTES},
        **{key: getattr(options, key) for key in _SAME_AS_OPTIONS},
        "sheet": options.sheets,
        "set": options.constants,
        "translate": {**options.translate, **tables},
        "scale": {ours: plain(factor) for ours, factor in options.scale.items()},
    }
    try:
        Path(path).write_text(tomli_w.dumps({key: value for key, value in settings.items() if value}), encoding="utf-8")
    except OSError as error:
        raise LedgerError(f"{path} cannot be written: {error.strerror}") from None


def _as_seen_from(folder: Path, path: str) -> str:
    """So that a mapping and a table beside it can be moved together."""
    table, folder = Path(path).resolve(), folder.resolve()
    return (table.relative_to(folder) if table.is_relative_to(folder) else table).as_posix()

"""The options that say how to read a file, which `ingest` and `correct` share."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

_READING = "How to read the files"
_LAYOUT = "How to reshape them (each can be repeated; THEIRS is a heading, or #N)"

# By the name that `Ledger` gives it: the type, what its value is called, its help and its panel.
_OPTIONS: dict[str, tuple[Any, str | None, str, str]] = {
    "kind": (str | None, "KIND", "bonds, amounts, prices and so on, if the header does not say.", _READING),
    "date": (str | None, "DATE", "For a file with no date column.", _READING),
    "source": (str | None, "NAME", "For prices with no source column.", _READING),
    "date_order": (str | None, "dmy|mdy", "If the file does not show it.", _READING),
    "decimal": (str | None, "point|comma", "If the file does not show it.", _READING),
    "encoding": (str | None, "NAME", "Such as shift_jis, for text that is not Unicode or Western.", _READING),
    "no_header": (bool, None, "The first row is data. Name the columns with --map OURS=#N.", _READING),
    "wide": (str | None, "id|series|date", "What the unmapped columns' headings are.", _READING),
    "mapping": (Path | None, "FILE|NAME", "A layout saved with --save-mapping, or one of `mappings`.", _READING),
    "save_mapping": (Path | None, "FILE", "Keep these options for next time.", _READING),
    "skip_bad_rows": (bool, None, "Set bad rows aside, on the record.", _READING),
    "sheet": (list[str] | None, "NAME", "Read only this sheet, or this list of a JSON file.", _LAYOUT),
    "map": (list[str] | None, "OURS=THEIRS", "The file's heading for one of our columns.", _LAYOUT),
    "set": (list[str] | None, "OURS=VALUE", "One value throughout, whatever the file says.", _LAYOUT),
    "ignore": (list[str] | None, "THEIRS", "Leave a column unread.", _LAYOUT),
    "where": (list[str] | None, "THEIRS=VALUE", "Keep only these rows.", _LAYOUT),
    "translate": (list[str] | None, "OURS:WORD=VALUE", "Replace a cell. OURS=FILE names a table.", _LAYOUT),
    "scale": (list[str] | None, "OURS=FACTOR", "Multiply exactly, as by 1e6 for millions.", _LAYOUT),
    "cumulate": (list[str] | None, "OURS", "Add each bond's amounts up by date.", _LAYOUT),
}


def with_reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Typer reads a command's signature, so its `**reading` is spelt out there."""
    own = [each for each in inspect.signature(command).parameters.values() if each.kind is not each.VAR_KEYWORD]
    parameters = [*own, *map(_parameter, _OPTIONS)]
    vars(command)["__signature__"] = inspect.Signature(parameters)
    command.__annotations__ = {each.name: each.annotation for each in parameters}
    return command


def _parameter(name: str) -> inspect.Parameter:
    form, metavar, text, panel = _OPTIONS[name]
    flag = f"--{name.replace('_', '-')}"
    option = typer.Option(flag, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)
    default = False if form is bool else None
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[form, option])

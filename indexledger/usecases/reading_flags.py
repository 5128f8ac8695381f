"""Turns the flags that say how to read a file, as texts or as Python's own values, into the reader's options."""

import os
from collections.abc import Iterable, Mapping
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

from indexledger.adapters.inputs.formats.sources import Input
from indexledger.adapters.inputs.formats.word_tables import read_word_table
from indexledger.adapters.inputs.grid import text_of
from indexledger.adapters.inputs.options import ReadOptions, WordTable
from indexledger.adapters.inputs.reader import read_inputs
from indexledger.adapters.inputs.results import Reading
from indexledger.domain.errors import BadInput, LedgerError

from .arguments import DateLike, Names, to_date, to_list, to_named

Pairs = Mapping[str, Any] | Iterable[str] | None


def read_options(
    *,
    mapping: str | os.PathLike[str] | None = None,
    kind: str | None = None,
    map: Pairs = None,
    date: DateLike | None = None,
    source: str | None = None,
    date_order: Any = None,
    decimal: Any = None,
    set: Pairs = None,
    ignore: Names | None = None,
    where: Pairs = None,
    translate: Pairs = None,
    scale: Pairs = None,
    cumulate: Names | None = None,
    wide: str | None = None,
    no_header: bool = False,
    sheet: Names | None = None,
    encoding: str | None = None,
    skip_bad_rows: bool = False,
) -> ReadOptions:
    columns = _pairs(map, "--map", "OURS=THEIRS, as in --map price=PX_LAST")
    if not all(theirs for _, theirs in columns):
        raise LedgerError("--map takes OURS=THEIRS, as in --map price=PX_LAST.")
    words, tables = _translations(translate)
    factors = _once_each(_pairs(scale, "--scale", "OURS=FACTOR, as in --scale amount=1e6"), "--scale")
    given = ReadOptions(
        kind=kind or None,
        columns={ours: _text(theirs) for ours, theirs in columns},
        date=to_date(date, "--date") if date else None,
        source=source or None,
        date_order=date_order or None,
        decimal=decimal or None,
        constants=_once_each(_pairs(set, "--set", "OURS=VALUE, as in --set country=CA"), "--set"),
        ignore=_texts(ignore),
        where=_alternatives(_pairs(where, "--where", "THEIRS=VALUE, as in --where Quote=Bid")),
        translate=words,
        tables=tables,
        scale={ours: _factor(factor) for ours, factor in factors.items()},
        cumulate=_texts(cumulate),
        wide=wide or None,
        no_header=bool(no_header),
        sheets=_texts(sheet),
        encoding=encoding or None,
        skip_bad_rows=skip_bad_rows,
    )
    return _over_mapping(given, mapping)


def read_one(file: Input, mapping: str | os.PathLike[str] | None, options: ReadOptions) -> Reading:
    """For a command that reads one file, and whose only flag about it is `--mapping`."""
    try:
        return read_inputs([file], _over_mapping(options, mapping))
    except BadInput as refusal:
        if " --" not in str(refusal):
            raise
        remark = "This command takes these flags in a mapping file: see `mappings`, and give it with --mapping."
        raise BadInput(refusal.problems, remark) from None


def _over_mapping(options: ReadOptions, mapping: str | os.PathLike[str] | None) -> ReadOptions:
    if not mapping:
        return options
    from indexledger.adapters.inputs.mapping_files import load_mapping

    return options.over(load_mapping(mapping))


def _text(value: object) -> str:
    """A command line can hold bytes that are not text, which the ledger cannot."""
    return (text_of(value) or "").encode(errors="replace").decode().replace("\0", "")


def _texts(given: Names | None) -> tuple[str, ...]:
    return tuple(dict.fromkeys(_text(each) for each in to_list(given)))


def _pairs(given: Pairs, flag: str, form: str) -> list[tuple[str, Any]]:
    """From a mapping, or from texts such as `price=PX_LAST`."""
    pairs = to_named(given)
    if pairs is None:
        split = [str(text).partition("=") for text in to_list(given)]
        if not all(equals for _, equals, _ in split):
            raise LedgerError(f"{flag} takes {form}.")
        pairs = [(name, value) for name, _, value in split]
    return [(_text(name).strip(), value) for name, value in pairs]


def _once_each(pairs: Iterable[tuple[str, Any]], flag: str) -> dict[str, str]:
    values: dict[str, str] = {}
    for name, value in pairs:
        if values.setdefault(name, _text(value)) != _text(value):
            raise LedgerError(f"{flag} gives {name!r} two values, {values[name]!r} and {_text(value)!r}. Keep one.")
    return values


def _alternatives(pairs: Iterable[tuple[str, Any]]) -> dict[str, tuple[str, ...]]:
    words: dict[str, tuple[str, ...]] = {}
    for theirs, given in pairs:
        words[theirs] = (*words.get(theirs, ()), *(_texts(given) or [""]))
    return words


def _translations(given: Pairs) -> tuple[dict[str, dict[str, str]], dict[str, WordTable]]:
    """From `OURS:WORD=VALUE` and `OURS=FILE`, or by our column a mapping of words or a file."""
    form = "OURS:THEIR_WORD=VALUE, as in --translate ask:0=, or OURS=FILE for a table of two columns"
    words: dict[str, list[tuple[str, Any]]] = {}
    tables = {}
    for name, value in _pairs(given, "--translate", form):
        ours, colon, word = name.partition(":")
        if colon:
            words.setdefault(ours.strip(), []).append((word, value))
        elif isinstance(value, str | os.PathLike):
            if not Path(value).is_file():
                raise LedgerError(f"--translate takes {form}. There is no file {os.fspath(value)!r}.")
            tables[ours] = read_word_table(Path(value))
        else:
            words.setdefault(ours, []).extend(_pairs(value, "--translate", form))
    return {ours: _once_each(pairs, "--translate") for ours, pairs in words.items()}, tables


def _factor(text: str) -> Decimal:
    try:
        return Decimal(text)
    except InvalidOperation:
        raise LedgerError(f"--scale: {text!r} is not a factor. Write it as 1000000, 1e6 or 0.01.") from None

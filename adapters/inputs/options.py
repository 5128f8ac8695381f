"""What a user can say about a file."""

import codecs
import datetime as dt
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any, Literal, Self, get_args

from indexledger.domain.errors import BadInput, Problem
from indexledger.domain.facts.facts import SourceFile
from indexledger.domain.facts.schema import FIRST_DATE, LAST_DATE, plain

from .kinds import KINDS, SUMMABLE, Kind

DateOrder = Literal["dmy", "mdy"]
DecimalMark = Literal["point", "comma"]

# As THEIRS, the cells of a wide table.
WIDE_CELLS = "*"
_PLACEHOLDER = re.compile(r"<[\w -]+>")
_LARGEST_FACTOR = Decimal("1e18")


@dataclass(frozen=True)
class WordTable:
    """A file of two columns, their words and ours."""

    path: str
    file: SourceFile
    words: Mapping[str, str]


@dataclass(frozen=True)
class MappingNotes:
    """What only a mapping file can say. `docs/layouts.md` gives the meaning of each."""

    name: str = ""
    title: str = ""
    caution: str = ""
    headings: tuple[str, ...] = ()
    pattern: str = ""
    optional: tuple[str, ...] = ()
    date_after: str = ""
    usual_date_order: DateOrder | None = None
    cumulate_from: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class ReadOptions:
    """`columns` (from `--map`), `constants` (from `--set`), `translate`, `tables` and `scale` go by our columns' names.

    With `partial` a row needs only its key and some value, and with `keys_only` only its key. `kinds` are those
    that a file may be.
    """

    kind: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    date: dt.date | None = None
    source: str | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    constants: Mapping[str, str] = field(default_factory=dict)
    ignore: tuple[str, ...] = ()
    where: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    translate: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    tables: Mapping[str, WordTable] = field(default_factory=dict)
    scale: Mapping[str, Decimal] = field(default_factory=dict)
    cumulate: tuple[str, ...] = ()
    wide: str | None = None
    no_header: bool = False
    sheets: tuple[str, ...] = ()
    encoding: str | None = None
    mapping: MappingNotes = field(default_factory=MappingNotes)
    skip_bad_rows: bool = False
    partial: bool = False
    keys_only: bool = False
    kinds: Mapping[str, Kind] = field(default_factory=KINDS.copy)

    @property
    def whole_rows(self) -> bool:
        return not (self.partial or self.keys_only)

    @property
    def changed_columns(self) -> dict[str, list[str]]:
        """By flag, those of our columns whose values it gives or changes."""
        return {
            "--set": list(self.constants),
            "--translate": [*self.translate, *self.tables],
            "--scale": list(self.scale),
            "--cumulate": list(self.cumulate),
        }

    def over(self, saved: Self) -> Self:
        """What is given outright comes before what a mapping file says."""
        singles = ("kind", "date", "source", "date_order", "decimal", "wide", "no_header", "sheets", "encoding")
        chosen: dict[str, Any] = {name: getattr(self, name) or getattr(saved, name) for name in singles}
        outright = {"date": self.date, "source": self.source}
        constants = {name: str(outright.get(name) or value) for name, value in saved.constants.items()}
        words = {name: {**words, **self.translate.get(name, {})} for name, words in saved.translate.items()}
        return replace(
            self,
            **chosen,
            columns={**saved.columns, **self.columns},
            constants={name: constants[name] for name in constants if name not in self.columns} | dict(self.constants),
            ignore=tuple(dict.fromkeys(saved.ignore + self.ignore)),
            where={**saved.where, **self.where},
            translate={**self.translate, **words},
            tables={**saved.tables, **self.tables},
            scale={**saved.scale, **self.scale},
            cumulate=tuple(dict.fromkeys(saved.cumulate + self.cumulate)),
            mapping=saved.mapping,
        )

    def recorded_flags(self) -> tuple[str, ...]:
        """Every flag, as a command line's words. None if release 1 had them all, so that its ledgers stay its own."""
        reshaping = [
            ("--mapping", self.mapping.name),
            ("--encoding", self.encoding),
            *(("--sheet", sheet) for sheet in self.sheets),
            ("--wide", self.wide),
            *(("--ignore", theirs) for theirs in self.ignore),
            *(("--where", f"{theirs}={word}") for theirs, words in self.where.items() for word in words),
            *(("--translate", f"{ours}={table.file.name}") for ours, table in self.tables.items()),
            *(("--translate", text) for text in self._translations()),
            *(("--set", f"{ours}={value}") for ours, value in self.constants.items()),
            *(("--scale", f"{ours}={plain(factor)}") for ours, factor in self.scale.items()),
            *(("--cumulate", ours) for ours in self.cumulate),
        ]
        if not (self.no_header or any(value for _, value in reshaping)):
            return ()
        others = [
            ("--kind", self.kind),
            *(("--map", f"{ours}={theirs}") for ours, theirs in self.columns.items()),
            ("--date", self.date),
            ("--source", self.source),
            ("--date-order", self.date_order),
            ("--decimal", self.decimal),
        ]
        words = (word for flag, value in reshaping + others if value for word in (flag, str(value)))
        return (*words, *(["--no-header"] if self.no_header else []))

    def _translations(self) -> Iterator[str]:
        for ours, words in self.translate.items():
            yield from (f"{ours}:{word}={value}" for word, value in words.items())

    def faults(self) -> Iterator[tuple[str, str]]:
        """Each option that cannot be followed, as (flag, message)."""
        kinds = [self.kinds[self.kind]] if self.kind and self.kind in self.kinds else self.kinds.values()
        for flag, value, allowed in (
            ("--kind", self.kind, tuple(self.kinds)),
            ("--date-order", self.date_order, get_args(DateOrder)),
            ("--decimal", self.decimal, get_args(DecimalMark)),
            ("--wide", self.wide, sorted({"date", "series", *(name for kind in kinds for name in kind.axes)})),
        ):
            if value is not None and value not in allowed:
                yield flag, f"{value!r} is not one of {', '.join(allowed)}"
        ours = sorted({name for kind in kinds for name in kind.columns})
        for name in self.columns:
            if name not in ours and not (name == "date" and "month" in ours):
                yield "--map", f"{name!r} is not one of our columns; write OURS=THEIRS with {', '.join(ours)}"
        fitting = {"--scale": sorted({name for kind in kinds for name in kind.numbers}), "--cumulate": list(SUMMABLE)}
        for flag, names in self.changed_columns.items():
            for name in names:
                if name not in (allowed := fitting.get(flag, ours)):
                    yield flag, f"{name!r} is not one of our columns that it takes: {', '.join(allowed)}"
        yield from self._faults_of_values()

    def _faults_of_values(self) -> Iterator[tuple[str, str]]:
        if self.date and not FIRST_DATE.year <= self.date.year <= LAST_DATE.year:
            yield "--date", f"must lie between {FIRST_DATE} and {LAST_DATE}"
        for name, value in self.constants.items():
            if not value.strip() or _PLACEHOLDER.fullmatch(value):
                yield "--set", f"write the {name} after {name}="
        for name, factor in self.scale.items():
            if not (factor.is_finite() and 1 / _LARGEST_FACTOR <= factor.copy_abs() <= _LARGEST_FACTOR):
                yield "--scale", f"{name} cannot be multiplied by {factor}; give a factor such as 1e6 or 0.01"
        if WIDE_CELLS in self.columns.values() and not self.wide:
            yield "--map", f"{WIDE_CELLS} stands for the cells of a wide table; give --wide too"
        if self.wide and self.no_header:
            yield "--wide", "needs headings, so it cannot go with --no-header"
        if self.encoding and not _is_an_encoding(self.encoding):
            yield "--encoding", f"{self.encoding!r} is not known; give a name such as shift_jis, gb18030 or cp1251"

    def require_valid(self) -> None:
        problems = [Problem(flag, None, None, message) for flag, message in self.faults()]
        if problems:
            raise BadInput(problems)


def _is_an_encoding(name: str) -> bool:
    """Python also has codecs that undo escapes, or are not for text at all."""
    try:
        "a".encode(name)
        return not re.search("escape|idna|punycode", codecs.lookup(name).name)
    except (LookupError, ValueError):
        return False

"""What a user can say about a file."""

import datetime as dt
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal, get_args

from indexledger.domain.errors import BadInput, Problem
from indexledger.domain.facts.schema import FIRST_DATE, LAST_DATE

from .kinds import KINDS, Kind

DateOrder = Literal["dmy", "mdy"]
DecimalMark = Literal["point", "comma"]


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

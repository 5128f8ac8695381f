"""The facts that are recorded one to an event. A field that is None was never asserted.

These are the stored shapes. `validation` has the rules that a new fact must keep.
"""

import shlex
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Annotated, Any, ClassVar, Literal

from . import vocabulary as words
from .schema import (
    AS_PLAIN_TEXT,
    AboveZero,
    CalendarName,
    Country,
    Currency,
    Date,
    Exact,
    Frozen,
    NewValues,
    NonNegative,
    Text,
    added_in,
    bounded,
)


class Fact(Frozen):
    KIND: ClassVar[str]
    KEY: ClassVar[tuple[str, ...]]

    @classmethod
    def key_of(cls, cells: Mapping[str, Any]) -> Hashable:
        return tuple(map(cells.get, cls.KEY))

    @property
    def key(self) -> Hashable:
        return self.key_of(self.__dict__)

    @property
    def cells(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if value is not None}


class Terms(Fact):
    KIND = "bonds"
    KEY = ("id", "date")

    id: Text
    date: Date | None = None
    name: Text | None = None
    issuer: Text
    country: Country
    currency: Currency
    coupon: Annotated[Decimal, bounded(ge=0, le=1000), AS_PLAIN_TEXT] | None = None
    issue_date: Date
    maturity: Date | None = None
    convention: Annotated[words.ConventionName, NewValues(2, lambda name: name == "korea")] | None = None
    frequency: Literal[0, 1, 2, 3, 4, 6, 12] | None = None
    day_count: Annotated[words.DayCount, NewValues(2, lambda word: word == "30/360-US")] | None = None
    accrual_start: Date | None = None
    first_coupon: Date | None = None
    last_coupon: Date | None = None
    month_end: bool | None = None
    sector: words.Sector | None = None
    coupon_type: words.CouponType | None = None
    features: tuple[words.Feature, ...] | None = None
    security_type: words.SecurityType | None = None
    industry: words.Industry | None = None
    green: words.GreenLabel | None = None
    inflation_series: Text | None = None
    inflation_base: AboveZero | None = None
    inflation_lag: Literal[3, 8] | None = None
    coupon_rounding: Annotated[str, bounded(pattern=r"^(nearest|down)-[0-9]$")] | None = None
    announced: Date | None = added_in(2, default=None)
    coupon_days: Annotated[int, bounded(ge=0, le=366)] | None = added_in(2, default=None)
    ex_dividend_days: Annotated[int, bounded(ge=0, le=14)] | None = added_in(2, default=None)
    deflation_floor: bool | None = added_in(2, default=None)


class Amount(Fact):
    KIND = "amounts"
    KEY = ("id", "date")

    date: Date
    id: Text
    amount: NonNegative | None = None
    held: NonNegative | None = None
    announced: Date | None = None


class Action(Fact):
    KIND = "actions"
    KEY = ("id", "date", "action")

    date: Date
    id: Text
    action: words.ActionName
    value: NonNegative | None = None
    reason: Text | None = None
    announced: Date | None = added_in(2, default=None)


class Rating(Fact):
    KIND = "ratings"
    KEY = ("id", "issuer", "agency", "date")

    date: Date
    agency: words.Agency
    rating: Text
    issuer: Text | None = None
    id: Text | None = None


class EsgScore(Fact):
    KIND = "esg"
    KEY = ("country", "date")

    date: Date
    country: Country
    environmental: Exact | None = None
    social: Exact | None = None
    governance: Exact | None = None


class Classification(Fact):
    KIND = "countries"
    KEY = ("country", "attribute", "date")

    date: Date
    country: Country
    attribute: words.Attribute
    value: Text
    reason: Text | None = None


class Holiday(Fact):
    KIND = "holidays"
    KEY = ("calendar", "date")

    date: Date
    calendar: CalendarName
    open: bool | None = None


class SettlementChange(Fact):
    KIND = "conventions"
    KEY = ("convention", "date")

    date: Date
    convention: words.ConventionName
    settlement_days: Annotated[int, bounded(ge=0, le=5)]


class Fixing(Fact):
    KIND = "fixings"
    KEY = ("rulebook", "fixing_date")

    rulebook: Text
    fixing_date: Date

    @classmethod
    def key_of(cls, cells: Mapping[str, Any]) -> Hashable:
        """A month has one fixing, so another date in it is a correction."""
        return cells["rulebook"], cells["fixing_date"].replace(day=1)


class Override(Fact):
    KIND = "overrides"
    KEY = ("rulebook", "id", "country", "date")

    date: Date
    rulebook: Text
    decision: Literal["include", "exclude"]
    reason: Text
    id: Text | None = None
    country: Country | None = None
    until: Date | None = None


FACT_KINDS: dict[str, type[Fact]] = {
    kind.KIND: kind
    for kind in (Terms, Amount, Action, Rating, EsgScore, Classification, Holiday, SettlementChange, Fixing, Override)
}


@dataclass(frozen=True, slots=True)
class Statement:
    """What one row of a file says: its non-blank cells, typed and in their one spelling.

    `file` is the position of the file among those of the commit. Only a wide table's cell has a `column`.
    """

    kind: type[Fact]
    cells: dict[str, Any]
    file: int
    row: int
    column: str | None = None


class SourceFile(Frozen):
    """A file, or one sheet or archive member of it, that a commit read. `flags` are a command line's words."""

    name: Text
    sha256: Annotated[str, bounded(pattern=r"^[0-9a-f]{64}$")]
    flags: tuple[str, ...] = added_in(2, default=())


def flags_in_words(files: Iterable[SourceFile]) -> str | None:
    """Each set of flags once, and after the name of its first file if the files were not all read alike."""
    firsts: dict[tuple[str, ...], str] = {}
    for file in files:
        firsts.setdefault(file.flags, file.name)
    named = len(firsts) > 1
    parts = [f"{name}: {shlex.join(flags)}" if named else shlex.join(flags) for flags, name in firsts.items() if flags]
    return "; ".join(parts) or None


class SetAside(Frozen):
    """A row that was left out because it could not be read."""

    file: int
    row: int
    reason: Text
    content: str

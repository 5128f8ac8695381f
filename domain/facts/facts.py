"""The facts that are recorded one to an event. A field that is None was never asserted."""

import datetime as dt
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, PlainSerializer, ValidationError, model_validator
from pydantic_core import PydanticCustomError

from . import vocabulary as words

FIRST_DATE = dt.date(1850, 1, 1)
LAST_DATE = dt.date(2250, 12, 31)


def plain(number: Decimal) -> str:
    """The one spelling of a number: no exponent and no trailing zeros."""
    text = f"{number:f}" if number else "0"
    return text.rstrip("0").rstrip(".") if "." in text else text


Exact = Annotated[Decimal, Field(gt=-(10**30), lt=10**30), PlainSerializer(plain, when_used="json")]
NonNegative = Annotated[Exact, Field(ge=0)]
Date = Annotated[dt.date, Field(ge=FIRST_DATE, le=LAST_DATE)]
Text = Annotated[str, Field(min_length=1)]
Country = Annotated[str, Field(pattern=r"^[A-Z]{2}$")]
Currency = Annotated[str, Field(pattern=r"^[A-Z]{3}$")]


class Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, allow_inf_nan=False)


def require(holds: object, column: str, message: str) -> None:
    """Fail a model's validation, naming the column at fault."""
    if not holds:
        raise PydanticCustomError("rule", "{message}", {"message": message, "column": column})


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
    coupon: Annotated[NonNegative, Field(le=1000)] | None = None
    issue_date: Date
    maturity: Date | None = None
    convention: words.ConventionName | None = None
    frequency: Literal[0, 1, 2, 3, 4, 6, 12] | None = None
    day_count: words.DayCount | None = None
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
    inflation_base: Annotated[Exact, Field(gt=0)] | None = None
    inflation_lag: Literal[3, 8] | None = None
    coupon_rounding: Annotated[str, Field(pattern=r"^(nearest|down)-[0-9]$")] | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        fixed = self.coupon_type in (None, "fixed", "index-linked")
        require(self.coupon is not None or not fixed, "coupon", "give the coupon, in percent a year")
        require(not (self.coupon and self.coupon_type == "zero"), "coupon", "a zero has a coupon of 0")
        require(self.frequency != 0 or not self.coupon, "frequency", "a coupon needs a frequency of 1 or more")
        perpetual = "perpetual" in (self.features or ())
        require(self.maturity or perpetual, "maturity", "give the maturity, or the feature 'perpetual'")
        start, end = self.accrual_start or self.issue_date, self.maturity or LAST_DATE
        require(max(start, self.issue_date) < end, "maturity", "must come after the issue and accrual dates")
        first, last = self.first_coupon, self.last_coupon
        require(not first or start < first <= end, "first_coupon", "must lie between accrual and maturity")
        require(
            not last or (start < last < end and (first or last) <= last),
            "last_coupon",
            "must lie between the first coupon and maturity",
        )
        if first and last:
            months = 12 * (last.year - first.year) + last.month - first.month
            on_cycle = first.day == last.day or min(first.day, last.day) >= 28
            whole = not self.frequency or months % (12 // self.frequency) == 0
            require(on_cycle and whole, "last_coupon", "must be a whole number of periods after the first coupon")
        linkage = ("inflation_series", "inflation_base", "inflation_lag")
        if any(getattr(self, column) for column in linkage):
            for column in linkage:
                require(getattr(self, column), column, f"a linked bond needs all of {', '.join(linkage)}")
        return self


class Amount(Fact):
    KIND = "amounts"
    KEY = ("id", "date")

    date: Date
    id: Text
    amount: NonNegative | None = None
    held: NonNegative | None = None
    announced: Date | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        require(self.amount is not None or self.held is not None, "amount", "give the amount outstanding")
        if self.amount is not None and self.held is not None:
            require(self.held <= self.amount, "held", "cannot be more than the amount outstanding")
        return self


class Action(Fact):
    KIND = "actions"
    KEY = ("id", "date", "action")

    date: Date
    id: Text
    action: words.ActionName
    value: NonNegative | None = None
    reason: Text | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.action == "principal":
            require(self.value and self.value <= 100, "value", "give the part repaid, above 0 and up to 100")
        if self.action in words.JUDGEMENT_ACTIONS:
            require(self.reason, "reason", f"{self.action} is a judgement, so it needs a reason")
        return self


class Rating(Fact):
    KIND = "ratings"
    KEY = ("id", "issuer", "agency", "date")

    date: Date
    agency: words.Agency
    rating: Text
    issuer: Text | None = None
    id: Text | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        require(bool(self.issuer) != bool(self.id), "issuer", "give either an issuer or a bond's id")
        scale = [*words.NOTCHES[self.agency], words.WITHDRAWN]
        require(self.rating in scale, "rating", f"{self.rating!r} is not one of {', '.join(scale)}")
        return self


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

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        allowed = words.ATTRIBUTE_VALUES.get(self.attribute, words.YES_NO)
        require(self.value in allowed, "value", f"{self.value!r} is not one of {', '.join(allowed)}")
        return self


class Holiday(Fact):
    KIND = "holidays"
    KEY = ("calendar", "date")

    date: Date
    calendar: Annotated[str, Field(pattern=r"^[A-Z0-9][A-Z0-9_-]*$")]
    open: bool | None = None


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

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        require(bool(self.id) != bool(self.country), "id", "give either a bond's id or a country")
        require(not self.until or self.until >= self.date, "until", "cannot come before the date")
        return self


FACT_KINDS: dict[str, type[Fact]] = {
    kind.KIND: kind for kind in (Terms, Amount, Action, Rating, EsgScore, Classification, Holiday, Fixing, Override)
}


@dataclass(frozen=True, slots=True)
class Statement:
    """What one row of a file says: its non-blank cells, typed and in their one spelling.

    `file` is the position of the file among those of the commit.
    """

    kind: type[Fact]
    cells: dict[str, Any]
    file: int
    row: int


class SourceFile(Frozen):
    """A file, or one sheet or archive member of it, that a commit read."""

    name: Text
    sha256: Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")]


class SetAside(Frozen):
    """A row that was left out because it could not be read."""

    file: int
    row: int
    reason: Text
    content: str


def faults(error: ValidationError) -> list[tuple[str, str]]:
    """A failed validation as (column, message) pairs."""
    found = []
    for item in error.errors():
        column = str(item["loc"][0]) if item["loc"] else item.get("ctx", {}).get("column", "")
        if item["type"] == "missing":
            found.append((column, "is blank, but a value is needed"))
        elif item["type"] == "rule":
            found.append((column, item["msg"]))
        else:
            found.append((column, f"'{item['input']}' is not allowed. {item['msg']}"))
    return found

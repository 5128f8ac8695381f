"""The rules that a rulebook picks from. Each field is a key of its TOML file.

These are the stored shapes. `validation` has the rules between keys that a new rulebook must keep.
"""

import datetime as dt
import re
from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field

from indexledger.domain.facts import vocabulary as words
from indexledger.domain.facts.schema import (
    FIRST_DATE,
    CalendarName,
    Country,
    Currency,
    Date,
    Frozen,
    NewValues,
    OnInput,
    added_in,
    bounded,
)

HEADLINE = "all"
_BAND = re.compile(r"^(\d+(?:\.\d+)?)(?:\+|-(\d+(?:\.\d+)?))$")
LONGEST_TERM_YEARS = 200.0


def band_years(band: str) -> tuple[float, float | None]:
    """A band's lower and upper bounds. One such as '15+' has no upper."""
    if match := _BAND.match(band):
        lower = float(match[1])
        upper = float(match[2]) if match[2] else None
        longest = LONGEST_TERM_YEARS if upper is None else upper
        if lower < longest <= LONGEST_TERM_YEARS:
            return lower, upper
    raise ValueError("write a band of years as '3-5' or '15+'")


@cache  # `zoneinfo` keeps only a few zones, and reads the others from disk again
def snap_parts(snap: str) -> tuple[dt.time, ZoneInfo]:
    try:
        clock, zone = snap.split()
        return dt.time.fromisoformat(clock), ZoneInfo(zone)
    except (ValueError, KeyError, OSError):
        raise ValueError("write a time and a zone, as in '17:15 Europe/Paris'") from None


def _checked_by(parse: Callable[[str], object]) -> OnInput:
    def checked(text: str) -> str:
        parse(text)
        return text

    return OnInput(AfterValidator(checked))


def _letter_rating(rating: str) -> str:
    if rating not in words.LETTER_NOTCHES:
        raise ValueError(f"use one of {', '.join(words.LETTER_SCALE)}")
    return rating


def _since_always(countries: Any) -> Any:
    return dict.fromkeys(countries, FIRST_DATE) if isinstance(countries, list | tuple) else countries


Name = Annotated[str, bounded(pattern=r"^[a-z0-9][a-z0-9._+-]*$")]
Band = Annotated[str, _checked_by(band_years)]
Snap = Annotated[str, _checked_by(snap_parts)]
LetterRating = Annotated[str, _checked_by(_letter_rating)]
Positive = Annotated[float, bounded(gt=0)]
Size = Annotated[float, bounded(ge=0)]
AmountStep = Annotated[float, bounded(ge=0, le=1e15)]
# Three scores are raised to these and multiplied, which must neither overflow nor come to nothing.
Exponent = Annotated[float, bounded(ge=0, le=20)]
Years = Annotated[float, bounded(ge=0, le=LONGEST_TERM_YEARS)]
Share = Annotated[float, bounded(ge=0, le=1)]
BusinessDays = Annotated[int, bounded(ge=0, le=15)]
Months = Annotated[tuple[Annotated[int, bounded(ge=1, le=12)], ...], bounded(min_length=1)]
QuoteCount = Annotated[int, bounded(ge=0, le=1_000_000)]
Side = Literal["bid", "mid", "ask"]
Frequency = Literal["monthly", "daily", "supplied"]
EVERY_MONTH = tuple(range(1, 13))
QUARTERLY = (1, 4, 7, 10)


class Settlement(Frozen):
    rule: Literal["market", "lag", "same-day"] = "market"
    days: Annotated[int, bounded(ge=0, le=5)] = 0


class PriceValidation(Frozen):
    max_spread: Positive = 5.0
    max_move_percent: Positive = 10.0
    max_spread_by_country: dict[Country, Positive] = Field(default_factory=dict)
    max_move_percent_by_country: dict[Country, Positive] = Field(default_factory=dict)
    peer_outlier_bp: Positive = 25.0


class Prices(Frozen):
    side: Side = "mid"
    entry_side: Side | None = None
    exit_side: Side | None = None
    sources: Annotated[tuple[str, ...], bounded(min_length=1)] = ("default", "*")
    snap: Snap = "17:00 Europe/London"
    snap_by_currency: dict[Currency, Snap] = Field(default_factory=dict)
    max_stale_weight: Share = 0.5
    max_age_days: BusinessDays = 5
    intraday: bool = True
    verification: PriceValidation | None = None


class Rebalance(Frozen):
    frequency: Annotated[Frequency, NewValues(2, lambda frequency: frequency == "supplied")] = "monthly"
    months: Months = EVERY_MONTH
    freeze_days_before: BusinessDays = 0
    freeze_after_day: Annotated[int, bounded(ge=1, le=20)] | None = None
    fixings_of: tuple[Name, ...] = ()
    amounts: Literal["frozen", "announced", "settled"] = "frozen"
    amount_step: AmountStep = 0.0
    when_empty: Literal["flat", "hold", "follow-parent"] = "flat"


class Term(Frozen):
    measured_from: Literal["close", "settlement", "month-end", "next-period"] = "settlement"
    lag_days: BusinessDays = 0
    includes: Literal["lower", "upper"] = "lower"
    min_years: Years = 0.0
    max_years: Years | None = None


class RatingRule(Frozen):
    method: Literal["lowest", "highest", "second-best", "index-quality"] = "lowest"
    of: Literal["issue", "issuer"] = "issue"
    min: LetterRating | None = None


class Spell(Frozen):
    """From the month of one date to that of the other, both included."""

    first: Date
    last: Date


class ListedMarket(Frozen):
    currency: Currency
    countries: tuple[Country, ...] = ()
    requires: words.Attribute | None = None
    min_amount: Size = 0.0
    long_issue_years: Years | None = None
    long_issue_min_amount: Size = 0.0
    net_of_holdings: bool = False
    min_years: Years | None = None
    coupon_types: tuple[words.CouponType, ...] | None = None
    excluded_features: tuple[words.Feature, ...] | None = None
    excluded_security_types: tuple[words.SecurityType, ...] = ()
    admitted_security_types: tuple[words.SecurityType, ...] = added_in(2, default=())
    first_month: Date | None = added_in(2, default=None)
    phase_in_months: Annotated[int, bounded(ge=1, le=120)] = added_in(2, default=1)
    absent: tuple[Spell, ...] = added_in(2, default=())


class Eligibility(Frozen):
    """An empty list allows anything."""

    countries: tuple[Country, ...] = ()
    currencies: tuple[Currency, ...] = ()
    markets: tuple[ListedMarket, ...] = ()
    country_attributes: dict[words.Attribute, str] = Field(default_factory=dict)
    sectors: tuple[words.Sector, ...] = ()
    coupon_types: Annotated[tuple[Literal["fixed", "zero", "index-linked"], ...], bounded(min_length=1)] = ("fixed",)
    excluded_features: tuple[words.Feature, ...] = ()
    excluded_security_types: tuple[words.SecurityType, ...] = ()
    min_amount: Size = 0.0
    min_quotes: QuoteCount = 0
    drops_unpriced: bool = False
    drops_rumps: bool = False
    rating: RatingRule | None = None
    min_quotes_at_first_price: QuoteCount = added_in(2, default=0)
    min_quotes_to_stay: QuoteCount = added_in(2, default=0)
    admits_unlisted: bool = added_in(2, default=False)


class MarketEntry(Frozen):
    """Whole markets enter and leave (rulings D1 and D2)."""

    entry_size: dict[Currency, Size] = Field(default_factory=dict)
    exit_share: Share = 0.5
    entry_rating: LetterRating = "A-"
    exit_below_rating: LetterRating = "BBB-"
    agencies: Annotated[tuple[words.Agency, ...], bounded(min_length=1)] = ("sp", "moodys")
    min_accessibility: Annotated[int, bounded(ge=0, le=2)] = 2
    exits_below: Literal["all", "any"] = added_in(2, default="all")


class Returns(Frozen):
    cash: Literal["reinvest", "hold", "deposit", "ex-dividend"] = "reinvest"
    keeps_receivable: bool = True
    local_terms: bool = False
    currencies: tuple[Currency, ...] = ()
    hedged: bool = False
    # Money markets that count 365 days to the year. The others count 360.
    act_365_currencies: tuple[Currency, ...] = (
        "AUD", "CAD", "GBP", "ILS", "JPY", "MYR", "NZD", "PLN", "SGD", "ZAR",
    )  # fmt: skip
    yield_compounding: Literal[1, 2] = 1

    @property
    def holds_cash(self) -> bool:
        """Until the next rebalance."""
        return self.cash in ("hold", "deposit")


class Slice(Frozen):
    name: Name
    countries: tuple[Country, ...] = ()
    ratings: tuple[LetterRating, ...] = ()
    industries: tuple[words.Industry, ...] = ()
    excluded_industries: tuple[words.Industry, ...] = ()
    banded: bool = False
    bands: tuple[Band, ...] = added_in(2, default=())


class Score(Frozen):
    step: Literal["score"]
    months: Months = EVERY_MONTH
    environmental: Exponent = 1.0
    social: Exponent = 1.0
    governance: Exponent = 1.0
    z_limit: Positive = 3.0
    floor: Annotated[float, bounded(gt=0, le=1)] = 0.1
    supplied: bool = False


class Percentile(Frozen):
    step: Literal["percentile"]
    entry: Annotated[float, bounded(ge=0, le=100)] = 15.0
    exit: Annotated[float, bounded(ge=0, le=100)] = 10.0


class Exclude(Frozen):
    step: Literal["exclude"]
    attribute: words.Attribute
    values: tuple[str, ...] = ("yes",)
    months: Months = EVERY_MONTH


class RemoveWorst(Frozen):
    step: Literal["remove-worst"]
    share: Annotated[float, bounded(gt=0, lt=1)]
    of: Name | None = None


class Tilt(Frozen):
    step: Literal["tilt"]


class Cap(Frozen):
    step: Literal["cap"]
    max_weight: Annotated[float, bounded(gt=0, le=1)]
    by: Literal["country", "issuer", "id"] = "country"


class GreenFloor(Frozen):
    step: Literal["green-floor"]
    share: Share
    months: Months = QUARTERLY


class DurationMatch(Frozen):
    step: Literal["duration-match"]
    of: Name | None = None
    short_years: Years = 5.0
    months: Months = QUARTERLY


Step = Score | Percentile | Exclude | RemoveWorst | Tilt | Cap | GreenFloor | DurationMatch


class Component(Frozen):
    index: Annotated[str, bounded(min_length=1)]
    weight: Positive


class Rules(Frozen):
    """The rules of one portfolio from one date on. With `components` it is a composite of other indices."""

    effective: Date = FIRST_DATE
    calculation_version: Annotated[int, NewValues(2, lambda version: version != 1)] = 1
    calendar: CalendarName
    currency: Currency
    universe: Name | None = None
    bands: tuple[Band, ...] = ()
    slices: tuple[Slice, ...] = ()
    settlement: Settlement = Field(default_factory=Settlement)
    prices: Prices = Field(default_factory=Prices)
    rebalance: Rebalance = Field(default_factory=Rebalance)
    term: Term = Field(default_factory=Term)
    eligibility: Eligibility = Field(default_factory=Eligibility)
    membership: MarketEntry | None = None
    weighting: tuple[Annotated[Step, Field(discriminator="step")], ...] = ()
    returns: Returns = Field(default_factory=Returns)
    components: tuple[Component, ...] = ()
    country_defaults: dict[words.Attribute, Annotated[dict[Country, Date], BeforeValidator(_since_always)]] = Field(
        default_factory=dict
    )
    aggregates: tuple[str, ...] = added_in(2, default=())

    @property
    def daily(self) -> bool:
        return self.rebalance.frequency == "daily"

    @property
    def decides_nothing(self) -> bool:
        return self.rebalance.frequency == "supplied"

    @property
    def aggregated(self) -> tuple[str, ...]:
        """The parts whose holdings it takes. Only monthly rules have decisions to take them from."""
        return self.aggregates if self.rebalance.frequency == "monthly" and not self.universe else ()

    @property
    def builds_on(self) -> list[str]:
        """The rulebooks whose decisions this one's decisions read."""
        compared_with = [step.of for step in self.weighting if isinstance(step, RemoveWorst | DurationMatch)]
        return list(dict.fromkeys(name for name in (self.universe, *compared_with) if name))

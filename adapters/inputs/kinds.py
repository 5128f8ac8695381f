"""The kinds of input file: their columns, what each column holds, and the headings that it goes by."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from indexledger.domain.facts.facts import FACT_KINDS
from indexledger.domain.facts.feeds import DATE, DECIMAL, FEED_KINDS, INHERITED_FIGURES, TEXT, FeedKind

from .words import squeeze

Need = tuple[str, ...]  # Columns of which a header must have at least one.

DATES = {
    "date", "issue_date", "maturity", "accrual_start", "first_coupon", "last_coupon", "announced",
    "released", "fixing_date", "until", "month",
}  # fmt: skip
QUOTES = ("price", "bid", "ask")
AMOUNTS = ("amount", "held", "notional")
SUMMABLE = ("amount", "held")
PILLARS = ("environmental", "social", "governance")
_NUMBERS = {
    *QUOTES, *AMOUNTS, *PILLARS, "coupon", "inflation_base", "value", "effective_duration", "spot",
    "forward_1m", "deposit_1m", "level", "weight", "accrued", *INHERITED_FIGURES,
}  # fmt: skip

_HEADINGS = {
    "date": "as of, as of date, as at, effective date, effective from, valid from, business date, cob date, "
    "observation date",
    # Where a file has several of these, the first is the id.
    "id": "isin, isin code, bond id, security id, instrument id, identifier, cusip, sedol",
    "name": "bond name, security name, gilt name, instrument name, description, security description",
    "issuer": "issuer name, issuer id, issuer code",
    "country": "country code, country name, iso country, issuer country",
    "currency": "ccy, crncy, currency code",
    "coupon": "coupon rate, cpn, coupon pct, coupon percent",
    "issue_date": "issued, first issue date, date of issue, issue dt, first settlement date",
    "maturity": "maturity date, redemption date, final maturity, matures",
    "frequency": "coupon frequency, freq, cpn freq, coupons per year, payment frequency",
    "day_count": "day count convention, day count basis, day count fraction, accrual basis, dcc",
    "accrual_start": "dated date, accrual date, accrual start date, interest accrual date",
    "first_coupon": "first coupon date, first cpn dt, first interest payment date",
    "last_coupon": "penultimate coupon, penultimate coupon date",
    "month_end": "end of month, eom",
    "green": "green label",
    "inflation_series": "inflation index",
    "inflation_base": "base rpi, base cpi, base index",
    "inflation_lag": "indexation lag, lag months",
    "amount": "amount outstanding, outstanding, outstanding amount, amt outstanding, amount in issue, "
    "nominal outstanding, nominal amount, par amount",
    "held": "central bank holding, central bank holdings, held by central bank",
    "announced": "announcement date, announced date",
    "price": "clean price, clean, price clean, close, close price, closing price, mid, mid price, px last, "
    "last price, px mid",
    "bid": "bid price, clean bid, bid clean price, px bid",
    "ask": "offer, ask price, offer price, clean ask, clean offer, ask clean price, px ask",
    "time": "timestamp, price time, quote time, time of day, date time",
    "source": "price source, pricing source, vendor, provider",
    "quotes": "contributors, number of quotes, quote count",
    "effective_duration": "eff duration",
    "action": "action type, event, event type",
    "agency": "rating agency",
    "rating": "credit rating, long term rating",
    "environmental": "e, environment, environmental score, e score",
    "social": "s, social score, s score",
    "governance": "g, governance score, g score",
    "base": "base currency, base ccy",
    "quote": "quote currency, quote ccy",
    "spot": "spot rate, fx rate, exchange rate, rate",
    "forward_1m": "1m forward, fwd 1m, one month forward",
    "deposit_1m": "1m deposit, deposit rate, 1m deposit rate, one month deposit",
    "series": "index, index name, index id, series name",
    "released": "release date, publication date",
    "level": "total return, total return index, index level, index value, value",
    "month": "period, reference month, date, observation date",
    "calendar": "calendar name, calendar code",
    "settlement_days": "settlement lag, days to settle",
    "fixing_date": "fixing, date",
    "until": "end date, valid to",
    "price_return": "price return index, price return level, price index, clean price index",
    "gross_price": "gross price index",
    "accrued": "accrued interest",
    "index": "index name, index id, rulebook, portfolio",
    "notional": "notional amount, nominal, face value, par value",
    "weight": "weighting, index weight, portfolio weight, weight pct, weight percent",
}

# Publishers give these headings to other things too, such as the day on which a bond was issued.
LOOSE_HEADINGS = {
    "date": {"effectivedate", "effectivefrom", "validfrom", "settlementdate", "tradedate"},
    "source": {"vendor", "provider"},
}

# Another calculation's holdings, which are compared and never recorded.
_CONSTITUENTS = FeedKind(
    "constituents",
    {"date": DATE, "index": TEXT, "id": TEXT},
    dict.fromkeys(("notional", "price", "accrued", "weight"), DECIMAL),
)
_TABLES = FEED_KINDS | {_CONSTITUENTS.name: _CONSTITUENTS}


@dataclass(frozen=True)
class Kind:
    """Each entry of `required` is a column that the header needs, or alternatives joined by `|`.

    One that `yields` is not guessed where the header fits another kind as well. `unread` columns of its feed are not
    looked for, and `defaults` stand in for those that a file lacks.
    """

    name: str
    required: str
    own_headings: dict[str, str] = field(default_factory=dict)
    yields: bool = False
    unread: tuple[str, ...] = ()
    defaults: dict[str, str] = field(default_factory=dict)

    @property
    def feed(self) -> FeedKind | None:
        """None for a kind whose rows are read one by one."""
        return _TABLES.get(self.name)

    @cached_property
    def key(self) -> tuple[str, ...]:
        return tuple(self.feed.key) if self.feed else FACT_KINDS[self.name].KEY

    @cached_property
    def columns(self) -> tuple[str, ...]:
        if self.feed:
            return tuple(name for name in (*self.key, *self.feed.values) if name not in self.unread)
        return tuple(FACT_KINDS[self.name].model_fields)

    @cached_property
    def values(self) -> tuple[str, ...]:
        return tuple(name for name in self.columns if name not in self.key)

    @cached_property
    def main_value(self) -> str | None:
        """What a wide table's cells hold. None where no one value makes a fact."""
        first, *_ = [*(need for need in self.needs if need not in self.key_needs), None]
        return first[0] if first and len(self.needs) == len(self.key_needs) + 1 and self.name != "esg" else None

    @cached_property
    def axes(self) -> tuple[str, ...]:
        """The columns whose values can be a wide table's headings."""
        return tuple(name for name in self.key if name != "time")

    def own_name(self, name: str) -> str:
        """Inflation's date is its month."""
        return "month" if name == "date" and "month" in self.columns else name

    @cached_property
    def needs(self) -> tuple[Need, ...]:
        return tuple(tuple(entry.split("|")) for entry in self.required.split())

    @cached_property
    def key_needs(self) -> tuple[Need, ...]:
        return tuple(need for need in self.needs if need[0] in self.key)

    @cached_property
    def numbers(self) -> frozenset[str]:
        numbers = frozenset(_NUMBERS.intersection(self.columns))
        # The value of a country's attribute is a word.
        return numbers - {"value"} if self.name == "countries" else numbers

    @cached_property
    def headings(self) -> Mapping[str, tuple[str, ...]]:
        """For each column its own name, then its other names, all squeezed."""
        other_names = _HEADINGS | self.own_headings
        headings = {}
        for name in self.columns:
            spellings = [name, *other_names.get(name, "").split(",")]
            headings[name] = tuple(squeeze(spelling) for spelling in spellings if spelling)
        return headings


KINDS = {
    kind.name: kind
    for kind in (
        # The date of a snapshot of terms is not that of a change in them. Nor is an issue's announcement a change's.
        Kind(
            "bonds", "id issuer country currency coupon issue_date maturity", {"date": "change date", "announced": ""}
        ),
        Kind("amounts", "date id amount|held", {"date": _HEADINGS["date"] + ", settlement date"}),
        Kind(
            "prices",
            "date id price|bid|ask",
            {"date": _HEADINGS["date"] + ", price date, pricing date, trade date, valuation date, "
             "quote date, close date, close of business date"},
        ),
        Kind("actions", "date id action", {"date": _HEADINGS["date"] + ", action date, event date", "announced": ""}),
        Kind("ratings", "date agency rating issuer|id", {"date": _HEADINGS["date"] + ", rating date"}),
        Kind("esg", "date country environmental|social|governance"),
        Kind("countries", "date country attribute value"),
        Kind("fx", "date base quote spot"),
        Kind("rates", "date currency deposit_1m"),
        Kind("inflation", "series month value", {"value": "index value"}),
        Kind("levels", "date series level", unread=INHERITED_FIGURES),
        Kind("holidays", "date calendar", {"date": "holiday date"}),
        Kind("conventions", "date convention settlement_days"),
        Kind("fixings", "rulebook fixing_date"),
        Kind("overrides", "date rulebook decision reason id|country"),
        Kind("portfolios", "date index id notional|weight", {"date": _HEADINGS["date"] + ", rebalance date"},
             yields=True),
    )
}  # fmt: skip
# As a level that is inherited is corrected. In other files, a "Price Return" is as often a percentage.
LEVELS_IN_FULL = Kind("levels", "date series level")


def history_of(rulebook: str) -> Kind:
    return Kind("levels", "date level", defaults={"series": rulebook})


def constituents_of(index: str) -> Kind:
    headings = {"notional": f"{_HEADINGS['notional']}, amount, {_HEADINGS['amount']}"}
    return Kind(
        "constituents", "date id notional|price|accrued|weight", headings, yields=True, defaults={"index": index}
    )

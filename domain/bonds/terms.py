"""Bonds' terms with every default filled in, as columns."""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from indexledger.domain.errors import MissingInput
from indexledger.domain.facts.facts import Terms
from indexledger.domain.facts.feeds import text_array
from indexledger.domain.facts.vocabulary import ConventionName
from indexledger.domain.numerics.columns import Columns, texts
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, day_of
from indexledger.domain.numerics.kernels import Bools, Floats, Ints, Texts
from indexledger.domain.numerics.timeline import Timeline

from .calendars import Calendars
from .conventions import CONVENTIONS, default_convention
from .schedule import DAY_COUNTS, CouponSchedule, StatedDates, build_schedule

_CONVENTION_NAMES = list(CONVENTIONS)
_CONVENTIONS = list(CONVENTIONS.values())
_KNOWN_CASH_FLOWS = ("fixed", "zero", "index-linked")
DESIGNATED_GREEN = ("cbi-aligned", "cbi-certified")


@dataclass(frozen=True)
class Linkage(Columns):
    """Inflation terms. `lag_months` is 0 for a nominal bond."""

    series: Texts
    base: Floats
    lag_months: Ints
    rounding_scale: Floats
    rounds_down: Bools


@dataclass(frozen=True)
class ResolvedBonds(Columns):
    """All that pricing needs."""

    id: Texts
    schedule: CouponSchedule
    linkage: Linkage
    convention: Ints
    ex_dividend_days: Ints
    simple_final_yield: Bools
    known: Bools

    def calendars(self) -> list[tuple[str, Bools]]:
        """Each local calendar, and which bonds follow it."""
        names = np.array([convention.calendar for convention in _CONVENTIONS])
        used = sorted(set(names[np.unique(self.convention)].tolist()))
        return [(name, (names == name)[self.convention]) for name in used]

    def market_settlement(self, days: Ints, calendars: Calendars) -> Ints:
        """When a trade on each day settles in the bond's own market."""
        codes = np.unique(self.convention)
        settlement = np.zeros(np.broadcast_shapes(self.convention.shape, days.shape), np.int64)
        for code in codes:
            convention = _CONVENTIONS[code]
            calendar = calendars[convention.calendar]
            settles = calendar.shift(days, convention.settlement_days)
            for changed, lag_days in convention.earlier_settlement:
                settles = np.where(days < day_of(changed), calendar.shift(days, lag_days), settles)
            settlement = np.where(self.convention == code, settles, settlement)
        return settlement


@dataclass(frozen=True)
class Bonds(Columns):
    """One entry for each version of a bond's terms."""

    resolved: ResolvedBonds
    # The bond's place among the register's ids.
    place: Ints
    since: Ints
    issue: Ints
    name: Texts
    issuer: Texts
    country: Texts
    currency: Texts
    sector: Texts
    coupon_type: Texts
    features: Texts
    security_type: Texts
    industry: Texts
    green: Bools

    @property
    def id(self) -> Texts:
        return self.resolved.id

    @property
    def maturity(self) -> Ints:
        return self.resolved.schedule.maturity


def convention_of(terms: Terms) -> ConventionName:
    return terms.convention or default_convention(terms.country, terms.currency, terms.sector or "government")


class BondRegister:
    """Every bond's terms through time."""

    def __init__(self, terms: Iterable[Terms]) -> None:
        self.versions = _resolve(sorted(terms, key=lambda each: (each.id, each.date or dt.date.min)))
        ids = self.versions.id
        self._timeline = Timeline(ids.tolist(), self.versions.since)
        self.ids = texts(dict.fromkeys(ids))
        self._places = {bond: place for place, bond in enumerate(self.ids)}
        self._id_column = text_array(self.ids)
        self._first_rows = np.searchsorted(self.versions.place, np.arange(len(self.ids)))
        self.has_changes_of_terms = bool((self.versions.since > MIN_DAY).any())

    def __contains__(self, bond: str) -> bool:
        return bond in self._places

    def places(self, ids: Texts, *, required: bool = True) -> Ints:
        """Each bond's place among `ids`. One with no terms is refused if `required`, and else is -1."""
        found = np.fromiter(map(self._places.get, ids.tolist(), repeat(-1)), np.int64, len(ids))
        for bond in ids[found < 0][:1] if required else ():
            raise MissingInput(f"Bond {bond} has no terms. Ingest a bonds file for it.")
        return found

    def find(self, ids: pa.ChunkedArray) -> Ints:
        """As `places`, with -1 for a bond with no terms, but with no Python object for each id."""
        return np.asarray(pc.index_in(ids, self._id_column).fill_null(-1).to_numpy(), np.int64)

    def rows(self, places: Ints, days: Ints) -> Ints:
        """The version in force, as bonds by days; one column if none changes. Before any, the first."""
        first = self._first_rows[places][:, None]
        if not self.has_changes_of_terms:
            return first
        rows = np.maximum(self._timeline.find(self.ids[places], days), first)
        return rows[:, :1] if (rows == rows[:, :1]).all() else rows

    def on(self, ids: Texts, day: int) -> Bonds:
        return self.at(self.places(ids), day)

    def at(self, places: Ints, day: int) -> Bonds:
        return self.versions.take(self.rows(places, np.array([day]))[:, 0])


def _resolve(terms: Sequence[Terms]) -> Bonds:
    def column(values: Iterable[Any], dtype: type) -> NDArray[Any]:
        return np.fromiter(values, dtype, len(terms))

    def days(dates: Iterable[dt.date | None], otherwise: Any) -> Ints:
        stated = column((day_of(date) if date else MAX_DAY for date in dates), np.int64)
        return np.where(stated == MAX_DAY, otherwise, stated)

    codes = column((_CONVENTION_NAMES.index(convention_of(each)) for each in terms), np.int64)
    pairs = [(each, _CONVENTIONS[code]) for each, code in zip(terms, codes, strict=True)]
    issue, maturity = days((t.issue_date for t in terms), MAX_DAY), days((t.maturity for t in terms), MAX_DAY)
    dates = StatedDates(
        start=days((t.accrual_start for t in terms), issue),
        first_coupon=days((t.first_coupon for t in terms), maturity),
        first_stated=column((t.first_coupon is not None for t in terms), bool),
        last_coupon=days((t.last_coupon for t in terms), maturity),
        last_stated=column((t.last_coupon is not None for t in terms), bool),
        maturity=maturity,
        month_end=column((t.month_end is not False for t in terms), bool),
    )
    schedule = build_schedule(
        dates,
        frequency=column((t.frequency or market.frequency for t, market in pairs), np.int64),
        rate=column((float(t.coupon or 0) for t in terms), np.float64),
        day_count=column((DAY_COUNTS.index(t.day_count or market.day_count) for t, market in pairs), np.int64),
    )
    roundings = [t.coupon_rounding or "nearest-6" for t in terms]
    linkage = Linkage(
        series=texts(t.inflation_series or "" for t in terms),
        base=column((float(t.inflation_base or 1) for t in terms), np.float64),
        lag_months=column((t.inflation_lag or 0 for t in terms), np.int64),
        rounding_scale=column((10 ** int(rounding[-1]) for rounding in roundings), np.float64),
        rounds_down=column((rounding.startswith("down") for rounding in roundings), bool),
    )
    coupon_type = texts(map(_coupon_type, terms))
    resolved = ResolvedBonds(
        id=texts(t.id for t in terms),
        schedule=schedule,
        linkage=linkage,
        convention=codes,
        ex_dividend_days=column((market.ex_dividend_days for _, market in pairs), np.int64),
        simple_final_yield=column((market.simple_final_yield for _, market in pairs), bool),
        known=column(map(_has_known_cash_flows, terms), bool),
    )
    return Bonds(
        resolved,
        place=np.cumsum(np.append(False, resolved.id[1:] != resolved.id[:-1]))[: len(terms)],
        since=days((t.date for t in terms), MIN_DAY),
        issue=issue,
        name=texts(t.name or "" for t in terms),
        issuer=texts(t.issuer for t in terms),
        country=texts(t.country for t in terms),
        currency=texts(t.currency for t in terms),
        sector=texts(t.sector or "government" for t in terms),
        coupon_type=coupon_type,
        features=column((frozenset(t.features or ()) for t in terms), object),
        security_type=texts(t.security_type or "" for t in terms),
        industry=texts(t.industry or "" for t in terms),
        green=column((t.green in DESIGNATED_GREEN for t in terms), bool),
    )


def _coupon_type(terms: Terms) -> str:
    if terms.inflation_series:
        return "index-linked"
    return terms.coupon_type or ("zero" if terms.frequency == 0 else "fixed")


def _has_known_cash_flows(terms: Terms) -> bool:
    unlinked = terms.coupon_type == "index-linked" and not terms.inflation_series
    return (terms.coupon_type or "fixed") in _KNOWN_CASH_FLOWS and bool(terms.maturity) and not unlinked

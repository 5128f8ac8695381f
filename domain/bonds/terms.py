"""What bonds' terms say, through time, as columns. Nothing here depends on a market's conventions."""

from dataclasses import dataclass
from itertools import count, repeat

import numpy as np
import pyarrow as pa

from indexledger.domain.errors import MissingInput
from indexledger.domain.facts.facts import Terms
from indexledger.domain.facts.feeds import text_array
from indexledger.domain.facts.tables import FactTable
from indexledger.domain.numerics.columns import Columns, read_only
from indexledger.domain.numerics.dates import MIN_DAY
from indexledger.domain.numerics.kernels import Bools, Ints, Texts
from indexledger.domain.numerics.timeline import Timeline

from .id_index import IdIndex

_KNOWN_CASH_FLOWS = ("fixed", "zero", "index-linked")
DESIGNATED_GREEN = ("cbi-aligned", "cbi-certified")


@dataclass(frozen=True)
class Bonds(Columns):
    """One entry for each version of a bond's terms."""

    id: Texts
    # The bond's place among the register's ids, and this version's row among all the register's versions.
    place: Ints
    row: Ints
    since: Ints
    issue: Ints
    maturity: Ints
    name: Texts
    issuer: Texts
    country: Texts
    currency: Texts
    sector: Texts
    coupon_type: Texts
    has_known_cash_flows: Bools
    features: Texts
    security_type: Texts
    industry: Texts
    green: Bools


class BondRegister:
    """Every bond's terms through time. They are given `in_register_order`."""

    def __init__(self, terms: FactTable[Terms]) -> None:
        self.versions = _as_columns(terms).read_only()
        ids = self.versions.id
        self._timeline = Timeline(ids.tolist(), self.versions.since)
        self._first_rows = read_only(np.flatnonzero(np.diff(self.versions.place, prepend=-1)))
        self.ids = read_only(ids[self._first_rows])
        self._places = dict(zip(self.ids.tolist(), count()))
        self._id_index = IdIndex(text_array(self.ids))
        self.has_changes_of_terms = bool((self.versions.since > MIN_DAY).any())

    def places(self, ids: Texts, *, required: bool = True) -> Ints:
        """Each bond's place in the register. One with no terms is refused if `required`, and else is -1."""
        found = np.fromiter(map(self._places.get, ids.tolist(), repeat(-1)), np.int64, len(ids))
        unknown = ids[found < 0]
        if required and unknown.size:
            raise MissingInput(f"Bond {unknown[0]} has no terms. Ingest a bonds file for it.")
        return found

    def find(self, ids: pa.ChunkedArray) -> Ints:
        """As `places`, with -1 for a bond with no terms, but with no Python object for each id."""
        return self._id_index.find(ids)

    def each_once(self, *places: Ints) -> Ints:
        """In order, and without -1."""
        is_named = np.zeros(len(self.ids) + 1, bool)
        is_named[np.concatenate(places)] = True
        return np.flatnonzero(is_named[:-1])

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

    def __contains__(self, bond: str) -> bool:
        return bond in self._places


def in_register_order(terms: FactTable[Terms]) -> FactTable[Terms]:
    """By id, and then by date, with an undated version first."""
    return terms.take(np.lexsort((terms.days("date", -(2**31)), terms["id"].ranks())))


def has_known_cash_flows(terms: Terms) -> bool:
    return _pays_known_amounts(terms.coupon_type, terms.inflation_series) and bool(terms.maturity)


def have_known_cash_flows(terms: FactTable[Terms]) -> Bools:
    pays_known_amounts: Bools = terms.each(_pays_known_amounts, "coupon_type", "inflation_series", dtype=bool)
    return pays_known_amounts & terms.stated("maturity")


def _pays_known_amounts(coupon_type: str | None, inflation_series: str | None) -> bool:
    unlinked = coupon_type == "index-linked" and not inflation_series
    return (coupon_type or "fixed") in _KNOWN_CASH_FLOWS and not unlinked


def _as_columns(terms: FactTable[Terms]) -> Bonds:
    ids = terms["id"].array()
    starts_another_bond = np.append(False, ids[1:] != ids[:-1])[: len(terms)]
    return Bonds(
        id=ids,
        place=np.cumsum(starts_another_bond),
        row=np.arange(len(terms)),
        since=terms.days("date", MIN_DAY),
        issue=terms.days("issue_date"),
        maturity=terms.days("maturity"),
        name=terms["name"].map(lambda name: name or ""),
        issuer=terms["issuer"].array(),
        country=terms["country"].array(),
        currency=terms["currency"].array(),
        sector=terms["sector"].map(lambda sector: sector or "government"),
        coupon_type=terms.each(_coupon_type, "coupon_type", "inflation_series", "frequency"),
        has_known_cash_flows=have_known_cash_flows(terms),
        features=terms["features"].map(lambda features: frozenset(features or ())),
        security_type=terms["security_type"].map(lambda security_type: security_type or ""),
        industry=terms["industry"].map(lambda industry: industry or ""),
        green=terms["green"].map(DESIGNATED_GREEN.__contains__, bool),
    )


def _coupon_type(stated: str | None, inflation_series: str | None, frequency: int | None) -> str:
    if inflation_series:
        return "index-linked"
    return stated or ("zero" if frequency == 0 else "fixed")

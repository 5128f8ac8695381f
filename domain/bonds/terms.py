"""What bonds' terms say, through time, as columns. Nothing here depends on a market's conventions."""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import repeat

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike

from indexledger.domain.errors import MissingInput
from indexledger.domain.facts.facts import Terms
from indexledger.domain.facts.feeds import text_array
from indexledger.domain.numerics.columns import Columns, read_only, texts
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, day_of
from indexledger.domain.numerics.kernels import Bools, Ints, Texts
from indexledger.domain.numerics.timeline import Timeline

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
    """Every bond's terms through time."""

    def __init__(self, terms: Iterable[Terms]) -> None:
        self.versions = _as_columns(in_register_order(terms)).read_only()
        ids = self.versions.id
        self._timeline = Timeline(ids.tolist(), self.versions.since)
        self.ids = read_only(texts(dict.fromkeys(ids)))
        self._places = {bond: place for place, bond in enumerate(self.ids)}
        self._id_column = text_array(self.ids)
        self._first_rows = read_only(np.searchsorted(self.versions.place, np.arange(len(self.ids))))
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

    def __contains__(self, bond: str) -> bool:
        return bond in self._places


def in_register_order(terms: Iterable[Terms]) -> list[Terms]:
    return sorted(terms, key=lambda each: (each.id, each.date or dt.date.min))


def days_of(dates: Iterable[dt.date | None], otherwise: ArrayLike) -> Ints:
    stated = np.fromiter((day_of(date) if date else MAX_DAY for date in dates), np.int64)
    return np.where(stated == MAX_DAY, otherwise, stated)


def has_known_cash_flows(terms: Terms) -> bool:
    unlinked = terms.coupon_type == "index-linked" and not terms.inflation_series
    return (terms.coupon_type or "fixed") in _KNOWN_CASH_FLOWS and bool(terms.maturity) and not unlinked


def _as_columns(terms: Sequence[Terms]) -> Bonds:
    ids = texts(each.id for each in terms)
    starts_another_bond = np.append(False, ids[1:] != ids[:-1])[: len(terms)]
    return Bonds(
        id=ids,
        place=np.cumsum(starts_another_bond),
        row=np.arange(len(terms)),
        since=days_of((each.date for each in terms), MIN_DAY),
        issue=days_of((each.issue_date for each in terms), MAX_DAY),
        maturity=days_of((each.maturity for each in terms), MAX_DAY),
        name=texts(each.name or "" for each in terms),
        issuer=texts(each.issuer for each in terms),
        country=texts(each.country for each in terms),
        currency=texts(each.currency for each in terms),
        sector=texts(each.sector or "government" for each in terms),
        coupon_type=texts(map(_coupon_type, terms)),
        has_known_cash_flows=np.fromiter(map(has_known_cash_flows, terms), bool),
        features=np.fromiter((frozenset(each.features or ()) for each in terms), object),
        security_type=texts(each.security_type or "" for each in terms),
        industry=texts(each.industry or "" for each in terms),
        green=np.fromiter((each.green in DESIGNATED_GREEN for each in terms), bool),
    )


def _coupon_type(terms: Terms) -> str:
    if terms.inflation_series:
        return "index-linked"
    return terms.coupon_type or ("zero" if terms.frequency == 0 else "fixed")

"""One index's levels in each series, and the day and series that a page is about."""

import datetime as dt
from functools import cached_property
from typing import Literal, TypedDict

import pandas as pd

from indexledger.adapters.outputs.tables import cells, records
from indexledger.queries import Queries
from indexledger.report_queries import index_on, total_returns

from .blocks import Link, Row
from .pinned import NotFound, Pinned
from .restatements import restatements_of

Series = Literal["best", "official", "first"]
SERIES_NAMES: dict[Series, str] = {"best": "Best knowledge", "official": "Official", "first": "First published"}
_PROGRESS = ("priced_through", "calculated_through", "published_through")


class SeriesFlags(TypedDict):
    published: bool
    first_published: bool


def flags_of(series: Series) -> SeriesFlags:
    return {"published": series == "official", "first_published": series == "first"}


def link_to(page: str, index: str, on: str | None = None, series: Series = "best") -> Link:
    return Link(page, index=index, on=on, series=None if series == "best" else series)


class IndexRecord:
    """`levels` are those of the chosen series, up to the day asked for. `day` is the last of them, if any.

    A record that is `as_then` tells of nothing that is dated after that day.
    """

    def __init__(
        self, at: Pinned, name: str, series: Series = "best", on: dt.date | None = None, *, as_then: bool = False
    ) -> None:
        self.at = at
        self.series = series
        self.asked_for = on
        self.horizon = on if as_then else None
        self.definition = at.index(name)
        self.id: str = self.definition["index"]
        self.levels = self.whole(series)
        if on and len(self.levels):
            first = self.levels["date"].iloc[0].date()
            if on < first:
                raise NotFound(f"{self.id} has no level on or before {on}. Its first is on {first}.")
            self.levels = self.levels[self.levels["date"].dt.date <= on]
        self.latest: Row = records(self.levels[-1:])[0] if len(self.levels) else {}
        self.day: str = self.latest.get("date", "")

    def whole(self, series: Series) -> pd.DataFrame:
        return self.at.ask(Queries.levels, self.id, **flags_of(series))

    def total_returns(self, series: Series) -> pd.DataFrame:
        """Of every day, in any series."""
        return self.at.ask(total_returns, self.id, series)

    def returns(self, by: Literal["month", "year"] | None = None) -> pd.DataFrame:
        """Up to the day."""
        return self.at.ask(Queries.returns, self.id, end=self.day, by=by, **flags_of(self.series))

    @cached_property
    def status(self) -> Row:
        return records(self.at.ask(Queries.status, self.id))[0]

    @cached_property
    def restatements(self) -> pd.DataFrame:
        return restatements_of(self.at, self.definition, self.horizon)

    @cached_property
    def particulars(self) -> Row:
        """Its definition and its status, with the rulebook that was in force on the day."""
        known = self.definition | self.status | {"currency": self.terms, "first_level": None}
        if self.day and (first := cells(self.levels["date"][:1])[0]) > known["base_date"]:
            known |= {"base_date": None, "first_level": first}  # it was added, or found its first bonds, later
        day = dt.date.fromisoformat(self.day) if self.day else self.horizon
        if day is None:
            return known
        then = self.at.ask(index_on, self.id, day)
        # An official level keeps the version that it was published under, even if an amendment is backdated.
        known |= {
            "title": then.title,
            "alias": then.alias,
            "version": self.latest.get("rulebook_version") or then.version,
        }
        if self.horizon is None:
            return known
        known |= {"open_differences": then.open_differences} | dict.fromkeys(_PROGRESS)
        known |= {name: None for name in ("launch_date", "retired_on") if (known[name] or "") > str(self.horizon)}
        if self.is_inherited:
            known["version"] = None
        if self.is_inherited and self.definition["base_date"] > str(self.horizon):
            known |= dict.fromkeys(("base_date", "base_level"))
        return known

    @cached_property
    def constituents(self) -> pd.DataFrame:
        """There are none behind an inherited level."""
        if self.is_inherited:
            return pd.DataFrame()
        return self.at.ask(Queries.constituents, self.id, self.day, **flags_of(self.series))

    @property
    def holdings(self) -> pd.DataFrame:
        """The constituents, less any bond of which only cash is left."""
        held = self.constituents
        return held if self.is_composite else held[held["notional"] > 0]

    @property
    def is_inherited(self) -> bool:
        return bool(self.latest.get("inherited"))

    @property
    def inherited_through(self) -> str | None:
        levels = self.levels if self.horizon else self.whole(self.series)
        return next(iter(cells(levels["date"][levels["inherited"]][-1:])), None)

    @property
    def holds_nothing(self) -> bool:
        """At the day's close. It may still have the cash of bonds that have ended."""
        return not (self.is_inherited or self.is_composite or len(self.holdings))

    @property
    def is_composite(self) -> bool:
        """Of the rows that are calculated, only a composite's have no market value."""
        return bool(self.latest) and not self.is_inherited and self.latest["market_value"] is None

    @property
    def terms(self) -> str:
        currency: str = self.definition["currency"]
        return "local-currency terms" if currency == "local" else currency

    def link(self, page: str, on: str | None = None, series: Series | None = None) -> Link:
        return link_to(page, self.id, on, series or self.series)

    def link_to_period(self, start: str | None, end: str | None) -> Link:
        return Link("period", **self.link("period").query, start=start, end=end)

    def link_to_member(self, row: Row, on: str | None = None) -> Link:
        """A composite's component has a page of its own, unless it is an outside series."""
        if self.is_composite and row["id"] in self.at.indices():
            return link_to("index", row["id"], on or self.day, self.series)
        return Link("history", id=row["id"]) if self.is_composite else Link("bond", id=row["id"], on=on or self.day)

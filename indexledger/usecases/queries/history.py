"""`history`: every fact about one subject, with both clocks and its source."""

from collections.abc import Sequence

import pandas as pd

from indexledger.domain.aggregates.bond import Bond
from indexledger.domain.aggregates.calendar import CalendarFeed
from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.aggregates.issuer import Issuer
from indexledger.domain.aggregates.market_convention import MarketConvention
from indexledger.domain.errors import LedgerError
from indexledger.domain.events import events
from indexledger.domain.facts import feeds
from indexledger.domain.facts.spelling import spellings_of
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY
from indexledger.projections.lineage.entries import Entry, entries_of, feed_entries, linked
from indexledger.usecases.view import LedgerView

from .entry_rows import entry_frame
from .waivers import entries_in_full


def history(view: LedgerView, name: str) -> pd.DataFrame:
    """A bond, an issuer or country, an index or rulebook, a series, a currency, a calendar or a convention."""
    found = entries_about(view, name) or _of_series_in_another_case(view, name)
    if not found:
        raise LedgerError(f"The ledger holds nothing about {name}. Give a bond's id, an issuer, a country or an index.")
    return entry_frame(view, linked(found))


def entries_about(view: LedgerView, name: str, *, with_prices: bool = True) -> list[Entry]:
    through = view.last_event
    streams = [(Bond, name), (Issuer, name), (CalendarFeed, name), (MarketConvention, name)]
    streams.append((IndexPortfolio, name.lower()))
    portfolio = view.context.portfolio_of(name.lower()) if "/" in name else None
    if portfolio:
        streams.append((IndexPortfolio, portfolio.rulebook))
    found: list[Entry] = []
    for aggregate, subject in streams:
        for number, event in view.log.history(aggregate, subject, through):
            found += entries_in_full(view, number, event)
    for kind in feeds.FEED_KINDS.values():
        if with_prices or kind is not feeds.PRICES:
            found += feed_entries(view.log, view.commit, kind, MIN_DAY, MAX_DAY, [name])
    owner = view.context.portfolio_of(name.lower())
    if owner and (series := owner.history.get(name.lower(), name)) != name:
        found += feed_entries(view.log, view.commit, feeds.LEVELS, MIN_DAY, MAX_DAY, [series])
    return [*found, *_bearing_on(view, name, found)]


def _bearing_on(view: LedgerView, name: str, own: Sequence[Entry]) -> list[Entry]:
    """What is kept elsewhere: overrides, notes and clearances, and for a bond its issuer's ratings."""
    terms = [entry.cells for entry in own if entry.kind == "bonds"]
    countries = {cells["country"] for cells in terms}
    rated_as = {cells["issuer"] for cells in terms}
    rated_as |= {cells["country"] for cells in terms if cells.get("sector", "government") == "government"}
    found = [
        entry
        for issuer in sorted(rated_as - {name})
        for number, event in view.log.history(Issuer, issuer, view.last_event)
        if isinstance(event, events.RatingRecorded)
        for entry in entries_of(number, event)
    ]
    index_portfolio = view.context.index_portfolios.get(name.lower())
    indices = index_portfolio.index_ids if index_portfolio else [name.lower()]
    wanted: dict[type[events.Event], set[str]] = {
        events.OverrideRecorded: {name, *countries},
        events.NoteRecorded: {name, *indices},
        events.ExceptionsCleared: {name, *indices},
    }
    for kind, subjects in wanted.items():
        for number, event in view.log.numbered(kind, 0, view.last_event):
            found += (entry for entry in entries_of(number, event) if entry.subject in subjects)
    listed = {entry.event for entry in own}
    return [entry for entry in found if entry.event not in listed]


def _of_series_in_another_case(view: LedgerView, name: str) -> list[Entry]:
    """Every spelling is listed, each under its own name, so none is guessed at."""
    found = []
    for kind in (feeds.INFLATION, feeds.LEVELS):
        if spellings := spellings_of(name, view.context.market_data.series_names(kind)):
            found += feed_entries(view.log, view.commit, kind, MIN_DAY, MAX_DAY, spellings)
    return found

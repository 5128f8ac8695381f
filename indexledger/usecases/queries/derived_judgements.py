"""The judgements that no event states outright. `log --judgements` and a pack each put them in their own words."""

import datetime as dt
from collections.abc import Collection, Iterator
from itertools import groupby

import numpy as np
import pyarrow.compute as pc

from indexledger.adapters.evidence.record import CarriedDay, ManualPrices, SuppliedRows
from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.events import events
from indexledger.domain.facts import feeds
from indexledger.domain.market.price_validation import AT_THE_CLOSE, REJECTED, WHEN_ISSUED_DAYS, moment_of, source_ranks
from indexledger.domain.numerics.columns import texts
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, date_of, day_of
from indexledger.domain.numerics.spans import Span
from indexledger.domain.rulebook.rules import Prices
from indexledger.projections.levels.periods import holding_periods
from indexledger.projections.lineage.entries import Entry, current, feed_entries
from indexledger.projections.state.coverage import bonds_of
from indexledger.usecases.view import LedgerView


def refused_closes(view: LedgerView, bond: str | None = None) -> Iterator[tuple[str, int, dict[str, int]]]:
    """Each index and day on which price validation refused a held bond's close, with the code for each bond.

    The levels say where to look.
    """
    for portfolio in view.context.portfolios.values():
        for day in map(day_of, view.series.days_with_refusals(portfolio.id, view.commit)):
            if bond is not None and not _refuses(view, portfolio, bond, day):
                continue
            period = next(holding_periods(view.context, [portfolio], day, day, [portfolio.id]))
            codes = period.quotes.refusal[:, -1]
            lines = np.flatnonzero((codes > REJECTED) & (bond is None or period.ids == bond))
            if lines.size:
                yield portfolio.id, day, {period.ids[line]: int(codes[line]) for line in lines}


def refused_ticks(view: LedgerView, index: str, day: int, bonds: Collection[str]) -> list[Entry]:
    """Of the bonds' prices that day, those that the index took for their closes. Other sources' were not refused."""
    history = view.context.price_history
    closes = history.closes(
        view.context.market_data.bonds.places(texts(bonds)), day, view.portfolio(index).rules_on(day)
    )
    taken = {
        (bond, history.sources[source], None if time == AT_THE_CLOSE else moment_of(time))
        for bond, source, time in zip(bonds, closes.source.tolist(), closes.time.tolist(), strict=True)
    }
    ticks = current(feed_entries(view.log, view.commit, feeds.PRICES, day, day, bonds))
    return [each for each in ticks if (each.subject, each.cells["source"], each.cells.get("time")) in taken]


def _refuses(view: LedgerView, portfolio: Portfolio, bond: str, day: int) -> bool:
    """Whether or not it holds the bond, which takes far longer to find out."""
    bonds = view.context.market_data.bonds.on(texts([bond]), day)
    if not bonds.issue[0] - WHEN_ISSUED_DAYS <= day:
        return False
    quotes = view.context.price_history.quotes(bonds.place, np.array([day]), portfolio.rules_on(day), no_older_than=day)
    return bool(quotes.refusal[0, -1] > REJECTED)


def carried_days(view: LedgerView) -> Iterator[CarriedDay]:
    """Each day that closed only because prices were carried, as the commit that closed it saw it."""
    for name in view.context.index_portfolios:
        then = IndexPortfolio(name)
        for number, event in view.log.history(IndexPortfolio, name, view.last_event):
            if isinstance(event, events.DaysClosed) and event.prices_carried:
                portfolio = next(each for each in then.portfolios.values() if event.indices[0] in each.indices)
                yield from _carried_by(view, number, event, portfolio)
            then.replay([event])


def _carried_by(
    view: LedgerView, number: int, closing: events.DaysClosed, portfolio: Portfolio
) -> Iterator[CarriedDay]:
    """`portfolio` is as it was before. As in `calc`, the first index speaks for its sisters."""
    commit = view.log.commit_of(number)
    first = (portfolio.closed_through or MIN_DAY) + 1
    _, last_priced = view.log.feed_span(feeds.PRICES.name, commit) or (MIN_DAY, MIN_DAY)
    for row in view.tables.rows(closing.indices[0], first, day_of(closing.through), commit):
        stale, count = row.totals.stale_count or 0, row.totals.count or 0
        is_too_stale = (row.totals.stale_weight or 0) > portfolio.rules_on(row.day).prices.max_stale_weight
        if is_too_stale or 0 < count == stale or row.day > last_priced:
            yield CarriedDay(number, portfolio.id, date_of(row.day), len(closing.indices))


def manual_prices(view: LedgerView, span: Span = (MIN_DAY, MAX_DAY)) -> Iterator[ManualPrices]:
    """The bonds that have ever had both a price with no source and a vendor's that it outranks, day by day."""
    refs = sorted(view.log.batch_refs(feeds.PRICES.name, *span, view.commit), key=lambda ref: ref.first)
    ranking = _Ranking(view)
    for day, group in groupby(refs, lambda ref: ref.first):
        numbers = [ref.event for ref in group]
        batches = list(view.log.batches(numbers).values()) if len(numbers) > 1 else []
        sources = {batch.source or "" for batch in batches}
        if feeds.DEFAULT_SOURCE not in sources or len(sources) == 1:
            continue
        ids: dict[str, set[str]] = {source: set() for source in sources}
        for batch in batches:
            ids[batch.source or ""].update(feeds.decode(batch.payload, {"id"})["id"].to_pylist())
        manual = ids.pop(feeds.DEFAULT_SOURCE)
        outranked: dict[str, list[str]] = {}
        for vendor, theirs in sorted(ids.items()):
            for bond in sorted(manual & theirs):
                if ranking.outranks(bond, date_of(day), vendor):
                    outranked.setdefault(bond, []).append(vendor)
        if outranked:
            yield ManualPrices(date_of(day), outranked)


class _Ranking:
    """By the rules of any portfolio that could hold the bond, or by the default ones if none could."""

    def __init__(self, view: LedgerView) -> None:
        self._view = view
        self._bonds: dict[Portfolio, set[str]] | None = None

    def outranks(self, bond: str, date: dt.date, vendor: str) -> bool:
        context = self._view.context
        if self._bonds is None:
            valued = (each for each in context.portfolios.values() if not each.is_composite)
            self._bonds = {each: set(context.market_data.bonds.ids[bonds_of(context, each)]) for each in valued}
        rules = [each.rules_on(day_of(date)).prices for each, bonds in self._bonds.items() if bond in bonds]
        ranks = (source_ranks(each, [feeds.DEFAULT_SOURCE, vendor]) for each in rules or [Prices()])
        return any(ours >= 0 and (theirs < 0 or ours < theirs) for ours, theirs in ranks)


def supplied_rows(view: LedgerView) -> Iterator[SuppliedRows]:
    """One for each index of each batch, since a portfolio is one judgement however many bonds it has."""
    seen: set[tuple[str, dt.date]] = set()
    for ref in view.log.batch_refs(feeds.PORTFOLIOS.name, MIN_DAY, MAX_DAY, view.commit):
        batch = view.log.batches([ref.event])[ref.event]
        stated = feeds.current(feeds.PORTFOLIOS, [batch.table]).sort_by([("file", "ascending"), ("row", "ascending")])
        for index in stated["index"].unique().to_pylist():
            rows = stated.filter(pc.equal(stated["index"], index))
            (first,) = feeds.to_rows(rows.slice(0, 1))
            reasons = rows["reason"].drop_null().to_pylist() if "reason" in rows.column_names else []
            is_first = (index, batch.first) not in seen
            seen.add((index, batch.first))
            reason = next(iter(reasons), None)
            yield SuppliedRows(ref.event, index, batch.first, len(rows), is_first, first["file"], first["row"], reason)

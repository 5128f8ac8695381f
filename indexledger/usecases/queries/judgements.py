"""`log --judgements`: each use of judgement, and each input that was set aside, with its reason."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.events import events
from indexledger.domain.facts import feeds
from indexledger.domain.facts.vocabulary import JUDGEMENT_ACTIONS
from indexledger.domain.market.price_validation import REFUSALS, REJECTED
from indexledger.domain.numerics.dates import day_of
from indexledger.projections.levels.periods import holding_periods
from indexledger.projections.lineage.entries import Entry, current, entries_of, feed_entries, linked
from indexledger.usecases.view import LedgerView

from .log import entry_frame

_DECISIONS = (
    events.RulebookAmended,
    events.RulebookRetired,
    events.RetirementWithdrawn,
    events.RebalanceWaived,
    events.LevelsRestated,
    events.DifferencesWaived,
)


def judgements(view: LedgerView) -> pd.DataFrame:
    return entry_frame(view, linked([*_recorded(view), *_set_aside(view), *_refused(view)]))


def _recorded(view: LedgerView) -> Iterator[Entry]:
    through = view.last_event
    for number, action in view.log.numbered(events.ActionRecorded, 0, through):
        if action.fact.action in JUDGEMENT_ACTIONS:
            yield from (replace(entry, kind=action.fact.action) for entry in entries_of(number, action))
    for number, override in view.log.numbered(events.OverrideRecorded, 0, through):
        yield from entries_of(number, override)
    for name in view.context.index_portfolios:
        for number, event in view.log.history(IndexPortfolio, name, through):
            if isinstance(event, _DECISIONS):
                yield from entries_of(number, event)
            elif isinstance(event, events.DaysClosed) and event.prices_carried:
                yield from (replace(entry, kind="carry-prices") for entry in entries_of(number, event))


def _set_aside(view: LedgerView) -> Iterator[Entry]:
    """Rows that could not be read, and facts that were withdrawn."""
    for number, commit in view.log.numbered(events.Committed, 0, view.last_event):
        for each in commit.set_aside:
            why = {"reason": each.reason}
            yield Entry(number, "set-aside", "", None, each.content, file=each.file, row=each.row, cells=why)
        # Only files that come with a reason can withdraw a fact, so years of plain prices are never opened.
        if commit.files and commit.reason:
            yield from _retractions(view, commit.number)


def _retractions(view: LedgerView, commit: int) -> Iterator[Entry]:
    for number, event in view.log.of_commit(commit):
        if isinstance(event, events.FactRecorded | events.BatchRecorded) and event.retracts:
            yield from (replace(entry, key=None) for entry in entries_of(number, event) if entry.change == "retracted")


def _refused(view: LedgerView) -> Iterator[Entry]:
    for index, day, refusals in refused_closes(view):
        for entry in current(feed_entries(view.log, view.commit, feeds.PRICES, day, day, refusals)):
            why = {"reason": f"{REFUSALS[refusals[entry.subject]]} by {index}; the last good price is used"}
            yield replace(entry, kind="refused-price", change="new", key=None, cells=why)


def refused_closes(view: LedgerView) -> Iterator[tuple[str, int, dict[str, int]]]:
    """Each index and day on which price validation refused a held bond's close, with the code for each bond.

    These are derived and not recorded, so the levels say where to look.
    """
    for portfolio in view.context.portfolios.values():
        for day in map(day_of, view.series.days_with_refusals(portfolio.id, view.commit)):
            period = next(holding_periods(view.context, [portfolio], day, day, [portfolio.id]))
            codes = period.quotes.refusal[:, -1]
            yield portfolio.id, day, {period.ids[line]: int(codes[line]) for line in np.flatnonzero(codes > REJECTED)}

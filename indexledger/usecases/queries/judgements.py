"""`log --judgements`: each use of judgement, and each input that was set aside, with its reason."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import sqlalchemy as sa

from indexledger.adapters.store.schema import known_at, levels
from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.events import events
from indexledger.domain.facts import feeds
from indexledger.domain.facts.vocabulary import JUDGEMENT_ACTIONS
from indexledger.domain.market.price_validation import REFUSALS, REJECTED
from indexledger.domain.numerics.dates import day_of
from indexledger.projections.levels.periods import periods
from indexledger.projections.lineage.entries import Entry, entries_of, feed_entries, linked
from indexledger.usecases.view import LedgerView

from .journal import entry_frame

_DECISIONS = (events.RulebookAmended, events.RulebookRetired, events.LevelsRestated, events.DifferencesWaived)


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
            yield Entry(
                number, "set-aside", "", None, each.content, "new", each.file, each.row, cells={"reason": each.reason}
            )
        if commit.command == "correct --retract":
            for event in view.log.of_commit(commit.number):
                yield from (replace(entry, key=None) for entry in entries_of(*event) if entry.change == "retracted")


def _refused(view: LedgerView) -> Iterator[Entry]:
    """Held bonds' closes that verification refused. These are derived, so the levels say where to look."""
    context = view.context
    for portfolio in context.portfolios.values():
        query = sa.select(levels.c.date).where(levels.c.index_id == portfolio.id, levels.c.refused_count > 0)
        for date in view.connection.scalars(query.where(known_at(levels, view.commit))).all():
            day = day_of(date)
            period = next(periods(context, [portfolio], day, day, [portfolio.id]))
            refusals = period.quotes.refusal[:, -1]
            reasons = {period.ids[line]: REFUSALS[refusals[line]] for line in np.flatnonzero(refusals > REJECTED)}
            for entry in linked(feed_entries(view, feeds.PRICES, day, day, reasons)):
                if entry.superseded_by is None and entry.change != "retracted":
                    why = {"reason": f"{reasons[entry.subject]} by {portfolio.id}; the last good price is used"}
                    yield replace(entry, kind="refused-price", change="new", key=None, cells=why)

"""`log --judgements`: each use of judgement, and each input that was set aside, with its reason."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.events import events
from indexledger.domain.facts import feeds
from indexledger.domain.facts.vocabulary import JUDGEMENT_ACTIONS
from indexledger.domain.market.price_validation import CROSSED, MOVED, REFUSALS, WIDE
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, day_of
from indexledger.domain.numerics.spans import Span
from indexledger.domain.words import counted
from indexledger.projections.lineage.entries import Entry, entries_of, feed_entries, linked
from indexledger.projections.lineage.entry_words import words_of
from indexledger.usecases.view import LedgerView

from .derived_judgements import carried_days, manual_prices, refused_closes, refused_ticks, supplied_rows
from .entry_rows import entry_frame
from .waivers import entries_in_full

_DECISIONS = (
    events.RulebookAmended,
    events.RulebookRetired,
    events.RetirementWithdrawn,
    events.RebalanceWaived,
    events.LevelsRestated,
    events.DifferencesWaived,
)
_OF_CONTROLS = (
    events.LedgerForked,
    events.LedgerUpgraded,
    events.ControlsSet,
    events.ExceptionsCleared,
    events.ProposalRejected,
    events.NoteRecorded,
)
_REFUSED_AS = {CROSSED: "as a bid above its ask", WIDE: "as too wide a spread", MOVED: "as too large a move"}


def judgements(view: LedgerView) -> pd.DataFrame:
    made = [*_recorded(view), *_carried(view), *manual_entries(view), *_supplied(view)]
    return entry_frame(view, linked([*made, *_set_aside(view, made), *refused_entries(view)]))


def _recorded(view: LedgerView) -> Iterator[Entry]:
    through = view.last_event
    for number, action in view.log.numbered(events.ActionRecorded, 0, through):
        if action.fact.action in JUDGEMENT_ACTIONS:
            for entry in entries_of(number, action):
                yield replace(entry, kind=action.fact.action, words=words_of(entry))
    for kind in (events.OverrideRecorded, *_OF_CONTROLS):
        for number, recorded in view.log.numbered(kind, 0, through):
            yield from entries_of(number, recorded)
    for name in view.context.index_portfolios:
        for number, event in view.log.history(IndexPortfolio, name, through):
            if isinstance(event, _DECISIONS):
                yield from entries_in_full(view, number, event)


def _carried(view: LedgerView) -> Iterator[Entry]:
    for day in carried_days(view):
        value = f"{counted(day.indices, 'index', 'indices')}, prices carried"
        yield Entry(day.event, "carry-prices", day.portfolio, day.date, value)


def manual_entries(view: LedgerView, span: Span = (MIN_DAY, MAX_DAY)) -> Iterator[Entry]:
    for found in manual_prices(view, span):
        day = day_of(found.date)
        for entry in feed_entries(view.log, view.commit, feeds.PRICES, day, day, found.outranked):
            if entry.cells["source"] == feeds.DEFAULT_SOURCE:
                remark = f", with no source, over {' and '.join(found.outranked[entry.subject])}"
                yield replace(entry, kind="manual-price", value=entry.value + remark, words=words_of(entry) + remark)


def _supplied(view: LedgerView) -> Iterator[Entry]:
    for each in supplied_rows(view):
        value = counted(each.rows, "row")
        entry = Entry(each.event, "portfolios", each.index, each.date, value, "new" if each.is_first else "corrected")
        yield replace(entry, file=each.file, row=each.row, cells={"reason": each.reason}, words=value)


def _set_aside(view: LedgerView, judged: Sequence[Entry]) -> Iterator[Entry]:
    """Rows that could not be read, and facts that were withdrawn, but for those that are listed as judgements."""
    listed = {(each.event, each.key) for each in judged if each.change == "retracted"}
    for number, commit in view.log.numbered(events.Committed, 0, view.last_event):
        for each in commit.set_aside:
            why = {"reason": each.reason}
            yield Entry(number, "set-aside", "", None, each.content, file=each.file, row=each.row, cells=why)
        # Only files that come with a reason can withdraw a fact, so years of plain prices are never opened.
        if commit.files and commit.reason:
            withdrawn = _retractions(view, commit.number)
            yield from (replace(each, key=None) for each in withdrawn if (each.event, each.key) not in listed)


def _retractions(view: LedgerView, commit: int) -> Iterator[Entry]:
    for number, event in view.log.of_commit(commit):
        if isinstance(event, events.FactRecorded | events.BatchRecorded) and event.retracts:
            yield from (entry for entry in entries_of(number, event) if entry.change == "retracted")


def refused_entries(view: LedgerView, bond: str | None = None) -> Iterator[Entry]:
    for index, day, refusals in refused_closes(view, bond):
        for entry in refused_ticks(view, index, day, refusals):
            why = f"{REFUSALS[refusals[entry.subject]]} by {index}; the last good price is used"
            words = f"{words_of(entry)}, refused {_REFUSED_AS[refusals[entry.subject]]}"
            yield replace(
                entry, kind="refused-price", change="new", key=None, cells=entry.cells | {"reason": why}, words=words
            )

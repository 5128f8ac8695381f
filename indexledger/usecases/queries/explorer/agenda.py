"""What needs doing, with one entry for each cause."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import pandas as pd

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.calculation.valuation import value_period
from indexledger.domain.errors import LedgerError
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, date_of, day_of
from indexledger.projections.levels.composite import Composite
from indexledger.projections.levels.periods import holding_periods
from indexledger.usecases.queries.closing import closable_through
from indexledger.usecases.queries.deliveries import outdated
from indexledger.usecases.queries.differences import with_status
from indexledger.usecases.queries.exceptions import Raised, exceptions_in, first_unpublished, folded, is_draft
from indexledger.usecases.queries.proposals import unanswered
from indexledger.usecases.queries.retirements import has_nothing_left, retired_components
from indexledger.usecases.queries.status import DEAD_END, Situation, cautions_of
from indexledger.usecases.view import LedgerView

from .difference_causes import by_commit
from .notes import notes
from .troubles import Trouble, troubles

K = TypeVar("K")
# A ledger with no controls may never publish, and years of days take too long to check for one page.
_DAYS_CHECKED_WITHOUT_CONTROLS = 31
_DELIVERIES_LOOKED_AT = 30
_FLAGS_OF_BONDS = ("stale-price", "large-move")


class Days(NamedTuple):
    first: dt.date
    last: dt.date


class Doubt(NamedTuple):
    """A flag that a bond's price raises at a close."""

    flag: str
    bond: str
    priced_on: dt.date
    close: dt.date


@dataclass(frozen=True, eq=False)
class Agenda:
    """`checked_from` is set if earlier unpublished days were not checked, and `unchecked` says why if none could be.

    The days in `gated` and `disputed` wait for exceptions and differences, and those in `publishable` for nothing.
    `obstacles` to closing, `doubts` and `cautions` each lead to the indices that they touch.
    """

    status: pd.DataFrame
    troubles: list[Trouble]
    checked_from: dt.date | None
    unchecked: str
    proposals: list[int]
    differences: pd.DataFrame
    gated: dict[str, Days]
    disputed: dict[str, Days | None]
    obstacles: dict[str, list[str]]
    publishable: dict[str, Days]
    notes: pd.DataFrame
    closable: dict[str, dt.date]
    doubts: dict[Doubt, list[str]]
    cautions: dict[str, list[str]]
    outdated_deliveries: pd.DataFrame


def agenda(view: LedgerView) -> Agenda:
    situation = Situation(view, view.indices([]), named=False)
    live = [index for index in situation.indices if not has_nothing_left(view, index)]
    unpublished = {index: days for index in situation.indices if (days := _unpublished(view, index))}
    exceptions, checked_from, unchecked = situation.exceptions, None, ""
    try:
        if not view.controls:
            exceptions, checked_from = _latest_exceptions(view, unpublished)
    except LedgerError as refusal:
        unchecked = str(refusal)
    still_open = [each for each in folded(exceptions) if each.is_open]
    differences = with_status(view, situation.differences, "open")
    differing = dict.fromkeys(each.index for each in differences)
    disputed = [index for index in differing if index in live or index in unpublished]
    stops = {index: exception.days[index] for index, exception in situation.stops.items()}
    before_a_stop = {index: _unpublished(view, index, stop - 1) for index, stop in stops.items()}
    publishable = {index: before_a_stop.get(index, days) for index, days in unpublished.items()}
    cautions = _grouped((text, index) for index in live for text in _cautions(situation, index))
    obstacles = {index: _dead_end(view, index) for index in cautions.pop(DEAD_END, [])} | situation.obstacles
    every_note = notes(view)
    return Agenda(
        status=situation.frame(),
        troubles=troubles(still_open, view.context.market_data.bonds),
        checked_from=checked_from,
        unchecked=unchecked,
        proposals=unanswered(view),
        differences=by_commit(view, differences),
        gated={index: Days(date_of(stops[index]), days.last) for index, days in unpublished.items() if index in stops},
        disputed={index: unpublished.get(index) for index in disputed},
        obstacles=_grouped((why, index) for index, why in obstacles.items()),
        publishable={index: days for index, days in publishable.items() if days and index not in disputed},
        notes=every_note[every_note["status"] == "open"],
        closable=dict(_closable(situation, live)),
        doubts=_grouped(_doubts(situation, live)),
        cautions=cautions,
        outdated_deliveries=outdated(view, among_the_last=_DELIVERIES_LOOKED_AT),
    )


def _grouped(pairs: Iterator[tuple[K, str]]) -> dict[K, list[str]]:
    grouped: dict[K, list[str]] = {}
    for key, index in pairs:
        grouped.setdefault(key, []).append(index)
    return grouped


def _unpublished(view: LedgerView, index: str, last: int = MAX_DAY) -> Days | None:
    """A draft's days are never published, so they do not wait to be."""
    published = view.index_portfolio(index).publication.through.get(index)
    span = None if is_draft(view, index) else view.series.span_after(index, published, date_of(last), view.commit)
    return span and Days(*span)


def _latest_exceptions(view: LedgerView, unpublished: dict[str, Days]) -> tuple[list[Raised], dt.date | None]:
    """It goes further back for as long as an exception may have begun earlier, since its first day gives its id."""
    firsts = {index: first_unpublished(view, index) for index in view.indices([])}
    latest = max((view.last_closed(index) or MIN_DAY for index in firsts), default=MIN_DAY)
    days = _DAYS_CHECKED_WITHOUT_CONTROLS
    while True:
        earliest = latest - days
        found = exceptions_in(view, {index: (max(first, earliest), MAX_DAY) for index, first in firsts.items()})
        if all(earliest <= day_of(each.first) for each in unpublished.values()):
            return found, None
        sightings = (each.sighting for each in found if each.is_open and each.sighting.sequel)
        if not any(each.since is not None and each.since < earliest for each in sightings):
            return found, date_of(earliest)
        days *= 2


def _dead_end(view: LedgerView, index: str) -> str:
    """`calc` may have nothing to refuse of this composite yet, but will never take it further."""
    retired = retired_components(Composite(view.context, view.tables, view.portfolio(index)))
    return " ".join(retired) or f"{DEAD_END.capitalize()}."


def _closable(situation: Situation, live: Sequence[str]) -> Iterator[tuple[str, dt.date]]:
    """The indices that `calc` would take further, each with how far."""
    view = situation.view
    for index in live:
        portfolio = view.portfolio(index)
        priced = situation.priced[portfolio]
        if priced is not None and index not in situation.obstacles:
            last = priced if portfolio.is_composite else closable_through(view, portfolio, priced)
            if portfolio.closed.get(index, MIN_DAY) < last:
                yield index, date_of(last)


def _doubts(situation: Situation, live: Sequence[str]) -> Iterator[tuple[Doubt, str]]:
    """At each index's last close."""
    view = situation.view
    by_close: dict[tuple[Portfolio, int], list[str]] = {}
    for index in live:
        row = situation.at_close(index)
        is_flagged = row and any(flag in row.totals.flags.split(";") for flag in _FLAGS_OF_BONDS)
        if row and is_flagged and not view.portfolio(index).is_composite:
            by_close.setdefault((view.portfolio(index), row.day), []).append(index)
    for (portfolio, day), indices in by_close.items():
        for period in holding_periods(view.context, [portfolio], day, day, indices):
            valuation = value_period(period)
            priced_on = period.quotes.good.day[:, -1]
            for flag, raised in zip(_FLAGS_OF_BONDS, (valuation.stale, valuation.large_move), strict=True):
                for index, members in period.members_by_index.items():
                    held = members.lines_on(-1)
                    for line in held[raised[held, -1]]:
                        yield Doubt(flag, period.ids[line], date_of(priced_on[line]), date_of(day)), index


def _cautions(situation: Situation, index: str) -> Iterator[str]:
    """But for the flags of bonds, which are doubts that name them. A composite's are its components'."""
    cautions = cautions_of(situation.view, index, situation.at_close(index))
    return (text for text in cautions if "stale price" not in text and text not in _FLAGS_OF_BONDS)

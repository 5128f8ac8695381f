"""One bond: its state on a day, its prices up to then, and what was stated and judged about it."""

import datetime as dt
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from indexledger.domain.errors import LedgerError
from indexledger.domain.facts import feeds
from indexledger.domain.numerics.columns import texts
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, day_of
from indexledger.domain.numerics.spans import Span
from indexledger.projections.lineage.entries import Entry, current, feed_entries, linked
from indexledger.usecases.frames import DATE, NUMBER, TEXT, from_rows
from indexledger.usecases.queries.analytics import analytics
from indexledger.usecases.queries.bond_state import bond_state, latest_day
from indexledger.usecases.queries.entry_rows import entry_frame
from indexledger.usecases.queries.history import entries_about
from indexledger.usecases.queries.judgements import manual_entries, refused_entries
from indexledger.usecases.states import BondState
from indexledger.usecases.view import LedgerView

_YEAR_DAYS = 366
_ENDED_EARLY = {"called": "It has been called.", "default": "It is in default."}


@dataclass(frozen=True, eq=False)
class BondRecord:
    """`prices` has each `close`, and each price that was `replaced`, `refused` or `rejected`, by its `mark`.

    `entries` has every fact and judgement, but of the prices only those in that span or on a day that was corrected.
    `analytics` has a row if the bond has a price, unless `no_analytics` says why not.
    """

    state: BondState
    prices: pd.DataFrame
    entries: pd.DataFrame
    analytics: pd.DataFrame
    no_analytics: str


def bond_record(view: LedgerView, bond: str, on: int | None, *, whole_life: bool) -> BondRecord:
    """The prices are of a year unless `whole_life`, since reading each day's takes time."""
    state = bond_state(view, bond, _default_day(view, bond) if on is None else on)
    last = day_of(state.price_date or state.date)
    span = (MIN_DAY, MAX_DAY) if whole_life else (last - _YEAR_DAYS, day_of(state.date))
    prices = [
        entry
        for first, through in (span, *_corrected_days(view, span))
        for entry in feed_entries(view.log, view.commit, feeds.PRICES, first, through, [bond])
    ]
    stated = linked([*entries_about(view, bond, with_prices=False), *prices])
    judged = [*refused_entries(view, bond), *(each for each in manual_entries(view, span) if each.subject == bond)]
    marks = ((date, mark, price) for date, mark, price in _marks(stated, judged) if span[0] <= day_of(date) <= span[1])
    measured, why_not = _analytics(view, state, last)
    frame = from_rows(sorted(marks), {"date": DATE, "mark": TEXT, "price": NUMBER})
    return BondRecord(state, frame, entry_frame(view, [*stated, *linked(judged)]), measured, why_not)


def _analytics(view: LedgerView, state: BondState, day: int) -> tuple[pd.DataFrame, str]:
    """`analytics` may give a yield on payments that will not be made."""
    if state.status in _ENDED_EARLY:
        return pd.DataFrame(), _ENDED_EARLY[state.status]
    try:
        return analytics(view, [state.id], day, day, None), ""
    except LedgerError as refusal:
        return pd.DataFrame(), str(refusal)  # the facts are still worth seeing


def _default_day(view: LedgerView, bond: str) -> int:
    """The latest, or the last of its life."""
    register = view.context.market_data.bonds
    day = latest_day(view)
    return min(day, int(register.on(texts([bond]), day).maturity[0])) if bond in register else day


def _corrected_days(view: LedgerView, but: Span) -> list[Span]:
    """Only a commit that has a reason can replace a price."""
    reasoned = {each.number for each in view.log.commits(view.commit) if each.reason}
    refs = view.log.batch_refs(feeds.PRICES.name, MIN_DAY, MAX_DAY, view.commit) if reasoned else []
    days = {ref.first for ref in refs if ref.commit in reasoned and not but[0] <= ref.first <= but[1]}
    return [(day, day) for day in sorted(days)]


def _marks(stated: Sequence[Entry], judged: Sequence[Entry]) -> Iterator[tuple[dt.date, str, float]]:
    prices = [(each.date, each) for each in stated if each.kind == "prices" and each.date and _sides(each)]
    closes: dict[dt.date, float] = {}
    for date, entry in sorted(prices, key=lambda each: _precedence(each[1])):
        if entry.superseded_by is None and entry.change != "retracted":
            closes.setdefault(date, _mid(entry))
    yield from ((date, "close", price) for date, price in closes.items())
    versions: dict[object, list[Entry]] = {}
    for date, entry in prices:
        earlier = versions.setdefault(entry.key, [])
        if earlier and earlier[-1].change != "retracted" and entry.change in ("corrected", "retracted"):
            yield date, "replaced", _mid(earlier[-1])
        earlier.append(entry)
    for entry in current(each for each in stated if each.kind == "actions"):
        if entry.cells["action"] == "reject-price" and entry.date in closes:
            yield entry.date, "rejected", closes[entry.date]
    refused = (each for each in judged if each.kind == "refused-price" and _sides(each))
    yield from {(each.date, "refused", _mid(each)) for each in refused if each.date}


def _precedence(tick: Entry) -> tuple[bool, str, float]:
    """As in `analytics`: the default source or else the first by name, and then its last tick."""
    source, time = tick.cells["source"], tick.cells.get("time")
    return source != feeds.DEFAULT_SOURCE, source, -time.timestamp() if time else -math.inf


def _sides(tick: Entry) -> list[float]:
    quoted = (tick.cells.get(side, tick.cells.get("price")) for side in ("bid", "ask"))
    return [float(each) for each in quoted if each is not None]


def _mid(tick: Entry) -> float:
    return sum(sides := _sides(tick)) / len(sides)

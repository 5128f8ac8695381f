"""`analytics`: each priced bond by itself, with no index."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from indexledger.domain.bonds.accrual import accrue
from indexledger.domain.bonds.analytics import analyse, life
from indexledger.domain.bonds.calendars import Calendars
from indexledger.domain.bonds.quoted_yields import quoted_yields
from indexledger.domain.bonds.resolved import ResolvedBonds
from indexledger.domain.bonds.terms import Bonds
from indexledger.domain.calculation.methodology import Methodology
from indexledger.domain.errors import LedgerError
from indexledger.domain.market.price_validation import AT_THE_CLOSE, Ticks
from indexledger.domain.numerics.columns import in_runs, texts
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, date_of
from indexledger.domain.numerics.kernels import Floats, Ints
from indexledger.projections.state.market_data import MarketData
from indexledger.usecases.frames import DATE, NUMBER, TEXT, dates, from_columns, from_rows
from indexledger.usecases.view import LedgerView

_COLUMNS = {
    "date": DATE,
    "id": TEXT,
    "settlement": DATE,
    **dict.fromkeys(("price", "accrued", "dirty_price", "yield", "macaulay_duration", "modified_duration"), NUMBER),
    **dict.fromkeys(("convexity", "index_ratio", "life"), NUMBER),
    "status": TEXT,
    "yield_basis": TEXT,
}
_TICKS_AT_ONCE = 100_000
_LONGEST_LAG_DAYS = 30


def analytics(view: LedgerView, ids: Sequence[str], first: int, last: int, settle_days: int | None) -> pd.DataFrame:
    if settle_days is not None and not 0 <= settle_days <= _LONGEST_LAG_DAYS:
        raise LedgerError(f"--settle-days takes 0 to {_LONGEST_LAG_DAYS} business days.")
    market_data = view.context.market_data
    prices = view.context.price_history
    register = market_data.bonds
    wanted = np.zeros(len(register.ids), bool) if ids else np.ones(len(register.ids), bool)
    wanted[register.places(texts(ids))] = True
    frames = [from_rows([], _COLUMNS)]
    first_priced, last_priced = prices.span or (MAX_DAY, MIN_DAY)
    for since, until, methodology in view.methodologies:
        span = max(first, first_priced, since), min(last, last_priced, until)
        blocks = prices.ticks(*span) if span[0] <= span[1] else ()
        chosen = (block.take(wanted[block.bond]) for block in blocks)
        for ticks in map(Ticks.join, in_runs(chosen, lambda block: len(block.day), _TICKS_AT_ONCE)):
            view.resources.report(f"Pricing from {date_of(ticks.day[0])}")
            closes = closes_of(ticks, prices.sources)
            frames.append(from_columns(_priced(market_data, methodology, closes, settle_days), _COLUMNS))
    return pd.concat(frames, ignore_index=True)


def closes_of(ticks: Ticks, sources: Sequence[str]) -> Ticks:
    """One for each day and bond: the last tick of the default source, or else of the first by name."""
    ranked = sorted(sources, key=lambda name: (name != "default", name))
    rank = np.array([ranked.index(name) for name in sources], np.int64)[ticks.source]
    ticks = ticks.take(np.lexsort((AT_THE_CLOSE - ticks.time, rank, ticks.bond, ticks.day)))
    first_of_its_bond_and_day = np.diff(ticks.bond, prepend=-1) | np.diff(ticks.day, prepend=0)
    return ticks.take(np.flatnonzero(first_of_its_bond_and_day))


def _settlement(bonds: ResolvedBonds, days: Ints, settle_days: int | None, calendars: Calendars) -> Ints:
    """By each market's own convention, unless a number of its business days is given."""
    if settle_days is None:
        return bonds.market_settlement(days, calendars)
    settlement = days.copy()
    if settle_days:
        for name, local in bonds.calendars():
            settlement[local] = calendars[name].shift(days[local], settle_days)
    return settlement


def mid_or_only_side(ticks: Ticks) -> Floats:
    return np.select([np.isnan(ticks.bid), np.isnan(ticks.ask)], [ticks.ask, ticks.bid], ticks.side("mid"))


def _priced(
    market_data: MarketData, methodology: Methodology, closes: Ticks, settle_days: int | None
) -> dict[str, Any]:
    """The columns for those closes whose trades settle once the bond is issued."""
    register = market_data.bonds

    def terms_on(days: Ints) -> Bonds:
        return register.versions.take(register.rows(closes.bond, days[:, None])[:, 0])

    resolved = market_data.resolved_register(methodology)
    settlement = _settlement(resolved.take(terms_on(closes.day).row), closes.day, settle_days, market_data.calendars)
    terms = terms_on(settlement)
    issued = settlement >= terms.issue
    bonds = resolved.take(terms.row[issued])
    ticks = closes.take(issued)
    settlement = settlement[issued]

    everything = np.ones(len(settlement), bool)
    accrual = accrue(bonds, settlement, everything, market_data.calendars, market_data.inflation)
    price = mid_or_only_side(ticks)
    dirty = accrual.clean(price) + accrual.accrued
    called = (market_data.actions.first("call", bonds.id)[:, 0] <= settlement) & methodology.counts_announcements
    found = analyse(bonds, accrual, dirty, ticks.day, ~called, market_data.inflation)
    quoted = quoted_yields(bonds, accrual, price, found)
    states = {
        "unknown-cash-flows": ~bonds.known,
        "redeemed": accrual.redeemed,
        "called": called,
        "unsolved-yield": ~np.isfinite(found.yield_percent),
        "ex-dividend": accrual.ex_dividend,
    }
    return {
        "date": dates(ticks.day),
        "id": bonds.id,
        "settlement": dates(settlement),
        "price": accrual.quoted(price),
        "accrued": accrual.accrued,
        "dirty_price": dirty,
        "yield": quoted.yield_percent,
        "macaulay_duration": found.macaulay_duration,
        "modified_duration": quoted.modified_duration,
        "convexity": quoted.convexity,
        "index_ratio": accrual.index_ratio,
        "life": np.where(bonds.known, life(bonds, accrual), np.nan),
        "status": np.select(list(states.values()), list(states), ""),
        "yield_basis": quoted.basis,
    }

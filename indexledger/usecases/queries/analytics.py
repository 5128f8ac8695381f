"""`analytics`: each priced bond by itself, with no index."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from indexledger.domain.bonds.accrual import accrue
from indexledger.domain.bonds.analytics import analyse, life
from indexledger.domain.bonds.terms import Bonds
from indexledger.domain.calculation.methodology import Methodology
from indexledger.domain.errors import LedgerError
from indexledger.domain.market.price_validation import AT_THE_CLOSE, Ticks
from indexledger.domain.numerics.columns import texts
from indexledger.domain.numerics.dates import date_of
from indexledger.domain.numerics.kernels import Ints
from indexledger.projections.state.context import CalculationContext
from indexledger.usecases.frames import DATE, NUMBER, TEXT, dates, from_columns, from_rows
from indexledger.usecases.view import LedgerView

_COLUMNS = {
    "date": DATE,
    "id": TEXT,
    "settlement": DATE,
    **dict.fromkeys(("price", "accrued", "dirty_price", "yield", "macaulay_duration", "modified_duration"), NUMBER),
    **dict.fromkeys(("convexity", "index_ratio", "life"), NUMBER),
    "status": TEXT,
}
_TICKS_AT_ONCE = 100_000
_LONGEST_LAG_DAYS = 30


def analytics(view: LedgerView, ids: Sequence[str], first: int, last: int, settle_days: int | None) -> pd.DataFrame:
    context = view.context
    if settle_days is not None and not 0 <= settle_days <= _LONGEST_LAG_DAYS:
        raise LedgerError(f"--settle-days takes 0 to {_LONGEST_LAG_DAYS} business days.")
    register = context.market_data.bonds
    wanted = np.zeros(len(register.ids), bool) if ids else np.ones(len(register.ids), bool)
    wanted[register.places(texts(ids))] = True
    span = context.price_history.span
    blocks = context.price_history.ticks(max(first, span[0]), min(last, span[1])) if span else ()
    frames = [from_rows([], _COLUMNS)]
    for ticks in _gathered(each.take(wanted[each.bond]) for each in blocks):
        view.resources.report(f"Pricing from {date_of(ticks.day[0])}")
        frames.append(
            from_columns(
                dict(_priced(context, view.methodology, _closes(ticks, context.price_history.sources), settle_days)),
                _COLUMNS,
            )
        )
    return pd.concat(frames, ignore_index=True)


def _gathered(blocks: Iterable[Ticks]) -> Iterator[Ticks]:
    """Whole days, in runs that are long enough to be worth pricing together."""
    run, size = [], 0
    for block in blocks:
        run.append(block)
        if (size := size + len(block.day)) >= _TICKS_AT_ONCE:
            yield Ticks.join(run)
            run, size = [], 0
    if size:
        yield Ticks.join(run)


def _closes(ticks: Ticks, sources: Sequence[str]) -> Ticks:
    """One for each day and bond: the last tick of the default source, or else of the first by name."""
    ranked = sorted(sources, key=lambda name: (name != "default", name))
    rank = np.array([ranked.index(name) for name in sources], np.int64)[ticks.source]
    ticks = ticks.take(np.lexsort((AT_THE_CLOSE - ticks.time, rank, ticks.bond, ticks.day)))
    return ticks.take(np.flatnonzero(np.diff(ticks.bond, prepend=-1) | np.diff(ticks.day, prepend=0)))


def _priced(
    context: CalculationContext, methodology: Methodology, ticks: Ticks, settle_days: int | None
) -> Iterator[tuple[str, Any]]:
    market_data, register, places = context.market_data, context.market_data.bonds, ticks.bond

    def terms_on(days: Ints) -> Bonds:
        return register.versions.take(register.rows(places, days[:, None])[:, 0])

    resolved = market_data.resolved_register(methodology)
    bonds = resolved.take(terms_on(ticks.day).row)
    settlement = bonds.market_settlement(ticks.day, market_data.calendars) if settle_days is None else ticks.day.copy()
    for name, local in bonds.calendars() if settle_days else ():
        settlement[local] = market_data.calendars[name].shift(ticks.day[local], settle_days or 0)
    terms = terms_on(settlement)
    settled = settlement >= terms.issue
    bonds, ticks, settlement = resolved.take(terms.row[settled]), ticks.take(settled), settlement[settled]

    everything = np.ones(len(settlement), bool)
    accrual = accrue(bonds, settlement, everything, market_data.calendars, market_data.inflation)
    price = np.where(np.isnan(ticks.bid), ticks.ask, np.where(np.isnan(ticks.ask), ticks.bid, ticks.side("mid")))
    dirty = accrual.clean(price) + accrual.accrued
    found = analyse(bonds, accrual, dirty, ticks.day, everything, market_data.inflation)
    states = {
        "unknown-cash-flows": ~bonds.known,
        "redeemed": accrual.redeemed,
        "unsolved-yield": ~np.isfinite(found.yield_percent),
        "ex-dividend": accrual.ex_dividend,
    }
    yield from zip(
        _COLUMNS,
        (
            *(dates(ticks.day), bonds.id, dates(settlement), accrual.quoted(price), accrual.accrued, dirty),
            *(found.yield_percent, found.macaulay_duration, found.modified_duration, found.convexity),
            accrual.index_ratio,
            np.where(bonds.known, life(bonds, accrual), np.nan),
            np.select(list(states.values()), list(states), ""),
        ),
        strict=True,
    )

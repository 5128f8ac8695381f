"""Values every line of a period on every day, per 100, once for all the indices that hold it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from indexledger.domain.bonds.accrual import Accrual, accrue
from indexledger.domain.bonds.analytics import analyse, dirty_price_at_opening_yield, life
from indexledger.domain.errors import MissingInput
from indexledger.domain.numerics.columns import Columns
from indexledger.domain.numerics.dates import date_of
from indexledger.domain.numerics.kernels import Bools, Floats

from .cash_flows import CashFlows, cash_flows, ending_days, yesterday
from .holding_period import HoldingPeriod

# An annual yield outside about -90% to 10,000% says more about a distressed price than about rates.
_PLAUSIBLE_RATES = (-2.3, 4.6)
# Whatever a rulebook makes of such a move in a day, someone should look at it.
_LARGE_MOVE = 0.1


@dataclass(frozen=True)
class Marks(Columns):
    """What follows from a price. All are 0 where a line is not held, and the last six where not `solved`."""

    price: Floats
    clean: Floats
    accrued: Floats
    solved: Bools
    yield_percent: Floats
    macaulay_duration: Floats
    modified_duration: Floats
    convexity: Floats
    yield_half_yearly: Floats
    modified_duration_half_yearly: Floats


@dataclass(frozen=True)
class Valuation:
    period: HoldingPeriod
    accrual: Accrual
    marks: Marks
    cash_flows: CashFlows
    life: Floats
    live: Bools
    stale: Bools
    local_holiday: Bools

    @cached_property
    def large_move(self) -> Bools:
        before = yesterday(self.marks.price)
        moved = np.abs(self.marks.price - before) > _LARGE_MOVE * before
        return np.asarray(moved & self.live & (before > 0))

    @cached_property
    def at_opening_yield(self) -> Floats:
        period, dirty = self.period, (self.marks.clean + self.marks.accrued)[:, 0]
        return dirty_price_at_opening_yield(period.resolved, self.accrual, dirty, period.days, period.inflation)


def value(period: HoldingPeriod) -> Valuation:
    rules, bonds = period.rules, period.resolved
    shape = (len(period.ids), len(period.days))
    ended = ending_days(period)
    held = np.broadcast_to(period.holdings.notional > 0, shape)
    needed = held.copy()
    needed[:, :-1] |= held[:, 1:]
    needed[:, 0] &= ~ended[:, 0]
    needed[:, 1:] &= ~ended[:, :-1]
    live = needed & ~ended

    accrual = accrue(bonds, period.settlement, needed, period.calendars, period.inflation)
    rows = live & (np.arange(shape[1]) >= period.first_row)
    price = period.quotes.good.side(rules.prices.side).copy()
    if rules.prices.exit_side:  # leavers are sold at the last close (A4)
        leavers = np.flatnonzero(period.holdings.leaving), -1
        price[leavers] = period.quotes.good.take(leavers).side(rules.prices.exit_side)
    marks = _marks(period, accrual, price, live, rows)

    last_open = np.zeros(shape, np.int64)
    for name, local in bonds.calendars():
        last_open = np.where(local, period.calendars[name].on_or_before(period.days), last_open)
    stale = live & ~accrual.redeemed & (period.quotes.good.day < last_open)
    paid = cash_flows(period, accrual, ended, needed)
    return Valuation(period, accrual, marks, paid, life(bonds, accrual), live, stale, last_open < period.days)


def _marks(period: HoldingPeriod, accrual: Accrual, price: Floats, live: Bools, rows: Bools) -> Marks:
    bonds, days = period.resolved, period.days
    clean = accrual.clean(price)
    dirty = clean + accrual.accrued
    for line, day in np.argwhere(live & np.isnan(dirty))[:1]:
        lacks = "price on or before" if np.isnan(price[line, day]) else "known cash flows on"
        raise MissingInput(
            f"Bond {bonds.id[line, 0]} is held, but has no {lacks} {date_of(days[day])}. "
            "Ingest its prices, or correct its terms."
        )
    found = analyse(bonds, accrual, dirty, days, rows, period.inflation)
    low, high = _PLAUSIBLE_RATES
    solved = rows & (found.annual_rate > low) & (found.annual_rate < high)
    found = replace(found, annual_rate=np.where(solved, found.annual_rate, 0.0))
    half_yearly = found.compounded(2)
    yield_percent, duration = half_yearly if period.rules.returns.yield_compounding == 2 else found.compounded(1)
    quoted, clean, accrued = (np.where(live, each, 0.0) for each in (accrual.quoted(price), clean, accrual.accrued))
    analytics = (yield_percent, found.macaulay_duration, duration, found.compound_convexity, *half_yearly)
    return Marks(quoted, clean, accrued, solved, *(np.where(solved, each, 0.0) for each in analytics))

"""Values every line of a holding period on every day, per 100, once for all the indices that hold it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from indexledger.domain.bonds.accrual import Accrual, accrue
from indexledger.domain.bonds.analytics import analyse, dirty_price_at_opening_yield, life, recompounded
from indexledger.domain.errors import MissingInput
from indexledger.domain.numerics.columns import Columns
from indexledger.domain.numerics.compiling import Numbers, compilable
from indexledger.domain.numerics.dates import date_of
from indexledger.domain.numerics.kernels import Bools, Floats, Ints, exp, or_zero

from .cash_flows import CashFlows, cash_flows, ending_days, yesterday
from .holding_period import HoldingPeriod

# An annual yield outside about -90% to 10,000% says more about a distressed price than about rates.
_PLAUSIBLE_RATES = (-2.3, 4.6)
# Whatever a rulebook makes of such a move in a day, someone should look at it.
_LARGE_MOVE = 0.1


@dataclass(frozen=True)
class Marks(Columns):
    """What follows from a price. All are 0 where a line is not held, and those after `solved` where it is not."""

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
    yield_own_basis: Floats
    modified_duration_own_basis: Floats


@dataclass(frozen=True)
class Valuation:
    """A line is `live` at a close if it has not ended, and is held over that day or the next."""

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

    @property
    def effective_duration(self) -> Floats:
        """As supplied with the price, or else the modified duration (C9)."""
        supplied = self.period.quotes.good.effective_duration
        return np.where(np.isnan(supplied), self.marks.modified_duration, supplied)

    @cached_property
    def at_opening_yield(self) -> Floats:
        period = self.period
        dirty = (self.marks.clean + self.marks.accrued)[:, 0]
        return dirty_price_at_opening_yield(period.resolved, self.accrual, dirty, period.days, period.inflation)


def value_period(period: HoldingPeriod) -> Valuation:
    ended = ending_days(period)
    needed = needed_closes(period, ended)
    live = needed & ~ended
    accrual = accrue(period.resolved, period.settlement, needed, period.calendars, period.inflation)
    marks = _marks(period, accrual, _prices(period), live)
    last_open = _last_open_days(period, live.shape)
    return Valuation(
        period=period,
        accrual=accrual,
        marks=marks,
        cash_flows=cash_flows(period, accrual, ended, needed),
        life=life(period.resolved, accrual),
        live=live,
        stale=live & ~accrual.redeemed & (period.quotes.good.day < last_open),
        local_holiday=last_open < period.days,
    )


def needed_closes(period: HoldingPeriod, ended: Bools) -> Bools:
    """The closes on either side of each day that a line is held, up to the one at which it ends."""
    held = np.broadcast_to(period.holdings.notional > 0, (len(period.ids), len(period.days)))
    needed = held.copy()
    needed[:, :-1] |= held[:, 1:]
    needed[:, 0] &= ~ended[:, 0]
    needed[:, 1:] &= ~ended[:, :-1]
    return needed


def _prices(period: HoldingPeriod) -> Floats:
    rules = period.rules.prices
    price = period.quotes.good.side(rules.side)
    if rules.exit_side:  # leavers are sold at the last close (A4)
        price = price.copy()
        leavers = np.flatnonzero(period.holdings.leaving), -1
        price[leavers] = period.quotes.good.take(leavers).side(rules.exit_side)
    return price


def _last_open_days(period: HoldingPeriod, shape: tuple[int, ...]) -> Ints:
    """The last day, on or before each, on which the bond's own market was open."""
    last_open = np.zeros(len(period.days), np.int64)
    for name, local in period.resolved.calendars():
        theirs = period.calendars[name].on_or_before(period.days)
        last_open = theirs if local.all() else np.where(local, theirs, last_open)
    return np.broadcast_to(last_open, shape)


def _marks(period: HoldingPeriod, accrual: Accrual, price: Floats, live: Bools) -> Marks:
    clean = accrual.clean(price)
    dirty = clean + accrual.accrued
    unvalued = live & np.isnan(dirty)
    if unvalued.any():
        line, row = np.argwhere(unvalued)[0]
        lacks = "price on or before" if np.isnan(price[line, row]) else "known cash flows on"
        raise MissingInput(
            f"Bond {period.ids[line]} is held, but has no {lacks} {date_of(period.days[row])}. "
            "Ingest its prices, or correct its terms."
        )
    wanted = live & (np.arange(len(period.days)) >= period.first_row)
    found = analyse(period.resolved, accrual, dirty, period.days, wanted, period.inflation)
    low, high = _PLAUSIBLE_RATES
    solved = wanted & (found.annual_rate > low) & (found.annual_rate < high)
    annual_rate = or_zero(solved, found.annual_rate)
    half_yearly = averaged_yield(solved, 2, exp(annual_rate / 2), found.macaulay_duration)
    is_half_yearly = period.rules.returns.yield_compounding == 2
    yield_percent, duration = (
        half_yearly if is_half_yearly else averaged_yield(solved, 1, exp(annual_rate), found.macaulay_duration)
    )
    return Marks(
        price=or_zero(live, accrual.quoted(price)),
        clean=or_zero(live, clean),
        accrued=or_zero(live, accrual.accrued),
        solved=solved,
        yield_percent=yield_percent,
        macaulay_duration=or_zero(solved, found.macaulay_duration),
        modified_duration=duration,
        convexity=or_zero(solved, found.compound_convexity),
        yield_half_yearly=half_yearly[0],
        modified_duration_half_yearly=half_yearly[1],
        yield_own_basis=or_zero(solved, found.compound_yield_percent),
        modified_duration_own_basis=or_zero(solved, found.compound_duration),
    )


@compilable
def averaged_yield(
    solved: Numbers, frequency: Numbers, growth: Numbers, macaulay_duration: Numbers
) -> tuple[Numbers, Numbers]:
    """The yield and the modified duration that go into an index's averages."""
    yield_percent, duration = recompounded(frequency, growth, macaulay_duration)
    return or_zero(solved, yield_percent), or_zero(solved, duration)

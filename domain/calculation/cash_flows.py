"""What each line pays on each day, per 100 held at its start (rulings G2, G6, U5 and E5)."""

from dataclasses import dataclass

import numpy as np

from indexledger.domain.bonds.accrual import Accrual, accrue
from indexledger.domain.bonds.yields import PAR
from indexledger.domain.errors import MissingInput
from indexledger.domain.numerics.columns import Columns
from indexledger.domain.numerics.dates import MAX_DAY, date_of, day_of
from indexledger.domain.numerics.kernels import Bools, Floats, Ints

from .holding_period import HoldingPeriod

# A `coupon` action this near a scheduled coupon gives its actual amount; any other is an extra payment.
COUPON_MATCH_DAYS = 7


@dataclass(frozen=True)
class CashFlows(Columns):
    """Nothing is paid on day 0. `left` is the share of the holding that the day leaves."""

    coupon: Floats
    coupon_day: Ints
    principal: Floats
    principal_day: Ints
    left: Floats
    # At the close, for a holder who bought before it went ex-dividend.
    receivable: Floats
    going_ex: Floats
    # The days on which `coupon` or `receivable` is the coupon that was already ex-dividend on day 0.
    from_before: Bools


def _first(period: HoldingPeriod, kind: str) -> Ints:
    days = np.full((len(period.ids), 1), MAX_DAY)
    for line, action in reversed(period.actions):
        if action.action == kind:
            days[line] = day_of(action.date)
    return days


def ending_days(period: HoldingPeriod) -> Bools:
    """Whether each line has been called, redeemed or sold after a default by each close."""
    ended = (_first(period, "call") <= period.settlement) | (_first(period, "default") <= period.days)
    # Holdings that are reset daily value a maturing bond at its redemption amount instead (U7).
    return ended if period.rules.daily else ended | (period.bonds.maturity <= period.settlement)


def cash_flows(period: HoldingPeriod, accrual: Accrual, ended: Bools, needed: Bools) -> CashFlows:
    settlement, due = accrual.settlement, accrual.period.end
    amount, extra = accrual.coupon.copy(), np.zeros(ended.shape)
    principal, left = np.zeros(ended.shape), np.ones(ended.shape)
    ends_today = ended & needed
    principal_day = np.broadcast_to(period.bonds.maturity, ended.shape).copy()
    coupon_day = yesterday(due)
    if ends_today.any():
        principal[ends_today] = accrual.redemption[ends_today]

    called, defaulted = _first(period, "call"), _first(period, "default")
    for line, action in period.actions:
        day, stated = day_of(action.date), None if action.value is None else float(action.value)
        today = (yesterday(settlement[line]) < day) & (day <= settlement[line])
        uplift = accrual.quote_uplift[line]
        if action.action == "coupon" and stated is not None:
            if (scheduled := _scheduled_near(period, line, day)) is not None:
                amount[line, due[line] == scheduled] = stated
            else:
                extra[line, today] += stated
        elif action.action == "principal" and stated is not None:
            today &= ~ended[line]
            principal[line, today] += (stated * uplift * left[line])[today]
            left[line, today] *= 1 - stated / PAR
            principal_day[line, today] = day
        elif action.action == "call" and day == called[line, 0] and day < period.bonds.maturity[line, -1]:
            today &= ends_today[line]
            principal[line, today], principal_day[line, today] = (uplift * (stated or PAR))[today], day
            if today.any():
                extra[line, today] += _accrued_to_call(period, line, day)
        elif action.action == "default" and day == defaulted[line, 0]:
            today = ends_today[line] & (period.days >= day)
            price = period.quotes.good.side(period.rules.prices.side)[line] if stated is None else stated
            principal[line, today], principal_day[line, today] = ((uplift * price)[today], settlement[line, today])

    falls_due = needed & (yesterday(settlement) < coupon_day) & (coupon_day <= settlement) & (coupon_day <= called)
    unpaid = falls_due & (coupon_day >= defaulted)
    coupon = np.where(falls_due & ~unpaid, yesterday(amount), 0.0)
    receivable = np.where(accrual.ex_dividend & needed, amount, 0.0)
    if unpaid.any():  # owed until the default is known, and then lost
        receivable += np.add.accumulate(np.where(unpaid, yesterday(amount), 0.0), axis=1)
    going_ex = np.zeros((1, 1))
    if period.rules.daily:
        detaches = needed & ~yesterday(accrual.ex_dividend) & (accrual.ex_dividend | falls_due)
        going_ex, coupon = np.where(detaches, yesterday(amount), 0.0), np.zeros(ended.shape)
        receivable = coupon
    if extra.any():
        coupon_day = np.where(falls_due, coupon_day, np.where(ends_today, principal_day, settlement))
        coupon = coupon + extra * needed
    from_before = accrual.ex_dividend[:, :1] & (coupon_day == due[:, :1])
    for line, day in np.argwhere(np.isnan(coupon + receivable + going_ex + principal))[:1]:
        raise MissingInput(
            f"Bond {period.ids[line]} has a payment on {date_of(period.days[day])} that cannot be worked "
            "out. Ingest the inflation figure or the price that it needs."
        )
    left[ended] = 0.0
    return CashFlows(coupon, coupon_day, principal, principal_day, left, receivable * ~ended, going_ex, from_before)


def yesterday(values: np.ndarray) -> np.ndarray:
    """Each day's value on the day before. Day 0 keeps its own."""
    return np.concatenate([values[..., :1], values[..., :-1]], axis=-1)


def _scheduled_near(period: HoldingPeriod, line: int, day: int) -> int | None:
    schedule = period.resolved.schedule.take((slice(line, line + 1), 0))
    dates = schedule.period(schedule.cycle.index(np.array([day])) + np.arange(2)).end
    nearest = int(dates[np.abs(dates - day).argmin()])
    return nearest if abs(nearest - day) <= COUPON_MATCH_DAYS else None


def _accrued_to_call(period: HoldingPeriod, line: int, day: int) -> float:
    bond = period.resolved.take((slice(line, line + 1), 0))
    then = accrue(bond, np.array([day]), np.array([True]), period.calendars, period.inflation)
    withheld = then.ex_dividend & (not period.rules.daily)
    return float((then.accrued + np.where(withheld, then.coupon, 0.0))[0])

"""What each line pays on each day, per 100 held at its start (rulings G2, G6, U5 and E5)."""

from dataclasses import dataclass

import numpy as np

from indexledger.domain.bonds.accrual import LONGEST_EX_DIVIDEND_DAYS, Accrual, accrue
from indexledger.domain.bonds.yields import PAR
from indexledger.domain.errors import MissingInput
from indexledger.domain.facts.facts import Action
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
    # For a holder who is not owed the coupon that was already ex-dividend on day 0.
    coupon_if_bought_ex: Floats
    receivable_if_bought_ex: Floats


def _first(period: HoldingPeriod, kind: str) -> Ints:
    """The date of each line's first such action, as one column."""
    days = np.full((len(period.ids), 1), MAX_DAY)
    for line, action in reversed(period.actions):
        if action.action == kind:
            days[line] = day_of(action.date)
    return days


def ending_days(period: HoldingPeriod) -> Bools:
    """Whether each line has been called, redeemed or sold after a default by each close."""
    ended = (_first(period, "call") <= period.settlement) | (_first(period, "default") <= period.days)
    # Holdings that are rebalanced daily value a maturing bond at its redemption amount instead (U7).
    return ended if period.rules.daily else ended | (period.bonds.maturity <= period.settlement)


class _Payments:
    """The coupons and principal of the terms, as the corporate actions change them. Arrays are lines by days."""

    def __init__(self, period: HoldingPeriod, accrual: Accrual, ended: Bools, needed: Bools) -> None:
        self._period = period
        self._accrual = accrual
        self._ended = ended
        self.ends_today = ended & needed
        self.called_on = _first(period, "call")
        self.defaulted_on = _first(period, "default")

        self.next_coupon = accrual.coupon.copy()
        self.extra_coupon = np.zeros(ended.shape)
        # The part of that which is a coupon gone ex-dividend before a call.
        self.detached_coupon = np.zeros(ended.shape)
        self.principal = np.zeros(ended.shape)
        if self.ends_today.any():
            self.principal[self.ends_today] = accrual.redemption[self.ends_today]
        self.principal_day = np.broadcast_to(period.bonds.maturity, ended.shape).copy()
        self.left = np.ones(ended.shape)
        for line, action in period.actions:
            self._apply(line, action)
        self.left[ended] = 0.0

    def _apply(self, line: int, action: Action) -> None:
        day = day_of(action.date)
        stated = None if action.value is None else float(action.value)
        match action.action:
            case "coupon" if stated is not None:
                self._pay_coupon(line, day, stated)
            case "principal" if stated is not None:
                self._repay(line, day, stated)
            case "call" if day == self.called_on[line, 0] and day < self._period.bonds.maturity[line, -1]:
                self._call(line, day, stated or PAR)
            case "default" if day == self.defaulted_on[line, 0]:
                self._sell_after_default(line, day, stated)

    def _pay_coupon(self, line: int, day: int, amount: float) -> None:
        scheduled = scheduled_near(self._period, line, day)
        if scheduled is None:
            self.extra_coupon[line, self._first_to_settle_from(line, day)] += amount
        else:
            self.next_coupon[line, self._accrual.period.end[line] == scheduled] = amount

    def _repay(self, line: int, day: int, percent: float) -> None:
        today = self._first_to_settle_from(line, day) & ~self._ended[line]
        self.principal[line, today] += (percent * self._accrual.quote_uplift[line] * self.left[line])[today]
        self.left[line, today] *= 1 - percent / PAR
        self.principal_day[line, today] = day

    def _call(self, line: int, day: int, price: float) -> None:
        today = self._first_to_settle_from(line, day) & self.ends_today[line]
        self.principal[line, today] = (self._accrual.quote_uplift[line] * price)[today]
        self.principal_day[line, today] = day
        if today.any():
            accrued, detached = _interest_at_call(self._period, line, day)
            self.extra_coupon[line, today] += accrued + detached
            self.detached_coupon[line, today] = detached

    def _sell_after_default(self, line: int, day: int, stated_price: float | None) -> None:
        period = self._period
        today = self.ends_today[line] & (period.days >= day)
        price = period.quotes.good.side(period.rules.prices.side)[line] if stated_price is None else stated_price
        self.principal[line, today] = (self._accrual.quote_uplift[line] * price)[today]
        self.principal_day[line, today] = self._accrual.settlement[line, today]

    def _first_to_settle_from(self, line: int, day: int) -> Bools:
        """By day: whether its trades are the first to settle on or after a date."""
        settlement = self._accrual.settlement[line]
        return np.asarray((yesterday(settlement) < day) & (day <= settlement))


def cash_flows(period: HoldingPeriod, accrual: Accrual, ended: Bools, needed: Bools) -> CashFlows:
    payments = _Payments(period, accrual, ended, needed)
    settlement = accrual.settlement
    coupon_day = yesterday(accrual.period.end)
    amount_due = yesterday(payments.next_coupon)
    falls_due = needed & (yesterday(settlement) < coupon_day) & (coupon_day <= settlement)
    falls_due &= coupon_day <= payments.called_on

    if period.rules.daily:
        # The coupon counts when it goes ex-dividend, so it is never owed or paid (U5).
        detaches = needed & ~yesterday(accrual.ex_dividend) & (accrual.ex_dividend | falls_due)
        going_ex = np.where(detaches, amount_due, 0.0)
        coupon = receivable = np.zeros(ended.shape)
    else:
        going_ex = np.zeros((1, 1))
        unpaid = falls_due & (coupon_day >= payments.defaulted_on)
        coupon = np.where(falls_due & ~unpaid, amount_due, 0.0)
        receivable = np.where(accrual.ex_dividend & needed, payments.next_coupon, 0.0)
        if unpaid.any():  # owed until the default is known, and then lost
            receivable += np.add.accumulate(np.where(unpaid, amount_due, 0.0), axis=1)
    from_before = accrual.ex_dividend[:, :1] & (coupon_day == accrual.period.end[:, :1])
    coupon_if_bought_ex = coupon * ~from_before
    if payments.extra_coupon.any():
        extra_day = np.where(payments.ends_today, payments.principal_day, settlement)
        coupon_day = np.where(falls_due, coupon_day, extra_day)
        coupon = coupon + payments.extra_coupon * needed
        coupon_if_bought_ex += (payments.extra_coupon - payments.detached_coupon * from_before) * needed

    _require_known(period, coupon + receivable + going_ex + payments.principal)
    receivable = receivable * ~ended
    return CashFlows(
        coupon=coupon,
        coupon_day=coupon_day,
        principal=payments.principal,
        principal_day=payments.principal_day,
        left=payments.left,
        receivable=receivable,
        going_ex=going_ex,
        coupon_if_bought_ex=coupon_if_bought_ex,
        receivable_if_bought_ex=receivable * ~from_before,
    )


def is_entitled(period: HoldingPeriod, accrual: Accrual) -> Bools:
    """Whether each line was held before the ex-dividend date that has passed by day 0 (G6)."""
    held_since = period.holdings.held_since
    due = accrual.period.end[:, 0]
    entitled = held_since < due
    recent = entitled & (due - held_since <= LONGEST_EX_DIVIDEND_DAYS)
    if recent.any():
        bonds = period.resolved.take((recent, 0))
        nothing_needed = np.zeros(int(recent.sum()), bool)
        when_bought = accrue(bonds, held_since[recent], nothing_needed, period.calendars, period.inflation)
        entitled[recent] = ~when_bought.ex_dividend
    return entitled


def _require_known(period: HoldingPeriod, amounts: Floats) -> None:
    unknown = np.isnan(amounts)
    if unknown.any():
        line, row = np.argwhere(unknown)[0]
        raise MissingInput(
            f"Bond {period.ids[line]} has a payment on {date_of(period.days[row])} that cannot be worked "
            "out. Ingest the inflation figure or the price that it needs."
        )


def yesterday(values: np.ndarray) -> np.ndarray:
    """Each day's value on the day before. Day 0 keeps its own."""
    # One long copy is several times quicker than a short one for each line.
    before = np.empty(values.shape, values.dtype)
    before.ravel()[1:] = values.ravel()[:-1]
    before[..., :1] = values[..., :1]
    return before


def scheduled_near(period: HoldingPeriod, line: int, day: int) -> int | None:
    schedule = period.resolved.schedule.take((slice(line, line + 1), 0))
    dates = schedule.period(schedule.cycle.index(np.array([day])) + np.arange(2)).end
    nearest = int(dates[np.abs(dates - day).argmin()])
    return nearest if abs(nearest - day) <= COUPON_MATCH_DAYS else None


def _interest_at_call(period: HoldingPeriod, line: int, day: int) -> tuple[float, float]:
    """The accrued interest, and the coupon that is owed beside it if the bond is ex-dividend."""
    bond = period.resolved.take((slice(line, line + 1), 0))
    then = accrue(bond, np.array([day]), np.array([True]), period.calendars, period.inflation)
    withheld = then.ex_dividend & (not period.rules.daily)
    return float(then.accrued[0]), float(np.where(withheld, then.coupon, 0.0)[0])

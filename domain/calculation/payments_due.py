"""What a bond is due to pay its holder in the weeks after a close. No level rests on it."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from indexledger.domain.bonds.accrual import Accrual, accrue
from indexledger.domain.bonds.calendars import Calendars
from indexledger.domain.bonds.inflation import Inflation, months_behind
from indexledger.domain.bonds.resolved import ResolvedBonds
from indexledger.domain.bonds.yields import PAR
from indexledger.domain.facts.facts import Action
from indexledger.domain.numerics.dates import MAX_DAY, day_of

from .cash_flows import COUPON_MATCH_DAYS


class Payment(NamedTuple):
    """`per_100` is NaN until inflation has fixed it. A buyer at the close does not get one that is `ex_dividend`.

    It is paid on this `share` of what is held at that close's settlement.
    """

    day: int
    kind: Literal["coupon", "principal", "call", "call-interest", "redemption"]
    per_100: float
    ex_dividend: bool = False
    share: float = 1.0


@dataclass(frozen=True)
class PaymentsDue:
    """One bond's, after the `close` and up to the `last` day. That close's trades settle on `settlement`.

    `terms_on` gives the bond alone, under the terms of a day.
    """

    terms_on: Callable[[int], ResolvedBonds]
    actions: Sequence[Action]
    calendars: Calendars
    inflation: Inflation
    close: int
    settlement: int
    last: int

    def listed(self) -> list[Payment]:
        """In order of day."""
        payments = [*self._scheduled(), *self._unscheduled(), *self._at_call()]
        return [
            each._replace(share=self._outstanding(each), ex_dividend=each.ex_dividend or self._has_passed(each))
            for each in sorted(payments, key=lambda each: each.day)
            if each.per_100 != 0
        ]

    def _scheduled(self) -> Iterator[Payment]:
        stated = {self._scheduled_near(day): amount for day, amount in self._stated("coupon")}
        bought = self._at(self.settlement)
        day = self.close
        while day < (due := int(self._at(day).period.end[0])) <= min(self.last, self._called_on):
            eve = self._at(due - 1)
            coupon = stated.get(due, self._if_fixed(float(eve.coupon[0]), due))
            yield Payment(due, "coupon", coupon, bool(bought.ex_dividend[0] and bought.period.end[0] == due))
            if eve.period.final[0]:
                yield Payment(due, "redemption", self._if_fixed(float(eve.redemption[0]), due))
            day = due

    def _unscheduled(self) -> Iterator[Payment]:
        for day, amount in self._stated("coupon"):
            if self._is_due(day) and self._scheduled_near(day) is None:
                yield Payment(day, "coupon", amount)
        for day, percent in self._stated("principal"):
            if self._is_due(day) and day < min(self._called_on, self._maturity):
                yield Payment(day, "principal", self._uplifted(percent, day))

    def _at_call(self) -> Iterator[Payment]:
        day = self._called_on
        if not self._is_due(day) or day >= self._maturity:
            return
        yield Payment(day, "call", self._uplifted(dict(self._stated("call")).get(day) or PAR, day))
        then = self._at(day)
        interest = self._if_fixed(float(then.accrued[0]), day)
        if then.ex_dividend[0]:
            interest += self._if_fixed(float(then.coupon[0]), int(then.period.end[0]))
        yield Payment(day, "call-interest", interest)

    def _is_due(self, day: int) -> bool:
        return self.close < day <= min(self.last, self._called_on, self._maturity)

    def _has_passed(self, payment: Payment) -> bool:
        return payment.day <= self.settlement

    def _outstanding(self, payment: Payment) -> float:
        """Repayments up to the settlement are already off what is held."""
        share = 1.0
        for day, percent in self._stated("principal"):
            if self.settlement < day < payment.day:
                share *= 1 - percent / PAR
            elif payment.day <= day <= self.settlement and percent < PAR:
                share /= 1 - percent / PAR
        return share

    def _uplifted(self, per_100: float, day: int) -> float:
        uplift = float(self._at(day).quote_uplift[0])
        return per_100 * self._if_fixed(uplift, day)

    def _if_fixed(self, amount: float, day: int) -> float:
        """A figure that came out after the close is not used, even if the ledger has it by now."""
        bond = self.terms_on(day)
        if not bond.linkage.lag_months[0]:
            return amount
        (latest,) = self.inflation.last_released(bond, np.array([self.close]))
        return amount if months_behind(day, bond.linkage)[-1] <= latest else math.nan

    def _scheduled_near(self, day: int) -> int | None:
        before = day - COUPON_MATCH_DAYS - 1
        schedule = self.terms_on(day).schedule
        due = int(schedule.period(schedule.cycle.index(np.array([before])) + 1).end[0])
        return due if abs(due - day) <= COUPON_MATCH_DAYS else None

    def _stated(self, kind: str) -> list[tuple[int, float]]:
        ours = (each for each in self.actions if each.action == kind)
        return [(day_of(each.date), float(each.value)) for each in ours if each.value is not None]

    @cached_property
    def _called_on(self) -> int:
        return min((day_of(each.date) for each in self.actions if each.action == "call"), default=MAX_DAY)

    @cached_property
    def _maturity(self) -> int:
        return int(self.terms_on(self.last).schedule.maturity[0])

    def _at(self, day: int) -> Accrual:
        return accrue(self.terms_on(day), np.array([day]), np.array([False]), self.calendars, self.inflation)

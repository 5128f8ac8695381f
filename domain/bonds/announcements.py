"""Payments that are known before their dates: later coupon steps, repayments of principal and calls (ruling G10)."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from indexledger.domain.facts.facts import Action, Terms
from indexledger.domain.numerics.columns import Columns, read_only
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, day_of
from indexledger.domain.numerics.kernels import Bools, Floats, Ints

from .terms import has_known_cash_flows
from .yields import PAR

STEP, PRINCIPAL, CALL = range(3)
_SPAN = MAX_DAY - MIN_DAY + 1


class Announcement(NamedTuple):
    """`value` is a coupon rate, a share of what is outstanding, or a price, all per 100."""

    day: int
    known_on: int
    kind: int
    value: float


_PADDING = Announcement(MAX_DAY, MAX_DAY, STEP, 0.0)


class Announcements(NamedTuple):
    """As lists by announcements, in order of day and padded. A bond's terms name its list, and list 0 is empty."""

    day: Ints
    known_on: Ints
    kind: Ints
    value: Floats

    @classmethod
    def of(cls, lists: Sequence[Sequence[Announcement]]) -> "Announcements":
        width = max([1, *map(len, lists)])
        padded = [[*each, *[_PADDING] * (width - len(each))] for each in [(), *lists]]
        *whole, value = np.array(padded, np.float64).transpose(2, 0, 1)
        day, known_on, kind = (read_only(each.astype(np.int64)) for each in whole)
        return cls(day, known_on, kind, read_only(value.copy()))

    def seen(self, lists: Ints, trade_day: Ints, settlement: Ints, maturity: Ints) -> "Announced":
        """For some points, each of these being one column."""
        width = max(int((self.day[np.unique(lists)] < MAX_DAY).sum(axis=1).max()), 1)
        ours = np.s_[lists[:, 0], :width]
        day, known_on, kind = self.day[ours], self.known_on[ours], self.kind[ours]
        is_to_come = (known_on <= trade_day) & (settlement < day) & (day < maturity)
        end = np.where(is_to_come & (kind == CALL), day, maturity).min(axis=1, keepdims=True)
        counts = is_to_come & np.where(kind == CALL, day == end, day < end)
        return Announced(day, kind, self.value[ours], counts, end)


@dataclass(frozen=True)
class Announced(Columns):
    """As points by announcements. One `counts` if it is known, and is the buyer's. `end` is a call, or maturity."""

    day: Ints
    kind: Ints
    value: Floats
    counts: Bools
    end: Ints

    def of_kind(self, kind: int) -> Bools:
        return np.asarray(self.counts & (self.kind == kind))

    def alter(self, rate: Floats) -> Bools:
        """By point: whether the payments differ from those of a bullet with this coupon."""
        return np.asarray((self.counts & ((self.kind != STEP) | (self.value != rate))).any(axis=1))

    @property
    def final_price(self) -> Floats:
        is_call = self.of_kind(CALL)
        price = np.take_along_axis(self.value, is_call.argmax(axis=1, keepdims=True), axis=1)
        return np.where(is_call.any(axis=1, keepdims=True), price, PAR)

    def rate_before(self, days: Ints, present: Floats) -> Floats:
        """The coupon rate on the eve of each day."""
        latest = np.maximum.accumulate(np.where(self.of_kind(STEP), np.arange(self.day.shape[1]), -1), axis=1)
        rates = np.where(latest >= 0, np.take_along_axis(self.value, latest, axis=1), present)
        return np.take_along_axis(np.hstack([present, rates]), self._count_before(days), axis=1)

    def left_before(self, days: Ints) -> Floats:
        """The share that is still outstanding on the eve of each day."""
        left = np.multiply.accumulate(np.where(self.of_kind(PRINCIPAL), 1 - self.value / PAR, 1.0), axis=1)
        return np.take_along_axis(np.hstack([np.ones((len(left), 1)), left]), self._count_before(days), axis=1)

    def _count_before(self, days: Ints) -> Ints:
        """One search serves all points, with each point's days moved clear of the others'."""
        points = np.arange(len(self.day))[:, None]
        found = np.searchsorted((self.day + points * _SPAN).ravel(), days + points * _SPAN)
        return np.asarray(found - points * self.day.shape[1])


NOTHING_ANNOUNCED = Announcements.of([])
PAYMENTS = ("principal", "call")


def announcements_of(terms: Sequence[Terms], actions: Iterable[Action]) -> tuple[Ints, Announcements]:
    """For terms in the register's order: the number of each one's list, and the lists."""
    payments: dict[str, list[Action]] = {}
    for action in actions:
        if action.action in PAYMENTS:
            payments.setdefault(action.id, []).append(action)
    numbers = np.zeros(len(terms), np.int64)
    lists = []
    for bond, group in groupby(enumerate(terms), lambda numbered: numbered[1].id):
        versions = list(group)
        for place, (row, version) in enumerate(versions):
            later = [each for _, each in versions[place + 1 :]]
            if found := sorted([*_steps(later), *_payments(version, payments.get(bond, ()))]):
                lists.append(found)
                numbers[row] = len(lists)
    return read_only(numbers), Announcements.of(lists)


def _steps(later: Iterable[Terms]) -> Iterator[Announcement]:
    for terms in later:
        if terms.date and terms.announced and has_known_cash_flows(terms):
            yield Announcement(day_of(terms.date), day_of(terms.announced), STEP, float(terms.coupon or 0))


def _payments(terms: Terms, actions: Iterable[Action]) -> Iterator[Announcement]:
    """One that is known only from its own date is never still to come, and so is left out."""
    for action in actions:
        kind = CALL if action.action == "call" else PRINCIPAL
        value = float(action.value or PAR)
        if action.announced:
            yield Announcement(day_of(action.date), day_of(action.announced), kind, value)
        elif kind == PRINCIPAL and "sinking-fund" in (terms.features or ()):
            yield Announcement(day_of(action.date), MIN_DAY, kind, value)

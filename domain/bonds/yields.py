"""Discounting, and the yield that matches a price.

A rate here is the logarithm of one plus the yield for a coupon period, and times are in coupon periods.
Each point is solved by itself, so its bits do not depend on the others in the batch.
"""

from dataclasses import dataclass

import numpy as np

from indexledger.domain.numerics.columns import Columns
from indexledger.domain.numerics.kernels import Floats, Ints, exp, ordered_sum

PAR = 100.0
_MOST_STEPS = 80
# Convergence is quadratic, so the error left after a step this small is below rounding.
_LAST_STEP = 1e-9
_MOST_GROWTH = 600.0


@dataclass(frozen=True)
class LevelFlows(Columns):
    """A payment after `time`, then `count` equal coupons a period apart, the last with par.

    Points are in falling order of `count`, so that each pass of Horner's rule works on a prefix.
    """

    time: Floats
    payment: Floats
    coupon: Floats
    count: Ints

    def guess(self, price: Floats) -> Floats:
        periods = self.time + self.count
        gain = self.payment + self.count * self.coupon + PAR - price
        return np.asarray(gain / (periods * (0.6 * price + 0.4 * PAR) + 0.5 * gain))

    def moments(self, rate: Floats, order: int) -> list[Floats]:
        """The sums of present value times time to the power 0, 1, ... `order`."""
        discount = exp(-rate)
        value = self.coupon + PAR
        slope = np.zeros_like(rate)
        curve = np.zeros_like(rate)
        coupons_left = np.arange(self.count[0], 0, -1)
        prefix_sizes = np.searchsorted(-self.count, -coupons_left, "right")
        for size in prefix_sizes.tolist():
            factor = discount[:size]
            value_part = value[:size]
            slope_part = slope[:size]
            if order > 1:
                curve_part = curve[:size]
                curve_part *= factor
                curve_part += slope_part
            slope_part *= factor
            slope_part += value_part
            value_part *= factor
            value_part += self.coupon[:size]
        value += self.payment - self.coupon
        slope *= discount
        stub = exp(-rate * self.time)
        first = self.time * value + slope
        moments = [stub * value, stub * first]
        if order > 1:
            moments.append(stub * (self.time * (first + slope) + slope + 2.0 * curve * discount * discount))
        return moments


@dataclass(frozen=True)
class DatedFlows(Columns):
    """Any payments at any times, as points by payments, padded with zeros."""

    times: Floats
    amounts: Floats

    def guess(self, price: Floats) -> Floats:
        paid = ordered_sum(self.amounts.T)
        timed = ordered_sum((self.amounts * self.times).T)
        return np.asarray(2.0 * (paid - price) / (paid + price) * paid / timed)

    def moments(self, rate: Floats, order: int) -> list[Floats]:
        weighted = self.amounts * exp(-rate[:, None] * self.times)
        moments = [ordered_sum(weighted.T)]
        for _ in range(order):
            weighted = weighted * self.times
            moments.append(ordered_sum(weighted.T))
        return moments


def rate_from_dirty_price(flows: LevelFlows | DatedFlows, price: Floats) -> Floats:
    """Newton's method on the logarithm of value, which is convex. NaN where there is no solution."""
    solved = np.full(len(price), np.nan)
    points = np.arange(len(price))
    rate = np.clip(flows.guess(price), -0.1, 1.0)
    for _ in range(_MOST_STEPS):
        value, weighted = flows.moments(rate, 1)
        # 2(a - b)/(a + b) is used for log(a/b): it has the same root, and bounds each step.
        step = 2.0 * (value - price) / (value + price) * value / weighted
        rate = rate + step
        done = np.abs(step) < _LAST_STEP
        going = ~done & (np.abs(rate) < _MOST_GROWTH)
        if not going.all():
            solved[points[done]] = rate[done]
            if not going.any():
                break
            flows = flows.take(going)
            points = points[going]
            price = price[going]
            rate = rate[going]
    return solved

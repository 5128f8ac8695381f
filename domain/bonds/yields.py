"""Discounting, and the yield that matches a price.

A rate here is the logarithm of one plus the yield for a coupon period, and times are in coupon periods.
Each point is solved by itself, so its bits do not depend on the others in the batch.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from indexledger.domain.numerics.columns import Columns
from indexledger.domain.numerics.compiling import Numbers, compilable
from indexledger.domain.numerics.kernels import IN_CACHE, Bools, Floats, Ints, exp, ordered_sum

PAR = 100.0
MOST_STEPS = 80
# Convergence is quadratic, so the error left after a step this small is below rounding.
_LAST_STEP = 1e-9
_MOST_GROWTH = 600.0

# The rate that gives each price, and the means of time and of its square, weighted by present value.
Solution = tuple[Floats, Floats, Floats]


@dataclass(frozen=True)
class LevelFlows(Columns):
    """A payment after `time`, then `count` equal coupons a period apart, the last with par.

    To be discounted, points are in falling order of `count`, so that each pass of Horner's rule works on a prefix.
    """

    time: Floats
    payment: Floats
    coupon: Floats
    count: Ints

    def batches(self, chosen: Bools) -> Iterator[tuple[Ints, "LevelFlows"]]:
        return ((points, self.take(points)) for points in longest_first(chosen, self.count, IN_CACHE))

    def guess(self, price: Floats) -> Floats:
        return np.asarray(level_guess(self.time, self.payment, self.coupon, self.count, price))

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
                horner_step(curve[:size], factor, slope_part)
            horner_step(slope_part, factor, value_part)
            horner_step(value_part, factor, self.coupon[:size])
        stub = exp(-rate * self.time)
        value, weighted, first, slope = level_moments(
            self.time, self.payment, self.coupon, discount, stub, value, slope
        )
        if order > 1:
            return [value, weighted, second_moment(self.time, discount, stub, first, slope, curve)]
        return [value, weighted]


def level_guess(time: Numbers, payment: Numbers, coupon: Numbers, count: Numbers, price: Numbers) -> Numbers:
    gain = payment + count * coupon + PAR - price
    return gain / ((time + count) * (0.6 * price + 0.4 * PAR) + 0.5 * gain)


def horner_step(so_far: Numbers, factor: Numbers, term: Numbers) -> Numbers:
    """An array is changed in place."""
    so_far *= factor
    so_far += term
    return so_far


def level_moments(
    time: Numbers, payment: Numbers, coupon: Numbers, discount: Numbers, stub: Numbers, value: Numbers, slope: Numbers
) -> tuple[Numbers, Numbers, Numbers, Numbers]:
    """The moments of order 0 and 1, from Horner's sums at the next payment; then the two that `second_moment` needs.

    `discount` is over a whole period, and `stub` over `time`.
    """
    value += payment - coupon
    slope *= discount
    first = time * value + slope
    return stub * value, stub * first, first, slope


def second_moment(
    time: Numbers, discount: Numbers, stub: Numbers, first: Numbers, slope: Numbers, curve: Numbers
) -> Numbers:
    return stub * (time * (first + slope) + slope + 2.0 * curve * discount * discount)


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
    rate = starting_rate(flows.guess(price))
    for _ in range(MOST_STEPS):
        value, weighted = flows.moments(rate, 1)
        rate, done, going = newton_step(rate, price, value, weighted)
        if not going.all():
            solved[points[done]] = rate[done]
            if not going.any():
                break
            flows = flows.take(going)
            points = points[going]
            price = price[going]
            rate = rate[going]
    return solved


def starting_rate(guess: Numbers) -> Numbers:
    return np.minimum(np.maximum(guess, -0.1), 1.0)


def newton_step(rate: Numbers, price: Numbers, value: Numbers, weighted: Numbers) -> tuple[Numbers, Numbers, Numbers]:
    """The next rate, whether it is the solution, and whether to go on."""
    # 2(a - b)/(a + b) is used for log(a/b): it has the same root, and bounds each step.
    step = 2.0 * (value - price) / (value + price) * value / weighted
    rate = rate + step
    done = np.abs(step) < _LAST_STEP
    return rate, done, np.logical_not(done) & (np.abs(rate) < _MOST_GROWTH)


def solve(flows: LevelFlows | DatedFlows, price: Floats) -> Solution:
    rate = rate_from_dirty_price(flows, price)
    value, weighted, squared = flows.moments(rate, 2)
    return rate, weighted / value, squared / value


@compilable
def solve_level(flows: LevelFlows, price: Floats, chosen: Bools) -> Solution:
    """For points in one dimension and in any order. NaN at those that are not chosen."""
    rate, mean_time, mean_square_time = (np.full(len(price), np.nan) for _ in range(3))
    for points, batch in flows.batches(chosen):
        rate[points], mean_time[points], mean_square_time[points] = solve(batch, price.take(points))
    return rate, mean_time, mean_square_time


def longest_first(chosen: Bools, count: Ints, size: int) -> Iterator[Ints]:
    """The chosen points in batches, in falling order of their count of coupons."""
    points = np.flatnonzero(chosen)
    points = points[np.argsort(-count.ravel()[points].astype(np.int16), kind="stable")]
    return (points[start : start + size] for start in range(0, len(points), size))

"""Solves level yields a few at a time, side by side in the processor's cache. All the arithmetic is the domain's."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from indexledger.domain.bonds import yields
from indexledger.domain.numerics import kernels
from indexledger.domain.numerics.kernels import Bools, Floats, Ints

from .compiler import callable_in_loops, compiled, flat

# So many points are sorted together, and so many of those are solved together.
_POINTS_SORTED = 16_384
_POINTS_SOLVED = 1024
# The fields of `LevelFlows`.
_Flows = tuple[Floats, Floats, Floats, Ints]


def solve_level(flows: yields.LevelFlows, price: Floats, chosen: Bools) -> yields.Solution:
    shape = price.shape
    rate, mean_time, mean_square_time = found = np.empty((3, len(price)))
    time, payment, coupon = flat(flows.time, shape), flat(flows.payment, shape), flat(flows.coupon, shape)
    _solve_each(
        (time, payment, coupon, flat(flows.count, shape, np.int64)),
        flat(price, shape),
        flat(chosen, shape, bool),
        found,
    )
    return rate, mean_time, mean_square_time


@compiled
def _solve_each(all_flows: _Flows, price: Floats, chosen: Bools, found: Floats) -> None:
    time, payment, coupon, count = all_flows
    for start in range(0, len(price), _POINTS_SORTED):
        stop = start + _POINTS_SORTED
        found[:, start:stop] = np.nan
        order = start + _longest_first(chosen[start:stop], count[start:stop])
        for first in range(0, len(order), _POINTS_SOLVED):
            points = order[first : first + _POINTS_SOLVED]
            flows = _taken(time, points), _taken(payment, points), _taken(coupon, points), _taken(count, points)
            rate = _rates(flows, _taken(price, points))
            value, weighted, squared = _moments(flows, rate, True)
            for lane, point in enumerate(points):
                found[0, point] = rate[lane]
                found[1, point] = weighted[lane] / value[lane]
                found[2, point] = squared[lane] / value[lane]


@callable_in_loops
def _taken(values: NDArray[Any], points: Ints) -> NDArray[Any]:
    taken = np.empty(len(points), values.dtype)
    for lane in range(len(points)):
        taken[lane] = values[points[lane]]
    return taken


@callable_in_loops
def _longest_first(chosen: Bools, count: Ints) -> Ints:
    """A counting sort."""
    most = max(count.max(), 0)
    starts = np.zeros(most + 2, np.int64)
    for point in range(len(count)):
        if chosen[point]:
            starts[most - count[point] + 1] += 1
    starts = np.cumsum(starts)
    order = np.empty(starts[-1], np.int64)
    for point in range(len(count)):
        if chosen[point]:
            order[starts[most - count[point]]] = point
            starts[most - count[point]] += 1
    return order


@callable_in_loops
def _rates(flows: _Flows, price: Floats) -> Floats:
    """A point that has stopped keeps its result while the others go on."""
    time, payment, coupon, count = flows
    lanes = len(price)
    rate, solved, going = np.empty(lanes), np.full(lanes, np.nan), np.ones(lanes, np.bool_)
    for at in range(lanes):
        rate[at] = yields.starting_rate(yields.level_guess(time[at], payment[at], coupon[at], count[at], price[at]))
    for _ in range(yields.MOST_STEPS):
        value, weighted, _ = _moments(flows, rate, False)
        for at in range(lanes):
            rate[at], is_done, goes_on = yields.newton_step(rate[at], price[at], value[at], weighted[at])
            solved[at] = rate[at] if going[at] & is_done else solved[at]
            going[at] &= goes_on
        if not going.any():
            break
    return solved


@callable_in_loops
def _moments(flows: _Flows, rate: Floats, with_curve: bool) -> tuple[Floats, Floats, Floats]:
    """The points are in falling order of count. The last moment is right only `with_curve`."""
    time, payment, coupon, count = flows
    lanes = len(rate)
    discount, stub = np.empty(lanes), np.empty(lanes)
    value, slope, curve = coupon + yields.PAR, np.zeros(lanes), np.zeros(lanes)
    for at in range(lanes):
        discount[at] = kernels.exp_formula(-rate[at])
        stub[at] = kernels.exp_formula(-rate[at] * time[at])
    size = 0
    for coupons_left in range(count[0], 0, -1):
        while size < lanes and count[size] >= coupons_left:
            size += 1
        for at in range(size if with_curve else 0):
            curve[at] = yields.horner_step(curve[at], discount[at], slope[at])
        for at in range(size):
            slope[at] = yields.horner_step(slope[at], discount[at], value[at])
            value[at] = yields.horner_step(value[at], discount[at], coupon[at])
    for at in range(lanes):
        value[at], weighted, first, discounted = yields.level_moments(
            time[at], payment[at], coupon[at], discount[at], stub[at], value[at], slope[at]
        )
        slope[at] = weighted
        curve[at] = yields.second_moment(time[at], discount[at], stub[at], first, discounted, curve[at])
    return value, slope, curve

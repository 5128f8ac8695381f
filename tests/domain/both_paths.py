"""Runs each compilable function through NumPy and through its compiled loop, on usual and on hostile numbers."""

import numpy as np

from indexledger.adapters.compute.compiled import KERNELS
from indexledger.domain.bonds import analytics, yields
from indexledger.domain.calculation import totals, valuation
from indexledger.domain.numerics import kernels
from indexledger.domain.numerics.compiling import using

HOSTILE = [np.nan, np.inf, -np.inf, 0.0, -0.0, 5e-324, -1e-310, 1e308, -1e308, 700.0, -700.5, 0.34, -0.34]
# None, a vector's remainder, and more than is sorted or exponentiated at once.
SIZES = (0, 1, 23, 257, 20_011)


def spiked(random, usual):
    return np.where(random.random(usual.shape) < 0.02, random.choice(HOSTILE, usual.shape), usual)


def _exp(random, size):
    return kernels.exp(spiked(random, random.normal(0, 10.0 ** random.integers(-3, 4, size))))


def _compound_figures(random, size):
    frequency = random.choice([1, 2, 12, 365 / 182], (size, 1))
    return analytics.compound_figures(frequency, *spiked(random, random.lognormal(0, 1, (3, size, 3))))


def _averaged_yield(random, size):
    solved = random.random((size, 2)) < 0.8
    return valuation.averaged_yield(
        solved, int(random.integers(1, 3)), *spiked(random, random.lognormal(size=(2, size, 2)))
    )


def _solve_level(random, size):
    coupon = random.integers(0, 60, size) / 8
    count = random.integers(0, random.choice([2, 60, 400], size))
    flows = yields.LevelFlows(random.uniform(0, 1.5, size), coupon * (random.random(size) < 0.9), coupon, count)
    price = spiked(random, random.lognormal(4.6, random.choice([0.05, 0.8, 6], size)))
    return yields.solve_level(flows, price, random.random(size) < 0.9)


def _add_lines(random, size):
    addends = random.choice([-1, 1], (size + 1, 5, 3)) * random.lognormal(0, 9, (size + 1, 5, 3))
    lines = np.flatnonzero(np.append(True, random.random(size) < 0.5))
    total = np.zeros((5, 3))
    for held in (None, random.random((len(lines), 3)) < 0.5, None):
        totals.add_lines(total, addends, lines, held)
    return total


CASES = {
    kernels.exp: _exp,
    analytics.compound_figures: _compound_figures,
    valuation.averaged_yield: _averaged_yield,
    yields.solve_level: _solve_level,
    totals.add_lines: _add_lines,
}


def bits(function, seed, *, compiled):
    """One NaN is as good as another, since none is ever published."""
    random = np.random.default_rng(seed)
    with using(KERNELS if compiled else None), np.errstate(all="ignore"):
        found = np.concatenate([np.ravel(CASES[function](random, size)) for size in SIZES])
    assert np.isfinite(found).mean() > 0.5
    return np.where(np.isnan(found), np.nan, found).view(np.int64)


def all_bits(*, compiled):
    return np.concatenate([bits(function, 0, compiled=compiled) for function in CASES])

"""The only arithmetic beyond + - * / and sqrt that may feed a published number.

NumPy's exp, power, dot and sum give different bits on different CPUs. These use the basic operations
alone, which IEEE 754 defines exactly, in an order that the code fixes.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .compiling import Numbers, compilable

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Texts = NDArray[Any]

# A few arrays of this many numbers stay in the processor's cache.
IN_CACHE = 16_384

# ln 2 in two parts; the first is short enough to be multiplied by a whole number exactly.
_LN2_HIGH = 0.6931471803691238
_LN2_LOW = 1.9082149292705877e-10
_LOG2_E = 1.4426950408889634
_SQRT_2PI = 2.5066282746310002
_EXP_TERMS = tuple(1 / math.factorial(n) for n in range(13, 0, -1))
_EXP_BOUND = 700.0
# Just under half of ln 2.
_EXP_UNREDUCED = 0.34
# The layout of a 64-bit float.
_EXPONENT_BIAS = 1023
_FRACTION_BITS = 52
_CDF_BOUND = 8.5
_TIE_NUDGE = 1 + 2e-15


@compilable
def exp(x: ArrayLike) -> Floats:
    """e to the x, within two units in the last place. Arguments are clipped to plus or minus 700."""
    values = np.asarray(x, dtype=np.float64)
    if values.size > IN_CACHE:
        pieces = np.array_split(values.ravel(), values.size // IN_CACHE + 1)
        return np.concatenate(list(map(exp, pieces))).reshape(values.shape)
    if values.size and values.min() > -_EXP_UNREDUCED and values.max() < _EXP_UNREDUCED:
        return np.asarray(exp_series(values))  # the same bits, since no power of two would be taken out
    return np.asarray(exp_formula(values))


def exp_formula(x: Numbers) -> Numbers:
    reduced = np.minimum(np.maximum(x, -_EXP_BOUND), _EXP_BOUND)
    twos = np.rint(reduced * _LOG2_E)
    reduced -= twos * _LN2_HIGH
    reduced -= twos * _LN2_LOW
    # The sum's last bits are the biased exponent. A conversion to integers would be undefined for NaN.
    biased = bits_of(twos + (2.0**_FRACTION_BITS + _EXPONENT_BIAS))
    return exp_series(reduced) * from_bits(biased << _FRACTION_BITS)


def bits_of(floats: Numbers) -> Numbers:
    return floats.view(np.int64)


def from_bits(bits: Numbers) -> Numbers:
    return bits.view(np.float64)


def exp_series(small: Numbers) -> Numbers:
    series = small * _EXP_TERMS[0]
    for term in _EXP_TERMS[1:]:
        series += term
        series *= small
    series += 1.0
    return series


def log(x: ArrayLike) -> Floats:
    """The natural logarithm of a positive number, from the series for atanh."""
    fraction, twos = np.frexp(np.asarray(x, dtype=np.float64))
    low = fraction < math.sqrt(0.5)
    fraction = np.where(low, 2.0 * fraction, fraction)
    twos = twos - low
    ratio = (fraction - 1.0) / (fraction + 1.0)
    series = np.zeros_like(ratio)
    for odd in range(23, 0, -2):
        series = series * (ratio * ratio) + 2.0 / odd
    return np.asarray(twos * _LN2_HIGH + (ratio * series + twos * _LN2_LOW))


def power(base: Floats, exponent: float) -> Floats:
    return base if exponent == 1 else exp(exponent * log(base))


def normal_cdf(z: ArrayLike) -> Floats:
    """The standard normal distribution, from its Taylor series, whose terms all have one sign."""
    bounded = np.clip(np.asarray(z, dtype=np.float64), -_CDF_BOUND, _CDF_BOUND)
    term = series = bounded
    for odd in range(3, 301, 2):
        term = term * (bounded * bounded) / odd
        series = series + term
    return np.asarray(np.clip(0.5 + series * exp(-0.5 * bounded * bounded) / _SQRT_2PI, 0.0, 1.0))


def ordered_sum(values: Floats) -> Floats:
    """The sum down the first axis, one row after another."""
    if not len(values):
        return np.zeros(values.shape[1:])
    if values.size == len(values):
        # NumPy reduces pairwise along the axis that is contiguous, and only along that one.
        return np.asarray(np.add.accumulate(values, axis=0)[-1] + 0.0)
    return np.asarray(np.add.reduce(np.ascontiguousarray(values), axis=0) + 0.0)


def total(values: Iterable[float]) -> float:
    """A sequential sum. The built-in `sum` compensates from Python 3.12 on, which changes bits."""
    array = values if isinstance(values, np.ndarray) else np.fromiter(values, dtype=np.float64)
    return float(ordered_sum(array))


def ratio(above: ArrayLike, below: ArrayLike, otherwise: float = math.nan) -> Floats:
    """`above / below`, and `otherwise` where that would divide by zero."""
    result = np.full(np.broadcast_shapes(np.shape(above), np.shape(below)), otherwise)
    np.divide(above, below, out=result, where=np.not_equal(below, 0))
    return result


def or_zero(condition: Numbers, values: Numbers) -> Numbers:
    """The one choice that a formula may make."""
    return np.where(condition, values, 0.0)


def round_decimal(values: Floats, scale: ArrayLike, down: ArrayLike = False) -> Floats:
    """Round positive values to multiples of `1 / scale`, half-up or down, as decimal arithmetic would.

    The nudge lifts a value that is exactly on a boundary in decimal, but a hair under it in binary.
    """
    return np.asarray(np.floor(values * np.multiply(scale, _TIE_NUDGE) + np.where(down, 0.0, 0.5)) / scale)

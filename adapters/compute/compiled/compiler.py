"""Numba, set up to give NumPy's bits. With no `fastmath`, it may neither reorder operations nor fuse two into one."""

import hashlib
from collections.abc import Callable
from functools import cache
from inspect import unwrap
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import overload
from numpy.typing import ArrayLike, DTypeLike, NDArray

from indexledger import domain
from indexledger.domain.bonds import analytics, yields
from indexledger.domain.calculation import valuation
from indexledger.domain.numerics import kernels

F = TypeVar("F", bound=Callable[..., Any])

# As in NumPy, dividing by zero gives infinity or NaN.
_OPTIONS = {"error_model": "numpy"}
FORMULAS = (
    kernels.exp_formula,
    kernels.exp_series,
    yields.horner_step,
    yields.level_guess,
    yields.level_moments,
    yields.newton_step,
    yields.second_moment,
    yields.starting_rate,
    analytics.compound_figures,
    analytics.recompounded,
    valuation.averaged_yield,
)


def compiled(loop: F) -> F:
    """Call it with one set of types only: two processes that cached two sets at once could swap them."""
    # Numba renews its cache only when the loop's own file changes, and would keep a formula that has been mended.
    loop.__qualname__ += f"_{fingerprint()}"
    try:
        return cast(F, numba.njit(cache=True, **_OPTIONS)(loop))
    except RuntimeError:  # there is no folder in which it may keep a cache
        return cast(F, numba.njit(**_OPTIONS)(loop))


@cache
def fingerprint() -> str:
    """Of all the source that a loop could have been compiled from."""
    sources = sorted([*Path(domain.__file__).parent.rglob("*.py"), *Path(__file__).parent.glob("*.py")])
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]


def callable_in_loops(function: F, *, inline: bool = False) -> F:
    define(function, lambda *_: unwrap(function), inline=inline)
    return function


def define(function: Callable[..., Any], source_for: Callable[..., Any], *, inline: bool = True) -> None:
    """`source_for` is given the types of a call's arguments, and gives what a loop is to run for it."""
    overload(function, jit_options=_OPTIONS | {"forceinline": inline}, strict=False)(source_for)


def flat(values: ArrayLike, shape: tuple[int, ...], kind: DTypeLike = np.float64) -> NDArray[Any]:
    """Always read-only, since to Numba that is another type."""
    flattened = np.broadcast_to(np.asarray(values, kind), shape).ravel()
    flattened.setflags(write=False)
    return flattened


for _formula in FORMULAS:
    callable_in_loops(_formula, inline=True)
# What arrays do by a method or by `where`, for one number.
define(kernels.bits_of, lambda *_: lambda floats: np.float64(floats).view(np.int64))
define(kernels.from_bits, lambda *_: lambda bits: np.int64(bits).view(np.float64))
define(kernels.or_zero, lambda *_: lambda condition, values: values if condition else 0.0)

"""Marks the functions that a long replay may swap for compiled loops over the same formulas.

A *formula* takes numbers or arrays alike, so that NumPy and a compiler both run the one source. It has no branch, and
calls only other formulas and NumPy's functions of single numbers.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])

# What a formula takes and gives: one number, or an array of them.
Numbers = Any
# By compilable function, the one that takes its place.
Kernels = Mapping[Callable[..., Any], Callable[..., Any]]

_IN_USE: ContextVar[Kernels | None] = ContextVar("kernels", default=None)


def compilable(function: F) -> F:
    @wraps(function)
    def run(*arguments: Any, **named: Any) -> Any:
        kernels = _IN_USE.get()
        return (kernels[run] if kernels else function)(*arguments, **named)

    return cast(F, run)


@contextmanager
def using(kernels: Kernels | None) -> Iterator[None]:
    """In this thread alone."""
    token = _IN_USE.set(kernels)
    try:
        yield
    finally:
        _IN_USE.reset(token)

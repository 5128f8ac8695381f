"""Runs a formula at every point in one pass, where NumPy makes a pass over memory for each operation."""

from collections.abc import Callable
from inspect import unwrap
from typing import Any

import numpy as np
from numba import types

from indexledger.domain.calculation import totals
from indexledger.domain.numerics.kernels import Bools, Floats, Ints

from .compiler import compiled, define, flat


def at_each_point(formula: Callable[..., Any], results: int) -> Callable[..., Any]:
    """The arguments broadcast together. A formula with several `results` gives a tuple of them."""

    def loop(arguments: Any, found: Any) -> None:
        for point in range(len(found[0])):
            _write(found, point, formula(*_read(arguments, point)))

    loop.__qualname__ = formula.__name__
    compiled_loop = compiled(loop)

    def run(*arguments: Any) -> Any:
        shape = np.broadcast_shapes(*map(np.shape, arguments))
        found = tuple(np.empty(shape) for _ in range(results))
        compiled_loop(tuple(flat(each, shape) for each in arguments), tuple(each.ravel() for each in found))
        return found if results > 1 else found[0]

    return run


def _read(arrays: Any, point: int) -> Any:
    """Each array's number at a point. Numba has tuples of fixed length only, so this and `_write` recurse on it."""


def _write(arrays: Any, point: int, numbers: Any) -> None:
    """The other way."""


def _reading(arrays: Any, point: Any) -> Callable[..., Any]:
    if not len(arrays):
        return lambda arrays, point: ()
    return lambda arrays, point: (arrays[0][point], *_read(arrays[1:], point))


def _writing(arrays: Any, point: Any, numbers: Any) -> Callable[..., Any]:
    def one(arrays: Any, point: int, numbers: Any) -> None:
        arrays[0][point] = numbers

    def several(arrays: Any, point: int, numbers: Any) -> None:
        arrays[0][point] = numbers[0]
        _write(arrays[1:], point, numbers[1:])

    if not len(arrays):
        return lambda arrays, point, numbers: None
    return several if isinstance(numbers, types.BaseTuple) else one


define(_read, _reading)
define(_write, _writing)


def add_lines(total: Floats, addends: Floats, lines: Ints, held: Bools | None) -> None:
    if held is None:
        _add_each(total.reshape(-1), addends.reshape(len(addends), -1), lines)
    else:
        unwrap(totals.add_lines)(total, addends, lines, held)


@compiled
def _add_each(total: Floats, addends: Floats, lines: Ints) -> None:
    for line in lines:
        addend = addends[line]
        for cell in range(len(total)):
            total[cell] += addend[cell]

"""Shares the pieces of a large file among threads, which helps since Arrow and NumPy release the interpreter's lock."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import zip_longest
from typing import TypeVar

import pyarrow as pa

Piece = TypeVar("Piece")
Result = TypeVar("Result")

_MOST_THREADS = 8


def one_ahead(work: Callable[[Piece], Result], pieces: Sequence[Piece]) -> Iterator[Result]:
    """Each result in turn. A thread works out the next while the caller uses this one."""
    with ThreadPoolExecutor(1) as pool:
        coming = None
        for piece, following in zip_longest(pieces, pieces[1:]):
            result = coming.result() if coming else work(piece)
            coming = None if following is None else pool.submit(work, following)
            yield result


def in_parallel(work: Callable[[Piece], Result], pieces: Sequence[Piece]) -> list[Result]:
    if len(pieces) < 2:
        return [work(piece) for piece in pieces]
    with ThreadPoolExecutor(min(_MOST_THREADS, pa.cpu_count())) as pool:
        return list(pool.map(work, pieces))

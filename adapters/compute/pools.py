"""Starts and stops workers: processes on this machine, or a Dask cluster. Both run the same function."""

import multiprocessing
import os
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor
from contextlib import ExitStack, contextmanager
from functools import cache

from indexledger.adapters.extras import missing_extra
from indexledger.domain.errors import LedgerError

from .processes import start_worker
from .workers import Workers

_MOST_PROCESSES = 4
# In holding periods times bonds: about what is valued in the time that it takes to start processes.
_WORTH_SHARING = 100_000
# Otherwise loky takes a large period's arrays for a leak, and restarts the worker with a warning.
_NEVER_RECYCLED = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}


@contextmanager
def worker_pool(report: Callable[[str], None], scheduler: str | None = None) -> Iterator[Workers]:
    pool = _local(report) if scheduler is None else _cluster(report, scheduler)
    try:
        with pool as workers:
            yield workers
    except BrokenExecutor:
        raise LedgerError("A worker process was killed, and nothing was written. Run the command again.") from None


def _spare_processes() -> int:
    if multiprocessing.current_process().daemon:  # such as a worker of Celery's, which may start none
        return 0
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _MOST_PROCESSES) - 1


@contextmanager
def _local(report: Callable[[str], None]) -> Iterator[Workers]:
    count = _spare_processes()
    with ExitStack() as cleanup:

        @cache
        def started() -> Executor:
            # Unlike the standard library's, loky's processes do not import the user's script again.
            from loky import ProcessPoolExecutor

            pool: Executor = ProcessPoolExecutor(
                count, initializer=start_worker, initargs=(os.getpid(),), env=_NEVER_RECYCLED
            )
            cleanup.callback(pool.shutdown, kill_workers=True)  # type: ignore[call-arg]
            pool.submit(int)  # a task that does nothing, so that the processes start now
            return pool

        yield Workers(started, count, _WORTH_SHARING, report, joins_in=True)


@contextmanager
def _cluster(report: Callable[[str], None], scheduler: str) -> Iterator[Workers]:
    try:
        from distributed import Client
    except ImportError:
        raise missing_extra("--scheduler", "cluster") from None
    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise LedgerError(f"No Dask scheduler answers at {scheduler}: {error}") from None
    with client:
        threads = max(sum(client.nthreads().values()), 1)
        yield Workers(lambda: client.get_executor(pure=False), threads, 0, report, joins_in=False)

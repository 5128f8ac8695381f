"""What every use case is given: a database, somewhere to report progress, and workers."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

from indexledger.adapters.compute.processes import start_worker
from indexledger.adapters.store.database import Database
from indexledger.domain.errors import LedgerError

if TYPE_CHECKING:
    from indexledger.adapters.compute.workers import Workers

_MOST_PROCESSES = 4
# In periods times bonds: about what is valued in the time that it takes to start processes.
_WORTH_SHARING = 100_000
# Otherwise loky takes a large period's arrays for a leak, and restarts the worker with a warning.
_NEVER_RECYCLED = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}


@dataclass(frozen=True)
class Resources:
    database: Database
    report: Callable[[str], None]

    @contextmanager
    def workers(self, scheduler: str | None = None) -> Iterator[Workers]:
        """Processes on this machine, or with `scheduler` a Dask cluster. Both run the same function."""
        try:
            with self._local() if scheduler is None else self._cluster(scheduler) as workers:
                yield workers
        except BrokenExecutor:
            raise LedgerError("A worker process was killed, and nothing was written. Run the command again.") from None

    @contextmanager
    def _local(self) -> Iterator[Workers]:
        from indexledger.adapters.compute.workers import Workers

        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        count = min(cores, _MOST_PROCESSES) - 1
        with ExitStack() as cleanup:

            @cache
            def started() -> Executor:
                # Unlike the standard library's, loky's processes do not import the user's script again.
                from loky import ProcessPoolExecutor

                pool: Executor = ProcessPoolExecutor(
                    count, initializer=start_worker, initargs=(os.getpid(),), env=_NEVER_RECYCLED
                )
                cleanup.callback(pool.shutdown, kill_workers=True)  # type: ignore[call-arg]
                pool.submit(int)
                return pool

            yield Workers(started, count, _WORTH_SHARING, self.report, joins_in=True)

    @contextmanager
    def _cluster(self, scheduler: str) -> Iterator[Workers]:
        from indexledger.adapters.compute.workers import Workers

        try:
            from distributed import Client
        except ImportError:
            raise LedgerError("--scheduler needs the `cluster` extra: pip install '.[cluster]' in a clone.") from None
        try:
            client = Client(scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise LedgerError(f"No Dask scheduler answers at {scheduler}: {error}") from None
        with client:
            threads = max(sum(client.nthreads().values()), 1)
            yield Workers(lambda: client.get_executor(pure=False), threads, 0, self.report, joins_in=False)

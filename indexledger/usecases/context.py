"""What every use case is given: a database, somewhere to report progress, and workers."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass

from indexledger.adapters.store.database import Database
from indexledger.domain.errors import LedgerError
from indexledger.projections.projector import Workers

_MOST_THREADS = 4


@dataclass(frozen=True)
class Context:
    database: Database
    report: Callable[[str], None]

    @contextmanager
    def workers(self, scheduler: str | None = None) -> Iterator[Workers]:
        """Threads on this machine, or with `scheduler` a Dask cluster. Both run the same function."""
        if scheduler is None:
            threads = min(os.cpu_count() or 1, _MOST_THREADS)
            with ThreadPoolExecutor(threads) as executor:
                yield Workers(executor, threads, self.report)
            return
        try:
            from distributed import Client
        except ImportError:
            raise LedgerError(
                "--scheduler needs the `cluster` extra: pip install '.[cluster]' in a clone."
            ) from None
        try:
            client = Client(scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise LedgerError(f"No Dask scheduler answers at {scheduler}: {error}") from None
        with client:
            threads = sum(client.nthreads().values())
            yield Workers(client.get_executor(pure=False), 2 * max(threads, 1), self.report)

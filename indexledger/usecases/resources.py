"""What every use case is given: a database, somewhere to report progress, and workers."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from indexledger.adapters.store.database import Database

if TYPE_CHECKING:
    from indexledger.adapters.compute.workers import Workers


@dataclass(frozen=True)
class Resources:
    database: Database
    report: Callable[[str], None]

    def workers(self, scheduler: str | None = None) -> AbstractContextManager[Workers]:
        """Processes on this machine, or with `scheduler` a Dask cluster."""
        from indexledger.adapters.compute.pools import worker_pool  # a quick question needs none

        return worker_pool(self.report, scheduler)

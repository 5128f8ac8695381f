"""What every use case is given: a database, somewhere to report progress, and workers.

Whatever only a replay needs is imported when it is asked for, so that a quick question does not pay for it.
"""

from __future__ import annotations

import datetime as dt
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import TYPE_CHECKING

from indexledger.adapters.store.database import Database
from indexledger.adapters.store.memory import Memory
from indexledger.adapters.store.transaction import Transaction
from indexledger.domain.errors import LedgerError
from indexledger.domain.numerics.dates import day_of

if TYPE_CHECKING:
    from indexledger.adapters.compute.workers import Workers
    from indexledger.adapters.store.private_copy import PrivateCopy

# So that a server's threads make one private copy between them.
_COPYING = threading.Lock()


class Resources:
    def __init__(self, database: Database, report: Callable[[str], None]) -> None:
        self.database = database
        self.report = report
        self.memory = Memory()
        self._private_copy: PrivateCopy | None = None

    def __getstate__(self) -> dict[str, object]:
        """A `Ledger` can be sent to another process, but its private copy's file is this one's to remove."""
        return vars(self) | {"_private_copy": None, "memory": Memory()}

    def of_another(self, location: str | os.PathLike[str]) -> Resources:
        return Resources(Database.at(location), self.report)

    def workers(self, scheduler: str | None = None) -> AbstractContextManager[Workers]:
        """Processes on this machine, or with `scheduler` a Dask cluster."""
        from indexledger.adapters.compute.pools import worker_pool

        return worker_pool(self.report, scheduler)

    @contextmanager
    def projected_transaction(self) -> Iterator[Transaction]:
        """One to read from, whose projections are up to date and in this release's layout.

        An older layout is upgraded if this user may write. Otherwise, and for a newer layout, the answer comes from
        a private copy.
        """
        with self.database.read_transaction() as transaction:
            if _is_up_to_date(transaction):
                yield transaction
                return
            upgradable = transaction.tables.has_older_layout() and not self._has_copy_of(transaction)
        if upgradable:
            with suppress(LedgerError):  # if the cause is not the lack of a right, making the copy meets it again
                self._upgrade()
        with self.database.read_transaction() as transaction:
            if _is_up_to_date(transaction):
                yield transaction
                return
            if not transaction.tables.has_other_layout():
                raise LedgerError("The ledger's projections are missing or out of date. Run `rebuild`.")
            copy = self._copy_of(transaction)
        with copy.read_transaction() as transaction:
            yield transaction

    def release(self) -> None:
        self.memory = Memory()
        self._private_copy = None

    def _upgrade(self) -> None:
        from indexledger.adapters.store.replay import catch_up

        with self.database.write_transaction() as transaction, self.workers() as workers:
            # Another process may have done it while this one waited for the lock.
            if transaction.tables.has_older_layout():
                self.report("Upgrading the projections")
                catch_up(transaction, workers)
                transaction.commit()

    def _has_copy_of(self, transaction: Transaction) -> bool:
        copy = self._private_copy
        head = transaction.log.head()
        return copy is not None and head is not None and copy.root == head.root

    def _copy_of(self, transaction: Transaction) -> PrivateCopy:
        from indexledger.adapters.store.private_copy import PrivateCopy

        with _COPYING:
            copy = self._private_copy
            if copy is None or not self._has_copy_of(transaction):
                self.report("Replaying into a private copy, since the ledger's projections are another release's")
                with self.workers() as workers:
                    copy = self._private_copy = PrivateCopy(transaction, workers)
            return copy


def _is_up_to_date(transaction: Transaction) -> bool:
    return transaction.tables.projected_through() == transaction.log.last_commit()


def latest_today() -> int:
    """The latest day that has begun anywhere. The first clocks to reach it are 14 hours ahead of UTC."""
    return day_of((dt.datetime.now(dt.UTC) + dt.timedelta(hours=14)).date())

"""A ledger's events with this release's projections, for a reader that may not upgrade the ledger's own."""

import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from indexledger.adapters.compute.workers import Workers

from .database import scratch, tolerating_damaged_text
from .integrity import sound_chain
from .replay import catch_up
from .transaction import Transaction


class PrivateCopy:
    """Its file is removed when nothing refers to it any more. `root` is that of the commit that it was made at."""

    def __init__(self, source: Transaction, workers: Workers) -> None:
        folder = tempfile.mkdtemp(prefix="indexledger-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self._database = scratch(Path(folder) / "copy.db")
        with self._database.write_transaction(create=True) as copy, tolerating_damaged_text(source):
            chain = sound_chain(source.log, copy_to=copy)
            catch_up(copy, workers)
            copy.commit()
        self.root = chain.tree.root.hex()

    @contextmanager
    def read_transaction(self) -> Iterator[Transaction]:
        with self._database.read_transaction() as transaction:
            yield transaction

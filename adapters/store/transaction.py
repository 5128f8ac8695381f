"""One transaction on a ledger: all that the layers above see of the database."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import sqlalchemy as sa

from .log import EventLog
from .projection_tables import ProjectionTables
from .series import SeriesReader


class Transaction:
    """`connection` is for the store's own modules. Nothing that is written is kept until `commit`."""

    def __init__(self, connection: sa.Connection) -> None:
        self.connection = connection
        self.log = EventLog(connection)
        self.tables = ProjectionTables(connection)
        self.series = SeriesReader(connection)

    @contextmanager
    def undone_on_failure(self) -> Iterator[None]:
        """What came before stays, and the transaction can go on."""
        with self.connection.begin_nested():
            yield

    @contextmanager
    def savepoint(self) -> Iterator[tuple["Transaction", Callable[[], None]]]:
        """A view of its own, and the function that keeps its work in this transaction. Else that is undone."""
        nested = self.connection.begin_nested()
        try:
            yield Transaction(self.connection), nested.commit
        finally:
            if nested.is_active:
                nested.rollback()

    def commit(self) -> None:
        self.connection.commit()

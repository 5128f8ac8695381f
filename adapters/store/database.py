"""Opens a ledger, and lends whole transactions: a steady view to read, or the one lock to write."""

import copy
import math
import os
import re
import sqlite3
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path

import sqlalchemy as sa
from sqlalchemy.exc import DBAPIError
from sqlalchemy.pool import NullPool

from indexledger.adapters.extras import missing_extra
from indexledger.domain.errors import LedgerError
from indexledger.domain.events import formats

from . import schema
from .log import EventLog
from .sqlite_files import is_writable, uri_of
from .transaction import Transaction

_POLL_SECONDS = 0.05
_READER_WAIT_SECONDS = 30.0
_LOCK_NOT_AVAILABLE = "55P03"
# PostgreSQL counts a wait in milliseconds, in 32 bits. A longer one, of some 25 days, has no limit.
_LONGEST_TIMEOUT_SECONDS = 2**31 // 1000
# Large pages suit batches of prices. Only projections are ever deleted, and they need not be wiped.
_SQLITE_SETTINGS = ("page_size=8192", "journal_mode=WAL", "synchronous=FULL", "secure_delete=OFF")
# A file that is never committed needs to survive no crash.
_THROWAWAY_SETTINGS = (
    "page_size=65536",
    "journal_mode=MEMORY",
    "synchronous=OFF",
    "secure_delete=OFF",
    "cache_size=512",
)
# Nothing may outlast a transaction, as a prepared statement would: a pooler lends the session to someone else next.
_POSTGRESQL_SETTINGS = {"connect_timeout": 10, "prepare_threshold": None}


class Database:
    name: str

    def __init__(self, lock_timeout_seconds: float) -> None:
        if not lock_timeout_seconds >= 0:
            raise LedgerError("--lock-timeout takes a number of seconds, 0 or more, or inf to wait with no limit.")
        self._timeout = math.inf if lock_timeout_seconds > _LONGEST_TIMEOUT_SECONDS else float(lock_timeout_seconds)

    @staticmethod
    def at(location: str | os.PathLike[str], lock_timeout_seconds: float = 60.0) -> "Database":
        text = os.fspath(location)
        if re.match(r"postgres(ql)?(\+\w+)?://", text):
            return _PostgreSQL(text, lock_timeout_seconds)
        if re.match(r"\w[\w+]+://", text) and not text.startswith("sqlite:///"):
            raise LedgerError(f"A ledger is a file or a postgresql:// URL, not a {text.partition(':')[0]}:// one.")
        return _SQLite(Path(text.removeprefix("sqlite:///")), lock_timeout_seconds)

    def exists(self) -> bool:
        with self._connected(write=False) as connection:
            return self._is_ledger(connection)

    @contextmanager
    def read_transaction(self) -> Iterator[Transaction]:
        with self._connected(write=False) as connection:
            if not self._is_ledger(connection):
                raise self._absent()
            yield Transaction(connection)

    @contextmanager
    def write_transaction(self, *, create: bool = False) -> Iterator[Transaction]:
        """Nothing is kept unless the caller commits. The lock is taken before anything is read."""
        if not self.exists() and not create:
            raise self._absent()
        with self._connected(write=True) as connection:
            if not self._is_ledger(connection):
                schema.create_log(connection, formats.FIRST_FORMAT)
            yield Transaction(connection)

    @contextmanager
    def rehearsal(self, commit: int) -> Iterator[Transaction | None]:
        """One that is never committed, for a reader. None if the ledger has gone on, is busy or may not be written."""
        impatient = copy.copy(self)
        impatient._timeout = 0.0
        with ExitStack() as stack:
            try:
                transaction = stack.enter_context(impatient.write_transaction())
                head = transaction.log.head()
                is_usable = head is not None and head.number == commit and self._may_write(transaction.connection)
            except LedgerError:
                is_usable = False
            if is_usable:
                yield transaction
                return
        yield None

    def _may_write(self, connection: sa.Connection) -> bool:
        """Asked once the lock is held."""
        return True

    @contextmanager
    def _connected(self, *, write: bool) -> Iterator[sa.Connection]:
        with self.failures_explained(), self._connect(write=write) as connection:
            self._begin(connection, write=write)
            yield connection

    @contextmanager
    def failures_explained(self) -> Iterator[None]:
        try:
            yield
        except DBAPIError as error:
            raise self._failure(error) from None

    def _is_ledger(self, connection: sa.Connection) -> bool:
        """False for an empty database, which can become one."""
        tables = set(sa.inspect(connection).get_table_names())
        if schema.ledger_format.name not in tables:
            if self._foreign(tables):
                raise LedgerError(f"{self.name} is a database, but not a ledger. Name another with --ledger.")
            return False
        version = EventLog(connection).stated_format()
        if version not in formats.READABLE_FORMATS:
            raise LedgerError(
                f"{self.name} is in ledger format {version}, and this release reads {formats.readable_formats()}. "
                "A newer format needs a newer release: upgrade indexledger."
            )
        return True

    def _absent(self) -> LedgerError:
        return LedgerError(f"There is no ledger at {self.name}. Start one with `ingest`, or name one with --ledger.")

    def _busy(self) -> LedgerError:
        return LedgerError(
            f"Another writer has held the lock on {self.name} for over {self._timeout:g} seconds, and nothing "
            "was written. Try again, or wait longer with --lock-timeout."
        )

    def _failure(self, error: DBAPIError) -> LedgerError:
        cause = " ".join(str(error.orig).split())
        return LedgerError(
            f"The ledger {self.name} could not be used: {cause}. It holds all of a commit or none; "
            "mend the cause and run the command again."
        )

    def _connect(self, *, write: bool) -> sa.Connection:
        raise NotImplementedError

    def _begin(self, connection: sa.Connection, *, write: bool) -> None:
        raise NotImplementedError

    def _foreign(self, tables: set[str]) -> bool:
        return bool(tables)


# The address that is being opened, and how many seconds to wait if it is busy.
_OPENING: ContextVar[tuple[str, float]] = ContextVar("opening")


@cache  # one for every file, so that a temporary ledger need not compile each statement again
def _sqlite_engine() -> sa.Engine:
    def connect() -> sqlite3.Connection:
        address, wait_seconds = _OPENING.get()
        driver = sqlite3.connect(address, uri=True, isolation_level=None, timeout=wait_seconds, check_same_thread=False)
        # On macOS a plain flush stops at the drive's cache. Readers need it too: the last to close empties the WAL.
        driver.executescript("PRAGMA fullfsync=ON; PRAGMA checkpoint_fullfsync=ON")
        return driver

    return sa.create_engine("sqlite://", creator=connect, poolclass=NullPool)


class _SQLite(Database):
    def __init__(
        self, path: Path | None, lock_timeout_seconds: float, settings: tuple[str, ...] = _SQLITE_SETTINGS
    ) -> None:
        super().__init__(lock_timeout_seconds)
        self._settings = settings
        self._path = path
        self.name = str(path)

    def _connect(self, *, write: bool) -> sa.Connection:
        _OPENING.set((self._address(write), _POLL_SECONDS if write else _READER_WAIT_SECONDS))
        return _sqlite_engine().connect()

    def _address(self, write: bool) -> str:
        if self._path is None:
            return ":memory:"
        path = self._path.resolve()
        try:
            if not path.exists():
                if write and not path.parent.is_dir():
                    raise LedgerError(f"The folder {self._path.parent} does not exist. Make it first.")
                return uri_of(path) if write else ":memory:"
            if not path.is_file():
                raise LedgerError(f"{self.name} is not a ledger. Name a ledger's file with --ledger.")
            if is_writable(path):
                return uri_of(path)
        except OSError as error:
            raise LedgerError(f"{self.name} cannot be opened: {error.strerror}.") from None
        if write:
            raise LedgerError(f"{self.name} is read-only. It can be read and verified, but not written.")
        # SQLite needs a file beside a WAL database even to read it, unless it is told that nothing can change.
        return uri_of(path) + ("?mode=ro" if Path(f"{path}-wal").exists() else "?immutable=1")

    def _begin(self, connection: sa.Connection, *, write: bool) -> None:
        if not write:
            connection.exec_driver_sql("BEGIN")
            return
        deadline = time.monotonic() + self._timeout
        # Waiting here, and not inside SQLite, lets Ctrl-C through.
        while True:
            try:
                for setting in self._settings:
                    connection.exec_driver_sql(f"PRAGMA {setting}")
                connection.exec_driver_sql("BEGIN IMMEDIATE")
                return
            except DBAPIError as error:
                if not getattr(error.orig, "sqlite_errorname", "").startswith("SQLITE_BUSY"):
                    raise
                if time.monotonic() > deadline:
                    raise self._busy() from None
                time.sleep(_POLL_SECONDS)

    def _failure(self, error: DBAPIError) -> LedgerError:
        if getattr(error.orig, "sqlite_errorname", "") == "SQLITE_NOTADB":
            return LedgerError(f"{self.name} is not a ledger. Name a ledger's file with --ledger.")
        return super()._failure(error)


class _PostgreSQL(Database):
    def __init__(self, url: str, lock_timeout_seconds: float) -> None:
        super().__init__(lock_timeout_seconds)
        try:
            parsed = sa.make_url(url).set(drivername="postgresql+psycopg")
        except (ValueError, sa.exc.ArgumentError):
            raise LedgerError("The ledger's URL cannot be read. Write postgresql://USER@HOST:PORT/DATABASE.") from None
        if "@" in (parsed.host or "") + (parsed.database or ""):
            raise LedgerError("The ledger's URL has an @ too many. In a password, write @ as %40 and / as %2F.")
        port = f":{parsed.port}" if parsed.port else ""
        self.name = f"postgresql://{parsed.host or ''}{port}/{parsed.database or ''}"
        try:
            self._shared = sa.create_engine(parsed, poolclass=NullPool, connect_args=_POSTGRESQL_SETTINGS)
        except ImportError:
            raise missing_extra("PostgreSQL", "postgres") from None

    def _connect(self, *, write: bool) -> sa.Connection:
        return self._shared.connect()

    def _begin(self, connection: sa.Connection, *, write: bool) -> None:
        mode = "READ COMMITTED" if write else "REPEATABLE READ READ ONLY"
        connection.exec_driver_sql(f"SET TRANSACTION ISOLATION LEVEL {mode}")
        connection.exec_driver_sql("SET LOCAL extra_float_digits = 3")
        if write:
            connection.exec_driver_sql("SET LOCAL synchronous_commit = on")
            # To PostgreSQL, 0 means no limit.
            milliseconds = 0 if math.isinf(self._timeout) else max(1, round(self._timeout * 1000))
            connection.exec_driver_sql(f"SET LOCAL lock_timeout = {milliseconds}")
            connection.exec_driver_sql("SELECT pg_advisory_xact_lock(hashtext('indexledger ' || current_schema()))")

    def _may_write(self, connection: sa.Connection) -> bool:
        query = "SELECT has_table_privilege('events', 'INSERT') AND current_setting('transaction_read_only') = 'off'"
        return bool(connection.exec_driver_sql(query).scalar())

    def _foreign(self, tables: set[str]) -> bool:
        """A ledger can share a schema with other tables, so long as none has one of its names."""
        return not tables.isdisjoint([*schema.log.tables, *schema.projections.tables])

    def _failure(self, error: DBAPIError) -> LedgerError:
        return self._busy() if getattr(error.orig, "sqlstate", None) == _LOCK_NOT_AVAILABLE else super()._failure(error)


@contextmanager
def tolerating_damaged_text(transaction: Transaction) -> Iterator[None]:
    """SQLite can hold text that is not UTF-8, and `verify` must get to see it to say where it is."""
    driver = transaction.connection.connection.driver_connection
    if not isinstance(driver, sqlite3.Connection):
        yield
        return
    driver.text_factory = lambda data: data.decode(errors="replace")
    try:
        yield
    finally:
        driver.text_factory = str


def scratch(path: Path | None = None) -> Database:
    """A private ledger, in memory unless a path is given."""
    return _SQLite(path, 0.0)


@contextmanager
def temporary_ledger() -> Iterator[Transaction]:
    """An empty one on disk, which is gone when the transaction ends."""
    with (
        tempfile.TemporaryDirectory(prefix="indexledger-") as folder,
        _SQLite(Path(folder) / "replay.db", 0.0, _THROWAWAY_SETTINGS).write_transaction(create=True) as transaction,
    ):
        yield transaction

"""Writing a file so that it appears whole or not at all."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from indexledger.domain.errors import LedgerError

from .flushing import flush_to_disk

_SQLITE_HEADER = b"SQLite format 3\x00"


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A database is never replaced, since a slip of the hand could otherwise destroy a ledger."""
    partial = None
    try:
        if path.exists() and not path.is_file():  # such as /dev/stdout
            with path.open("wb") as file:
                yield file
            return
        if path.is_file() and _is_database(path):
            raise LedgerError(f"{path} is a database, and will not be overwritten. Choose another name.")
        partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")
        with partial.open("xb") as file:
            yield file
            flush_to_disk(file)
        partial.replace(path)
    except OSError as error:
        raise LedgerError(f"{path} cannot be written: {error.strerror}.") from None
    finally:
        if partial and partial.exists():
            partial.unlink()


def _is_database(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_SQLITE_HEADER)) == _SQLITE_HEADER

"""A ledger opens whatever its path holds."""

import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace
from urllib.parse import unquote, urlsplit

import pytest

from indexledger import Ledger, LedgerError
from indexledger.adapters.store import sqlite_files
from tests.support import table


@pytest.mark.parametrize(
    "name",
    [r"\\server\share\ledger.db", r"\\?\UNC\server\share\ledger.db", r"\\?\C:\ledger.db", r"C:\100%25 #1\é.db"],
)
def test_sqlite_is_given_a_windows_path_as_it_is_and_no_host(name):
    """Only some builds of SQLite take a host."""
    parts = urlsplit(sqlite_files.uri_of(PureWindowsPath(name)) + "?mode=ro")
    assert (parts.netloc, unquote(parts.path), parts.query) == ("", name, "mode=ro")


@pytest.mark.parametrize("name", ["100%25 #1 é.db", "why%3F.db" if os.name == "nt" else "why?mode=memory.db"])
def test_a_name_is_not_read_as_a_uri(name):
    ledger = Ledger(name)
    ledger.ingest(table("date,id,price\n2024-02-01,X,100"))
    with closing(sqlite3.connect(name)) as database:
        assert database.execute("SELECT count(*) FROM commits").fetchall() == [(1,)]
    Path(name).chmod(0o444)
    assert len(ledger.log()) == 1
    assert os.listdir() == [name]  # noqa: PTH208


def test_a_share_that_refuses_writing_is_read_only_on_windows(published, monkeypatch):
    def refusing(path, mode):
        raise PermissionError

    ledger = Ledger(shutil.copy("ledger.db", "shared.db"))
    monkeypatch.setattr(sqlite_files, "sys", SimpleNamespace(platform="win32"))
    assert sqlite_files.is_writable(Path("shared.db"))
    with monkeypatch.context() as share:
        share.setattr(Path, "open", refusing)
        assert len(ledger.log()) == 7
        with pytest.raises(LedgerError, match="is read-only"):
            ledger.rebuild()

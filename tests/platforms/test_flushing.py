"""On macOS only F_FULLFSYNC gets bytes past the drive's cache."""

import errno
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from indexledger.adapters.outputs import flushing
from indexledger.adapters.outputs.files import replacing
from indexledger.adapters.outputs.folders import placing
from indexledger.adapters.store.database import Database


@pytest.fixture
def macos(monkeypatch):
    """Its `fcntl`, which notes each request and the size of the file then."""
    fcntl = SimpleNamespace(F_FULLFSYNC=51, asked=[])
    fcntl.fcntl = lambda file, request: fcntl.asked.append((request, os.fstat(file).st_size))
    monkeypatch.setitem(sys.modules, "fcntl", fcntl)
    monkeypatch.setattr(flushing, "sys", SimpleNamespace(platform="darwin"))
    return fcntl


def test_a_commit_and_a_checkpoint_ask_for_a_full_flush():
    with Database.at("ledger.db").write_transaction(create=True) as transaction:
        for setting in ("fullfsync", "checkpoint_fullfsync"):
            assert transaction.connection.exec_driver_sql(f"PRAGMA {setting}").scalar() == 1


def test_so_does_a_reader_which_checkpoints_if_it_is_the_last_to_close(published):
    with Database.at("ledger.db").read_transaction() as transaction:
        assert transaction.connection.exec_driver_sql("PRAGMA checkpoint_fullfsync").scalar() == 1


def test_so_do_a_file_and_a_delivery(macos):
    with replacing(Path("pack.zip")) as file:
        file.write(b"1")
    with placing(Path("delivery"), {"a.csv": b"12", "b.csv": b"123"}):
        assert macos.asked == [(51, 1), (51, 2), (51, 3)]


def test_a_file_system_with_no_full_flush_still_takes_files(macos):
    def unsupported(file, request):
        raise OSError(errno.ENOTSUP, "Operation not supported")

    macos.fcntl = unsupported
    with replacing(Path("pack.zip")) as file:
        file.write(b"1")
    assert Path("pack.zip").read_bytes() == b"1"

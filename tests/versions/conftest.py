"""Each way to change is tried with a version that exists only here, on ledgers as release 1 made them."""

import shutil

import pytest

from indexledger import Ledger
from indexledger.adapters.store import mapper
from tests.support import build, release_1


@pytest.fixture(autouse=True)
def _no_events_remembered():
    """Parsed events are cached by their bytes, which mean something else to a release with other schemas."""
    mapper._parsed.cache_clear()
    yield
    mapper._parsed.cache_clear()


@pytest.fixture(scope="session")
def _release_1_ledger(tmp_path_factory):
    path = tmp_path_factory.mktemp("release-1") / "published.db"
    with release_1():
        build(Ledger(path, actor="operations")).publish()
    return path


@pytest.fixture
def published(_release_1_ledger, ledger):
    """The small market in `ledger.db`, published as commit 7, in format 1."""
    shutil.copy(_release_1_ledger, "ledger.db")
    return ledger

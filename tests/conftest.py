import shutil

import pytest
from hypothesis import HealthCheck, settings

from indexledger import Ledger
from indexledger.adapters.compute.processes import tune_process
from tests.stores.postgres import Server, find_binaries
from tests.support import EFFORT, ROOT, build, release_1

settings.register_profile(
    "seeded",
    max_examples=40 * EFFORT,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
tune_process()  # as every command does

SLOWEST = ("released", "drawn", "oracles", "interfaces", "stores")


def pytest_collection_modifyitems(items):
    """The slowest folders start first, so that neither worker is left to finish a long file alone."""

    def turn(item):
        folder = item.path.relative_to(ROOT / "tests").parts[0]
        return SLOWEST.index(folder) if folder in SLOWEST else len(SLOWEST)

    items.sort(key=turn)


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    """So that the default ledger is `ledger.db` in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("INDEXLEDGER", raising=False)
    monkeypatch.delenv("INDEXLEDGER_KEY", raising=False)


@pytest.fixture
def ledger():
    return Ledger(actor="operations")


@pytest.fixture
def of_release_1():
    """For a test of what raises the format, since a new ledger is in the latest from the start."""
    with release_1():
        yield


@pytest.fixture(scope="session")
def _small_ledgers(tmp_path_factory):
    folder = tmp_path_factory.mktemp("small")
    ledger = build(Ledger(folder / "published.db", actor="operations"))
    shutil.copy(folder / "published.db", folder / "calculated.db")
    ledger.publish()
    return folder


@pytest.fixture
def calculated(_small_ledgers, ledger):
    """The small market in `ledger.db`, calculated as commit 6."""
    shutil.copy(_small_ledgers / "calculated.db", "ledger.db")
    return ledger


@pytest.fixture
def published(_small_ledgers, ledger):
    """The small market in `ledger.db`, published as commit 7."""
    shutil.copy(_small_ledgers / "published.db", "ledger.db")
    return ledger


@pytest.fixture(scope="session")
def postgres():
    if not (binaries := find_binaries()):
        pytest.skip("no PostgreSQL server binaries are installed")
    with Server(binaries) as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def location(request, tmp_path):
    """Where a ledger can be made, in each kind of store."""
    return (
        str(tmp_path / "store.db") if request.param == "sqlite" else request.getfixturevalue("postgres").new_database()
    )

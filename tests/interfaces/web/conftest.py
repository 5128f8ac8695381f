import shutil
from contextlib import chdir

import pytest
from fastapi.testclient import TestClient

from indexledger import Ledger
from indexledger.web.app import create_app

from . import busy, sample


@pytest.fixture(scope="package")
def ledger_path(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sample")
    sample.build(folder)
    return folder / "ledger.db"


@pytest.fixture(scope="package")
def ledger(ledger_path):
    return Ledger(ledger_path)


@pytest.fixture
def own_ledger(ledger_path, tmp_path):
    """A copy that a test may write to."""
    return Ledger(shutil.copy(ledger_path, tmp_path), actor="operations")


@pytest.fixture(scope="package")
def busy_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("busy")
    with chdir(folder), pytest.MonkeyPatch.context() as environment:
        environment.delenv("INDEXLEDGER", raising=False)
        busy.build()
    return folder


@pytest.fixture
def morning(busy_folder, tmp_path, connect):
    """A visitor to a copy of the busy ledger, which is `ledger.db`."""
    shutil.copytree(busy_folder, tmp_path, dirs_exist_ok=True)
    return connect(Ledger())


@pytest.fixture(scope="package")
def connect():
    return lambda ledger, *hosts: TestClient(create_app(ledger, hosts), base_url="http://127.0.0.1:8000")


@pytest.fixture(scope="package")
def client(connect, ledger):
    with connect(ledger) as client:
        yield client

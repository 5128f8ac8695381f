import shutil
from contextlib import chdir

import pytest

from indexledger import Ledger

from .office import controls, open_office


@pytest.fixture(scope="session")
def _offices(tmp_path_factory):
    folder = tmp_path_factory.mktemp("office")
    with chdir(folder), pytest.MonkeyPatch.context() as environment:
        environment.delenv("INDEXLEDGER", raising=False)
        ledger = open_office()
        shutil.copy("ledger.db", "uncontrolled.db")
        ledger.controls(controls(), reason="going live")
    return folder


@pytest.fixture
def staffed(_offices, tmp_path):
    """With a gate and people as commit 8. It writes as `ops`."""
    shutil.copytree(_offices, tmp_path, dirs_exist_ok=True)
    return Ledger(key="ops.key")


@pytest.fixture
def office(staffed):
    """With no controls."""
    shutil.copy("uncontrolled.db", "ledger.db")
    return Ledger(actor="operations")


@pytest.fixture
def released_office(of_release_1):
    """With no controls, and in format 1."""
    return open_office()


@pytest.fixture
def gated(office):
    """With a gate and no people."""
    office.controls(controls(people={}), reason="going live")
    return office

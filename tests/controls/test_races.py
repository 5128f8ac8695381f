"""An approval happens once, and whole, on both stores."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Barrier

import pytest
import sqlalchemy as sa

from indexledger import Ledger, LedgerError
from tests.stores.faults import PROCESSES

from .office import as_, propose_restatement


@pytest.fixture
def proposed(staffed, location):
    """Proposal 10 waits, in each kind of store."""
    staffed.export("pack.zip")
    Ledger(location).restore("pack.zip")
    propose_restatement(location)
    return Ledger(location)


def state(ledger):
    return len(ledger.log()), ledger.proposals()["status"].tolist(), len(ledger.impact())


def test_two_approvals_that_race_apply_once(proposed, location):
    together = Barrier(2)

    def approve(person):
        together.wait()
        try:
            return str(as_(person, location).approve(10).commit)
        except LedgerError as refusal:
            return str(refusal)

    with ThreadPoolExecutor(2) as pool:
        assert sorted(pool.map(approve, ["boss", "both"])) == ["11", "Proposal 10 is already approved."]
    assert state(proposed) == (11, ["approved"], 0)
    assert proposed.verify().findings == []


def approve_until_killed(location, folder, writes_allowed):
    """It is killed just before a write, or before its commit; or, if it is allowed them all, just after."""
    os.chdir(folder)
    left = iter(range(writes_allowed))

    def count(_connection, _cursor=None, statement="INSERT", *_):
        if statement.startswith(("INSERT", "UPDATE")) and next(left, None) is None:
            os.kill(os.getpid(), signal.SIGKILL)

    sa.event.listen(sa.Engine, "before_cursor_execute", count)
    sa.event.listen(sa.Engine, "commit", count)
    as_("boss", location).approve(10)
    os.kill(os.getpid(), signal.SIGKILL)


def test_a_kill_at_any_write_of_an_approval_leaves_all_of_it_or_none(proposed, location):
    before = state(proposed)
    for writes_allowed in range(100):
        child = PROCESSES.Process(target=approve_until_killed, args=(location, Path.cwd(), writes_allowed))
        child.start()
        child.join()
        assert child.exitcode == -signal.SIGKILL
        if len(proposed.log()) > 10:
            break
        assert len(proposed.impact()) == before[-1]
    assert writes_allowed > 2
    assert state(proposed) == (11, ["approved"], 0)
    assert proposed.verify().findings == []

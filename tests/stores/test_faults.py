"""Kills, Ctrl-C, a full disk and a database restart leave all of a commit or none."""

import signal

import pytest

from indexledger import Ledger, LedgerError
from tests.stores.faults import COMMANDS, Drill, kill_at_random
from tests.support import BASE_DATE, assert_same_bits, small_market


@pytest.fixture(scope="module")
def drill(tmp_path_factory):
    return Drill(tmp_path_factory.mktemp("drill"))


def test_a_killed_command(drill):
    outcomes = kill_at_random(drill, 25, seed=1)
    assert outcomes[-signal.SIGKILL, "none"] > 0


def test_ctrl_c(drill):
    outcomes = kill_at_random(drill, 5, seed=2, how=signal.SIGINT)
    assert outcomes[130, "none"] > 0


@pytest.mark.parametrize("step", range(len(COMMANDS)))
def test_a_full_disk(drill, step):
    assert drill.fill_disk(step, 40_000) == (2, "none")


def test_a_postgresql_restart_in_mid_write(postgres, calculated):
    url = postgres.new_database()
    ledger = Ledger(url)
    ledger.ingest(*small_market().values())
    for rulebook in ("uk-gilts", "eurozone-broad"):
        ledger.define(rulebook, BASE_DATE)

    def crash(text):
        if text == "Selecting eurozone-broad":  # by then the gilts' events and levels are written
            postgres.crash_and_restart()

    with pytest.raises(LedgerError, match="could not be used"):
        Ledger(url, progress=crash).calc()
    assert len(ledger.log()) == 3
    assert ledger.levels().empty
    assert ledger.calc().commit == 4
    assert_same_bits(ledger.levels(), calculated.levels("uk-gilts/*", "eurozone-broad/*"))
    assert ledger.verify().ok

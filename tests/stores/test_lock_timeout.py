import math
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from indexledger import Ledger, LedgerError
from indexledger.adapters.store.database import Database
from tests.support import SMALL_BONDS, cli, table, write


@pytest.mark.parametrize("seconds", [math.inf, 2_147_483, 2_147_484, 10**400], ids=["inf", "most", "more", "huge"])
def test_a_writer_with_a_long_timeout_waits_for_the_lock(location, seconds):
    bonds = table(SMALL_BONDS)
    Ledger(location).ingest(bonds[:1])
    with ThreadPoolExecutor(1) as pool:
        with Database.at(location).write_transaction():
            waiting = pool.submit(Ledger(location, lock_timeout=seconds).ingest, bonds)
            time.sleep(0.2)
            assert not waiting.done()
        assert waiting.result().commit == 2


def test_the_command_line_takes_an_endless_timeout(location, tmp_path):
    cli("ingest", write(tmp_path / "bonds.csv", SMALL_BONDS), "--ledger", location, "--lock-timeout", "inf")


@pytest.mark.parametrize("seconds", ["nan", "-1", "-inf"])
def test_a_timeout_that_is_no_length_of_time_is_refused(seconds):
    with pytest.raises(LedgerError, match="0 or more"):
        Ledger(lock_timeout=float(seconds))
    assert "0 or more" in cli("calc", "--lock-timeout", seconds, status=2).stderr

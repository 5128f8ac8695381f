"""Dask workers in separate processes give the same bits, also when one is killed."""

import os
import signal

import pytest
from distributed import Client, LocalCluster

from indexledger import Ledger
from tests.support import ROOT, assert_same_bits


@pytest.fixture
def cluster(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setattr("indexledger.adapters.compute.workers._MOST_PERIODS", 1)
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        yield cluster


def test_a_cluster_gives_the_same_bits_when_a_worker_is_killed(published, cluster):
    before, address = published.levels(), cluster.scheduler_address
    with Client(cluster, set_as_default=False) as client:
        victims = list(client.run(os.getpid).values())[:1]
        reports = []

        def kill_a_worker(text):
            reports.append(text)
            if len(reports) == 2:  # the first share is back, and the others are under way
                os.kill(victims.pop(), signal.SIGKILL)

        Ledger(progress=kill_a_worker).rebuild(scheduler=address)
        assert not victims
        assert_same_bits(published.levels(), before)
        assert published.verify(scheduler=address).findings == []
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) >= 9

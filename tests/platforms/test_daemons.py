"""Inside a task queue's worker."""

import multiprocessing
import os

from indexledger.adapters.compute import pools
from tests.support import assert_same_bits


def test_a_daemonic_process_does_the_work_alone(published, monkeypatch):
    """Celery's and Airflow's workers are such, and Python lets them start no processes."""
    before = published.levels()
    monkeypatch.setattr(pools, "_WORTH_SHARING", 0)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1}, raising=False)
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    published.rebuild()
    assert published.verify().ok
    assert_same_bits(published.levels(), before)

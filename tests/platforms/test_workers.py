"""Worker processes, inside a task queue's worker and on Windows."""

import multiprocessing
import os
from types import SimpleNamespace

from indexledger.adapters.compute import pools, processes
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


def test_on_windows_a_worker_watches_its_parents_handle(monkeypatch):
    joined = []
    monkeypatch.setattr(processes, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(multiprocessing, "parent_process", lambda: SimpleNamespace(join=lambda: joined.append(True)))
    processes._wait_for_the_end_of(parent=0)
    assert joined

"""Times whole processes."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from statistics import median
from typing import NamedTuple
from unittest import mock

import psutil


class Run(NamedTuple):
    """`peak_mb` is the resident memory of the process with its workers."""

    seconds: float
    peak_mb: float


def timed(*command: object) -> Run:
    with tempfile.TemporaryFile() as errors:
        started, peak = time.perf_counter(), 0
        process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=errors)
        # A thread waits, so that the end is timed exactly while this one samples the memory.
        with ThreadPoolExecutor(1) as waiter:
            ended = waiter.submit(lambda: (process.wait(), time.perf_counter()))
            while not wait([ended], 0.25).done:
                peak = max(peak, _resident(process.pid))
        status, seconds = ended.result()[0], ended.result()[1] - started
        errors.seek(0)
        if status:
            sys.exit(f"{command} failed:\n{errors.read().decode()}")
    return Run(seconds, peak / 2**20)


def processor_seconds(*command: object) -> float:
    def of_ended_children() -> float:
        times = os.times()
        return times.children_user + times.children_system

    before = of_ended_children()
    timed(*command)
    return of_ended_children() - before


def _resident(pid: int) -> int:
    try:
        process = psutil.Process(pid)
        return sum(each.memory_info().rss for each in (process, *process.children(recursive=True)))
    except psutil.Error:
        return 0


def in_turn(repeats: int, *measures: Callable[[], float]) -> list[float]:
    """Each one's median. They take turns, so that a machine whose speed drifts is fair to all of them."""
    rounds = [[measure() for measure in measures] for _ in range(repeats)]
    return list(map(median, zip(*rounds, strict=True)))


def without_fast(measure: Callable[[], float]) -> Callable[[], float]:
    """As if that extra were not installed."""

    def measured() -> float:
        with mock.patch.dict(os.environ, INDEXLEDGER_FAST="never"):
            return measure()

    return measured


def start_up() -> float:
    return timed(sys.executable, "-c", "import pandas, sqlalchemy").seconds

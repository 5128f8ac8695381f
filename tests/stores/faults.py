"""Stops commands at seeded random points, and checks what is left. `scripts/kill-test` runs many."""

import argparse
import multiprocessing
import os
import random
import resource
import signal
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, chdir, redirect_stderr, redirect_stdout, suppress
from pathlib import Path

from indexledger import Ledger
from indexledger.cli import app
from tests.stores.postgres import Server, find_binaries
from tests.stores.snapshots import InFile, OnServer
from tests.support import BASE_DATE, cli, moved_price, small_market

# Children are forked from one process that has already imported everything, so a stop lands in the work.
PROCESSES = multiprocessing.get_context("forkserver")
USE_CASES = ("ingest", "calc", "publish", "rebuild", "approve")
PROCESSES.set_forkserver_preload(
    ["tests.stores.faults", *(f"indexledger.usecases.commands.{name}" for name in USE_CASES)]
)
COMMANDS = (("ingest", "prices.csv"), ("calc",), ("publish",), ("correct", "fix.csv", "--reason", "late"), ("rebuild",))


def run_command(arguments, folder, started=None, most_bytes=None):
    os.chdir(folder)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if most_bytes:
        resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes))
    with open(os.devnull, "w") as silence, redirect_stdout(silence), redirect_stderr(silence):  # noqa: PTH123
        if started:
            started.set()
        os._exit(app(list(arguments), standalone_mode=False) or 0)


class Drill:
    """A ledger as it stands before each command, and what each command should make of it."""

    def __init__(self, folder, server=None):
        self.store = OnServer(server) if server else InFile(folder)
        self.folder, self.states, self.seconds = folder, [], []
        market = small_market()
        prices = market.pop("prices")
        prices[prices["date"].astype(str) <= "2024-03-05"].to_csv(folder / "prices.csv", index=False)
        moved_price("FR29", "2024-02-29", 1).to_csv(folder / "fix.csv", index=False)
        ledger = Ledger(self.store.location)
        ledger.ingest(*market.values())
        ledger.define("eurozone-broad", BASE_DATE)
        for step, command in enumerate(COMMANDS):
            self.store.save(step)
            self.states.append(self._state())
            child = self._start(command)
            began = time.perf_counter()
            child.join()
            self.seconds.append(time.perf_counter() - began)
            assert child.exitcode == 0
        self.states.append(self._state())

    def stop(self, step, fraction, how):
        """Send a signal that far into the command's usual time."""
        child = self._start_again(step)
        time.sleep(fraction * self.seconds[step])
        if child.is_alive():
            with suppress(ProcessLookupError):  # it may end at this very moment
                os.kill(child.pid, how)
        return self._check(step, child)

    def fill_disk(self, step, most_bytes):
        """No file can grow past the limit, so writes fail as they do on a full disk."""
        return self._check(step, self._start_again(step, most_bytes))

    def _start_again(self, step, most_bytes=None):
        self.store.put_back(step)
        return self._start(COMMANDS[step], most_bytes)

    def _start(self, command, most_bytes=None):
        started = PROCESSES.Event()
        arguments = (*command, "--ledger", self.store.location)
        child = PROCESSES.Process(target=run_command, args=(arguments, self.folder, started, most_bytes))
        child.start()
        assert started.wait(60)
        return child

    def _check(self, step, child):
        child.join()
        self.store.settle()
        left, before, after = self._state(), *self.states[step : step + 2]
        assert left == after if child.exitcode == 0 else left in (before, after)
        assert child.exitcode != 2 or left == before
        assert Ledger(self.store.location).verify().findings == []
        with chdir(self.folder):
            cli(*COMMANDS[step], "--ledger", self.store.location)
        assert self._state() == after
        return child.exitcode, "none" if left == before else "all"

    def _state(self):
        ledger = Ledger(self.store.location)
        levels = (ledger.levels(published=each)["total_return"].tolist() for each in (False, True))
        return ledger.log()[["command", "events"]].values.tolist(), *levels


def kill_at_random(drill, count, seed, how=signal.SIGKILL):
    """Half of the signals aim at the command's end, where the commit is, and each of those corrects the aim."""
    dice, outcomes = random.Random(seed), Counter()
    for trial in range(count):
        step, at_the_end = trial % len(COMMANDS), dice.random() < 0.5
        outcome = drill.stop(step, dice.uniform(0.95, 1.05) if at_the_end else dice.random(), how)
        outcomes[outcome] += 1
        if at_the_end:
            drill.seconds[step] *= 1.05 if outcome[0] else 0.92
    return outcomes


def main():
    parser = argparse.ArgumentParser("scripts/kill-test")
    parser.add_argument("kills", type=int, nargs="?", default=1000)
    parser.add_argument("seed", type=int, nargs="?", default=1)
    parser.add_argument("--postgresql", action="store_true", help="on a server of its own, and not in a file")
    asked = parser.parse_args()
    if asked.postgresql and not find_binaries():
        parser.error("no PostgreSQL server binaries are installed")
    wanted, seed, outcomes = asked.kills, asked.seed, Counter()
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        server = stack.enter_context(Server(find_binaries())) if asked.postgresql else None
        drill = Drill(Path(scratch), server)
        # A command that ends before its signal was not killed, and does not count.
        while (killed := sum(count for (status, _), count in outcomes.items() if status)) < wanted:
            print(f"{killed} ...", file=sys.stderr)
            outcomes += kill_at_random(drill, min(50, wanted - killed), seed := seed + 1)
    whole = outcomes[-signal.SIGKILL, "all"]
    print(f"{killed} kills survived: {whole} left all of the commit, and the rest none of it.")

"""Times whole processes on generated data, and prints each figure beside its target."""

import argparse
import hashlib
import os
import platform
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing
from pathlib import Path

import pandas as pd
import psutil

from indexledger import Ledger
from indexledger.domain import batches

from . import baselines
from .market import Files, write_market

RULEBOOKS = ("eurozone-broad", "eurozone-broad-ig")
PRODUCT = (sys.executable, "-m", "indexledger")


def timed(*command: object) -> tuple[float, float]:
    """Seconds, and the peak resident megabytes of the process with its workers."""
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
    return seconds, peak / 2**20


def _resident(pid: int) -> int:
    try:
        process = psutil.Process(pid)
        return sum(each.memory_info().rss for each in (process, *process.children(recursive=True)))
    except psutil.Error:
        return 0


class Bench:
    """A ledger of one size, calculated and published."""

    def __init__(self, folder: Path, bonds: int, years: int, repeats: int) -> None:
        print(f"Building {bonds:,} live bonds over {years} years ...", file=sys.stderr)
        self.folder, self.repeats = folder, repeats
        self.files: Files = write_market(folder, bonds, years)
        self.ledger = folder / "ledger.db"
        self.run("ingest", *self.files.reference)
        trials = [self.run("ingest", *self.files.history, ledger=self.copy("trial.db")) for _ in range(repeats - 1)]
        os.sync()
        self.ingest_seconds, self.ingest_peak = min([self.run("ingest", *self.files.history), *trials])
        for rulebook in RULEBOOKS:
            self.run("define", rulebook, "--base-date", self.files.base_date)
        self.calc_seconds, self.calc_peak = self.run("calc")
        self.unpublished = self.copy("unpublished.db")
        self.run("publish")
        levels = Ledger(self.ledger).levels("eurozone-broad")
        self.bond_days = int(levels["count"].sum())

    def run(self, *arguments: object, ledger: Path | None = None) -> tuple[float, float]:
        return timed(*PRODUCT, *arguments, "--ledger", ledger or self.ledger)

    def best(self, *arguments: object) -> tuple[float, float]:
        return min(self.run(*arguments) for _ in range(self.repeats))

    def copy(self, name: str) -> Path:
        copied = Path(shutil.copy(self.ledger, self.folder / name))
        os.sync()  # or the next commit would pay for flushing it
        return copied

    def one_more_day(self) -> list[float]:
        def once() -> list[float]:
            trial = self.copy("trial.db")
            commands = (("ingest", self.files.next_day), ("calc",), ("publish",))
            return [self.run(*command, ledger=trial)[0] for command in commands]

        return list(map(min, zip(*(once() for _ in range(self.repeats)), strict=True)))

    def old_correction(self) -> float:
        """A held bond's price at a month-end, so that it reaches two periods and every later level."""
        day = f"{int(self.files.last_day[:4]) - 5}-10-31"
        bond = Ledger(self.ledger).constituents("eurozone-broad/7-10", day).iloc[0]
        fix = self.folder / "fix.csv"
        fix.write_text(f"date,id,bid,ask\n{day},{bond['id']},{bond['price'] - 1:.3f},{bond['price']:.3f}\n")
        trials = (self.copy("trial.db") for _ in range(self.repeats))
        return min(self.run("correct", fix, "--reason", "benchmark", ledger=trial)[0] for trial in trials)

    def publish_daily(self) -> None:
        """From here on, the ledger is one in which each day was published by itself."""
        self.ledger = self.unpublished
        ledger = Ledger(self.ledger)
        for count, day in enumerate(ledger.levels("eurozone-broad")["date"]):
            ledger.publish(through=day)
            if count % 500 == 0:
                print(f"Publishing day by day: {day:%Y-%m-%d} ...", file=sys.stderr)

    def log_bytes(self) -> int:
        """The file with every projection dropped."""
        bare = self.copy("trial.db")
        with closing(sqlite3.connect(bare)) as database:
            tables = {name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")}
            for table in tables - {"events", "commits", "ledger_format"}:
                database.execute(f"DROP TABLE {table}")
            database.execute("VACUUM")
        return bare.stat().st_size

    def limit_seconds(self) -> float:
        """Just to read, hash and decompress the log, on one core."""
        started = time.perf_counter()
        with closing(sqlite3.connect(self.ledger)) as database:
            for (state,) in database.execute("SELECT state FROM events"):
                hashlib.sha256(state)
                if payload := state.partition(b"\n")[2]:
                    batches.decode(payload)
        return time.perf_counter() - started


def row(measure: str, figure: str, target: str = "", met: bool | None = None) -> None:
    print(f"| {measure} | {figure} | {target} | {'' if met is None else 'met' if met else 'MISSED'} |", flush=True)


def at_most(measure: str, seconds: float, unit: float, units: str, limit: float) -> None:
    row(measure, f"{seconds:.2f} s, {seconds / unit:.2f} x {units}", f"at most {limit:g} x", seconds / unit <= limit)


def rebuild_against(baseline: float, bench: Bench, label: str, times: int) -> tuple[float, float]:
    seconds, peak = bench.best("rebuild")
    rate = bench.bond_days / seconds
    figure = f"{seconds:.1f} s, {rate:,.0f} bond-days a second, {rate / baseline:.0f} x A"
    row(f"`rebuild`, {label}", figure, f"at least {times} x", rate >= times * baseline)
    limit = bench.limit_seconds()
    row(
        f"Reading, hashing and decompressing the log, {label}",
        f"{limit:.2f} s; `rebuild` takes {seconds / limit:.1f} x",
    )
    at_most(f"`verify`, {label}", bench.best("verify")[0], seconds, "`rebuild`", 2)
    row(f"First `calc`, {label}", f"{bench.calc_seconds:.1f} s")
    return seconds, peak


def agreement(bench: Bench, theirs: pd.DataFrame) -> float:
    both = Ledger(bench.ledger).levels("eurozone-broad/*").merge(theirs, on=["index", "date"], suffixes=("", "_a"))
    assert len(both) == len(theirs)
    columns = ("total_return", "yield", "macaulay_duration", "convexity")
    return max((both[name] / both[f"{name}_a"] - 1).abs().max() for name in columns)


def main(folder: Path, repeats: int, *, large: bool, daily: bool) -> None:
    usual, short = Bench(folder / "usual", 1_500, 10, repeats), Bench(folder / "short", 1_500, 1, repeats)
    start_up = min(timed(sys.executable, "-c", "import pandas, sqlalchemy")[0] for _ in range(repeats + 2))
    runs = [baselines.quantlib_and_pandas(usual.files) for _ in range(repeats)]
    a = max(rate for rate, _ in runs)
    b = max(baselines.one_event_per_tick(usual.files, folder / f"b{run}.db") for run in range(repeats))
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}; best of {repeats}\n")
    print("| Measure | Figure | Target | |\n|---|---|---|---|")
    row("Usual size", f"{usual.files.prices:,} prices, {usual.bond_days:,} bond-days held")
    row("A start-up", f"{start_up:.2f} s")
    gap = agreement(usual, runs[0][1])
    row("Baseline A", f"{a:,.0f} bond-days a second; agrees to {gap:.0e}", "agrees to 1e-9", gap < 1e-9)
    row("Baseline B", f"{b:,.0f} ticks a second")
    rate = usual.files.prices / usual.ingest_seconds
    row(
        "`ingest` from CSV",
        f"{usual.ingest_seconds:.1f} s, {rate:,.0f} ticks a second, {rate / b:.0f} x B",
        "at least 50 x",
        rate >= 50 * b,
    )
    size = usual.log_bytes() / usual.files.prices
    row("Ledger size, projections aside", f"{size:.1f} bytes a price", "at most 25", size <= 25)
    rebuild, _ = rebuild_against(a, usual, "usual size", 30)

    day = usual.one_more_day()
    young = sum(short.one_more_day())
    at_most("One more day", sum(day), young, "a one-year ledger", 1.5)
    for command, seconds in zip(("ingest", "calc", "publish"), day, strict=True):
        at_most(f"... its `{command}`", seconds, start_up, "a start-up", 3)
    at_most("Correcting a five-year-old price", usual.old_correction(), sum(day), "one more day", 3)
    past = ("--known-at", "5", "--format", "csv")
    at_most(
        "`levels`, ten years of one index", usual.best("levels", "eurozone-broad", *past)[0], start_up, "a start-up", 2
    )
    held = usual.best("constituents", "eurozone-broad", "--on", "2019-03-14", *past)[0]
    at_most("`constituents`", held, start_up, "a start-up", 4)
    imports = subprocess.run(
        [sys.executable, "-X", "importtime", *PRODUCT[1:], "--help"], capture_output=True, text=True
    ).stderr
    light = "pandas" not in imports and "sqlalchemy" not in imports
    row("`--help`", f"{timed(*PRODUCT, '--help')[0]:.2f} s", "imports neither pandas nor SQLAlchemy", light)

    if large:
        big, brief = Bench(folder / "large", 15_000, 10, 1), Bench(folder / "brief", 15_000, 2, 1)
        seconds, peak = rebuild_against(a, big, "large size", 60)
        at_most("... against the usual size", seconds, rebuild, "its `rebuild`", 12)
        figure = f"`rebuild` {peak:,.0f} MB ({brief.best('rebuild')[1]:,.0f} MB over two years)"
        figure += f", `calc` {big.calc_peak:,.0f} MB, `ingest` {big.ingest_peak:,.0f} MB"
        row(
            "Peak memory, large size, workers included",
            figure,
            "under 2 GB",
            max(peak, big.calc_peak, big.ingest_peak) < 2048,
        )
    if daily:
        usual.publish_daily()
        seconds, size = usual.best("rebuild")[0], usual.log_bytes() / usual.files.prices
        at_most("`verify`, every day its own publication", usual.best("verify")[0], seconds, "`rebuild`", 2)
        row("... its `rebuild`, and its size", f"{seconds:.1f} s, {size:.1f} bytes a price")
        at_most("... one more day on it", sum(usual.one_more_day()), young, "a one-year ledger", 1.5)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument(
        "--large", action="store_true", help="also ten times the bonds (about 10 minutes and 6 GB of disk)"
    )
    parser.add_argument("--daily", action="store_true", help="also a ledger with 2,500 publications (about 8 minutes)")
    parser.add_argument("--repeats", type=int, default=3, help="take the best of so many runs")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="indexledger-benchmark-") as scratch:
        main(Path(scratch), options.repeats, large=options.large, daily=options.daily)

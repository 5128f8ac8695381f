"""Times whole processes on generated data, and prints each figure beside its target."""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
from functools import partial
from itertools import count
from pathlib import Path
from typing import NamedTuple

from . import baselines, growth, questions, side_by_side
from .bench import PRODUCT, Bench
from .day_by_day import run_day_by_day
from .explorer import serving
from .report import at_least, at_most, row
from .sharing import share_in_one_process
from .timing import in_turn, start_up, without_fast

MOST_MEMORY_MB = 2048


class Replaying(NamedTuple):
    """In seconds."""

    rebuild: float
    limit: float


def replaying(bench: Bench, sample: Bench, repeats: int, label: str, times: int) -> Replaying:
    def baseline() -> float:
        return baselines.quantlib_and_pandas(sample.files)[0]

    row(f"**{label} size**", f"{bench.files.prices:,} prices, {bench.bond_days:,} bond-days held")
    replays = bench.rebuild, bench.verify, bench.first_calc
    a, limit, *seconds = in_turn(repeats, baseline, bench.limit, *replays, *map(without_fast, replays))
    rebuild, verify, calc, plain_rebuild, plain_verify, plain_calc = seconds
    at_least("`rebuild`", rebuild, bench.bond_days, "bond-days", ("A", a), times)
    row("... without `fast`", f"{plain_rebuild:.1f} s; {bench.bond_days / plain_rebuild / a:.1f} x A")
    row("The limit: read, hash and decompress", f"{limit:.2f} s")
    at_most("`verify`", verify, rebuild, "`rebuild`", 3)
    row("... without `fast`", f"{plain_verify:.2f} s, {plain_verify / plain_rebuild:.2f} x that `rebuild`")
    at_most("The first `calc`", calc, rebuild, "`rebuild`", 1.5)
    row("... without `fast`", f"{plain_calc:.2f} s, {plain_calc / plain_rebuild:.2f} x that `rebuild`")
    return Replaying(rebuild, limit)


def scaling(big: Bench, timed: Replaying, usual: Replaying, repeats: int) -> None:
    at_most("`rebuild` against the limit", timed.rebuild, timed.limit, "the limit", 4)
    at_most("`rebuild` against the usual size", timed.rebuild, usual.rebuild, "the usual", 12)
    whole, band, last_day = in_turn(repeats, big.verify, big.verify_a_band, big.verify_the_last_day)
    at_most("`verify --index --on`, of a band in the fifth year", band, whole, "`verify`", 1 / 3)
    at_most("... of the headline on the last day", last_day, whole, "`verify`", 1 / 3)
    own, shared = share_in_one_process(big)
    figure = f"{own:.1f} s of {own + shared:.1f} s of processor time, {own / (own + shared):.0%}"
    row("The share of `rebuild` that stays in one process", figure, "under 10%", own < (own + shared) / 10)


def recording(bench: Bench, repeats: int) -> None:
    databases = (bench.folder / f"b{run}.db" for run in count())
    b, ingest = in_turn(
        repeats, lambda: baselines.one_event_per_tick(bench.files, next(databases)), bench.ingest_history
    )
    at_least("`ingest` from CSV", ingest, bench.files.prices, "ticks", ("B", b), 60)
    size = bench.bytes_per_price()
    row("Ledger size, projections aside", f"{size:.1f} bytes a price", "at most 25", size <= 25)


def operating(bench: Bench, young: Bench, repeats: int) -> None:
    unit, young_day, correction, levels, held, year, day, *commands = in_turn(
        repeats,
        start_up,
        young.one_more_day,
        bench.old_correction,
        bench.past_levels,
        bench.past_constituents,
        bench.explain_a_year,
        bench.one_more_day,
        *(lambda place=place: bench.day_seconds[place] for place in range(3)),
    )
    row("A start-up", f"{unit:.2f} s")
    at_most("One more day", day, young_day, "a one-year ledger", 1.5)
    for command, seconds in zip(("ingest", "calc", "publish"), commands, strict=True):
        at_most(f"... its `{command}`", seconds, unit, "a start-up", 3)
    at_most("Correcting a five-year-old price", correction, day, "one more day", 3)
    at_most("`levels`, ten years of one index", levels, unit, "a start-up", 2)
    at_most("`constituents`", held, unit, "a start-up", 4)
    at_most("`explain` of a year", year, unit, "a start-up", 5)
    imports = subprocess.run([sys.executable, "-X", "importtime", *PRODUCT[1:], "--help"], capture_output=True).stderr
    light = b"pandas" not in imports and b"sqlalchemy" not in imports
    row("`--help`", f"{bench.help():.2f} s", "imports neither pandas nor SQLAlchemy", light)


def controlling(bench: Bench, repeats: int) -> None:
    """The difference that signing makes is small beside the noise, so it takes more turns."""
    gated, staffed = bench.under_controls("gated.db", people=False), bench.under_controls("staffed.db", people=True)
    unit, plain, unsigned, signed, check = in_turn(
        3 * repeats,
        start_up,
        bench.one_more_day,
        partial(bench.controlled_day, gated),
        partial(bench.controlled_day, staffed, "--key", bench.folder / "operator.key"),
        lambda: bench.check_seconds,
    )
    row("**Under controls**", "the usual size")
    at_most("`check` of one new day", check, unit, "a start-up", 3)
    row("One more day, with the gate", f"{unsigned:.2f} s, {unsigned / plain:.2f} x with no controls")
    row("... and signed", f"{signed:.2f} s, {signed / unsigned - 1:+.1%}", "under 5% more", signed < 1.05 * unsigned)


def exploring(bench: Bench, repeats: int) -> None:
    paths = {
        "The overview": "/",
        "An index's page": "/index?index=eurozone-broad",
        "A bond's page": f"/bond?id={bench.held_bond()}",
    }
    with serving(bench) as explorer:
        unit, *times = in_turn(repeats, start_up, *(partial(explorer.page, path) for path in paths.values()))
    row("**The explorer**", "the usual size")
    for page, seconds in zip(paths, times, strict=True):
        at_most(page, seconds, unit, "a start-up", 1)


def extracting(bench: Bench, repeats: int) -> None:
    unit, making, checking = in_turn(repeats, start_up, bench.extract, bench.verify_extract)
    at_most("An extract of one day of one band: `export`", making, unit, "a start-up", 5)
    at_most("... its `verify`", checking, unit, "a start-up", 5)
    extract, pack = bench.extract_and_pack_bytes()
    figure = f"{extract / 1e6:.1f} MB, {extract / pack:.2%} of the pack's {pack / 1e6:,.0f} MB"
    row("... its size", figure, "under 1%", extract < pack / 100)


def verifying_day_by_day(folder: Path, bench: Bench, repeats: int) -> None:
    days = (125, 500)
    ledgers = run_day_by_day(folder, 300, days)
    commands = [partial(bench.run, command, ledger=ledger) for ledger in ledgers for command in ("rebuild", "verify")]
    short_rebuild, short, long_rebuild, long = in_turn(repeats, *commands)
    row("**Each day ingested, closed and published**", "300 bonds, and a restatement every ten days")
    at_most(f"`verify` after {days[0]} days", short, short_rebuild, "`rebuild`", 3)
    at_most(f"`verify` after {days[1]} days", long, long_rebuild, "`rebuild`", 3)
    at_most("... against a quarter of the days", long, short, "the shorter", 4)


def main(folder: Path, repeats: int, *, large: bool, daily: bool) -> None:
    usual, young = Bench(folder / "usual", 1_500, 10), Bench(folder / "young", 1_500, 1)
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}; median of {repeats}\n")
    print("| Measure | Figure | Target | |\n|---|---|---|---|")
    gap = usual.gap_to(baselines.quantlib_and_pandas(usual.files)[1])
    row("Baseline A's levels and analytics", f"agree to {gap:.0e}", "1e-9", gap < 1e-9)
    usual_times = replaying(usual, usual, repeats, "Usual", 45)
    recording(usual, repeats)
    operating(usual, young, repeats)
    controlling(usual, repeats)
    exploring(usual, repeats)
    growth.main(folder / "growth", repeats)
    if daily:
        usual.publish_daily()
        row("**Each day published by itself**", f"{usual.bytes_per_price():.1f} bytes a price")
        measures = usual.rebuild, usual.verify, usual.one_more_day, young.one_more_day
        again, verify, day, young_day = in_turn(repeats, *measures)
        at_most("`verify`", verify, again, "`rebuild`", 3)
        at_most("One more day", day, young_day, "a one-year ledger", 1.5)
        verifying_day_by_day(folder / "day-by-day", usual, repeats)
    if large:
        big, brief = Bench(folder / "large", 15_000, 10), Bench(folder / "brief", 15_000, 2)
        scaling(big, replaying(big, usual, repeats, "Large", 120), usual_times, repeats)
        brief.rebuild()
        brief.verify()
        for command in ("ingest", "calc", "rebuild", "verify"):
            peak = big.peaks_mb[command]
            figure = f"{peak:,.0f} MB; {brief.peaks_mb[command]:,.0f} MB for two years"
            row(f"Peak memory of `{command}`", figure, "under 2 GB", peak < MOST_MEMORY_MB)
        for command, *arguments in (("facts", "prices"), ("events",)):
            seconds = big.run(command, *arguments)
            figure = f"{big.peaks_mb[command]:,.0f} MB, in {seconds:.0f} s"
            measure = f"Peak memory of `{' '.join([command, *arguments])}`"
            row(measure, figure, "under 2 GB", big.peaks_mb[command] < MOST_MEMORY_MB)
        extracting(big, repeats)
        questions.main(big, repeats)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument("--large", action="store_true", help="also ten times the bonds (10 minutes, 6 GB of disk)")
    parser.add_argument("--daily", action="store_true", help="also ledgers with a publication each day (15 minutes)")
    parser.add_argument("--repeats", type=int, default=5, help="take the median of so many runs")
    parser.add_argument("--against", metavar="PYTHON", help="instead, compare with the release installed for PYTHON")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="indexledger-benchmark-") as scratch:
        run = partial(side_by_side.main, options.against) if options.against else main
        run(Path(scratch), options.repeats, large=options.large, daily=options.daily)

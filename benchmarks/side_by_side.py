"""Times this checkout beside another release, each on a ledger of its own made from the same files."""

from collections.abc import Callable, Mapping
from pathlib import Path
from statistics import median

from .bench import Bench, product_in

MOST_SLOWDOWN = 1.05
Measure = Callable[[Bench], float]

_REPLAYING: dict[str, Measure] = {
    "`rebuild`": Bench.rebuild,
    "`verify`": Bench.verify,
    "The first `calc`": Bench.first_calc,
}
_USUAL: dict[str, Measure] = {
    **_REPLAYING,
    "`ingest` of prices": Bench.ingest_history,
    "`ingest` of terms, amounts and ratings": Bench.ingest_reference,
    "One more day": Bench.one_more_day,
    "... its `ingest`": lambda bench: bench.day_seconds[0],
    "... its `calc`": lambda bench: bench.day_seconds[1],
    "... its `publish`": lambda bench: bench.day_seconds[2],
    "Correcting a five-year-old price": Bench.old_correction,
    "`levels`": Bench.past_levels,
    "`constituents`": Bench.past_constituents,
    "`--help`": Bench.help,
}
_DAILY: dict[str, Measure] = {"`rebuild`": Bench.rebuild, "`verify`": Bench.verify, "One more day": Bench.one_more_day}


def main(python: str, folder: Path, repeats: int, *, large: bool, daily: bool) -> None:
    def pair(name: str, bonds: int) -> tuple[Bench, Bench]:
        return Bench(folder / name, bonds, 10), Bench(folder / f"their-{name}", bonds, 10, product_in(python))

    ours, theirs = pair("usual", 1_500)
    print("| Measure | This checkout | The other | Ratio | |\n|---|---|---|---|---|")
    _compare("Usual size", _USUAL, ours, theirs, repeats)
    _row("Ledger size", ours.bytes_per_price(), theirs.bytes_per_price(), "bytes a price")
    if daily:
        ours.publish_daily()
        theirs.publish_daily()
        _compare("Each day published by itself", _DAILY, ours, theirs, repeats)
    if large:
        ours, theirs = pair("large", 15_000)
        _compare("Large size", _REPLAYING, ours, theirs, repeats)
        for command in ("ingest", "calc", "rebuild", "verify"):
            _row(f"Peak memory of `{command}`", ours.peaks_mb[command], theirs.peaks_mb[command], "MB")


def _compare(title: str, measures: Mapping[str, Measure], ours: Bench, theirs: Bench, repeats: int) -> None:
    """The two take turns to go first, so that neither always finds the other's files in the cache."""
    seconds: dict[tuple[str, Bench], list[float]] = {}
    for repeat in range(repeats):
        for name, measure in measures.items():
            for bench in (ours, theirs) if repeat % 2 else (theirs, ours):
                seconds.setdefault((name, bench), []).append(measure(bench))
    print(f"| **{title}** | | | | |")
    for name in measures:
        _row(name, median(seconds[name, ours]), median(seconds[name, theirs]), "s")


def _row(name: str, ours: float, theirs: float, unit: str) -> None:
    verdict = "**over 5% more**" if ours > MOST_SLOWDOWN * theirs else ""
    print(f"| {name} | {ours:,.2f} {unit} | {theirs:,.2f} {unit} | {ours / theirs:.3f} | {verdict} |", flush=True)

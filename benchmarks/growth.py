"""Costs that must not grow with a ledger's past, each at one size and at ten times it.

Most are timed on a running `Ledger`, since a start-up would hide their growth.
"""

import datetime as dt
import os
import shutil
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median

import pandas as pd

from indexledger import Ledger
from indexledger.explorer_queries import agenda

from .bench import PRODUCT
from .market import Files, write_market
from .report import at_most, row
from .timing import in_turn, start_up, timed

FLAT = 1.5
INDEX = "eurozone-broad"
_LATE_BASE_DATE = "2024-10-31"
_COMPOSITE = f"""
name = "blend"
calendar = "TARGET"
currency = "EUR"
components = [{{ index = "{INDEX}", weight = 0.5 }}, {{ index = "{INDEX}/7-10", weight = 0.5 }}]
"""
_LIVE = """
name = "live"
calendar = "TARGET"
currency = "EUR"
prices = { snap = "17:15 Europe/Paris", intraday = true, verification = { max_spread = 5, max_move_percent = 10 } }
"""
_BATCHES = 200
_BATCHES_TIMED = 11


def main(folder: Path, repeats: int) -> None:
    for measure in (_composite, _daily_facts, _ticks, _stray_prices):
        measure(folder / measure.__name__.lstrip("_"), repeats)


def _composite(folder: Path, repeats: int) -> None:
    row("**A composite**", "of two indices of 30 bonds, after ten years")
    ledgers = [_with_a_composite(folder / str(years), years) for years in (1, 10)]
    young, old = _steps_in_turn(3 * repeats, *(partial(_one_more_day, *each) for each in ledgers))
    for command, early, late in zip(("ingest", "calc"), young, old, strict=True):
        at_most(f"One more day's `{command}`", late, early, "after one year", FLAT)
    early, late = in_turn(repeats, *(partial(_whole_day, *each) for each in ledgers))
    at_most("... and with `publish`, as three processes", late, early, "after one year", FLAT)


def _with_a_composite(folder: Path, years: int) -> tuple[Path, Files]:
    files = write_market(folder, 30, years)
    path = _calculated(folder, files, files.base_date, INDEX, _written(folder / "blend.toml", _COMPOSITE))
    Ledger(path).publish()
    return path, files


def _one_more_day(source: Path, files: Files) -> list[float]:
    ledger = Ledger(_copy(source))
    return [_seconds(partial(ledger.ingest, files.next_day)), _seconds(ledger.calc)]


def _whole_day(source: Path, files: Files) -> float:
    return sum(_processes(source, ("ingest", files.next_day), ("calc",), ("publish",)))


def _daily_facts(folder: Path, repeats: int) -> None:
    """As whole processes, since a running one remembers the events that it has parsed."""
    row("**Full files every day**", "bonds, amounts and ratings for 2,000 bonds, after 50 days")
    files = write_market(folder, 2_000, 1)
    days = [partial(_one_more_file, path, files) for path in _with_daily_facts(folder, files, 5, 50)]
    young, old = _steps_in_turn(repeats, *days)
    for measure, early, late in zip(("`ingest`", "The `calc` after it"), young, old, strict=True):
        at_most(measure, late, early, "after 5 days", FLAT)


def _with_daily_facts(folder: Path, files: Files, *counts: int) -> list[Path]:
    """A ledger for each count of days. The next day's files are left beside them."""
    today = pd.read_csv(files.next_day)
    days = pd.bdate_range(end=files.last_day, periods=max(counts))[::-1]
    taps = pd.read_csv(folder / "amounts.csv", parse_dates=["date"])
    taps.loc[taps["date"] >= days[-1], "date"] += pd.offsets.Week(weekday=5)  # so that no day's file contradicts one
    taps.to_csv(folder / "amounts.csv", index=False)
    path = _calculated(folder, files, _LATE_BASE_DATE, INDEX)
    ledgers = []
    for done, count in zip((0, *counts), counts, strict=False):
        Ledger(path).ingest(*_facts(today["id"], days[done:count]).values())
        ledgers.append(_copy(path, f"after-{count}.db"))
    for kind, frame in _facts(today["id"], pd.DatetimeIndex(today["date"][:1])).items():
        frame.to_csv(folder / f"{kind}-next.csv", index=False)
    return ledgers


def _facts(ids: pd.Series, days: pd.DatetimeIndex) -> dict[str, pd.DataFrame]:
    keys = pd.MultiIndex.from_product([days, ids], names=["date", "id"]).to_frame(index=False)
    return {"amounts": keys.assign(amount=5 * 10**9), "ratings": keys.assign(agency="sp", rating="A")}


def _one_more_file(source: Path, files: Files) -> list[float]:
    inputs = [source.with_name(name) for name in ("bonds.csv", "amounts-next.csv", "ratings-next.csv")]
    return _processes(source, ("ingest", *inputs, files.next_day), ("calc",))


def _ticks(folder: Path, repeats: int) -> None:
    row("**Ticks through a day**", f"1,500 bonds in each of {_BATCHES} batches")
    files = write_market(folder, 1_500, 1)
    ledger = Ledger(_calculated(folder, files, _LATE_BASE_DATE, _written(folder / "live.toml", _LIVE)))
    closes = pd.read_csv(files.next_day)
    steps = [_one_more_batch(ledger, closes, number) for number in range(_BATCHES)]
    (early_ingest, early_level), (ingest, level) = (
        map(median, zip(*steps[last - _BATCHES_TIMED : last], strict=True)) for last in (_BATCHES // 10, _BATCHES)
    )
    earlier = f"the {_BATCHES // 10}th"
    at_most("`ingest` of the last batch", ingest, early_ingest, earlier, FLAT)
    at_most("... and its intraday level", level, early_level, earlier, FLAT)
    at_most("... both together", ingest + level, *in_turn(repeats, start_up), "a start-up", 0.5)


def _one_more_batch(ledger: Ledger, closes: pd.DataFrame, number: int) -> list[float]:
    moment = dt.datetime.fromisoformat(f"{closes['date'][0]}T09:00+01:00") + dt.timedelta(minutes=2 * number)
    moved = (closes[["bid", "ask"]] + number % 17 / 1000).round(3)
    batch = closes.assign(time=moment.isoformat(), bid=moved["bid"], ask=moved["ask"])
    return [_seconds(partial(ledger.ingest, batch)), _seconds(partial(ledger.levels, "live", intraday=moment))]


def _stray_prices(folder: Path, repeats: int) -> None:
    row("**Prices with a mistyped year**", "300 bonds, with one price 50 years early and one 50 late")
    files = write_market(folder, 300, 1)
    path = _calculated(folder, files, _LATE_BASE_DATE, INDEX)
    Ledger(path).controls(_written(folder / "controls.toml", "gate = true"), reason="benchmark")
    near, far = _steps_in_turn(3 * repeats, *(partial(_with_strays, path, files, years) for years in (5, 50)))
    measures = "`ingest`", "`status`", "`calc`", "`check`", "The explorer's agenda"
    for measure, close_by, far_off in zip(measures, near, far, strict=True):
        at_most(measure, far_off, close_by, "5 years off", FLAT)


def _with_strays(source: Path, files: Files, years: int) -> list[float]:
    """The wrong days are Sundays, so that `calc` has a day to close and nothing to refuse."""
    ledger = Ledger(_copy(source))
    closes = pd.read_csv(files.next_day)
    wrong = [pd.Timestamp(files.last_day) + pd.DateOffset(years=each, weekday=6) for each in (-years, years)]
    ingest = partial(ledger.ingest, closes, closes[:2].assign(date=wrong))
    return list(map(_seconds, (ingest, ledger.status, ledger.calc, ledger.check, partial(agenda, ledger))))


def _calculated(folder: Path, files: Files, base_date: str, *rulebooks: str | Path) -> Path:
    print(f"Building {folder} ...", file=sys.stderr)
    path = folder / "ledger.db"
    ledger = Ledger(path)
    ledger.ingest(*files.reference, *files.history)
    for rulebook in rulebooks:
        ledger.define(rulebook, base_date)
    ledger.calc()
    return path


def _written(path: Path, text: str) -> Path:
    path.write_text(text)
    return path


def _copy(source: Path, name: str = "trial.db") -> Path:
    copied = Path(shutil.copy(source, source.with_name(name)))
    with copied.open("rb+") as file:
        os.fsync(file.fileno())  # or the next commit would pay for flushing it
    return copied


def _processes(source: Path, *commands: tuple[object, ...]) -> list[float]:
    trial = _copy(source)
    return [timed(*PRODUCT, *command, "--ledger", trial).seconds for command in commands]


def _seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def _steps_in_turn(repeats: int, *measures: Callable[[], list[float]]) -> list[list[float]]:
    """As `in_turn`, for measures of several steps."""
    rounds = [[measure() for measure in measures] for _ in range(repeats)]
    return [list(map(median, zip(*runs, strict=True))) for runs in zip(*rounds, strict=True)]

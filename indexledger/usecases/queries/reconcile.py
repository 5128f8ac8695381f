"""`reconcile`: an index against another calculation of it."""

import datetime as dt
import os
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from indexledger.adapters.inputs.formats.sources import Input
from indexledger.adapters.inputs.kinds import KINDS, constituents_of
from indexledger.adapters.inputs.options import ReadOptions
from indexledger.domain.bonds.calendars import Calendar
from indexledger.domain.calculation.figures import INHERITED
from indexledger.domain.errors import LedgerError
from indexledger.domain.facts import feeds
from indexledger.domain.facts.spelling import stored_spelling
from indexledger.domain.market.fx import series_by
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, date_of, day_of
from indexledger.usecases.frames import DATE, NUMBER, TEXT, from_records
from indexledger.usecases.reading_flags import read_one
from indexledger.usecases.results import Check
from indexledger.usecases.view import LedgerView

from .breaks import by_bond
from .level_series import Series, level_rows

_COLUMNS = {"date": DATE, "index": TEXT, "level": NUMBER, "outside": NUMBER, "difference_bp": NUMBER, "result": TEXT}
_DatedLevels = list[tuple[int, float]]


@dataclass(frozen=True)
class _Comparison:
    """One of the file's days. If the index has no level, the difference is NaN."""

    day: int
    close: int
    level: float | None
    outside: float
    difference_bp: float

    def agrees(self, tolerance_bp: float) -> bool:
        return abs(self.difference_bp) <= tolerance_bp

    def __str__(self) -> str:
        if not self.level:
            return f"{date_of(self.day)}, no level"
        return f"{date_of(self.day)}, {self.level!r} against {self.outside!r} ({self.difference_bp:+.4f} bp)"


def reconcile(
    view: LedgerView,
    index: str,
    outside: Input,
    tolerance_bp: float,
    name: str | None,
    series: Series,
    date: dt.date | None,
    *,
    rebase: bool,
    mapping: str | os.PathLike[str] | None = None,
) -> Check:
    if not tolerance_bp >= 0:
        raise LedgerError("--tolerance-bp takes a number of basis points, 0 or more.")
    kinds = {kind.name: kind for kind in (KINDS[feeds.LEVELS.name], constituents_of(name or index))}
    tables = read_one(outside, mapping, ReadOptions(kinds=kinds, date=date)).tables
    if feeds.LEVELS.name in tables or not tables:
        in_file = _series_in(tables.get(feeds.LEVELS.name))
        chosen = _choose_series(view, list(in_file), index, name)
        return _by_level(view, index, chosen, in_file[chosen], tolerance_bp, series, rebase=rebase)
    (rows,) = tables.values()
    chosen = _choose_series(view, rows["index"].unique().to_pylist(), index, name)
    return by_bond(view, index, rows.filter(pc.equal(rows["index"], chosen)), series)


def _by_level(
    view: LedgerView,
    index: str,
    chosen: str,
    theirs: _DatedLevels,
    tolerance_bp: float,
    series: Series,
    *,
    rebase: bool,
) -> Check:
    ours, inherited = _our_levels(view, index, series)
    calendar = view.context.schedule(view.portfolio(index)).calendar
    in_both = _compare(ours, theirs, calendar, rebase=rebase)
    # An inherited level that agrees proves nothing, since it may have come from this very file.
    compared = [each for each in in_both if each.close not in inherited or not each.agrees(tolerance_bp)]
    if not compared:
        calculated = "a calculated" if in_both else "a"
        raise LedgerError(
            f"The file has no day on which {index} has {calculated} level. Check its dates, or run `calc`."
        )

    departing = [each for each in compared if not each.agrees(tolerance_bp)]
    agreeing = len(compared) - len(departing)
    notes = [f"{agreeing} of {len(compared)} days agree with the file's {chosen} within {tolerance_bp:g} bp."]
    calculated_days = [each.close for each in departing if each.close not in inherited]
    if calculated_days and not view.portfolio(index).is_composite:
        notes.append(f"To find the bond, reconcile its constituents of {date_of(calculated_days[0])}.")
    if not (rebase or any(each.agrees(tolerance_bp) for each in in_both)):
        notes.append("If the two have different base levels, compare their returns with --rebase.")
    if as_inherited := len(in_both) - len(compared):
        notes.append(f"{as_inherited} more are as they were inherited, and were not calculated here.")
    if skipped := len(theirs) - len(in_both):
        notes.append(f"{skipped} of the file's days lie outside those of {index}, and were not compared.")
    worst = max(compared, key=lambda each: np.nan_to_num(abs(each.difference_bp)))
    details = _frame(index, compared, tolerance_bp)
    if departing:
        return Check(details, [f"First departure: {departing[0]}.", f"Worst: {worst}."], notes)
    return Check(details, [], [*notes, f"Worst: {worst}."])


def _series_in(table: pa.Table | None) -> dict[str, _DatedLevels]:
    if not table:
        return {}
    # A time series opens with a blank, for the days before its first level.
    return {
        name: list(zip(each.days[1:].tolist(), each.values[1:].tolist(), strict=True))
        for (name,), each in series_by(table, ("series",), "level").items()
    }


def _choose_series(view: LedgerView, in_file: list[str], index: str, name: str | None) -> str:
    """The one that is asked for or has the index's name, or else the file's only one unless it is another index."""
    if match := stored_spelling(name or index, in_file):
        return match
    if not name and len(in_file) == 1 and not view.context.portfolio_of(in_file[0].lower()):
        return in_file[0]
    choices = ", ".join(in_file) or "it has none"
    raise LedgerError(f"The file has no one series for {name or index}. Choose with --series: {choices}.")


def _our_levels(view: LedgerView, index: str, series: Series) -> tuple[dict[int, float], set[int]]:
    """A day whose published level was withdrawn is NaN. With them come the days that are inherited."""
    rows = level_rows(view, index, MIN_DAY, MAX_DAY, series, ["date", "total_return", "flags"])
    levels = {day_of(date): np.nan if level is None else float(level) for date, level, _ in rows}
    return levels, {day_of(date) for date, _, flags in rows if flags == INHERITED}


def _compare(ours: dict[int, float], theirs: _DatedLevels, calendar: Calendar, *, rebase: bool) -> list[_Comparison]:
    """With `rebase`, theirs are scaled to meet ours on the first day that both have."""
    first, last = min(ours, default=MAX_DAY), max(ours, default=MIN_DAY)
    scale = None if rebase else 1.0
    compared = []
    for day, outside in theirs:
        close = day
        if day not in ours and first <= day <= calendar.last:
            # A level dated on a weekend or a holiday is that of the close before it.
            close = int(calendar.on_or_before(day))
        if not first <= close <= last:
            continue
        level = ours.get(close)
        if level is not None and scale is None:
            scale = level / outside
        scaled = outside * (scale or 1.0)
        difference_bp = np.nan if level is None else (level / scaled - 1) * 1e4
        compared.append(_Comparison(day, close, level, scaled, difference_bp))
    return compared


def _frame(index: str, compared: list[_Comparison], tolerance_bp: float) -> pd.DataFrame:
    records = (
        {
            "date": each.day,
            "index": index,
            "level": each.level,
            "outside": each.outside,
            "difference_bp": each.difference_bp,
            "result": "ok" if each.agrees(tolerance_bp) else "departs",
        }
        for each in compared
    )
    return from_records(records, _COLUMNS)

"""The Office for National Statistics' download of one time series."""

import datetime as dt
import re
from dataclasses import replace

import numpy as np

from indexledger.adapters.inputs.grid import Column, Grid, Unreadable
from indexledger.adapters.inputs.kinds import KINDS
from indexledger.adapters.inputs.options import ReadOptions
from indexledger.adapters.inputs.parsing.dates import date_or_none, read_month
from indexledger.adapters.inputs.sheet import Sheet
from indexledger.adapters.inputs.words import clean, squeeze

_RPI = "CHAW"
_YEAR_OR_QUARTER = re.compile(r"\d{4}( ?Q[1-4])?", re.IGNORECASE)


def time_series(grid: Grid, options: ReadOptions) -> list[Sheet]:
    if grid.coarse and grid.margin:
        grid = replace(grid, columns=grid.columns[grid.margin :])
    about = {squeeze(cells[0]): position for position, cells in enumerate(grid.head) if len(cells) > 1}
    if not {"title", "cdid"} <= about.keys():
        return []
    header = about["cdid"]
    code = grid.head[header][1].upper()
    if code != _RPI:
        message = f"is the ONS series {code}, not the RPI ({_RPI}); give it with the columns series, month, value"
        raise Unreadable(message, int(grid.rows[header]))
    periods = [clean(text) for text in grid.columns[0].strings()]
    figures = grid.below(_first_figure(periods, header) - 1).tolist()
    months = [position for position in figures if not _YEAR_OR_QUARTER.fullmatch(periods[position])]
    positions = np.array(months, dtype=np.int64)
    release = grid.head[about["releasedate"]][1] if "releasedate" in about else ""
    columns = {
        "series": Column.constant("RPI", len(months), "(RPI)"),
        "month": grid.column(header, 0, positions),
        "value": grid.column(header, 1, positions),
        "released": Column.of([_released(periods[position], release) for position in months], "Release date"),
    }
    sheet = Sheet(grid, KINDS["inflation"], header, positions, columns, notes=["years and quarters left out"])
    too_long = grid.filled(range(2, len(grid.columns)))[positions]
    sheet.fault(np.flatnonzero(too_long), None, "has more than two cells")
    return [sheet]


def _first_figure(periods: list[str], header: int) -> int:
    """The figures start with the years, after the rows that describe the series."""
    for position in range(header, len(periods)):
        if re.search(r"\d\d", periods[position]):
            return position
    return len(periods)


def _released(period: str, release: str) -> dt.date | None:
    """The file's release date, for the month just before it. Any later download leaves that month blank."""
    try:
        following = (read_month(period, "dmy") + dt.timedelta(days=31)).replace(day=1)
    except ValueError:
        return None
    date = date_or_none(release, "dmy") or date_or_none(release, "mdy")
    return date if date and date.replace(day=1) == following else None

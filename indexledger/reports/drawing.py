"""A chart's geometry, for the inline SVG of a report or a printed page."""

import datetime as dt
import math
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

from .blocks import Chart, Trace
from .columns import figure

# Levels further apart than this have a gap between them, and not a holiday.
_LONGEST_CLOSURE_DAYS = 10
WIDTH = 900
# The margins round the plot.
LEFT = 58
RIGHT = 36
TOP = 20
BELOW = 24
_TICKS = 6


@dataclass(frozen=True)
class Drawing:
    """Ticks and marks are a position and a label; `paths` have one for each trace."""

    height: int
    paths: list[str]
    value_ticks: list[tuple[float, str]]
    date_ticks: list[tuple[float, str]]
    marks: list[tuple[float, str]]
    width: int = WIDTH
    left: int = LEFT
    right: int = WIDTH - RIGHT
    top: int = TOP

    @property
    def bottom(self) -> int:
        return self.height - BELOW


def with_gaps(trace: Trace) -> list[tuple[str, float | None]]:
    """A line breaks where a daily series has no values, so that it does not seem to have had some."""
    points: list[tuple[str, float | None]] = []
    days = list(map(_day, trace.dates))
    apart = [later - earlier for earlier, later in pairwise(days)]
    is_daily = min(apart, default=0) <= _LONGEST_CLOSURE_DAYS
    for date, value, wait in zip(trace.dates, trace.values, [0, *apart], strict=False):
        if is_daily and wait > _LONGEST_CLOSURE_DAYS and not trace.points:
            points.append((str(dt.date.fromordinal(_day(date) - 1)), None))
        points.append((date, value))
    return points


def draw(chart: Chart) -> Drawing:
    height = 170 if chart.short else 270
    first, last = _span(chart)
    values = [value for trace in chart.traces for value in trace.values if value is not None]
    if chart.from_zero or not values:
        values.append(0.0)
    ticks, places = _round_numbers(min(values), max(values))

    def x(day: int) -> float:
        along = (day - first) / (last - first) if last > first else 0.5
        return round(LEFT + (WIDTH - LEFT - RIGHT) * along, 1)

    def y(value: float) -> float:
        return round(TOP + (height - TOP - BELOW) * (ticks[-1] - value) / (ticks[-1] - ticks[0]), 1)

    @cache  # an index's three series mostly have the same points
    def place_of(date: str, value: float) -> str:
        return f"{x(_day(date))} {y(value)}"

    def path(trace: Trace) -> str:
        moves = []
        pen_down = False
        for date, value in with_gaps(trace):
            if value is not None:
                place = place_of(date, value)
                moves.append(f"L{place}" if pen_down else f"M{place}h0")
            pen_down = value is not None and not trace.points
        return "".join(moves)

    return Drawing(
        height,
        list(map(path, chart.traces)),
        [(y(tick), figure(tick, places)) for tick in ticks],
        [(x(day), label) for day, label in _round_dates(first, last)],
        [(x(_day(date)), label) for date, label in chart.marks if first <= _day(date) <= last],
    )


def _span(chart: Chart) -> tuple[int, int]:
    """The first day of any trace, and the last."""
    ends = []
    for trace in chart.traces:
        if trace.dates:
            ends += [_day(trace.dates[0]), _day(trace.dates[-1])]
    return min(ends, default=1), max(ends, default=1)


def _day(date: str) -> int:
    return dt.date.fromisoformat(date).toordinal()


def _round_numbers(low: float, high: float) -> tuple[list[float], int]:
    """Evenly spaced values that take in the range, and the decimal places that tell them apart."""
    rough = max(high - low, abs(high) * 1e-6, 1e-4) / (_TICKS - 1)
    unit = 10.0 ** math.floor(math.log10(rough))
    step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= rough)
    start = math.floor(low / step)
    end = max(math.ceil(high / step), start + 1)
    places = max(0, -math.floor(math.log10(step) + 1e-9))
    return [count * step for count in range(start, end + 1)], places


def _round_dates(first: int, last: int) -> list[tuple[int, str]]:
    dates = [dt.date.fromordinal(day) for day in range(first, last + 1)]
    if last - first < 100:
        days_apart = len(dates) // _TICKS + 1
        return [(date.toordinal(), str(date)) for date in dates[::days_apart]]
    months = _months_between_ticks(len(dates))
    starts = (date for date in dates if date.day == 1 and (date.year * 12 + date.month - 1) % months == 0)
    return [(date.toordinal(), f"{date:%Y}" if months >= 12 else f"{date:%b %Y}") for date in starts]


def _months_between_ticks(days: int) -> int:
    for months in (1, 2, 3, 6, 12, 24, 60):
        if days / (30 * months) <= _TICKS + 3:
            return months
    return 120

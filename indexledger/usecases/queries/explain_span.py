"""`explain` over a span: from one close to a later one, by bond, country, issuer or band."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Any, get_args

import numpy as np
import pandas as pd

from indexledger.domain.aggregates.publication import TOLERANCE
from indexledger.domain.calculation.figures import Row
from indexledger.domain.calculation.returns import Closes
from indexledger.domain.errors import LedgerError
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, date_of
from indexledger.domain.numerics.kernels import Floats, ordered_sum
from indexledger.projections.levels.attribution import PARENT, PARTS, WHOLE_PARTS, Attributor
from indexledger.projections.levels.groupings import By, Grouping
from indexledger.usecases.frames import DATE, NUMBER, TEXT, dates, from_columns
from indexledger.usecases.results import CATCH_UP, NOT_REPLAYED, SpanExplanation
from indexledger.usecases.view import LedgerView

from .level_series import Series, closes_around, level_series
from .published_span import Stretch, published_stretches

_BP = 1e4
_FIGURES = dict.fromkeys(
    (f"{part}_bp" for part in (*PARTS[:WHOLE_PARTS], "total", *PARTS[WHOLE_PARTS:], "other")), NUMBER
)
_LAST_LINES = (PARENT, CATCH_UP, NOT_REPLAYED)


def explain_span(view: LedgerView, index: str, first: int, last: int, by: By, series: Series) -> SpanExplanation:
    if by not in get_args(By):
        raise LedgerError(f"--by takes id, country, issuer or band, not {by!r}.")
    closes = _closes(view, index, first, last, series)
    start, end = closes.day[[0, -1]].tolist()
    if not closes.total_return[0]:
        raise LedgerError(f"{index} is worthless on {date_of(start)}, so it has no return from then.")
    if series == "best":
        stretches = [Stretch(view, view.tables.rows(index, start, end, view.commit))]
    else:
        stretches = list(published_stretches(view, index, start, end, series))[::-1]
    tally = _Tally(index, closes, Grouping(view.context, view.portfolio(index), by))
    for stretch in stretches:
        tally.add(stretch)
    notes = [f"{line.id}: {line.why}" for stretch in stretches for line in stretch.others]
    if PARENT in tally.by_group:
        notes.append(f"{PARENT}: while it held nothing, {index} followed its parent index.")
    return SpanExplanation(
        index=index,
        start=pd.Timestamp(date_of(start)),
        end=pd.Timestamp(date_of(end)),
        by=by,
        commit=max((stretch.view.commit for stretch in stretches), default=view.commit),
        start_level=float(closes.total_return[0]),
        end_level=float(closes.total_return[-1]),
        contributions=_contributions(view, index, closes, tally.grouping, tally.by_group),
        days=_days(closes, tally.by_day),
        notes=[*view.fork_notices, *notes],
    )


class _Tally:
    """Shares of the first level. Each row has the parts, and then what no bond earned."""

    def __init__(self, index: str, closes: Closes, grouping: Grouping) -> None:
        self._index = index
        self._closes = closes
        self.grouping = grouping
        self.by_group: dict[str, Floats] = {}
        self.by_day = np.zeros((len(closes.day) - 1, len(PARTS) + 1))

    def add(self, stretch: Stretch) -> None:
        view, rows = stretch.view, stretch.rows
        first_level = float(self._closes.total_return[0])
        units = stretch.units / first_level
        found = Attributor(view.context, view.tables, self.grouping).attribute(self._index, rows, units)
        _require_each_day_adds_up(self._index, rows, units, found.by_day)
        days = np.searchsorted(self._closes.day[1:], [row.day for row in rows])
        self.by_day[days[1:], :-1] += found.by_day
        for group, parts in found.by_group.items():
            self._row_of(group)[:-1] += parts
        for line in stretch.others:
            self._row_of(line.id)[-1] += line.points / first_level
            self.by_day[days[-1], -1] += line.points / first_level

    def _row_of(self, group: str) -> Floats:
        return self.by_group.setdefault(group, np.zeros(len(PARTS) + 1))


def day_before(view: LedgerView, index: str, day: int, series: Series) -> int:
    """The close that a day's return runs from. For the first, it is that day itself."""
    days = closes_around(view, index, day, day, series).day
    if day not in days:
        view.require_calculated(index, day)
        raise LedgerError(f"{index} has no level on {date_of(day)}: it holds nothing, or a component has no level.")
    return int(days[max(int(np.searchsorted(days, day)) - 1, 0)])


def _closes(view: LedgerView, index: str, first: int, last: int, series: Series) -> Closes:
    """As `returns` finds them. A span that the levels do not cover is refused, lest a part pass for it."""
    closes = closes_around(view, index, first, last, series)
    stage = "calculated" if series == "best" else "published"
    found = level_series(view, index, closes).between(first, last) if len(closes.day) else None
    if found is None:
        raise LedgerError(f"{index} has no {stage} level in that span. `status` shows how far it goes.")
    if first == MIN_DAY:
        found = found._replace(start=max(int(closes.inherited[: found.end + 1].sum()) - 1, 0))
    start, end = closes.day[[found.start, found.end]].tolist()
    if not found.starts_whole:
        raise _uncovered(index, stage, "--from", date_of(first), date_of(start))
    if not found.ends_whole and last != MAX_DAY:
        raise _uncovered(index, stage, "--to", date_of(last), date_of(end))
    return closes.take(slice(found.start, found.end + 1))


def _uncovered(index: str, stage: str, flag: str, asked: dt.date, nearest: dt.date) -> LedgerError:
    return LedgerError(f"{index} has no {stage} level for {asked}. Give a day that has one, such as {flag} {nearest}.")


def _require_each_day_adds_up(index: str, rows: Sequence[Row], units: float, by_day: Floats) -> None:
    """The levels are the stored ones, and the bonds are valued afresh. No difference may pass as a contribution."""
    levels = units * np.array([row.levels.total_return for row in rows])
    missed = np.abs(np.diff(levels) - _whole(by_day))
    astray = np.flatnonzero(~(missed <= TOLERANCE * np.maximum(levels[:-1], levels[1:])))
    if astray.size:
        raise LedgerError(
            f"The stored level of {index} on {date_of(rows[astray[0] + 1].day)} is not what its holdings give. "
            "Run `verify`, and then `rebuild`."
        )


def _whole(parts: Floats) -> Floats:
    return ordered_sum(parts[:, :WHOLE_PARTS].T)


def _in_bp(shares: Floats) -> dict[str, Floats]:
    bp = shares * _BP + 0.0  # adding 0 turns -0 into 0
    columns = {f"{part}_bp": bp[:, number] for number, part in enumerate((*PARTS, "other"))}
    return columns | {"total_bp": _whole(bp) + bp[:, -1]}


def _contributions(
    view: LedgerView, index: str, closes: Closes, grouping: Grouping, by_group: Mapping[str, Floats]
) -> pd.DataFrame:
    def place(group: str) -> tuple[int, int, str]:
        band = grouping.bands.index(group) if group in grouping.bands else len(grouping.bands)
        return _LAST_LINES.index(group) if group in _LAST_LINES else -1, band, group

    groups = sorted(by_group, key=place)
    columns: dict[str, Any] = {
        "index": [index] * len(groups),
        "from": dates([closes.day[0]] * len(groups)),
        "to": dates([closes.day[-1]] * len(groups)),
        grouping.by: groups,
        **_in_bp(np.array([by_group[group] for group in groups]).reshape(-1, len(PARTS) + 1)),
    }
    types = {"index": TEXT, "from": DATE, "to": DATE, grouping.by: TEXT} | _FIGURES
    if grouping.by == "id":
        columns["name"], types["name"] = _names(view, groups, int(closes.day[-1])), TEXT
    return from_columns(columns, types)


def _names(view: LedgerView, ids: list[str], day: int) -> list[str]:
    register = view.context.market_data.bonds
    bonds = register.on(np.array([each for each in ids if each in register], object), day)
    names = dict(zip(bonds.id, bonds.name, strict=True))
    return [names.get(each, "") for each in ids]


def _days(closes: Closes, by_day: Floats) -> pd.DataFrame:
    levels = closes.total_return
    columns = {"date": dates(closes.day[1:]), "previous_level": levels[:-1], "level": levels[1:]}
    return from_columns(columns | _in_bp(by_day), {"date": DATE, "previous_level": NUMBER, "level": NUMBER} | _FIGURES)

"""`explain` over a span: from one close to a later one, by bond, country, issuer or band."""

import datetime as dt
from collections.abc import Sequence
from typing import Any, NamedTuple, get_args

import numpy as np
import pandas as pd

from indexledger.domain.aggregates.publication import TOLERANCE
from indexledger.domain.calculation.figures import Row
from indexledger.domain.errors import LedgerError
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, date_of
from indexledger.domain.numerics.kernels import Floats, ordered_sum
from indexledger.projections.levels.attribution import PARENT, PARTS, WHOLE_PARTS, Attribution, Attributor
from indexledger.projections.levels.groupings import By, Grouping
from indexledger.usecases.frames import DATE, NUMBER, TEXT, dates, from_columns
from indexledger.usecases.results import CATCH_UP, NOT_REPLAYED, SpanExplanation
from indexledger.usecases.view import LedgerView

from .level_series import Series, closes_around, level_series
from .published_day import PublishedDay, published_day

_BP = 1e4
_FIGURES = [f"{part}_bp" for part in (*PARTS[:WHOLE_PARTS], "total", *PARTS[WHOLE_PARTS:], "other")]


class _OtherLine(NamedTuple):
    """A part of a published return that no bond earned."""

    id: str
    bp: float
    why: str


def explain_span(view: LedgerView, index: str, first: int, last: int, by: By, series: Series) -> SpanExplanation:
    if by not in get_args(By):
        raise LedgerError(f"--by takes id, country, issuer or band, not {by!r}.")
    start, end = _closes(view, index, first, last, series)
    published = published_day(view, index, end, series, since=start) if series != "best" and start < end else None
    known = published.view if published else view
    rows = known.tables.rows(index, start, end, known.commit)
    if not rows or (rows[0].day, rows[-1].day) != (start, end):
        raise LedgerError(
            f"No commit gives {index} a level on both {date_of(start)} and {date_of(end)}. Choose another --from."
        )
    opening, closing = rows[0].levels.total_return, rows[-1].levels.total_return
    start_level, end_level = _published_levels(published) if published else (opening, closing)
    if not (opening and start_level):
        raise LedgerError(f"{index} is worthless on {date_of(start)}, so it has no return from then.")

    grouping = Grouping(known.context, known.portfolio(index), by)
    found = Attributor(known.context, known.tables, grouping).attribute(index, rows, units=1 / opening)
    _require_each_day_adds_up(index, rows, found)
    others = _other_lines(published, rows) if published else []
    notes = [f"{line.id}: {line.why}" for line in others]
    if PARENT in found.groups:
        notes.append(f"{PARENT}: while it held nothing, {index} followed its parent index.")
    return SpanExplanation(
        index=index,
        start=pd.Timestamp(date_of(start)),
        end=pd.Timestamp(date_of(end)),
        by=by,
        commit=known.commit,
        start_level=start_level,
        end_level=end_level,
        contributions=_contributions(known, index, rows, grouping, found, others),
        days=_days(rows, found),
        notes=[*view.fork_notices, *notes],
    )


def day_before(view: LedgerView, index: str, day: int, series: Series) -> int:
    """The close that a day's return runs from. For the first, it is that day itself."""
    days = closes_around(view, index, day, day, series).day
    if day not in days:
        view.require_calculated(index, day)
        raise LedgerError(f"{index} has no level on {date_of(day)}: it holds nothing, or a component has no level.")
    return int(days[max(int(np.searchsorted(days, day)) - 1, 0)])


def _closes(view: LedgerView, index: str, first: int, last: int, series: Series) -> tuple[int, int]:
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
    return start, end


def _uncovered(index: str, stage: str, flag: str, asked: dt.date, nearest: dt.date) -> LedgerError:
    return LedgerError(f"{index} has no {stage} level for {asked}. Give a day that has one, such as {flag} {nearest}.")


def _published_levels(published: PublishedDay) -> tuple[float, float]:
    assert published.previous is not None
    return published.previous.level, published.today.level


def _other_lines(published: PublishedDay, rows: Sequence[Row]) -> list[_OtherLine]:
    start_level, end_level = _published_levels(published)
    opening, closing = rows[0].levels.total_return, rows[-1].levels.total_return
    commit = published.view.commit
    lines = []
    if not published.follows_on:
        why = (
            f"the level published for {date_of(rows[0].day)} is {start_level!r}, but that of {date_of(rows[-1].day)} "
            f"was calculated at commit {commit}, which gives {opening!r} for it."
        )
        lines.append(_OtherLine(CATCH_UP, _BP * (closing / start_level - closing / opening), why))
    if not published.today.is_given_by(rows[-1]):
        why = f"the events at commit {commit} give {closing!r}, not the published {end_level!r}. Run `verify`."
        lines.append(_OtherLine(NOT_REPLAYED, _BP * (end_level - closing) / start_level, why))
    return lines


def _require_each_day_adds_up(index: str, rows: Sequence[Row], found: Attribution) -> None:
    """The levels are the stored ones, and the bonds are valued afresh. No difference may pass as a contribution."""
    levels = np.array([row.levels.total_return for row in rows]) / rows[0].levels.total_return
    missed = np.abs(np.diff(levels) - _whole(found.by_day))
    astray = np.flatnonzero(~(missed <= TOLERANCE * np.maximum(levels[:-1], levels[1:])))
    if astray.size:
        raise LedgerError(
            f"The stored level of {index} on {date_of(rows[astray[0] + 1].day)} is not what its holdings give. "
            "Run `verify`, and then `rebuild`."
        )


def _whole(parts: Floats) -> Floats:
    return ordered_sum(parts[:, :WHOLE_PARTS].T)


def _in_bp(parts: Floats, other_bp: Floats) -> dict[str, Floats]:
    bp = parts * _BP + 0.0  # adding 0 turns -0 into 0
    columns = {f"{part}_bp": bp[:, number] for number, part in enumerate(PARTS)}
    return columns | {"total_bp": _whole(bp) + other_bp, "other_bp": other_bp}


def _contributions(
    view: LedgerView, index: str, rows: Sequence[Row], grouping: Grouping, found: Attribution, others: list[_OtherLine]
) -> pd.DataFrame:
    def place(number: int) -> tuple[int, bool, str]:
        group = found.groups[number]
        band = grouping.bands.index(group) if group in grouping.bands else len(grouping.bands)
        return band, group == PARENT, group

    order = sorted(range(len(found.groups)), key=place)
    groups = [*(found.groups[number] for number in order), *(line.id for line in others)]
    parts = np.concatenate([found.by_group[order], np.zeros((len(others), len(PARTS)))])
    columns: dict[str, Any] = {
        "index": [index] * len(groups),
        "from": dates([rows[0].day] * len(groups)),
        "to": dates([rows[-1].day] * len(groups)),
        grouping.by: groups,
        **_in_bp(parts, np.array([0.0] * len(order) + [line.bp for line in others])),
    }
    types = {"index": TEXT, "from": DATE, "to": DATE, grouping.by: TEXT} | dict.fromkeys(_FIGURES, NUMBER)
    if grouping.by == "id":
        columns["name"], types["name"] = _names(view, groups, rows[-1].day), TEXT
    return from_columns(columns, types)


def _names(view: LedgerView, ids: list[str], day: int) -> list[str]:
    register = view.context.market_data.bonds
    bonds = register.on(np.array([each for each in ids if each in register], object), day)
    names = dict(zip(bonds.id, bonds.name, strict=True))
    return [names.get(each, "") for each in ids]


def _days(rows: Sequence[Row], found: Attribution) -> pd.DataFrame:
    levels = [row.levels.total_return for row in rows]
    columns = {"date": dates([row.day for row in rows[1:]]), "previous_level": levels[:-1], "level": levels[1:]}
    types = {"date": DATE} | dict.fromkeys(("previous_level", "level", *_FIGURES[:-1]), NUMBER)
    return from_columns(columns | _in_bp(found.by_day, np.zeros(len(rows) - 1)), types)

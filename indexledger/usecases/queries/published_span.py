"""Cuts a published series into stretches, each with a commit from which its levels follow one from another."""

from collections.abc import Iterator
from typing import NamedTuple

from indexledger.domain.calculation.figures import Row
from indexledger.domain.errors import LedgerError
from indexledger.domain.numerics.dates import date_of
from indexledger.usecases.results import CATCH_UP, NOT_REPLAYED
from indexledger.usecases.view import LedgerView

from .level_series import Series
from .published_day import PublishedDay, PublishedLevel, published_day, published_levels


class OtherLine(NamedTuple):
    """Index points of a published return that no bond earned."""

    id: str
    points: float
    why: str


class Stretch(NamedTuple):
    """So many `units` of the index, as `view` has it from the first of `rows` to the last, and any other lines."""

    view: LedgerView
    rows: list[Row]
    units: float = 1.0
    others: tuple[OtherLine, ...] = ()


def published_stretches(view: LedgerView, index: str, start: int, end: int, series: Series) -> Iterator[Stretch]:
    """The latest first. Each day is taken as `explain` takes it, but one commit serves as far back as it can."""
    levels = published_levels(view, index, start, end, series)
    while len(levels) > 1:
        published = published_day(view, index, levels[-1].day, series)
        known = published.view
        rows = known.tables.rows(index, start, levels[-1].day, known.commit)
        given = _given_from_the_end(levels, rows)
        yield Stretch(known, rows[-given:]) if given > 1 else _with_other_lines(published, index)
        del levels[-max(given - 1, 1) :]


def _given_from_the_end(levels: list[PublishedLevel], rows: list[Row]) -> int:
    """How many of the last levels are the last rows."""
    pairs = zip(reversed(levels), reversed(rows), strict=False)
    astray = (count for count, (level, row) in enumerate(pairs) if not level.is_given_by(row))
    return next(astray, min(len(levels), len(rows)))


def _with_other_lines(published: PublishedDay, index: str) -> Stretch:
    known, today, previous = published.view, published.today, published.previous
    assert previous is not None
    rows = known.tables.rows(index, today.day, today.day, known.commit)
    if not rows:
        raise LedgerError(
            f"The events give {index} no level for {date_of(today.day)}, which was published. Run `verify`."
        )
    (row,) = rows
    before = known.tables.row_before(index, today.day, known.commit)
    opening, calculated = (before or row).levels.total_return, row.levels.total_return
    units = previous.level / opening if opening else 0.0
    others = []
    if not published.follows_on:
        why = (
            f"the level published for {date_of(previous.day)} is {previous.level!r}, but that of {date_of(today.day)} "
            f"was calculated at commit {known.commit} from {opening!r}."
        )
        others.append(OtherLine(CATCH_UP, calculated - previous.level - units * (calculated - opening), why))
    if not today.is_given_by(row):
        why = (
            f"the events at commit {known.commit} give {calculated!r} for {date_of(today.day)}, not the published "
            f"{today.level!r}. Run `verify`."
        )
        others.append(OtherLine(NOT_REPLAYED, today.level - calculated, why))
    return Stretch(known, [before, row] if before else [row], units, tuple(others))

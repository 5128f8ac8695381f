"""Finds the commit from which a published level is best derived from the published level before it."""

from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from indexledger.domain.aggregates.publication import TOLERANCE
from indexledger.domain.calculation.figures import Row
from indexledger.domain.numerics.dates import MIN_DAY, date_of, day_of
from indexledger.usecases.view import LedgerView

from .constituents import constituents
from .level_series import NEAR_DAYS, Series, level_rows


class PublishedLevel(NamedTuple):
    day: int
    level: float
    divisor: float | None
    commit: int
    source_commit: int

    def is_given_by(self, row: Row | None) -> bool:
        if row is None or row.day != self.day:
            return False
        return abs(row.levels.total_return - self.level) <= TOLERANCE * abs(self.level)


@dataclass(frozen=True)
class PublishedDay:
    """`view` is at a commit that gives both levels if it `follows_on`, and else at the day's own source."""

    view: LedgerView
    today: PublishedLevel
    previous: PublishedLevel | None
    follows_on: bool


def published_day(view: LedgerView, index: str, day: int, series: Series) -> PublishedDay:
    """The day must be in the series."""
    *earlier, today = published_levels(view, index, day - NEAR_DAYS, day, series)
    earlier = earlier or published_levels(view, index, MIN_DAY, day - 1, series)
    source = view.at(today.source_commit)
    if not earlier:
        return PublishedDay(source, today, None, follows_on=True)
    previous = earlier[-1]

    def gives_both(commit: int) -> bool:
        rows = view.tables.rows(index, previous.day, day, commit)
        return len(rows) == 2 and previous.is_given_by(rows[0]) and today.is_given_by(rows[1])

    if gives_both(source.commit):
        return PublishedDay(source, today, previous, follows_on=True)
    revisions = (each for each in view.series.revisions(index, source.commit, day) if each.day >= previous.day)
    commits = {commit for each in revisions for commit in (each.from_commit, each.to_commit) if commit}
    # The commit that the level before came from is tried first, since its inputs are that level's own.
    for commit in [previous.source_commit, *sorted(commits)]:
        if source.commit < commit <= view.commit and gives_both(commit):
            return PublishedDay(view.at(commit), today, previous, follows_on=True)
    follows_on = previous.is_given_by(view.tables.row_before(index, day, source.commit))
    return PublishedDay(source, today, previous, follows_on)


def published_levels(view: LedgerView, index: str, first: int, last: int, series: Series) -> list[PublishedLevel]:
    rows = level_rows(
        view, index, first, last, series, ["date", "total_return", "tr_divisor", "commit", "source_commit"]
    )
    return [PublishedLevel(day_of(date), *figures) for date, *figures in rows]


def published_constituents(view: LedgerView, index: str, day: int, series: Series) -> pd.DataFrame:
    """The close as it was published, with the opening weights that `explain` gives."""
    published = published_day(view, index, day, series)
    frame = constituents(view.at(published.today.source_commit), index, day)
    if published.view.commit != published.today.source_commit:
        later = constituents(published.view, index, day)
        if later["id"].equals(frame["id"]):
            frame["opening_weight"] = later["opening_weight"]
    if published.previous and not published.follows_on:
        frame.attrs["notes"] = [
            f"The opening weights are those known at commit {published.view.commit}, and are not those of the level "
            f"published for {date_of(published.previous.day)}. `explain` shows the catch-up."
        ]
    return frame

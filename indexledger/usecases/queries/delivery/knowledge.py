"""Picks the commit that each index's `open.csv` is taken from, so that a tracker gets the next published return."""

from collections.abc import Mapping
from typing import NamedTuple

from indexledger.domain.aggregates.publication import TOLERANCE
from indexledger.domain.numerics.dates import date_of
from indexledger.usecases.queries.differences import from_published, with_status
from indexledger.usecases.queries.published_day import PublishedLevel, published_day, published_levels
from indexledger.usecases.view import LedgerView

from .opening import Opening, Openings

# A level may be out by the tolerance without that being a difference, and a return rests on two of them.
_ROUNDING = 4 * TOLERANCE
_LONGEST_GAP_DAYS = 31


class OfficialOpening(NamedTuple):
    """`catch_up_bp` is how much more the next published level grows than the holdings do."""

    opening: Opening
    catch_up_bp: float | None


class Knowledge:
    """Of one day's official levels. `unresolved` are the indices whose level has an open difference."""

    def __init__(self, view: LedgerView, levels: Mapping[str, PublishedLevel], day: int) -> None:
        self._view = view
        self._levels = levels
        self._day = day
        self._views = {view.commit: view}
        self._openings: dict[tuple[int, str], Openings] = {}
        differences = [each for each in from_published(view, list(levels)) if each.date == date_of(day)]
        self.unresolved = [each.index for each in with_status(view, differences, "open")]

    def at(self, commit: int) -> LedgerView:
        """Each is kept, since it takes a while to load its facts."""
        return self._views.setdefault(commit, self._view.at(commit))

    def opening(self, index: str) -> OfficialOpening:
        """As the next day was calculated, or would be now, unless that starts from a level that is not official.

        So it takes in what was recorded after the publication and left the level alone, such as a new portfolio.
        """
        view, day, today = self._view, self._day, self._levels[index]
        following = next(iter(published_levels(view, index, day + 1, day + _LONGEST_GAP_DAYS, "official")), None)
        commit = published_day(view, index, following.day, "official").view.commit if following else view.commit
        row = next(iter(view.tables.rows(index, day, day, commit)), None)
        if not today.is_given_by(row) and not following and (row is None or index in self.unresolved):
            return OfficialOpening(self._at(self._last_to_give(index), index), None)
        latest = self._at(commit, index)
        divisor = latest.total / row.levels.total_return if row and row.levels.total_return else None
        if following:
            divisor = following.divisor
        if not (divisor and latest.total and today.level):
            return OfficialOpening(latest, None)

        def catch_up(opening: Opening) -> float:
            return opening.total / (divisor * today.level) - 1

        if abs(catch_up(latest)) <= _ROUNDING:
            return OfficialOpening(latest, None)
        # After a waived price, the values as published still lead to the next level. After a new divisor, none do.
        as_published = self._at(self._last_to_give(index), index)
        if as_published.holds_the_same_as(latest) and abs(catch_up(as_published)) <= _ROUNDING:
            return OfficialOpening(as_published, None)
        return OfficialOpening(latest, 1e4 * catch_up(latest))

    def _last_to_give(self, index: str) -> int:
        """The last commit at which the best knowledge was the official level."""
        today, now = self._levels[index], self._view.commit
        ends = (
            min((each.to_commit or now + 1) - 1, now)
            for each in self._view.series.revisions(index, today.source_commit, self._day)
            if each.day == self._day
            and each.from_commit <= now
            and abs(each.total_return - today.level) <= TOLERANCE * abs(today.level)
        )
        return max(ends, default=today.source_commit)

    def _at(self, commit: int, index: str) -> Opening:
        view = self.at(commit)
        portfolio = view.portfolio(index)
        if (commit, portfolio.id) not in self._openings:
            self._openings[commit, portfolio.id] = Openings(view, portfolio, self._levels.keys(), self._day)
        return self._openings[commit, portfolio.id].of(index)

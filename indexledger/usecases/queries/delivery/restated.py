"""Which deliveries a restatement outdates, and whether they have been replaced."""

import datetime as dt
from bisect import bisect_left
from collections.abc import Sequence

from indexledger.domain.events.events import DeliveryRecorded, LevelsRestated
from indexledger.usecases.view import LedgerView


class Restatement:
    """The days of one index that one commit restated."""

    def __init__(self, view: LedgerView, commit: int, index: str, days: Sequence[dt.date]) -> None:
        self._view = view
        self.commit = commit
        self.index = index
        self._days = sorted(days)
        self._next_closes: dict[dt.date, dt.date] = {}

    def outdates(self, delivery: DeliveryRecorded) -> bool:
        """A day's file has its level, and its returns since the close before and since the month before ended."""
        if self.commit < delivery.delivery or self.index not in delivery.indices:
            return False
        day = delivery.on
        return day in self._days or any(map(self._has_the_last_close_before, (day, day.replace(day=1))))

    def is_replaced_in(self, delivery: DeliveryRecorded, made: Sequence[DeliveryRecorded]) -> bool:
        """A level that was withdrawn cannot be delivered again, so whatever supersedes the delivery replaces it."""
        view, kind = self._view, (delivery.on, delivery.without_prices)
        later = [each for each in made if each.delivery > self.commit and (each.on, each.without_prices) == kind]
        if any(self.index in each.indices for each in later):
            return True
        is_superseded = any(delivery.delivery in each.supersedes for each in later)
        return is_superseded and view.series.source_commit(self.index, delivery.on, view.commit, "official") is None

    def _has_the_last_close_before(self, day: dt.date) -> bool:
        place = bisect_left(self._days, day)
        return place > 0 and self._next_close(self._days[place - 1]) >= day

    def _next_close(self, day: dt.date) -> dt.date:
        if day not in self._next_closes:
            later = self._view.series.span_after(self.index, day, dt.date.max, self.commit)
            self._next_closes[day] = later[0] if later else dt.date.max
        return self._next_closes[day]


def restatements_since(view: LedgerView, commit: int) -> list[Restatement]:
    found = []
    for number, event in view.log.numbered(LevelsRestated, view.log.last_event(commit), view.last_event):
        restated_in = view.log.commit_of(number)
        by_index = event.table.group_by("index", use_threads=False).aggregate([("date", "list")])
        found += [Restatement(view, restated_in, row["index"], row["date_list"]) for row in by_index.to_pylist()]
    return found

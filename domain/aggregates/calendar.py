"""The aggregate of a calendar."""

import datetime as dt
from collections.abc import Iterable

from indexledger.domain.events import events
from indexledger.domain.events.events import Event
from indexledger.domain.facts.facts import Holiday, Statement

from .fact_keeper import FactKeeper


class CalendarFeed(FactKeeper):
    """A calendar's standard holidays, and the user's changes to them."""

    STREAM = "calendar"

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.holidays = self._keep(Holiday)
        self.years: set[int] = set()

    @staticmethod
    def subject_of(statement: Statement) -> str | None:
        return statement.cells["calendar"] if statement.kind is Holiday else None

    def missing_years(self, first: int, last: int) -> list[tuple[int, int]]:
        """The runs of years that would make the calendar reach from `first` to `last` with no gap."""
        if not self.years:
            return [(first, last)]
        runs = [(first, min(self.years) - 1), (max(self.years) + 1, last)]
        return [(start, end) for start, end in runs if start <= end]

    def extend(self, first_year: int, last_year: int, closed: Iterable[dt.date]) -> None:
        self._trigger(
            events.CalendarExtended,
            calendar=self.name,
            first_year=first_year,
            last_year=last_year,
            closed=tuple(sorted(closed)),
        )

    def _apply(self, event: Event) -> None:
        super()._apply(event)
        if isinstance(event, events.CalendarExtended):
            self.years.update(range(event.first_year, event.last_year + 1))

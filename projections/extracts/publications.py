"""Finds every level that some events made official for an index, first or restated."""

import datetime as dt
from collections.abc import Iterable, Iterator
from typing import Any, Literal, NamedTuple

import pyarrow.compute as pc

from indexledger.domain.aggregates.publication import LEVELS_SCHEMA, PUBLISHED_FIGURES
from indexledger.domain.events import events
from indexledger.domain.numerics.dates import date_of, day_of

from .contents import Logged

# What a replay must give, to the last bit.
COMPARED = (*PUBLISHED_FIGURES, "digest", "rulebook_version", "calculation_version")
Figures = dict[str, Any]


class PublishedLevel(NamedTuple):
    """One row of the `event` with this number. Only one that was published or restated can be replayed."""

    index_id: str
    day: int
    status: Literal["published", "restated", "withdrawn", "inherited"]
    event: int
    source_commit: int
    figures: Figures

    @property
    def is_calculated(self) -> bool:
        return self.status in ("published", "restated")


class Publications:
    def __init__(self, logged: Logged) -> None:
        self._by_rulebook: dict[str, dict[int, events.LevelsEvent]] = {}
        for number, event in logged.items():
            match event:
                case events.LevelsInherited():
                    self._by_rulebook[event.rulebook] = {number: event}
                case events.RulebookAdopted() if not event.history:
                    self._by_rulebook[event.rulebook] = {}  # an inherited past has gone with the old definition
                case events.LevelsPublished() | events.LevelsRestated():
                    self._by_rulebook.setdefault(event.rulebook, {})[number] = event

    def of(self, index: str, first: int, last: int) -> list[PublishedLevel]:
        """In order of day, and then as they were recorded."""
        found: list[PublishedLevel] = []
        through = dt.date.min
        for number, event in self._by_rulebook.get(index.partition("/")[0], {}).items():
            if isinstance(event, events.LevelsPublished | events.LevelsInherited):
                before, through = through, event.through.get(index, through)
                if before >= min(through, date_of(last)) or through < date_of(first):
                    continue  # years of daily publications need not be decoded
            found += _levels_in(number, event, index, first, last)
        return sorted(found, key=lambda level: level.day)

    def on(self, wanted: Iterable[tuple[str, int]]) -> dict[tuple[str, int], list[PublishedLevel]]:
        """Those of each index and day."""
        found: dict[tuple[str, int], list[PublishedLevel]] = {each: [] for each in wanted}
        for index in {index for index, _ in found}:
            days = [day for name, day in found if name == index]
            for level in self.of(index, min(days), max(days)):
                found.get((index, level.day), []).append(level)
        return found


def _levels_in(number: int, event: events.LevelsEvent, index: str, first: int, last: int) -> Iterator[PublishedLevel]:
    table = event.table.cast(LEVELS_SCHEMA)
    chosen = (pc.field("index") == index) & (pc.field("date") >= date_of(first)) & (pc.field("date") <= date_of(last))
    for row in table.filter(chosen).to_pylist():
        figures = {name: row[name] for name in COMPARED}
        level = PublishedLevel(index, day_of(row["date"]), "published", number, event.source_commit, figures)
        if row["total_return"] is None:
            yield level._replace(status="withdrawn")
        elif row["rulebook_version"] is None:
            yield level._replace(status="inherited")
        else:
            yield level._replace(status="restated") if isinstance(event, events.LevelsRestated) else level

"""The aggregate of a feed: one day of prices, or one year of another feed."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indexledger.domain.events import events
from indexledger.domain.events.events import Change, Event
from indexledger.domain.events.supersession import Cells, Conflict, Recording
from indexledger.domain.facts import feeds
from indexledger.domain.facts.feeds import FeedKind
from indexledger.domain.numerics.dates import date_of, month_of

from .aggregate import Aggregate

# The count of each kind of change, and the file and row of each refusal.
Outcome = tuple[list[tuple[Change, int]], list[tuple[Cells, Conflict]]]


class Feed(Aggregate):
    """One day of prices, or one year of another feed."""

    STREAM = "feed"

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.kind = feeds.FEED_KINDS[name.partition("/")[0]]
        self._batches: list[events.BatchRecorded] = []

    @staticmethod
    def split(kind: FeedKind, table: pa.Table) -> Iterator[tuple[str, pa.Table]]:
        """Rows that are sorted by key, as each stream's name and its share of them."""
        days = feeds.integers(table, kind.date_column)
        for start, rows in _runs(table, days if kind.daily else month_of(days) // 12):
            date = date_of(days[start])
            yield f"{kind.name}/{date if kind.daily else date.year}", rows

    def record(self, stated: pa.Table, recording: Recording) -> Outcome:
        """Record what is new or changed."""
        recorded = [batch.table for batch in self._batches]
        fresh, contested = self._sift(stated, recorded, recording)
        counts: list[tuple[Change, int]] = [("new", len(fresh))]
        refused, changed = [], []
        for row, versions in contested:
            place = {name: row.pop(name) for name in feeds.PROVENANCE}
            try:
                outcome = recording.judge(versions, row, place["file"])
            except Conflict as conflict:
                refused.append((place, conflict))
                continue
            if outcome is not None:
                change, cells = outcome
                counts.append((change, 1))
                changed.append({**cells, **place, "retracted": change == "retracted" or None})
        if changed:
            fresh = feeds.concat([fresh, feeds.from_rows(self.kind, changed)])
            fresh = fresh.sort_by([(name, "ascending") for name in self.kind.key])
        self._append(fresh)
        return counts, list(refused)

    def _sift(
        self, stated: pa.Table, recorded: Sequence[pa.Table], recording: Recording
    ) -> tuple[pa.Table, list[tuple[dict[str, Any], list[Cells | None]]]]:
        """Split off the plainly new rows and drop the plainly known, so that few are judged one by one."""
        kind = self.kind
        if recording.mode == "retract":
            fresh = stated.slice(0, 0)
        elif not recorded:
            return stated, []
        history = feeds.concat(recorded or [kind.schema.empty_table()])
        keys = feeds.signatures(history, kind.key) if recorded else pa.array([], feeds.TEXT)
        if recording.mode != "retract":
            seen = pc.is_in(feeds.signatures(stated, kind.key), keys)
            fresh, stated = stated.filter(pc.invert(seen)), stated.filter(seen)
            known = history if recording.mode == "ingest" else feeds.current(kind, recorded)
            if len(stated) and len(known):
                columns = [*kind.key, *kind.values]
                repeated = pc.is_in(feeds.signatures(stated, columns), feeds.signatures(known, columns))
                stated = stated.filter(pc.invert(repeated))
        if not len(stated):
            return fresh, []
        versions: dict[Hashable, list[Cells | None]] = {}
        for row in feeds.to_rows(history.filter(pc.is_in(keys, feeds.signatures(stated, kind.key)))):
            cells = {name: value for name, value in row.items() if name not in feeds.PROVENANCE}
            versions.setdefault(tuple(map(row.get, kind.key)), []).append(None if "retracted" in row else cells)
        rows = feeds.to_rows(stated)
        return fresh, [(row, versions.get(tuple(map(row.get, kind.key)), [])) for row in rows]

    def _append(self, table: pa.Table) -> None:
        if not len(table):
            return
        by_source = "source" in self.kind.key and table["source"][0] != table["source"][-1]
        sources = table["source"].to_numpy() if by_source else np.zeros(1)
        for _, rows in _runs(table, sources):
            dates = rows[self.kind.date_column]
            source = rows["source"][0].as_py() if "source" in self.kind.key else None
            self._trigger(
                events.BatchRecorded,
                feed=self.kind.name,
                first=dates[0].as_py(),
                last=dates[-1].as_py(),
                rows=len(rows),
                source=source,
                payload=feeds.encode(feeds.without_blank_columns(rows.drop_columns("source") if source else rows)),
            )

    def _apply(self, event: Event) -> None:
        if isinstance(event, events.BatchRecorded):
            self._batches.append(event)


def _runs(table: pa.Table, labels: Any) -> Iterator[tuple[int, pa.Table]]:
    starts = [0, *(np.flatnonzero(labels[1:] != labels[:-1]) + 1).tolist()] if len(table) else []
    for start, stop in zip(starts, [*starts[1:], len(table)], strict=False):
        yield start, table.slice(start, stop - start)

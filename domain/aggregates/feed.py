"""The aggregate of a feed: one day of prices or of portfolios, or one year of another feed."""

from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from indexledger.domain.events.events import BatchRecorded, Change, Event
from indexledger.domain.events.supersession import Cells, Conflict, Recording
from indexledger.domain.facts import feeds
from indexledger.domain.facts.feeds import FeedKind
from indexledger.domain.numerics.dates import date_of, month_of

from .aggregate import Aggregate


class Refusal(NamedTuple):
    file: int
    row: int
    column: str | None
    conflict: Conflict


@dataclass
class Outcome:
    counts: Counter[Change] = field(default_factory=Counter)
    refusals: list[Refusal] = field(default_factory=list)


class Feed(Aggregate):
    STREAM = "feed"

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.kind = feeds.FEED_KINDS[name.partition("/")[0]]
        self._batches: list[BatchRecorded] = []

    @staticmethod
    def split(kind: FeedKind, table: pa.Table) -> Iterator[tuple[str, pa.Table]]:
        """Rows that are sorted by key, as each stream's name and its share of them."""
        days = feeds.integers(table, kind.date_column)
        for start, rows in _runs(table, days if kind.daily else month_of(days) // 12):
            date = date_of(days[start])
            yield f"{kind.name}/{date if kind.daily else date.year}", rows

    def record(self, stated: pa.Table, recording: Recording) -> Outcome:
        """Record what is new or changed."""
        outcome = Outcome()
        recorded = [batch.table for batch in self._batches]
        new, contested = self._sift(stated, recorded, recording)
        outcome.counts["new"] = len(new)
        if changed := self._judged(contested, recorded, recording, outcome):
            new = feeds.concat([new, feeds.from_rows(self.kind, changed)])
            new = new.sort_by([(name, "ascending") for name in self.kind.key])
        self._append(new)
        return outcome

    def superseded(self, stated: pa.Table, recording: Recording) -> list[bool]:
        """For each row, whether it was recorded once and has since been corrected or retracted."""
        if len(self._batches) < 2:
            return [False] * len(stated)
        versions = self._versions_of(stated, [batch.table for batch in self._batches])
        return [
            recording.was_superseded(versions.get(self.kind.key_of(row), []), _without_provenance(row), row["file"])
            for row in feeds.to_rows(stated)
        ]

    def _sift(self, stated: pa.Table, recorded: list[pa.Table], recording: Recording) -> tuple[pa.Table, pa.Table]:
        """The plainly new rows, and those to judge one by one. The plainly repeated ones are in neither."""
        kind = self.kind
        if recording.mode == "retract":
            return stated.slice(0, 0), stated
        if not recorded:
            return stated, stated.slice(0, 0)
        history = feeds.concat(recorded)
        has_known_key = _is_among(stated, history, list(kind.key))
        contested = stated.filter(has_known_key)
        known = history if recording.mode == "ingest" else feeds.current(kind, recorded)
        if len(contested) and len(known):
            contested = contested.filter(pc.invert(_is_among(contested, known, [*kind.key, *kind.values])))
        return stated.filter(pc.invert(has_known_key)), contested

    def _judged(
        self, contested: pa.Table, recorded: list[pa.Table], recording: Recording, outcome: Outcome
    ) -> list[dict[str, Any]]:
        """The rows to record for those that change a fact. Each change and each refusal goes into `outcome`."""
        if not len(contested):
            return []
        versions = self._versions_of(contested, recorded)
        changed = []
        for row in feeds.to_rows(contested):
            provenance = {name: row.pop(name, None) for name in feeds.PROVENANCE}
            try:
                judged = recording.judge(versions.get(self.kind.key_of(row), []), row, provenance["file"])
            except Conflict as conflict:
                outcome.refusals.append(Refusal(**provenance, conflict=conflict))
                continue
            if judged is not None:
                change, cells = judged
                outcome.counts[change] += 1
                changed.append({**cells, **provenance, "retracted": True if change == "retracted" else None})
        return changed

    def _versions_of(self, stated: pa.Table, recorded: list[pa.Table]) -> dict[Hashable, list[Cells | None]]:
        """Each recorded version of the facts that have these rows' keys. A retraction is None."""
        versions: dict[Hashable, list[Cells | None]] = {}
        if not recorded:
            return versions
        history = feeds.concat(recorded)
        for row in feeds.to_rows(history.filter(_is_among(history, stated, list(self.kind.key)))):
            cells = _without_provenance(row)
            versions.setdefault(self.kind.key_of(row), []).append(None if "retracted" in row else cells)
        return versions

    def _append(self, table: pa.Table) -> None:
        """One batch for each source, which then need be stored only once."""
        if not len(table):
            return
        if "source" not in self.kind.key:
            self._append_batch(table, None)
        elif table["source"][0] == table["source"][-1]:
            self._append_batch(table.drop_columns("source"), table["source"][0].as_py())
        else:
            for _, rows in _runs(table, table["source"].to_numpy()):
                self._append_batch(rows.drop_columns("source"), rows["source"][0].as_py())

    def _append_batch(self, rows: pa.Table, source: str | None) -> None:
        dates = rows[self.kind.date_column]
        self._trigger(
            BatchRecorded,
            feed=self.kind.name,
            first=dates[0].as_py(),
            last=dates[-1].as_py(),
            rows=len(rows),
            source=source,
            payload=feeds.encode(feeds.without_blank_columns(rows)),
        )

    def _apply(self, event: Event) -> None:
        if isinstance(event, BatchRecorded):
            self._batches.append(event)


def _without_provenance(row: Cells) -> Cells:
    return {name: value for name, value in row.items() if name not in feeds.PROVENANCE}


def _is_among(rows: pa.Table, others: pa.Table, columns: list[str]) -> pa.ChunkedArray:
    return pc.is_in(feeds.row_texts(rows, columns), feeds.row_texts(others, columns))


def _runs(table: pa.Table, labels: NDArray[Any]) -> Iterator[tuple[int, pa.Table]]:
    """Each run of rows that have one label, with the row at which it starts."""
    if not len(table):
        return
    starts = [0, *(np.flatnonzero(labels[1:] != labels[:-1]) + 1).tolist()]
    for start, stop in zip(starts, [*starts[1:], len(table)], strict=True):
        yield start, table.slice(start, stop - start)

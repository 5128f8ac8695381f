"""Writes a format-1 pack's CSV files."""

import csv
import datetime as dt
import io
import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from indexledger.adapters.evidence.record import Record, RefusedCloses
from indexledger.domain.aggregates.feed import Feed
from indexledger.domain.events.merkle import StoredEvent

from .lines import BATCH, FACTS, Line, fields_of, lines_of, linked, table_of

_COMMITS = "commit recorded_at actor command reason events root approved_by"
_PUBLICATIONS = (
    "commit index date source_commit total_return price_return gross_price tr_divisor price_divisor digest "
    "rulebook_version calculation_version published_at command actor approved_by reason"
)
_CORRECTIONS = (
    "date kind subject value previous_value change commit recorded_at actor file row reason approved_by sha256"
)
_JUDGEMENTS = "date kind subject value change commit superseded_in recorded_at actor file row reason approved_by sha256"
_ALWAYS_JUDGEMENTS = (
    "override-recorded",
    "rulebook-amended",
    "rulebook-retired",
    "levels-restated",
    "differences-waived",
)
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")

Row = dict[str, Any]


def readable_files(record: Record) -> dict[str, str]:
    files = _Files(record)
    return {
        "commits.csv": _csv(_COMMITS, files.commits()),
        "publications.csv": _csv(_PUBLICATIONS, files.publications()),
        "corrections.csv": _csv(_CORRECTIONS, files.corrections()),
        "judgements.csv": _csv(_JUDGEMENTS, files.judgements()),
    }


class _Files:
    # A later format has more events.
    _lines_of = staticmethod(lines_of)
    _OF_OFFICIAL_LEVELS: tuple[str, ...] = ("levels-published", "levels-restated")

    def __init__(self, record: Record) -> None:
        self._record = record
        ends = list(self._of_topics("committed"))
        self._last_events = [event.number for event in ends]
        self._commits = [fields_of(event) for event in ends]
        for commit in self._commits:
            moment = dt.datetime.fromisoformat(commit["recorded_at"]).astimezone(dt.UTC)
            commit["recorded_at"] = moment.isoformat(timespec="microseconds")

    def commits(self) -> Iterator[Row]:
        roots = [*(commit["previous_root"] for commit in self._commits[1:]), self._record.root]
        for commit, root in zip(self._commits, roots, strict=True):
            after, through = self._span_of(commit)
            yield commit | {"commit": commit["number"], "events": through - after, "root": root}

    def publications(self) -> list[Row]:
        rows = []
        for event in self._of_topics(*self._OF_OFFICIAL_LEVELS):
            commit = self._commit_of(event.number)
            shared = commit | {
                "commit": commit["number"],
                "published_at": commit["recorded_at"],
                "source_commit": fields_of(event)["source_commit"],
            }
            rows += [shared | row for row in table_of(event).to_pylist()]
        return sorted(rows, key=lambda row: (row["commit"], row["index"], row["date"]))

    def corrections(self) -> Iterator[Row]:
        for commit in self._commits:
            if commit["command"].startswith("correct"):
                for event in self._of_commit(commit):
                    yield from self._with_previous_values(event)

    def judgements(self) -> Iterator[Row]:
        return map(self._row, linked([*self._recorded_judgements(), *self._set_aside(), *self._refused()]))

    def _with_previous_values(self, event: StoredEvent) -> Iterator[Row]:
        lines = self._lines_of(event)
        earlier: list[Line] = []
        if event.topic == BATCH or event.topic in FACTS:
            subjects = [line.subject for line in lines]
            for other in self._record.log.stored_where(stream=event.stream, through=event.number - 1):
                if other.topic == event.topic:
                    earlier += self._lines_of(other, subjects)
        before = {line.key: "" if line.change == "retracted" else line.value for line in earlier}
        for line in linked([*earlier, *lines])[len(earlier) :]:
            yield self._row(line) | {"previous_value": before.get(line.key)}

    def _recorded_judgements(self) -> Iterator[Line]:
        for event in self._of_topics("action-recorded", "days-closed", *_ALWAYS_JUDGEMENTS):
            (line,) = lines_of(event)
            if event.topic in _ALWAYS_JUDGEMENTS:
                yield line
            elif line.cells.get("action") in ("accept-price", "reject-price"):
                yield replace(line, kind=line.cells["action"])
            elif fields_of(event).get("prices_carried"):
                yield replace(line, kind="carry-prices")

    def _set_aside(self) -> Iterator[Line]:
        for commit, last_event in zip(self._commits, self._last_events, strict=True):
            for row in commit["set_aside"]:
                why = {"reason": row["reason"]}
                yield Line(
                    last_event, "set-aside", "", None, row["content"], file=row["file"], row=row["row"], cells=why
                )
            if commit["command"] == "correct --retract":
                for event in self._of_commit(commit):
                    yield from (replace(line, key=None) for line in self._lines_of(event) if line.change == "retracted")

    def _refused(self) -> Iterator[Line]:
        for refused in self._record.refused_closes:
            yield from self._refused_by(refused)

    def _refused_by(self, refused: RefusedCloses) -> Iterator[Line]:
        stream = Feed.id_for(f"prices/{refused.date}")
        batches = self._record.log.stored_where(stream=stream, through=self._record.last_event)
        for line in linked(line for batch in batches for line in lines_of(batch, list(refused.statuses))):
            if line.superseded_by is None and line.change != "retracted":
                why = f"{refused.statuses[line.subject]} by {refused.index}; the last good price is used"
                yield replace(line, kind="refused-price", change="new", key=None, cells={"reason": why})

    def _row(self, line: Line) -> Row:
        commit = self._commit_of(line.event)
        source = {} if line.file is None else commit["files"][line.file]
        return {
            "date": line.date,
            "kind": line.kind,
            "subject": line.subject,
            "value": line.value,
            "change": line.change,
            "commit": commit["number"],
            "superseded_in": self._commit_of(line.superseded_by)["number"] if line.superseded_by else None,
            "recorded_at": commit["recorded_at"],
            "actor": commit["actor"],
            "file": source.get("name"),
            "row": line.row,
            "reason": line.cells.get("reason") or commit.get("reason"),
            "approved_by": commit.get("approved_by"),
            "sha256": source.get("sha256"),
        }

    def _of_topics(self, *topics: str) -> Iterator[StoredEvent]:
        return self._record.log.stored_where(topics=topics, through=self._record.last_event)

    def _of_commit(self, commit: Row) -> Iterator[StoredEvent]:
        after, through = self._span_of(commit)
        return self._record.log.stored_where(after=after, through=through)

    def _span_of(self, commit: Row) -> tuple[int, int]:
        number = commit["number"]
        return self._last_events[number - 2] if number > 1 else 0, self._last_events[number - 1]

    def _commit_of(self, event: int) -> Row:
        return self._commits[bisect_left(self._last_events, event)]


def _csv(columns: str, rows: Iterable[Mapping[str, Any]]) -> str:
    names = columns.split()
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(names)
    writer.writerows([_cell(row.get(name)) for name in names] for row in rows)
    return text.getvalue()


def _cell(value: Any) -> Any:
    """An apostrophe keeps text from being a spreadsheet's formula."""
    if isinstance(value, str) and value.lstrip("'").startswith(_FORMULA_STARTS):
        return f"'{value}"
    return None if isinstance(value, float) and not math.isfinite(value) else value

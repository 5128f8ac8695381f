"""A replay's facts, offered to the calculation as if they were a ledger's one commit."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeVar
from uuid import UUID

from indexledger.domain.events import events
from indexledger.domain.events.fact_changes import FactChanges
from indexledger.domain.facts import facts, feeds
from indexledger.domain.numerics.dates import day_of
from indexledger.projections.ports import BatchRef

from .contents import CitedFact

F = TypeVar("F", bound=facts.Fact)

_NOWHERE: dict[str, Any] = {"originator_id": UUID(int=0), "originator_version": 1}
_UNCITED: dict[str, Any] = {"file": 0, "row": 0}


class ReplaySource:
    def __init__(self, cited: Iterable[CitedFact], logged: Iterable[events.Event]) -> None:
        self._events: dict[type[events.Event], list[Any]] = {}
        for event in logged:
            if isinstance(event, events.CalendarExtended | events.ConventionAdopted):
                self._events.setdefault(type(event), []).append(event)
        streams: dict[tuple[str, object, object], list[dict[str, object]]] = {}
        for kind, cells, _ in cited:
            if feed := feeds.FEED_KINDS.get(kind):
                day = cells[feed.date_column] if feed.daily else None
                streams.setdefault((kind, day, cells.get("source")), []).append(cells | _UNCITED)
            else:
                fact_type = facts.FACT_KINDS[kind]
                event_type = events.FACT_EVENTS[fact_type]
                stated: dict[str, Any] = (
                    _NOWHERE | _UNCITED | {"fact": fact_type.model_construct(**cells), "change": "new"}
                )
                self._events.setdefault(event_type, []).append(event_type.model_construct(**stated))
        self._batches = [_batch(feeds.FEED_KINDS[kind], rows) for (kind, _, _), rows in streams.items()]

    def last_event(self, commit: int) -> int:
        return 1

    def events_of_type(self, event_type: type[events.Event], after: int, through: int) -> Iterator[events.Event]:
        return iter(self._events.get(event_type, ()))

    def fact_changes(self, kind: type[F], after: int, through: int) -> FactChanges[F]:
        return FactChanges.of(kind, enumerate(self._events.get(events.FACT_EVENTS[kind], ())))

    def batch_refs(self, feed: str, first: int, last: int, commit: int) -> list[BatchRef]:
        refs = (BatchRef(n, 1, day_of(each.first)) for n, each in enumerate(self._batches) if each.feed == feed)
        return [ref for ref in refs if first <= ref.first <= last]

    def batches(self, events: Sequence[int]) -> dict[int, events.BatchRecorded]:
        return {number: self._batches[number] for number in events}

    def feed_span(self, feed: str, commit: int) -> tuple[int, int] | None:
        days = [day_of(date) for each in self._batches if each.feed == feed for date in (each.first, each.last)]
        return (min(days), max(days)) if days else None

    def file_name(self, event: int, file: int) -> str:
        return "the extract"


def _batch(feed: feeds.FeedKind, rows: Sequence[dict[str, object]]) -> events.BatchRecorded:
    dates = sorted({str(cells[feed.date_column]) for cells in rows})
    table = feeds.without_blank_columns(feeds.from_rows(feed, rows))
    source = rows[0].get("source")
    payload = feeds.encode(table.drop_columns("source") if source else table)
    fields = {"feed": feed.name, "first": dates[0], "last": dates[-1], "rows": len(rows), "source": source}
    return events.BatchRecorded.model_validate(_NOWHERE | fields | {"payload": payload})

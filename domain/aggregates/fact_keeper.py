"""What the aggregates that record single facts have in common."""

from collections.abc import Hashable

from indexledger.domain.events import events
from indexledger.domain.events.events import Change, Event
from indexledger.domain.events.supersession import Cells, Conflict, Recording
from indexledger.domain.facts.facts import Statement
from indexledger.domain.facts.validation import InvalidFact, validated

from .aggregate import Aggregate


class FactKeeper(Aggregate):
    """Keeps every version of each of its facts, which may arrive in any order of date."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._versions: dict[Hashable, list[Cells | None]] = {}

    def record(self, statement: Statement, recording: Recording) -> Change | None:
        kind = statement.kind
        versions = self._versions.get((kind, kind.key_of(statement.cells)), [])
        outcome = recording.judge(versions, statement.cells, statement.file)
        if outcome is None:
            return None
        change, cells = outcome
        try:
            fact = validated(kind, cells)
        except InvalidFact as invalid:
            raise Conflict(invalid.faults[0].column, invalid.faults[0].message) from None
        self._trigger(events.FACT_EVENTS[kind], fact=fact, change=change, file=statement.file, row=statement.row)
        return change

    def _apply(self, event: Event) -> None:
        if isinstance(event, events.FactRecorded):
            version = None if event.change == "retracted" else event.fact.cells
            self._versions.setdefault((type(event.fact), event.fact.key), []).append(version)

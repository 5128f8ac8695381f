"""What the aggregates that record facts one at a time have in common."""

from collections.abc import Hashable
from typing import Any, Generic, Literal, TypeVar

from indexledger.domain.events.events import FACT_EVENTS, Change, Event, FactRecorded
from indexledger.domain.events.supersession import Conflict, Recording
from indexledger.domain.facts.facts import Fact, Statement
from indexledger.domain.facts.validation import InvalidFact, validated

from .aggregate import Aggregate

F = TypeVar("F", bound=Fact)
Verdict = Change | Literal["repeated"]


class FactHistory(Generic[F]):
    """Every version of each fact of one kind, in the order recorded. A retraction is a version that is None."""

    def __init__(self, kind: type[F]) -> None:
        self.kind = kind
        self._versions: dict[Hashable, list[F | None]] = {}

    @property
    def current(self) -> list[F]:
        return [fact for versions in self._versions.values() if (fact := versions[-1]) is not None]

    def fold(self, fact: F, change: Change) -> None:
        self._versions.setdefault(fact.key, []).append(None if change == "retracted" else fact)

    def cells_of_versions(self, statement: Statement) -> list[dict[str, Any] | None]:
        versions = self._versions.get(self.kind.key_of(statement.cells), [])
        return [None if version is None else version.cells for version in versions]

    def judge(self, statement: Statement, recording: Recording) -> tuple[Change, F] | None:
        """What a statement changes, with the whole fact to record. None if it only repeats what is known."""
        outcome = recording.judge(self.cells_of_versions(statement), statement.cells, statement.file)
        if outcome is None:
            return None
        change, cells = outcome
        if change == "retracted":
            # It is not validated, so that a fact can be withdrawn even if it would be refused today.
            latest = self._versions[self.kind.key_of(statement.cells)][-1]
            assert latest is not None
            return change, latest
        try:
            return change, validated(self.kind, cells)
        except InvalidFact as invalid:
            raise Conflict(invalid.faults[0].column, invalid.faults[0].message) from None


class FactKeeper(Aggregate):
    """Keeps a history for each kind of fact about its subject. Facts may arrive in any order of date."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._histories: dict[type[Fact], FactHistory[Any]] = {}

    @staticmethod
    def subject_of(statement: Statement) -> str | None:
        """The name of the aggregate of this type that a statement is about, if it is about one."""
        raise NotImplementedError

    def record(self, statement: Statement, recording: Recording) -> Verdict:
        """Raises `Conflict`, and records nothing, if the statement cannot be taken as it is."""
        if self.subject_of(statement) != self.name:
            raise Conflict(None, f"this is not a fact about the {self.STREAM} {self.name}")
        outcome = self._histories[statement.kind].judge(statement, recording)
        if outcome is None:
            return "repeated"
        change, fact = outcome
        provenance = {"file": statement.file, "row": statement.row, "column": statement.column}
        self._trigger(FACT_EVENTS[statement.kind], fact=fact, change=change, **provenance)
        return change

    def has_superseded(self, statement: Statement, recording: Recording) -> bool:
        versions = self._histories[statement.kind].cells_of_versions(statement)
        return recording.was_superseded(versions, statement.cells, statement.file)

    def _keep(self, kind: type[F]) -> FactHistory[F]:
        history = self._histories[kind] = FactHistory(kind)
        return history

    def _apply(self, event: Event) -> None:
        if isinstance(event, FactRecorded):
            self._histories[type(event.fact)].fold(event.fact, event.change)

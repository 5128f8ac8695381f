"""What lineage asks of a ledger."""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache, partial
from typing import Protocol
from uuid import UUID

from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.events.events import RebalanceDecided
from indexledger.projections.ports import EventHistory, LevelReader, Revision
from indexledger.projections.state.context import CalculationContext

from .records import Changes
from .routes import Routes, passed_through

_CONTEXTS_KEPT = 4


class LevelHistory(Protocol):
    def revisions(self, index: str, since: int, last: int) -> Sequence[Revision]:
        """The rows up to a day that were written or superseded after a commit."""


class LedgerAtCommit(Protocol):
    @property
    def commit(self) -> int: ...

    @property
    def last_event(self) -> int: ...

    @property
    def log(self) -> EventHistory: ...

    @property
    def tables(self) -> LevelReader: ...

    @property
    def series(self) -> LevelHistory: ...

    @property
    def context(self) -> CalculationContext: ...

    def at(self, commit: int) -> "LedgerAtCommit": ...


def _context_at(ledger: LedgerAtCommit, commit: int) -> CalculationContext:
    context = ledger.at(commit).context
    context.market_data.borrow_from(ledger.context.market_data)
    return context


class Knowledge:
    """What a ledger knew at its earlier commits, and what it learned between them, kept for one question."""

    def __init__(self, ledger: LedgerAtCommit) -> None:
        self.ledger = ledger
        self.log = ledger.log
        self._earlier: Callable[[int], CalculationContext] = lru_cache(_CONTEXTS_KEPT)(partial(_context_at, ledger))
        self._changes: dict[tuple[int, int], Changes] = {}
        self._passed: dict[tuple[int, str], tuple[Routes, Routes]] = {}

    def at(self, commit: int) -> CalculationContext:
        return self.ledger.context if commit == self.ledger.commit else self._earlier(commit)

    def changes(self, after: int, through: int) -> Changes:
        if (after, through) not in self._changes:
            self._changes[after, through] = Changes(self.log, after, through)
        return self._changes[after, through]

    def number_of(self, decision: RebalanceDecided) -> int:
        """Its event's number, or 0 for one that was only tried."""
        return self._decision_numbers.get((IndexPortfolio.id_for(decision.rulebook), decision.originator_version), 0)

    @cached_property
    def _decision_numbers(self) -> dict[tuple[UUID, int], int]:
        return self.log.numbers_by_place(RebalanceDecided, self.ledger.last_event)

    def through(self, routes: Routes, step: str) -> Routes:
        """One object for one argument, so that many bonds and days can share it."""
        if (id(routes), step) not in self._passed:
            self._passed[id(routes), step] = routes, passed_through(routes.items(), step)
        return self._passed[id(routes), step][1]

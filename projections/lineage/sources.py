"""What lineage asks of a ledger."""

import datetime as dt
from collections.abc import Mapping
from typing import Protocol

from indexledger.projections.ports import EventHistory
from indexledger.projections.state.context import CalculationContext


class LevelHistory(Protocol):
    def changing_commits(self, index: str) -> Mapping[dt.date, set[int]]: ...


class LedgerAtCommit(Protocol):
    @property
    def commit(self) -> int: ...

    @property
    def last_event(self) -> int: ...

    @property
    def log(self) -> EventHistory: ...

    @property
    def series(self) -> LevelHistory: ...

    @property
    def context(self) -> CalculationContext: ...

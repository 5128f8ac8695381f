"""Answers the reader's few questions about the ledger, which is opened only if one is asked."""

from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property

import numpy as np
import pyarrow as pa

from indexledger.adapters.inputs.grid import Mask
from indexledger.adapters.inputs.on_record import OnRecord
from indexledger.domain.aggregates.feed import Feed
from indexledger.domain.aggregates.routing import keeper_of
from indexledger.domain.events.events import TermsRecorded
from indexledger.domain.events.supersession import Mode, Recording
from indexledger.domain.facts.facts import Statement
from indexledger.domain.facts.feeds import FeedKind
from indexledger.usecases.resources import Resources
from indexledger.usecases.view import LedgerView, open_view


@contextmanager
def on_record(resources: Resources, mode: Mode) -> Iterator[OnRecord]:
    with ExitStack() as stack:
        yield _InLedger(resources, mode, stack) if resources.database.exists() else OnRecord()


class _InLedger(OnRecord):
    """Only `ingest` passes over what was recorded once, so for any other command nothing counts as superseded."""

    def __init__(self, resources: Resources, mode: Mode, stack: ExitStack) -> None:
        self._resources = resources
        self._mode = mode
        self._stack = stack

    @cached_property
    def _view(self) -> LedgerView:
        return self._stack.enter_context(open_view(self._resources, projections=False))

    @cached_property
    def _bonds(self) -> set[str]:
        recorded = self._view.log.numbered(TermsRecorded, 0, self._view.last_event)
        latest = {event.fact.key: event for _, event in recorded}
        return {event.fact.id for event in latest.values() if not event.retracts}

    def has_bond(self, bond: str) -> bool:
        return bond in self._bonds

    def has_superseded(self, statement: Statement, coarse_files: Collection[int]) -> bool:
        recording = Recording(self._mode, frozenset(coarse_files))
        return self._mode == "ingest" and self._view.replayed(*keeper_of(statement)).has_superseded(
            statement, recording
        )

    def superseded_rows(self, feed: FeedKind, rows: pa.Table, coarse_files: Collection[int]) -> Mask:
        if self._mode != "ingest":
            return super().superseded_rows(feed, rows, coarse_files)
        recording = Recording(self._mode, frozenset(coarse_files))
        streams = Feed.split(feed, rows)
        return np.concatenate([self._view.replayed(Feed, name).superseded(its, recording) for name, its in streams])

"""One writing command: its events, their projections and its place in the tree, all or nothing.

Every writer has the same shape:

    with unit_of_work(resources, authorship) as unit:
        unit.load(Aggregate, name).do_something()
        unit.project()
        return unit.finish(Receipt(None, summary))
"""

import base64
import datetime as dt
import uuid
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

from indexledger.adapters.compute.workers import Workers
from indexledger.adapters.store.application import EventStore
from indexledger.adapters.store.database import scratch
from indexledger.adapters.store.keepers import LOADED_IN_PART, Subject, keepers_in_part
from indexledger.adapters.store.mapper import to_state
from indexledger.adapters.store.replay import catch_up
from indexledger.adapters.store.transaction import Transaction
from indexledger.domain.aggregates.aggregate import Aggregate
from indexledger.domain.aggregates.commits import Commits
from indexledger.domain.aggregates.fact_keeper import FactKeeper
from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.aggregates.ledger_format import LedgerFormat
from indexledger.domain.aggregates.routing import keeper_of
from indexledger.domain.calculation.figures import Totals
from indexledger.domain.calculation.methodology import latest_methodology
from indexledger.domain.errors import MissingInput
from indexledger.domain.events.events import Committed, Event, LedgerUpgraded
from indexledger.domain.events.formats import FIRST_FORMAT, READABLE_FORMATS, format_needed
from indexledger.domain.events.signatures import signed_text
from indexledger.domain.facts.facts import SetAside, SourceFile, Statement
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY
from indexledger.projections.levels.composite import Composite
from indexledger.projections.levels.projector import Projector
from indexledger.projections.lineage.scope import RecalculationScope
from indexledger.projections.state.context import CalculationContext
from indexledger.projections.state.market_data import MarketData
from indexledger.projections.state.spellings import rests_on_another_spelling

from .authorship import Author, Authorship
from .resources import Resources
from .results import Receipt
from .view import LedgerView, open_view

A = TypeVar("A", bound=Aggregate)


class UnitOfWork(LedgerView):
    """A view of the commit that is being made. It sees that commit's events as soon as they are staged."""

    def __init__(
        self,
        resources: Resources,
        transaction: Transaction,
        workers: Workers,
        author: Authorship | Author,
        *,
        dry_run: bool,
        keep: Callable[[], None],
    ) -> None:
        """`keep` makes a finished commit last."""
        catch_up(transaction, workers)
        self._head = transaction.log.head()
        super().__init__(resources, transaction, (self._head.number if self._head else 0) + 1)
        self.workers = workers
        self.cite(())
        self.set_aside: tuple[SetAside, ...] = ()
        self.scope = RecalculationScope()
        self.staged_types: set[type[Event]] = set()
        # For a command that mends a mistake on which a composite's closed days rest.
        self.may_strand_composites = False
        self._has_projected = False
        self.dry_run = dry_run
        self.is_sealed = False
        self._is_discarded = False
        self._keep = keep
        # Read before anything is staged: a commit keeps to the controls that came before it.
        controls = self.controls
        self.author = author if isinstance(author, Author) else author.under(controls, dry_run=dry_run)
        self._format_needed = FIRST_FORMAT
        self._store = EventStore(transaction)
        self._previous_root = self._store.tree.root.hex()
        self._commits = Commits(self.commit - 1)
        self._loaded: dict[tuple[type[Aggregate], str], Aggregate] = {}
        index_portfolios = [self.load(IndexPortfolio, name) for name in self.log.rulebook_names(self.last_event)]
        self.context = CalculationContext(MarketData(self.log, self.commit), index_portfolios)
        self._projector = Projector(self.context, self.tables, workers)
        if self._head is None:
            created = self._commits.create(f"indexledger/{uuid.uuid4()}", latest_methodology().version)
            self.require_format(format_needed(created))
            self._store.append([self._commits])

    def cite(self, files: Iterable[SourceFile]) -> None:
        """The files that this commit reads. Its facts point into them."""
        self.log.open_files = tuple(files)

    def load(self, kind: type[A], name: str) -> A:
        """Only the aggregates that a command changes are loaded, and each only once."""
        if (kind, name) not in self._loaded:
            self._loaded[kind, name] = self._store.load(kind, name)
        return self._loaded[kind, name]  # type: ignore[return-value]

    def load_briefly(self, kind: type[A], name: str) -> A:
        """For one that is too large to keep in memory. The caller hands it to `stage`."""
        return self._store.load(kind, name)

    @contextmanager
    def keepers_of(self, statements: Sequence[Statement]) -> Iterator[list[FactKeeper]]:
        """Each statement's aggregate. What they record is staged, and those that were loaded in part are dropped."""
        subjects = list(map(keeper_of, statements))
        unloaded: dict[Subject, list[Statement]] = {}
        for (kind, name), statement in zip(subjects, statements, strict=True):
            if kind in LOADED_IN_PART and (kind, name) not in self._loaded:
                unloaded.setdefault((kind, name), []).append(statement)
        in_part = keepers_in_part(self.transaction, unloaded)
        keepers = []
        for subject in subjects:  # events are stored in the order in which their aggregates were loaded
            if subject in in_part:
                self._loaded[subject] = in_part[subject]
            keepers.append(self.load(*subject))
        try:
            yield keepers
            self.stage()
        finally:
            for subject in in_part:
                del self._loaded[subject]

    def stage(self, *others: Aggregate) -> None:
        """Store the pending events of these aggregates, or else of the loaded ones, in the open transaction."""
        numbered = self._store.append(others or list(self._loaded.values()))
        may_rise = max(self._format_needed, self.format_before) < max(READABLE_FORMATS)
        for number, event in numbered:
            self.scope.note(number, event)
            self.staged_types.add(type(event))
            if may_rise:
                self.require_format(format_needed(event))
            if isinstance(event, LedgerUpgraded):
                vars(self).pop("methodologies", None)  # it is cached
        for chore in self.tables.note(self.commit, numbered):
            chore()
        self._projector.note_closings(self.commit, (event for _, event in numbered))
        if numbered:
            self.context.market_data.advance(self.commit)

    @cached_property
    def format_before(self) -> int:
        """The ledger's before this commit, or 0 if this is its first."""
        return self._store.load(LedgerFormat, "").number if self._head else 0

    def require_format(self, needed: int) -> None:
        """Staged events are judged unasked. Call it for a commit that an older release would replay to other bits."""
        self._format_needed = max(self._format_needed, needed)

    def refresh_portfolios(self) -> None:
        """Call after adopting or amending a rulebook."""
        self.context.set_portfolios(each for each in self._loaded.values() if isinstance(each, IndexPortfolio))

    def project(self, totals_by_index: Mapping[str, dict[int, Totals]] | None = None) -> list[str]:
        """Stage, then bring the levels into line. Gives the indices whose closed days changed."""
        self.stage()
        scope = self.scope
        self.scope = RecalculationScope()
        changed = self._projector.project(scope, totals_by_index)
        self._has_projected = True
        if not self.may_strand_composites:
            self._require_composites_calculable(changed)
        return changed

    def _require_composites_calculable(self, changed: Sequence[str]) -> None:
        """A default is a fact that must be taken. Any other change may not cut a composite short at a weighting."""
        for composite, closed in self.closed_composites(changed):
            obstacle = composite.obstacle(closed)
            if obstacle and not obstacle.is_worthless and self.withdrawn_days(composite.portfolio.id):
                raise MissingInput(obstacle.message)

    def withdrawn_days(self, index: str) -> list[int]:
        """Those at the end of its levels that this commit has taken away."""
        last = self.tables.row_before(index, MAX_DAY, self.commit)
        return [row.day for row in self.tables.rows(index, last.day + 1 if last else MIN_DAY, MAX_DAY, self.commit - 1)]

    def closed_composites(self, indices: Container[str]) -> Iterator[tuple[Composite, int]]:
        """Those among the indices, each with the day that it is closed through. They cover what this commit changed."""
        for portfolio in self.context.portfolios.values():
            if portfolio.is_composite and portfolio.id in indices and portfolio.closed_through is not None:
                settled = self._projector.settled.get(portfolio.id, MIN_DAY)
                yield Composite(self.context, self.tables, portfolio, settled), portfolio.closed_through

    def discard(self) -> None:
        """What was staged is no reason for a commit."""
        self._is_discarded = True

    @property
    def has_news(self) -> bool:
        return bool(self.staged_types or self.set_aside) and not self._is_discarded

    def finish(self, receipt: Receipt) -> Receipt:
        """Make it permanent, unless it holds nothing or is a dry run. A unit that is not finished leaves no trace."""
        if not self.has_news:
            return receipt
        notes = [*receipt.notes, *self.author.notes, *self._seal(), *self.fork_notices]
        self._keep()
        return replace(receipt, commit=None if self.dry_run else self.commit, notes=notes)

    @contextmanager
    def trial(self, author: Author) -> Iterator["UnitOfWork"]:
        """A unit to use before this one stages anything. Whatever it does is undone, even if it is finished."""
        with self.transaction.savepoint() as (transaction, _):
            unsigned = replace(author, key=None, notes=())
            yield UnitOfWork(self.resources, transaction, self.workers, unsigned, dry_run=True, keep=_nothing)

    @contextmanager
    def step(self, author: Author) -> Iterator["UnitOfWork"]:
        """For a command that makes several commits, all or none, and none in this unit. It ends with `keep_steps`."""
        with self.transaction.savepoint() as (transaction, keep):
            yield UnitOfWork(self.resources, transaction, self.workers, author, dry_run=self.dry_run, keep=keep)

    def keep_steps(self) -> None:
        self._keep()

    def _seal(self) -> list[str]:
        """End the commit, and give any notice that it calls for."""
        now = _now()
        if self._head:
            now = max(now, dt.datetime.fromisoformat(self._head.recorded_at) + dt.timedelta(microseconds=1))
        is_in_first_format = max(self._format_needed, self.format_before) <= FIRST_FORMAT
        if self._has_projected and is_in_first_format and self._is_beyond_release_1():
            self.require_format(2)
        particulars = {
            "command": self.author.command,
            "actor": self.author.actor,
            "reason": self.author.reason,
            "approved_by": self.author.approved_by,
            "recorded_at": now,
            "previous_root": self._previous_root,
            "files": self.log.open_files,
            "set_aside": self.set_aside,
            "signer": base64.b64encode(self.author.key.public).decode() if self.author.key else None,
        }
        unsigned = self._commits.draft(**particulars)
        self.require_format(format_needed(unsigned))
        notices = self._raise_format()
        committed = self._commits.commit(**particulars, signature=self._signature_of(unsigned))
        self._store.append([self._commits])
        self._store.seal(committed)
        self.tables.mark_projected(self.commit)
        self.is_sealed = True
        return notices

    def _signature_of(self, unsigned: Committed) -> str | None:
        if self.author.key is None:
            return None
        text = signed_text(self.name, self._store.tree.root, to_state(unsigned))
        return base64.b64encode(self.author.key.sign(text)).decode()

    def _is_beyond_release_1(self) -> bool:
        """Whether it would stop at some closed day, although it could read every event."""
        for composite, closed in self.closed_composites(self.context.portfolios):
            obstacle = composite.obstacle(closed)
            if composite.off_schedule(closed) or (obstacle and obstacle.is_worthless):
                return True
        return rests_on_another_spelling(self.context)

    def _raise_format(self) -> list[str]:
        if self._format_needed == FIRST_FORMAT:
            return []
        ledger_format = self._store.load(LedgerFormat, "")
        before = ledger_format.number
        if not ledger_format.rise_to(self._format_needed):
            return []
        self._store.append([ledger_format])
        self.log.record_format(ledger_format.number)
        if self._head is None:
            return []  # no release has ever opened it
        return [
            f"This raises the ledger from format {before} to format {ledger_format.number}. "
            f"A release that reads only format {before} will refuse it from then on."
        ]


def _nothing() -> None:
    pass


def _now() -> dt.datetime:
    return dt.datetime.now(dt.UTC)


@contextmanager
def unit_of_work(
    resources: Resources, authorship: Authorship, *, create: bool = False, dry_run: bool = False
) -> Iterator[UnitOfWork]:
    """A dry run is the same work, rolled back. On a ledger that does not exist yet, it runs in memory."""
    database = scratch() if create and dry_run and not resources.database.exists() else resources.database
    if not dry_run:
        _unlock_key(resources, authorship)
    with database.write_transaction(create=create) as transaction, resources.workers() as workers:
        keep = _nothing if dry_run else transaction.commit
        yield UnitOfWork(resources, transaction, workers, authorship, dry_run=dry_run, keep=keep)


def _unlock_key(resources: Resources, authorship: Authorship) -> None:
    """Before the lock is taken, so that no other writer waits while a passphrase is typed."""
    if authorship.key_file and resources.database.exists():
        with open_view(resources, projections=False) as view:
            controls = view.controls
        if controls and controls.people:
            authorship.under(controls, dry_run=False)

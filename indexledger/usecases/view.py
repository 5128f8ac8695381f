"""The ledger as it was known at one commit."""

import datetime as dt
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from typing import TypeVar

from indexledger.adapters.store.log import EventLog
from indexledger.adapters.store.transaction import Transaction
from indexledger.domain.aggregates.aggregate import Aggregate
from indexledger.domain.aggregates.forks import fork_notice
from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.aggregates.ledger_controls import LedgerControls
from indexledger.domain.aggregates.ledger_version import LedgerVersion
from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.calculation.methodology import Methodology, methodology_of
from indexledger.domain.controls.controls import Controls
from indexledger.domain.errors import Inherited, LedgerError
from indexledger.domain.events.events import ControlsSet
from indexledger.domain.numerics.dates import MAX_DAY, date_of
from indexledger.projections.levels.inherited import is_inherited
from indexledger.projections.state.context import CalculationContext
from indexledger.projections.state.market_data import MarketData

from .arguments import Names, flatten, resolve_indices, to_moment
from .resources import Resources

A = TypeVar("A", bound=Aggregate)
KnownAt = int | str | dt.datetime | None


class LedgerView:
    """Every query reads through one of these, and so sees one commit's knowledge throughout."""

    def __init__(self, resources: Resources, transaction: Transaction, commit: int) -> None:
        self.resources = resources
        self.transaction = transaction
        self.commit = commit
        self.log = transaction.log
        self.tables = transaction.tables
        self.series = transaction.series

    def at(self, commit: int) -> "LedgerView":
        return LedgerView(self.resources, self.transaction, commit)

    @property
    def last_event(self) -> int:
        return self.log.last_event(self.commit)

    @cached_property
    def context(self) -> CalculationContext:
        return CalculationContext(MarketData(self.log, self.commit), self.log.index_portfolios(self.last_event))

    @cached_property
    def methodologies(self) -> list[tuple[int, int, Methodology]]:
        """The ledger's own, each after its first and last days. They govern `analytics`."""
        spans = self.replayed(LedgerVersion, "").spans(self.log.creation().calculation_version)
        return [(first, last, methodology_of(version)) for first, last, version in spans]

    @property
    def methodology(self) -> Methodology:
        """The ledger's latest. It governs the standard holidays, and a new rulebook that names none."""
        return self.methodology_on(MAX_DAY)

    def methodology_on(self, day: int) -> Methodology:
        return next(methodology for _, last, methodology in self.methodologies if day <= last)

    @cached_property
    def controls(self) -> Controls | None:
        """Those from before a fork have lapsed."""
        controls = self.replayed(LedgerControls, "").in_force
        fork = self.log.last_fork(self.last_event) if controls else None
        has_lapsed = fork is not None and self.log.numbers_of(ControlsSet, self.last_event)[-1] <= fork.parent_size
        return None if has_lapsed else controls

    @property
    def name(self) -> str:
        return (self.log.last_fork(self.last_event) or self.log.creation()).name

    @property
    def fork_notices(self) -> list[str]:
        """A fork says that it is one whatever commit it is read at."""
        fork = self.log.last_fork()
        return [fork_notice(fork)] if fork else []

    def replayed(self, kind: type[A], name: str) -> A:
        """An aggregate as it was, to be read."""
        return kind(name).replay(event for _, event in self.log.history(kind, name, self.last_event))

    def indices(self, names: Iterable[Names]) -> list[str]:
        return resolve_indices(self.context.index_portfolios, names)

    def named_indices(self, names: Iterable[Names]) -> tuple[str, ...]:
        """As `indices`, but none where none was named."""
        given = flatten(names)
        return tuple(self.indices(given)) if given else ()

    def index(self, name: str) -> str:
        index, *others = self.indices([name])
        if others:
            raise LedgerError(f"{name} is {len(others) + 1} indices. Name one, such as {index}.")
        return index

    def portfolio(self, index: str) -> Portfolio:
        portfolio = self.context.portfolio_of(index)
        assert portfolio is not None, index
        return portfolio

    def index_portfolio(self, index: str) -> IndexPortfolio:
        return self.context.index_portfolios[self.portfolio(index).rulebook]

    def last_closed(self, index: str) -> int | None:
        """A retirement or a late holiday can leave an index closed through a day that has no close."""
        portfolio = self.portfolio(index)
        closed = portfolio.closed.get(index)
        if closed is None:
            return None
        if portfolio.is_composite:
            last = self.tables.row_before(index, closed + 1, self.commit)
            return last.day if last else closed
        return int(self.context.schedule(portfolio).calendar.on_or_before(closed))

    def require_closed(self, index: str, day: int, mend: str = "`calc` closes more days.") -> None:
        portfolio = self.portfolio(index)
        schedule = self.context.schedule(portfolio)
        closed = portfolio.closed.get(index)
        if closed is None or day < schedule.base.close:
            self._require_not_inherited(index, day)
        if portfolio.is_composite and self.tables.rows(index, day, day, self.commit):
            return  # it starts before its base date if that is a component's holiday
        if closed is None or not schedule.base.close <= day <= closed:
            span = f"from {date_of(schedule.base.close)} to {date_of(closed)}" if closed else "for no day yet"
            raise LedgerError(f"{index} is calculated {span}, so not for {date_of(day)}. {mend}")
        if not portfolio.is_composite and not schedule.calendar.is_open(day):
            before = date_of(int(schedule.calendar.on_or_before(day)))
            raise LedgerError(f"{date_of(day)} is not a business day of {index}. The close before it is {before}.")

    def require_calculated(self, index: str, day: int) -> None:
        """A base date can be closed, and have holdings, although its level is inherited."""
        self._require_not_inherited(index, day)
        self.require_closed(index, day)

    def _require_not_inherited(self, index: str, day: int) -> None:
        portfolio = self.portfolio(index)
        if is_inherited(self.context, portfolio, index, day):
            raise Inherited(
                f"The levels of {index} up to {portfolio.adoption.base_date} are inherited, so the ledger has no "
                f"holdings or working behind that of {date_of(day)}. `history {index}` gives "
                "each one's file and row."
            )


class SharedViews(Resources):
    """For many questions from one thread. They share a transaction, and so what each commit's view has replayed."""

    def __init__(self, resources: Resources, stack: ExitStack) -> None:
        super().__init__(resources.database, resources.report)
        self._lender = resources
        self._stack = stack
        self._views: dict[int, LedgerView] = {}

    @cached_property
    def _transaction(self) -> Transaction:
        return self._stack.enter_context(self._lender.projected_transaction())

    def view(self, known_at: KnownAt) -> LedgerView:
        commit = resolve_commit(self._transaction.log, known_at)
        return self._views.setdefault(commit, LedgerView(self._lender, self._transaction, commit))


@contextmanager
def open_view(resources: Resources, known_at: KnownAt = None, *, projections: bool = True) -> Iterator[LedgerView]:
    """A question that the log alone answers needs no `projections`."""
    if projections and isinstance(resources, SharedViews):
        with resources.database.failures_explained():
            yield resources.view(known_at)
        return
    opened = resources.projected_transaction() if projections else resources.database.read_transaction()
    with opened as transaction:
        yield LedgerView(resources, transaction, resolve_commit(transaction.log, known_at))


def resolve_commit(log: EventLog, known_at: KnownAt, flag: str = "--known-at") -> int:
    """A commit's number, or the last commit by a moment. No offset means UTC."""
    last = log.last_commit()
    if known_at is None:
        return last
    text = str(known_at).strip()
    if re.fullmatch(r"[+-]?\d+", text):
        if not 1 <= int(text) <= last:
            raise LedgerError(f"{flag}: there is no commit {text}. The ledger has 1 to {last}.")
        return int(text)
    commit = log.commit_at(_moment_of(known_at if isinstance(known_at, dt.datetime) else text, flag))
    if commit is None:
        raise LedgerError(f"{flag}: the ledger knew nothing at {text}. `log` gives the time of its first commit.")
    return commit


def require_own_commit(log: EventLog, commit: int) -> None:
    """Up to the fork, its evidence, its deliveries and its verdict would pass for the original's."""
    fork = log.last_fork()
    if fork and log.last_event(commit) <= fork.parent_size:
        raise LedgerError(
            f"This ledger is a fork, and commit {commit} is from before it was. Give --known-at "
            f"{log.commit_of(fork.parent_size + 1)} or later, or use the ledger {fork.parent_name} itself."
        )


def _moment_of(given: dt.datetime | str, flag: str) -> dt.datetime:
    """A bare date means its end. So does a whole second, so that a time copied from a notice finds its commit."""
    moment = to_moment(re.sub(r"\s*UTC$", "Z", given) if isinstance(given, str) else given, flag)
    if isinstance(given, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", given):
        moment = dt.datetime.combine(moment, dt.time.max)
    elif isinstance(given, str) and re.match(r"[\d-]+.\d\d:\d\d:\d\d(?![.,]\d)", given):
        moment = moment.replace(microsecond=999_999)
    return moment if moment.tzinfo else moment.replace(tzinfo=dt.UTC)

"""The ledger as it was known at one commit."""

import datetime as dt
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property

import sqlalchemy as sa

from indexledger.adapters.store.log import EventLog
from indexledger.adapters.store.views import Views
from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.aggregates.portfolio import Book
from indexledger.domain.errors import LedgerError
from indexledger.domain.numerics.dates import date_of
from indexledger.projections.state.context import Desk
from indexledger.projections.state.market import Market

from .arguments import Names, resolve_indices, to_moment
from .resources import Context

KnownAt = int | str | dt.datetime | None


class Snapshot:
    def __init__(self, context: Context, connection: sa.Connection, commit: int) -> None:
        self.context, self.connection, self.commit = context, connection, commit
        self.log, self.views = EventLog(connection), Views(connection)

    def at(self, commit: int) -> "Snapshot":
        return Snapshot(self.context, self.connection, commit)

    @property
    def last_event(self) -> int:
        return self.log.last_event(self.commit)

    @cached_property
    def desk(self) -> Desk:
        return Desk(Market(self.log, self.commit), self.log.portfolios(self.last_event))

    def indices(self, names: Iterable[Names]) -> list[str]:
        return resolve_indices(self.desk.portfolios, names)

    def index(self, name: str) -> str:
        index, *others = self.indices([name])
        if others:
            raise LedgerError(f"{name} is {len(others) + 1} indices. Name one, such as {index}.")
        return index

    def book(self, index: str) -> Book:
        book = self.desk.book_of(index)
        assert book is not None, index
        return book

    def portfolio(self, index: str) -> IndexPortfolio:
        return self.desk.portfolios[self.book(index).rulebook]

    def last_closed(self, index: str) -> int | None:
        """A retirement or a late holiday can leave an index closed through a day that has no close."""
        book = self.book(index)
        closed = book.closed.get(index)
        return (
            closed
            if closed is None or book.is_composite
            else int(self.desk.timetable(book).calendar.on_or_before(closed))
        )

    def require_closed(self, index: str, day: int, mend: str = "`calc` closes more days.") -> None:
        book = self.book(index)
        timetable, closed = self.desk.timetable(book), book.closed.get(index)
        if closed is None or not timetable.base.close <= day <= closed:
            span = f"from {date_of(timetable.base.close)} to {date_of(closed)}" if closed else "for no day yet"
            raise LedgerError(f"{index} is calculated {span}, so not for {date_of(day)}. {mend}")
        if not book.is_composite and not timetable.calendar.is_open(day):
            before = date_of(int(timetable.calendar.on_or_before(day)))
            raise LedgerError(f"{date_of(day)} is not a business day of {index}. The close before it is {before}.")


@contextmanager
def reading(context: Context, known_at: KnownAt = None, *, projections: bool = True) -> Iterator[Snapshot]:
    with context.database.reading() as connection:
        log = EventLog(connection)
        if projections and Views(connection).projected_through() != resolve_commit(log, None):
            raise LedgerError("The ledger's projections are missing or out of date. Run `rebuild`.")
        yield Snapshot(context, connection, resolve_commit(log, known_at))


def resolve_commit(log: EventLog, known_at: KnownAt, flag: str = "--known-at") -> int:
    """A commit's number, or the last commit by a moment. A bare date means its end, and no offset means UTC."""
    last = head.number if (head := log.head()) else 0
    if known_at is None:
        return last
    if re.fullmatch(r"[+-]?\d+", text := str(known_at).strip()):
        if not 1 <= int(text) <= last:
            raise LedgerError(f"{flag}: there is no commit {text}. The ledger has 1 to {last}.")
        return int(text)
    moment = to_moment(f"{text}T23:59:59.999999" if re.fullmatch(r"\d{4}-\d\d-\d\d", text) else text, flag)
    if (commit := log.commit_at(moment if moment.tzinfo else moment.replace(tzinfo=dt.UTC))) is None:
        raise LedgerError(f"{flag}: the ledger knew nothing at {text}. `log` gives the time of its first commit.")
    return commit

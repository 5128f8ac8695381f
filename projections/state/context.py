"""Everything that a calculation reads, at one commit."""

from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter

from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.aggregates.portfolio import Book
from indexledger.domain.aggregates.rebalance_schedule import Timetable
from indexledger.domain.bonds.calendars import Calendars
from indexledger.domain.errors import LedgerError

from .market import Market
from .prices import Tape


class Desk:
    def __init__(self, market: Market, portfolios: Iterable[IndexPortfolio]) -> None:
        self.market, self.tape = market, Tape(market)
        self._timetables: dict[str, tuple[Calendars, Timetable]] = {}
        self.seat(portfolios)

    def seat(self, portfolios: Iterable[IndexPortfolio]) -> None:
        """Take up the portfolios as they now stand. Each book comes after those that it reads."""
        self.portfolios = {portfolio.name: portfolio for portfolio in portfolios if portfolio.books}
        self.books = _in_dependency_order({b.id: b for p in self.portfolios.values() for b in p.books.values()})
        self._timetables.clear()

    def drafted(self) -> "Desk":
        """A desk on which decisions can be tried out without recording them."""
        draft = Desk(self.market, self.portfolios.values())
        draft.tape, draft.books = self.tape, {name: book.draft() for name, book in self.books.items()}
        return draft

    def timetable(self, book: Book) -> Timetable:
        calendars = self.market.calendars
        if book.id not in self._timetables or self._timetables[book.id][0] is not calendars:
            self._timetables[book.id] = calendars, Timetable(book, calendars)
        return self._timetables[book.id][1]

    def book_of(self, index: str) -> Book | None:
        return next((book for book in self.books.values() if index in book.indices), None)

    def read_by(self, book: Book) -> list[Book]:
        """The books whose decisions or levels this one reads."""
        return _read_by(book, self.books)


def _read_by(book: Book, books: Mapping[str, Book]) -> list[Book]:
    named = {name for rules in book.all_rules for name in rules.builds_on}
    components = {each.index for rules in book.all_rules for each in rules.components}
    return [other for other in books.values() if other.id in named or not components.isdisjoint(other.indices)]


def _in_dependency_order(books: Mapping[str, Book]) -> dict[str, Book]:
    graph = {name: [other.id for other in _read_by(book, books)] for name, book in books.items()}
    try:
        return {name: books[name] for name in TopologicalSorter(graph).static_order()}
    except CycleError as cycle:
        raise LedgerError(f"These indices would be built on each other: {' -> '.join(cycle.args[1])}") from None

"""Looks up a portfolio's recorded decisions."""

from indexledger.domain.aggregates.portfolio import Book
from indexledger.domain.errors import MissingInput
from indexledger.domain.numerics.dates import date_of
from indexledger.domain.selection.constituents import Lines

from .context import Desk


def lines_at(desk: Desk, book: Book, position: int) -> Lines:
    return Lines.decoded(decided_payload(desk, book, position))


def decided_payload(desk: Desk, book: Book, position: int) -> bytes:
    reset = desk.timetable(book).resets[position]
    if reset.due not in book.decisions:
        raise MissingInput(f"The rebalance of {book.id} on {date_of(reset.close)} is not decided. Run `calc`.")
    return book.decisions[reset.due].payload

"""Gathers a holding period's inputs, so that valuing it needs no ledger and can run anywhere."""

from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from indexledger.domain.aggregates.portfolio import Book
from indexledger.domain.bonds.calendars import Calendars
from indexledger.domain.bonds.inflation import Inflation
from indexledger.domain.bonds.terms import Bonds
from indexledger.domain.facts.facts import Action
from indexledger.domain.market.fx import DepositRates
from indexledger.domain.market.price_validation import Quotes
from indexledger.domain.numerics.dates import DAWN, NEVER
from indexledger.domain.numerics.kernels import Ints, Texts
from indexledger.domain.rulebook.rulebook import Index, indices_of
from indexledger.domain.rulebook.rules import HEADLINE, Rules
from indexledger.domain.selection.constituents import Lines

from .conversion import Conversion
from .desk import Desk
from .stakes import Holding, Membership, Stakes, decided, derived

_RULES_OF_VALUATION = {"calculation_version", "calendar", "settlement", "prices", "rebalance", "returns"}


@dataclass(frozen=True)
class Period:
    """Arrays are lines by days. Day 0 is the close at which the holdings were bought."""

    rules: Rules
    days: Ints
    first_row: int
    indices: list[Index]
    memberships: dict[str, Membership]
    stakes: Stakes
    bonds: Bonds
    settlement: Ints
    quotes: Quotes
    actions: list[tuple[int, Action]]
    calendars: Calendars
    inflation: Inflation
    deposit_rates: DepositRates | None
    conversion: Conversion

    @property
    def ids(self) -> Texts:
        return self.bonds.id[:, 0]


def valued_alike(book: Book) -> Hashable:
    """Books for which this is equal can share their periods."""
    if not book.is_decided:
        return book.id
    versions = ((rules.model_dump_json(include=_RULES_OF_VALUATION), bool(rules.weighting)) for rules in book.all_rules)
    return book.adoption.base_date, *book.rule_changes(DAWN, NEVER), *versions


def periods(
    desk: Desk, books: Sequence[Book], first: int, last: int, wanted: Collection[str], until: int | None = None
) -> Iterator[Period]:
    """The periods that give the wanted indices' rows from `first` to `last`, split where rules change."""
    leader, timetable = books[0], desk.timetable(books[0])
    for position in timetable.periods(first, last):
        days = timetable.calendar.between(timetable.resets[position].close, min(timetable.end_of(position), last))
        may_start = position == 0 or leader.rules_on(int(days[0])).rebalance.when_empty == "follow-parent"
        rows = [(row, day) for row, day in enumerate(days.tolist()) if day >= first and (row or may_start)]
        for _, group in groupby(rows, lambda each: id(leader.rules_on(each[1]))):
            (first_row, day), *later = group
            span = days[: first_row + len(later) + 1]
            defined = (index for book in books for index in indices_of(book.rulebook, book.part, book.rules_on(day)))
            if indices := [index for index in defined if index.id in wanted]:
                holding = (decided if leader.is_decided else derived)(desk, books, position, span, indices)
                yield _assemble(desk, leader, leader.rules_on(day), span, first_row, indices, holding, until)


def gather_close(desk: Desk, book: Book, rules: Rules, lines: Lines, close: int, index: Index | None = None) -> Period:
    """Some lines at one close, with no history."""
    index = index or Index(book.id, HEADLINE, rules.currency)
    stakes = Stakes.of(lines, desk.market.bonds.positions(lines.id))
    holding = stakes, {index.id: Membership(np.arange(len(lines.id)), starts=True)}
    return _assemble(desk, book, rules, np.array([close]), 0, [index], holding, None)


def _assemble(
    desk: Desk,
    book: Book,
    rules: Rules,
    days: Ints,
    first_row: int,
    indices: list[Index],
    holding: Holding,
    until: int | None,
) -> Period:
    market, (stakes, memberships) = desk.market, holding
    register, positions = market.bonds, stakes.position
    opening = register.versions.take(opening_rows := register.rows(positions, days[:1]))
    settlement = desk.timetable(book).settlement(rules, opening.payments, days)
    rows = register.rows(positions, settlement) if register.has_changes_of_terms else opening_rows
    return Period(
        rules=rules,
        days=days,
        first_row=first_row,
        indices=indices,
        memberships=memberships,
        stakes=stakes,
        bonds=opening if rows is opening_rows else register.versions.take(rows),
        settlement=settlement,
        quotes=desk.tape.quotes(positions, days, rules.prices, until=until),
        actions=market.actions.of_each(opening.id[:, 0]),
        calendars=market.calendars,
        inflation=market.inflation,
        deposit_rates=market.deposit_rates if rules.returns.cash == "deposit" else None,
        conversion=Conversion(market, rules, set(opening.currency.flat), indices, days),
    )

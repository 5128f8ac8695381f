"""Gathers the terms, prices and rates that some holdings are valued from."""

import numpy as np

from indexledger.domain.aggregates.portfolio import Book
from indexledger.domain.calculation.fx import Conversion
from indexledger.domain.calculation.holding_period import Period
from indexledger.domain.calculation.holdings import Holding, Membership, Stakes
from indexledger.domain.numerics.kernels import Ints
from indexledger.domain.rulebook.rulebook import Index
from indexledger.domain.rulebook.rules import HEADLINE, Rules
from indexledger.domain.selection.constituents import Lines

from .context import Desk


def gather_close(desk: Desk, book: Book, rules: Rules, lines: Lines, close: int, index: Index | None = None) -> Period:
    """Some lines at one close, with no history."""
    index = index or Index(book.id, HEADLINE, rules.currency)
    stakes = Stakes.of(lines, desk.market.bonds.positions(lines.id))
    holding = stakes, {index.id: Membership(np.arange(len(lines.id)), starts=True)}
    return assemble_period(desk, book, rules, np.array([close]), 0, [index], holding, None)


def assemble_period(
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

"""Gathers a holding period's inputs, so that valuing it needs no ledger and can run anywhere."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from indexledger.domain import eligibility
from indexledger.domain.bonds import Bonds
from indexledger.domain.book import Book
from indexledger.domain.calendars import Calendars
from indexledger.domain.columns import among
from indexledger.domain.currencies import DepositRates
from indexledger.domain.dates import NEVER, date_of
from indexledger.domain.errors import MissingInput
from indexledger.domain.facts import Action
from indexledger.domain.inflation import Inflation
from indexledger.domain.kernels import Bools, Floats, Ints
from indexledger.domain.lines import Lines
from indexledger.domain.quotes import Quotes
from indexledger.domain.rulebook import Index, indices_of
from indexledger.domain.rules import HEADLINE, Rules

from .candidates import bonds_in_play, gather
from .conversion import Conversion
from .desk import Desk


@dataclass(frozen=True)
class Membership:
    """A slice's holdings. `lines` picks them out of the period's, and the rest run along `lines`."""

    lines: Ints
    held: Bools
    entering: Bools
    leaving: Bools
    # The settlement date from which a bond has been held without a break, as far as one period back.
    held_since: Ints
    starts: bool
    held_over: bool = False


@dataclass(frozen=True)
class Period:
    """Arrays are lines by days. Day 0 is the close at which the holdings were bought.

    `notional` is held over each day, and is one column unless holdings are reset daily.
    """

    rules: Rules
    days: Ints
    first_row: int
    indices: list[Index]
    memberships: dict[str, Membership]
    lines: Lines
    notional: Floats
    bonds: Bonds
    settlement: Ints
    quotes: Quotes
    actions: list[tuple[int, Action]]
    calendars: Calendars
    inflation: Inflation
    deposit_rates: DepositRates | None
    conversion: Conversion


def lines_at(desk: Desk, book: Book, position: int) -> Lines:
    reset = desk.timetable(book).resets[position]
    if reset.due not in book.decisions:
        raise MissingInput(
            f"The rebalance of {book.id} on {date_of(reset.close)} is not decided. Run `calc`."
        )
    return Lines.from_table(book.decisions[reset.due].table)


def periods(
    desk: Desk, book: Book, first: int, last: int, wanted: Collection[str], until: int | None = None
) -> Iterator[Period]:
    """The periods that give the wanted indices' rows from `first` to `last`, split where rules change."""
    timetable = desk.timetable(book)
    for position in timetable.periods(first, last):
        days = timetable.calendar.between(
            timetable.resets[position].close, min(timetable.end_of(position), last)
        )
        may_start = position == 0 or book.rules_on(int(days[0])).rebalance.when_empty == "follow-parent"
        rows = [row for row in range(0 if may_start else 1, len(days)) if days[row] >= first]
        for _, group in groupby(rows, lambda row: id(book.rules_on(int(days[row])))):  # noqa: B023
            run = list(group)
            rules = book.rules_on(int(days[run[0]]))
            indices = [index for index in indices_of(book.rulebook, book.part, rules) if index.id in wanted]
            build = _daily if rules.daily else _decided
            yield build(desk, book, position, rules, days[: run[-1] + 1], run[0], indices, until)


def gather_close(
    desk: Desk, book: Book, rules: Rules, lines: Lines, close: int, index: Index | None = None
) -> Period:
    """Some lines at one close, with no history."""
    everything = np.arange(len(lines.id))
    membership = _plain_membership(everything, np.ones((len(everything), 1), bool), starts=True)
    index = index or Index(book.id, HEADLINE, rules.currency)
    days, notional = np.array([close]), lines.notional[:, None]
    return _assemble(desk, book, rules, days, 0, [index], {index.slice: membership}, lines, notional, None)


def _plain_membership(lines: Ints, held: Bools, *, starts: bool) -> Membership:
    nobody = np.zeros(len(lines), bool)
    return Membership(lines, held, nobody, nobody, np.full(len(lines), NEVER), starts)


def _decided(
    desk: Desk,
    book: Book,
    position: int,
    rules: Rules,
    days: Ints,
    first_row: int,
    indices: list[Index],
    until: int | None,
) -> Period:
    timetable = desk.timetable(book)
    lines = lines_at(desk, book, position).held
    before = lines_at(desk, book, position - 1) if position else Lines.none()
    sells_at_end = rules.prices.exit_side is not None and days[-1] == timetable.end_of(position)
    after = lines_at(desk, book, position + 1) if sells_at_end else lines

    bought_on = np.full(len(lines.id), NEVER)
    if position and rules.returns.keeps_receivable:
        payments = desk.market.bonds.on(lines.id, int(days[0])).payments
        bought_on[:] = timetable.settlement(rules, payments, np.array([timetable.resets[position - 1].close]))
    memberships = {}
    for name in _slices_and_parents(book, rules, indices):
        chosen = np.flatnonzero(lines.held_by(name))
        outgoing = before.id[before.held_by(name)]
        kept = among(lines.id[chosen], outgoing)
        revived = rules.rebalance.when_empty == "follow-parent" and not len(outgoing)
        memberships[name] = Membership(
            lines=chosen,
            held=np.ones((len(chosen), 1), bool),
            entering=~kept & (position > 0),
            leaving=~among(lines.id[chosen], after.id[after.held_by(name)]) if sells_at_end else kept & False,
            held_since=np.where(kept, bought_on[chosen], NEVER),
            starts=position == 0 or revived,
            held_over=bool(len(chosen)) and lines.rule[chosen[0]] == eligibility.HELD_OVER,
        )
    return _assemble(
        desk, book, rules, days, first_row, indices, memberships, lines, lines.notional[:, None], until
    )


def _daily(
    desk: Desk,
    book: Book,
    position: int,
    rules: Rules,
    days: Ints,
    first_row: int,
    indices: list[Index],
    until: int | None,
) -> Period:
    """Each day earns on the holdings of the close before it (U4)."""
    closes = np.append(days[0], days[:-1])
    ids = bonds_in_play(desk, rules, int(days[0]), int(days[-1]))
    seen = gather(desk, book, rules, ids, closes, closes)
    chosen = among(eligibility.fates(rules, seen), (eligibility.ELIGIBLE, eligibility.FORCED))
    ever = chosen.any(axis=1)
    by_slice = {index.slice: index for index in reversed(indices_of(book.rulebook, book.part, rules))}
    memberships = {}
    for name in _slices_and_parents(book, rules, indices):
        held = (chosen & eligibility.falls_in(by_slice[name], rules, seen))[ever]
        members = np.flatnonzero(held.any(axis=1))
        memberships[name] = _plain_membership(members, held[members], starts=position == 0)
    notional = np.where(chosen, eligibility.investable_amount(rules.eligibility, seen), 0.0)[ever]
    blank, ones = np.full(len(notional), "", dtype=object), np.ones(len(notional))
    green = desk.market.actions.green(desk.market.bonds.on(ids[ever], int(days[0])), int(days[0]))
    lines = Lines(ids[ever], notional[:, 0], ones, blank, blank, blank, green, ones * np.nan)
    return _assemble(desk, book, rules, days, first_row, indices, memberships, lines, notional, until)


def _slices_and_parents(book: Book, rules: Rules, indices: Iterable[Index]) -> list[str]:
    slices = {index.id: index.slice for index in indices_of(book.rulebook, book.part, rules)}
    return list(dict.fromkeys(slices[each] for index in indices for each in (index.parent, index.id) if each))


def _assemble(
    desk: Desk,
    book: Book,
    rules: Rules,
    days: Ints,
    first_row: int,
    indices: list[Index],
    memberships: dict[str, Membership],
    lines: Lines,
    notional: Floats,
    until: int | None,
) -> Period:
    market = desk.market
    opening = market.bonds.on(lines.id, int(days[0])).map(lambda column: column[:, None])
    settlement = desk.timetable(book).settlement(rules, opening.payments, days)
    rows = market.bonds.rows(lines.id, settlement)
    return Period(
        rules=rules,
        days=days,
        first_row=first_row,
        indices=indices,
        memberships=memberships,
        lines=lines,
        notional=notional,
        bonds=market.bonds.versions.take(rows),
        settlement=settlement,
        quotes=desk.tape.quotes(lines.id, days, rules.prices, until=until),
        actions=[(line, action) for line, bond in enumerate(lines.id) for action in market.actions.of(bond)],
        calendars=market.calendars,
        inflation=market.inflation,
        deposit_rates=market.deposit_rates if rules.returns.cash == "deposit" else None,
        conversion=Conversion(market, rules, set(opening.currency.flat), indices, days),
    )

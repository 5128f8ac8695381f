"""What a period's indices hold. Indices that hold a bond on the same terms share one line for it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from indexledger.domain import eligibility
from indexledger.domain.book import Book
from indexledger.domain.columns import Columns, among
from indexledger.domain.dates import NEVER, date_of
from indexledger.domain.errors import MissingInput
from indexledger.domain.kernels import Bools, Floats, Ints, Texts
from indexledger.domain.lines import Lines
from indexledger.domain.rulebook import Index

from .candidates import bonds_in_play, gather
from .desk import Desk

_KEPT, _LEAVING, _VARIANTS = 1, 2, 4


@dataclass(frozen=True)
class Stakes(Columns):
    """`notional` is held over each day, and is one column unless holdings are reset daily."""

    id: Texts
    notional: Floats
    factor: Floats
    green: Bools
    score: Floats
    rating: Texts
    entering: Bools
    leaving: Bools
    # The settlement date from which it has been held without a break, as far as one period back.
    held_since: Ints

    @classmethod
    def of(cls, lines: Lines) -> "Stakes":
        nobody, never = np.zeros(len(lines.id), bool), np.full(len(lines.id), NEVER)
        described = lines.factor, lines.green, lines.score, lines.rating
        return cls(lines.id, lines.notional[:, None], *described, nobody, nobody, never)


@dataclass(frozen=True)
class Membership:
    """An index's lines, in order of id. `held` says on which days, if not on all."""

    lines: Ints
    starts: bool
    held: Bools | None = None
    held_over: bool = False


Holding = tuple[Stakes, dict[str, Membership]]


def lines_at(desk: Desk, book: Book, position: int) -> Lines:
    reset = desk.timetable(book).resets[position]
    if reset.due not in book.decisions:
        raise MissingInput(f"The rebalance of {book.id} on {date_of(reset.close)} is not decided. Run `calc`.")
    return Lines.decoded(book.decisions[reset.due].payload)


def decided(desk: Desk, books: Sequence[Book], position: int, days: Ints, indices: Sequence[Index]) -> Holding:
    """The books share a timetable and the rules of valuation."""
    parts, memberships, offset = [], dict[str, Membership](), 0
    for book in books:
        stakes, ours = _decided_by(desk, book, position, days, [i for i in indices if i.id in book.indices])
        memberships |= {index: replace(each, lines=each.lines + offset) for index, each in ours.items()}
        parts.append(stakes)
        offset += len(stakes.id)
    if len(parts) == 1:
        return parts[0], memberships
    stakes = Stakes.join(parts)
    alike = [stakes.notional[:, 0], np.nan_to_num(stakes.score), stakes.green, stakes.entering, stakes.leaving]
    keys = np.array([*alike, stakes.held_since, desk.market.bonds.positions(stakes.id)], np.float64)
    order = np.lexsort(keys)
    first = np.append(True, (keys[:, order[1:]] != keys[:, order[:-1]]).any(axis=0))[: len(order)]
    shared = np.empty(len(order), np.int64)
    shared[order] = np.cumsum(first) - 1
    return stakes.take(order[first]), {i: replace(each, lines=shared[each.lines]) for i, each in memberships.items()}


def _decided_by(desk: Desk, book: Book, position: int, days: Ints, indices: Sequence[Index]) -> Holding:
    timetable, rules = desk.timetable(book), book.rules_on(int(days[-1]))
    lines = lines_at(desk, book, position).held
    sells_at_end = rules.prices.exit_side is not None and days[-1] == timetable.end_of(position)
    before = lines_at(desk, book, position - 1) if position else Lines.none()
    after = lines_at(desk, book, position + 1) if sells_at_end else None
    names = list(dict.fromkeys(index.slice for index in indices))
    positions = desk.market.bonds.positions(lines.id)
    lines = replace(lines, id=desk.market.bonds.ids[positions])  # the register's own strings compare faster
    held, kept = lines.held_by_each(names), _also_in(desk, before, positions, names)
    variants = _KEPT * kept + (0 if after is None else _LEAVING * ~_also_in(desk, after, positions, names))

    slots = np.arange(len(lines.id)) * _VARIANTS + variants
    used = np.zeros(len(lines.id) * _VARIANTS, bool)
    used[slots[held]] = True
    line_of, (rows, variant) = np.cumsum(used) - 1, np.divmod(np.flatnonzero(used), _VARIANTS)
    stakes, was_held = Stakes.of(lines).take(rows), variant & _KEPT > 0
    held_since = stakes.held_since
    if position and rules.returns.keeps_receivable and desk.market.bonds.versions.payments.ex_dividend_days.any():
        payments = desk.market.bonds.at(positions[rows], int(days[0])).payments
        bought_on = timetable.settlement(rules, payments, np.array([timetable.resets[position - 1].close]))
        held_since = np.where(was_held, bought_on, NEVER)
    stakes = replace(stakes, entering=~was_held & (position > 0), leaving=variant & _LEAVING > 0, held_since=held_since)

    sleeps = rules.rebalance.when_empty == "follow-parent"
    was_empty = ~np.asarray(before.held_by_each(names).any(axis=1)) if sleeps else np.zeros(len(names), bool)
    by_slice = {
        name: Membership(
            lines=line_of[slots[row, held[row]]],
            starts=position == 0 or bool(was_empty[row]),
            held_over=bool(held[row].any()) and lines.rule[held[row].argmax()] == eligibility.HELD_OVER,
        )
        for row, name in enumerate(names)
    }
    return stakes, {index.id: by_slice[index.slice] for index in indices}


def _also_in(desk: Desk, other: Lines, positions: Ints, names: Sequence[str]) -> Bools:
    """As slices by bonds: whether the other decision has the bond in that slice."""
    register = desk.market.bonds
    found = np.zeros((len(names), len(register.ids) + 1), bool)
    slices, rows = np.nonzero(other.held_by_each(names))
    found[slices, register.positions(other.id, required=False)[rows]] = True
    return found[:, positions]


def derived(desk: Desk, books: Sequence[Book], position: int, days: Ints, indices: Sequence[Index]) -> Holding:
    """Each day earns on the holdings of the close before it (U4)."""
    (book,) = books
    rules, closes = book.rules_on(int(days[-1])), np.append(days[0], days[:-1])
    ids = bonds_in_play(desk, rules, int(days[0]), int(days[-1]))
    seen = gather(desk, book, rules, ids, closes, closes)
    chosen = among(eligibility.fates(rules, seen), (eligibility.ELIGIBLE, eligibility.FORCED))
    ever = chosen.any(axis=1)

    def memberships() -> Iterator[tuple[str, Membership]]:
        for index in indices:
            held = (chosen & eligibility.falls_in(index, rules, seen))[ever]
            members = np.flatnonzero(held.any(axis=1))
            yield index.id, Membership(members, starts=position == 0, held=held[members])

    notional = np.where(chosen, eligibility.investable_amount(rules.eligibility, seen), 0.0)[ever]
    blank, ones = np.full(len(notional), "", dtype=object), np.ones(len(notional))
    green = desk.market.actions.green(desk.market.bonds.on(ids[ever], int(days[0])), int(days[0]))
    lines = Lines(ids[ever], ones, ones, blank, blank, blank, green, ones * np.nan)
    return replace(Stakes.of(lines), notional=notional), dict(memberships())

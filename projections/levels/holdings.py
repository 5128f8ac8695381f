"""What a period's indices hold. Indices that hold a bond on the same terms share one line for it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from indexledger.domain.aggregates.portfolio import Book
from indexledger.domain.bonds.terms import BondRegister
from indexledger.domain.calculation.holdings import Holding, Membership, Stakes
from indexledger.domain.numerics.columns import among
from indexledger.domain.numerics.dates import NEVER
from indexledger.domain.numerics.kernels import Bools, Ints
from indexledger.domain.rulebook.rulebook import Index
from indexledger.domain.selection import eligibility
from indexledger.domain.selection.constituents import Lines, held_table
from indexledger.projections.rebalances.candidates import bonds_in_play, gather
from indexledger.projections.state.context import Desk
from indexledger.projections.state.decisions import decided_payload

_KEPT, _LEAVING, _VARIANTS = 1, 2, 4


@dataclass(frozen=True)
class _Placed:
    """A decision's held lines, each with its place in the register (-1 if it has no terms), and their slices."""

    lines: Lines
    positions: Ints
    held: Bools

    def has(self, positions: Ints, register: BondRegister) -> Bools:
        """As slices by these bonds."""
        found = np.zeros((len(self.held), len(register.ids) + 1), bool)
        for row, held in zip(found, self.held, strict=True):
            row[self.positions[held]] = True
        return found.take(positions, axis=1)


@lru_cache(maxsize=8)  # a decision serves its own period, and those on either side
def _placed(payload: bytes | None, register: BondRegister, slices: tuple[str, ...]) -> _Placed:
    lines, positions = Lines.none(), np.empty(0, np.int64)
    if payload is not None:
        table = held_table(payload)
        positions = register.find(table["id"])
        lines = Lines.from_table(table, table["id"].to_numpy() if (positions < 0).any() else register.ids[positions])
    return _Placed(lines, positions, lines.held_by_each(slices))


def decided(desk: Desk, books: Sequence[Book], position: int, days: Ints, indices: Sequence[Index]) -> Holding:
    """The books share a timetable and the rules of valuation."""
    parts, memberships, offset = [], dict[str, Membership](), 0
    for book in books:
        stakes, ours = _decided_by(desk, book, position, days, [i for i in indices if i.id in book.indices])
        memberships |= {index: replace(each, lines=each.lines + offset) for index, each in ours.items()}
        parts.append(stakes)
        offset += len(stakes.position)
    if len(parts) == 1:
        return parts[0], memberships
    stakes = Stakes.join(parts)
    alike = [stakes.notional[:, 0], np.nan_to_num(stakes.score), stakes.green, stakes.entering, stakes.leaving]
    keys = np.array([*alike, stakes.held_since, stakes.position], np.float64)
    order = np.lexsort(keys)
    first = np.append(True, (keys[:, order[1:]] != keys[:, order[:-1]]).any(axis=0))[: len(order)]
    shared = np.empty(len(order), np.int64)
    shared[order] = np.cumsum(first) - 1
    return stakes.take(order[first]), {i: replace(each, lines=shared[each.lines]) for i, each in memberships.items()}


def _decided_by(desk: Desk, book: Book, position: int, days: Ints, indices: Sequence[Index]) -> Holding:
    timetable, rules = desk.timetable(book), book.rules_on(int(days[-1]))
    register, names = desk.market.bonds, tuple(dict.fromkeys(index.slice for index in indices))

    def placed(position: int) -> _Placed:
        return _placed(decided_payload(desk, book, position) if position >= 0 else None, register, names)

    now, before = placed(position), placed(position - 1)
    lines, positions, held = now.lines, now.positions, now.held
    register.positions(lines.id[positions < 0])  # refuses a bond with no terms
    variants = _KEPT * before.has(positions, register)
    if rules.prices.exit_side is not None and days[-1] == timetable.end_of(position):
        variants += _LEAVING * ~placed(position + 1).has(positions, register)

    slots = np.arange(len(lines.id)) * _VARIANTS + variants
    used = np.zeros(len(lines.id) * _VARIANTS, bool)
    used[slots[held]] = True
    line_of, (rows, variant) = np.cumsum(used) - 1, np.divmod(np.flatnonzero(used), _VARIANTS)
    stakes, was_held = Stakes.of(lines, positions).take(rows), variant & _KEPT > 0
    held_since = stakes.held_since
    if position and rules.returns.keeps_receivable and register.versions.payments.ex_dividend_days.any():
        payments = register.at(stakes.position, int(days[0])).payments
        bought_on = timetable.settlement(rules, payments, np.array([timetable.resets[position - 1].close]))
        held_since = np.where(was_held, bought_on, NEVER)
    stakes = replace(stakes, entering=~was_held & (position > 0), leaving=variant & _LEAVING > 0, held_since=held_since)

    sleeps = rules.rebalance.when_empty == "follow-parent"
    was_empty = ~np.asarray(before.held.any(axis=1)) if sleeps else np.zeros(len(names), bool)
    by_slice = {
        name: Membership(
            lines=line_of[slots[row, held[row]]],
            starts=position == 0 or bool(was_empty[row]),
            held_over=bool(held[row].any()) and lines.rule[held[row].argmax()] == eligibility.HELD_OVER,
        )
        for row, name in enumerate(names)
    }
    return stakes, {index.id: by_slice[index.slice] for index in indices}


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
    bonds = desk.market.bonds.at(seen.bonds.position[ever, 0], int(days[0]))
    green = desk.market.actions.green(bonds, int(days[0]))
    lines = Lines(bonds.id, ones, ones, blank, blank, blank, green, ones * np.nan)
    return replace(Stakes.of(lines, bonds.position), notional=notional), dict(memberships())

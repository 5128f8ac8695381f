"""What a period's indices hold. Indices that hold a bond on the same terms share one line for it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.bonds.terms import BondRegister
from indexledger.domain.calculation.holdings import Holdings, IndexHoldings, Members
from indexledger.domain.calculation.methodology import methodology_of
from indexledger.domain.numerics.columns import among
from indexledger.domain.numerics.dates import MAX_DAY
from indexledger.domain.numerics.kernels import Bools, Ints
from indexledger.domain.rulebook.rulebook import Index
from indexledger.domain.selection import eligibility
from indexledger.domain.selection.constituents import ConstituentList, held_table
from indexledger.projections.rebalances.candidates import bonds_in_play, gather
from indexledger.projections.state.context import CalculationContext
from indexledger.projections.state.decisions import decided_payload

_KEPT, _LEAVING, _VARIANTS = 1, 2, 4


@dataclass(frozen=True)
class _Placed:
    """A decision's held lines, each with its place in the register (-1 if it has no terms), and their slices."""

    lines: ConstituentList
    places: Ints
    held: Bools

    def has(self, places: Ints, register: BondRegister) -> Bools:
        """As slices by these bonds."""
        found = np.zeros((len(self.held), len(register.ids) + 1), bool)
        for row, held in zip(found, self.held, strict=True):
            row[self.places[held]] = True
        return found.take(places, axis=1)


@lru_cache(maxsize=8)  # a decision serves its own period, and those on either side
def _placed(payload: bytes | None, register: BondRegister, slices: tuple[str, ...]) -> _Placed:
    lines, places = ConstituentList.none(), np.empty(0, np.int64)
    if payload is not None:
        table = held_table(payload)
        places = register.find(table["id"])
        lines = ConstituentList.from_table(
            table, table["id"].to_numpy() if (places < 0).any() else register.ids[places]
        )
    return _Placed(lines, places, lines.held_by_each(slices))


def decided(
    context: CalculationContext, portfolios: Sequence[Portfolio], number: int, days: Ints, indices: Sequence[Index]
) -> IndexHoldings:
    """The portfolios share a schedule and the rules of valuation."""
    parts, members_by_index, offset = [], dict[str, Members](), 0
    for portfolio in portfolios:
        holdings, ours = _decided_by(
            context, portfolio, number, days, [i for i in indices if i.id in portfolio.indices]
        )
        members_by_index |= {index: replace(each, lines=each.lines + offset) for index, each in ours.items()}
        parts.append(holdings)
        offset += len(holdings.place)
    if len(parts) == 1:
        return parts[0], members_by_index
    holdings = Holdings.join(parts)
    alike = [
        holdings.notional[:, 0],
        np.nan_to_num(holdings.score),
        holdings.green,
        holdings.entering,
        holdings.leaving,
    ]
    keys = np.array([*alike, holdings.held_since, holdings.place], np.float64)
    order = np.lexsort(keys)
    first = np.append(True, (keys[:, order[1:]] != keys[:, order[:-1]]).any(axis=0))[: len(order)]
    shared = np.empty(len(order), np.int64)
    shared[order] = np.cumsum(first) - 1
    return holdings.take(order[first]), {
        i: replace(each, lines=shared[each.lines]) for i, each in members_by_index.items()
    }


def _decided_by(
    context: CalculationContext, portfolio: Portfolio, number: int, days: Ints, indices: Sequence[Index]
) -> IndexHoldings:
    schedule, rules = context.schedule(portfolio), portfolio.rules_on(int(days[-1]))
    register, names = context.market_data.bonds, tuple(dict.fromkeys(index.slice for index in indices))

    def placed(number: int) -> _Placed:
        return _placed(decided_payload(context, portfolio, number) if number >= 0 else None, register, names)

    now, before = placed(number), placed(number - 1)
    lines, places, held = now.lines, now.places, now.held
    register.places(lines.id[places < 0])  # refuses a bond with no terms
    variants = _KEPT * before.has(places, register)
    if rules.prices.exit_side is not None and days[-1] == schedule.end_of(number):
        variants += _LEAVING * ~placed(number + 1).has(places, register)

    slots = np.arange(len(lines.id)) * _VARIANTS + variants
    used = np.zeros(len(lines.id) * _VARIANTS, bool)
    used[slots[held]] = True
    line_of, (rows, variant) = np.cumsum(used) - 1, np.divmod(np.flatnonzero(used), _VARIANTS)
    holdings, was_held = Holdings.of(lines, places).take(rows), variant & _KEPT > 0
    held_since = holdings.held_since
    every_bond = context.market_data.resolved_register(methodology_of(rules.calculation_version))
    if number and rules.returns.keeps_receivable and every_bond.ex_dividend_days.any():
        resolved = context.market_data.resolve(register.at(holdings.place, int(days[0])), rules)
        bought_on = schedule.settlement(rules, resolved, np.array([schedule.dates[number - 1].close]))
        held_since = np.where(was_held, bought_on, MAX_DAY)
    holdings = replace(
        holdings, entering=~was_held & (number > 0), leaving=variant & _LEAVING > 0, held_since=held_since
    )

    sleeps = rules.rebalance.when_empty == "follow-parent"
    was_empty = ~np.asarray(before.held.any(axis=1)) if sleeps else np.zeros(len(names), bool)
    by_slice = {
        name: Members(
            lines=line_of[slots[row, held[row]]],
            starts=number == 0 or bool(was_empty[row]),
            held_over=bool(held[row].any()) and lines.rule[held[row].argmax()] == eligibility.HELD_OVER,
        )
        for row, name in enumerate(names)
    }
    return holdings, {index.id: by_slice[index.slice] for index in indices}


def derived(
    context: CalculationContext, portfolios: Sequence[Portfolio], number: int, days: Ints, indices: Sequence[Index]
) -> IndexHoldings:
    """Each day earns on the holdings of the close before it (U4)."""
    (portfolio,) = portfolios
    rules, closes = portfolio.rules_on(int(days[-1])), np.append(days[0], days[:-1])
    ids = bonds_in_play(context, rules, int(days[0]), int(days[-1]))
    seen = gather(context, portfolio, rules, ids, closes, closes)
    chosen = among(eligibility.eligibility_reasons(rules, seen), (eligibility.ELIGIBLE, eligibility.FORCED))
    ever = chosen.any(axis=1)

    def members_by_index() -> Iterator[tuple[str, Members]]:
        for index in indices:
            held = (chosen & eligibility.falls_in(index, rules, seen))[ever]
            lines = np.flatnonzero(held.any(axis=1))
            yield index.id, Members(lines, starts=number == 0, held=held[lines])

    notional = np.where(chosen, eligibility.investable_amount(rules.eligibility, seen), 0.0)[ever]
    blank, ones = np.full(len(notional), "", dtype=object), np.ones(len(notional))
    bonds = context.market_data.bonds.at(seen.bonds.place[ever, 0], int(days[0]))
    green = context.market_data.actions.green(bonds, int(days[0]))
    lines = ConstituentList(bonds.id, ones, ones, blank, blank, blank, green, ones * np.nan)
    return replace(Holdings.of(lines, bonds.place), notional=notional), dict(members_by_index())

"""Works out a holding period's lines: from the recorded decisions, or from the rules if it is rebalanced daily."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.aggregates.rebalance_schedule import RebalanceSchedule
from indexledger.domain.bonds.terms import BondRegister
from indexledger.domain.calculation.holdings import Holdings, IndexHoldings, Members
from indexledger.domain.calculation.methodology import methodology_of
from indexledger.domain.numerics.columns import among, is_constant, read_only
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, day_of
from indexledger.domain.numerics.kernels import Bools, Floats, Ints
from indexledger.domain.rulebook.rulebook import Index
from indexledger.domain.rulebook.rules import Rules
from indexledger.domain.selection import eligibility
from indexledger.domain.selection.constituents import ConstituentList
from indexledger.projections.rebalances.candidates import gather_candidates, places_in_play
from indexledger.projections.rebalances.daily import bought_at
from indexledger.projections.state.context import CalculationContext
from indexledger.projections.state.decisions import decision_at, placed_lines

# Each line's place in the register, its notional by day, and by index the days on which it is held.
_DailyLines = tuple[Ints, Floats, dict[str, Bools]]


@dataclass(frozen=True)
class _Placed:
    """A decision's held lines, each with its place in the register, or -1. `held` is slices by lines."""

    constituents: ConstituentList
    places: Ints
    held: Bools

    def has(self, places: Ints, register: BondRegister) -> Bools:
        """Whether each slice holds each of these bonds."""
        found = np.zeros((len(self.held), len(register.ids) + 1), bool)
        for row, held in zip(found, self.held, strict=True):
            row[self.places[held]] = True
        return found.take(places, axis=1)


@lru_cache(maxsize=8)  # a decision serves its own holding period, and those on either side
def _placed(payload: bytes | None, register: BondRegister, slices: tuple[str, ...]) -> _Placed:
    constituents, places = placed_lines(payload, register, held_only=True)
    return _Placed(constituents, places, read_only(constituents.held_by_each(slices)))


def decided_holdings(
    context: CalculationContext, portfolios: Sequence[Portfolio], number: int, days: Ints, indices: Sequence[Index]
) -> IndexHoldings:
    """The portfolios share a schedule and the rules of valuation."""
    parts = []
    members_by_index: dict[str, Members] = {}
    offset = 0
    for portfolio in portfolios:
        own_indices = [index for index in indices if index.id in portfolio.indices]
        holdings, ours = _decided_by(context, portfolio, number, days, own_indices)
        members_by_index |= {index: replace(each, lines=each.lines + offset) for index, each in ours.items()}
        parts.append(holdings)
        offset += len(holdings.place)
    if len(parts) == 1:
        return parts[0], members_by_index
    holdings, new_line = _distinct_lines(Holdings.join(parts))
    return holdings, {index: replace(each, lines=new_line[each.lines]) for index, each in members_by_index.items()}


def _distinct_lines(holdings: Holdings) -> tuple[Holdings, Ints]:
    """One line for all that hold a bond on the same terms, in order of id, and the line that each has become."""
    columns = [
        holdings.notional[:, 0],
        np.nan_to_num(holdings.score),
        holdings.green,
        holdings.entering,
        holdings.leaving,
        holdings.held_since,
        holdings.place,  # the last is sorted by first
    ]
    keys = [column for column in columns[:-1] if not is_constant(column)] + columns[-1:]
    order = _sorted_by(keys)
    differs_from_previous = np.zeros(len(order), bool)
    differs_from_previous[:1] = True
    for key in keys:
        in_order = key.take(order)
        differs_from_previous[1:] |= in_order[1:] != in_order[:-1]
    new_line = np.empty(len(order), np.int64)
    new_line[order] = np.cumsum(differs_from_previous) - 1
    return holdings.take(order[differs_from_previous]), new_line


def _sorted_by(keys: Sequence[np.ndarray]) -> Ints:
    """As `lexsort`. The last key is nearly in order already, and lines that share it seldom differ in another."""
    order = np.argsort(keys[-1], kind="stable")
    last = keys[-1].take(order)
    tied = np.flatnonzero(last[1:] == last[:-1])
    one, other = order[tied], order[tied + 1]
    differ = np.any([key.take(one) != key.take(other) for key in keys], axis=0)
    if differ.any():
        unsettled = np.flatnonzero(np.isin(last, last[tied[differ]]))
        lines = order[unsettled]
        order[unsettled] = lines[np.lexsort([key.take(lines) for key in keys])]
    return order


def _decided_by(
    context: CalculationContext, portfolio: Portfolio, number: int, days: Ints, indices: Sequence[Index]
) -> IndexHoldings:
    schedule = context.schedule(portfolio)
    rules = portfolio.rules_on(int(days[-1]))
    register = context.market_data.bonds
    slices = tuple(dict.fromkeys(index.slice for index in indices))

    def placed(number: int) -> _Placed:
        return _placed(decision_at(context, portfolio, number).payload if number >= 0 else None, register, slices)

    now, before = placed(number), placed(number - 1)
    register.places(now.constituents.id[now.places < 0])  # refuses a bond with no terms
    tenures, bought_on = _tenures(context, portfolio, number, slices, placed)
    # One slice may keep a bond that another buys or sells, so a decision's line has two variants for each tenure.
    variants = 2 * tenures
    variant_count = 2 * len(bought_on)
    if number + 1 in decisions_read(schedule, rules, number, days):
        variants += ~placed(number + 1).has(now.places, register)

    # Each variant of each of the decision's lines has a slot, and each slot that is used becomes a line.
    slots = np.arange(len(now.places)) * variant_count + variants
    used = np.zeros(len(now.places) * variant_count, bool)
    used[slots[now.held]] = True
    line_of_slot = np.cumsum(used) - 1
    decided_lines, variant = np.divmod(np.flatnonzero(used), variant_count)
    tenure, leaving = np.divmod(variant, 2)

    close = schedule.dates[number].close
    holdings = Holdings.of(now.constituents, now.places).take(decided_lines)
    holdings = replace(holdings, entering=np.array(bought_on)[tenure] == close, leaving=leaving > 0)
    owed_since = _coupons_owed_since(context, schedule, rules, number)
    if owed_since < close:
        resolved = context.market_data.resolve(register.at(holdings.place, int(days[0])), rules)
        for each, day in enumerate(max(day, owed_since) for day in bought_on):
            if day < close:
                settled = day if day == MIN_DAY else schedule.settlement(rules, resolved, np.array([day]))
                holdings = replace(holdings, held_since=np.where(tenure == each, settled, holdings.held_since))

    restarts_after_empty = rules.rebalance.when_empty == "follow-parent"
    by_slice = {}
    for row, name in enumerate(slices):
        held = now.held[row]
        by_slice[name] = Members(
            lines=line_of_slot[slots[row, held]],
            starts=number == 0 or (restarts_after_empty and not before.held[row].any()),
            held_over=bool(held.any()) and now.constituents.rule[held.argmax()] == eligibility.HELD_OVER,
        )
    return holdings, {index.id: by_slice[index.slice] for index in indices}


def decisions_read(schedule: RebalanceSchedule, rules: Rules, number: int, days: Ints) -> range:
    """The numbers of the rebalances that give a holding period's lines, and say which enter and which leave."""
    sells_leavers = rules.prices.exit_side is not None and days[-1] == schedule.end_of(number)
    return range(schedule.first_read_by(number), number + 2 if sells_leavers else number + 1)


def _tenures(
    context: CalculationContext,
    portfolio: Portfolio,
    number: int,
    slices: Sequence[str],
    placed: Callable[[int], _Placed],
) -> tuple[Ints, list[int]]:
    """Since when each slice has held each of a decision's lines without a break, as far back as it matters.

    It gives, as slices by lines, places in a list of closes. `MAX_DAY` there is a fresh start, and `MIN_DAY` long ago.
    """
    schedule = context.schedule(portfolio)
    register = context.market_data.bonds
    now = placed(number)
    first = schedule.first_read_by(number)
    closes = [schedule.dates[number].close if number else MAX_DAY]
    tenures = np.zeros(now.held.shape, np.int64)
    unbroken = np.ones(now.held.shape, bool)
    for earlier in reversed(range(first, number)):
        unbroken &= placed(earlier).has(now.places, register)
        tenures += unbroken
        closes.append(schedule.dates[earlier].close)
    entered = decision_at(context, portfolio, 0).working.entered if first == 0 else {}
    for row, name in enumerate(slices):
        if name in entered:
            days = {bond: day_of(date) for bond, date in entered[name].items()}
            since = [days.get(bond, MIN_DAY) for bond in now.constituents.id[unbroken[row]]]
            closes += sorted(set(since) - set(closes))
            tenures[row, unbroken[row]] = [closes.index(day) for day in since]
    return tenures, closes


def _coupons_owed_since(context: CalculationContext, schedule: RebalanceSchedule, rules: Rules, number: int) -> int:
    """The close before which it does not matter whether a line was held."""
    every_bond = context.market_data.resolved_register(methodology_of(rules.calculation_version))
    if not every_bond.ex_dividend_days.any():
        return MAX_DAY
    if rules.returns.keeps_receivable:
        return MIN_DAY
    # A rebalance reinvests what is owed, but a takeover between two of them does not.
    regular = schedule.last_regular(schedule.base.close) if number == 0 and schedule.has_a_past else None
    return regular.close if regular else MAX_DAY


def daily_holdings(
    context: CalculationContext, portfolios: Sequence[Portfolio], number: int, days: Ints, indices: Sequence[Index]
) -> IndexHoldings:
    """Each day earns on the holdings of the close before it (U4)."""
    (portfolio,) = portfolios
    rules = portfolio.rules_on(int(days[-1]))
    closes = np.append(days[0], days[:-1])
    in_play = places_in_play(context, rules, int(days[0]), int(days[-1]))
    seen = gather_candidates(context, portfolio, rules, in_play, closes, closes)
    chosen = among(eligibility.eligibility_reasons(rules, seen), (eligibility.ELIGIBLE, eligibility.FORCED))
    ever_chosen = chosen.any(axis=1)
    notional = np.where(chosen, eligibility.investable_amount(rules.eligibility, seen), 0.0)[ever_chosen]
    places = seen.bonds.place[ever_chosen, 0]
    held_by = {index.id: (chosen & eligibility.falls_in(index, rules, seen))[ever_chosen] for index in indices}
    supplied = context.schedule(portfolio).supplied.keys() & closes.tolist()
    if supplied:
        bought = {close: bought_at(context, portfolio, rules, close).held for close in sorted(supplied)}
        places, notional, held_by = _with_supplied(context, indices, closes, bought, (places, notional, held_by))

    members_by_index = {}
    for index, held in held_by.items():
        lines = np.flatnonzero(held.any(axis=1))
        members_by_index[index] = Members(lines, starts=number == 0, held=held[lines])
    return undecided_lines(context, places, notional, int(days[0])), members_by_index


def undecided_lines(context: CalculationContext, places: Ints, notional: Floats, close: int) -> Holdings:
    """Those of a daily index, which have only their notionals by day."""
    bonds = context.market_data.bonds.at(places, close)
    count = len(bonds.id)
    return Holdings(
        place=bonds.place,
        notional=notional,
        factor=np.ones(count),
        green=context.market_data.actions.green(bonds, close),
        score=np.full(count, np.nan),
        rating=np.full(count, "", dtype=object),
        entering=np.zeros(count, bool),
        leaving=np.zeros(count, bool),
        held_since=np.full(count, MAX_DAY),
    )


def _with_supplied(
    context: CalculationContext,
    indices: Sequence[Index],
    closes: Ints,
    bought: Mapping[int, ConstituentList],
    selected: _DailyLines,
) -> _DailyLines:
    """Each index gets lines of its own, since one may now hold a bond at another notional than the next does."""
    register = context.market_data.bonds
    selected_places, selected_notional, selected_by = selected
    places = np.unique(np.concatenate([selected_places, *(register.places(each.id) for each in bought.values())]))
    notional = np.zeros((len(indices), len(places), len(closes)))
    for index, own in zip(indices, notional, strict=True):
        own[np.searchsorted(places, selected_places)] = selected_notional * selected_by[index.id]
        for close, constituents in bought.items():
            lines = constituents.of(index.slice)
            from_then = np.zeros((len(places), 1))
            from_then[np.searchsorted(places, register.places(lines.id)), 0] = lines.notional
            own[:, closes == close] = from_then
    owner, line = np.nonzero(notional.any(axis=2))
    held = notional[owner, line] > 0
    return (
        places[line],
        notional[owner, line],
        {index.id: held & (owner == n)[:, None] for n, index in enumerate(indices)},
    )

"""Gathers what a selection may see, and no more (invariant 7)."""

import datetime as dt

import numpy as np

from indexledger.domain.aggregates.portfolio import Book
from indexledger.domain.aggregates.rebalance_schedule import Reset, Timetable
from indexledger.domain.bonds.terms import Bonds
from indexledger.domain.market.reference_data import UNRATED
from indexledger.domain.numerics.columns import among
from indexledger.domain.numerics.dates import DAWN, date_of, day_of, month_end, month_of
from indexledger.domain.numerics.kernels import Bools, Floats, Ints, Texts
from indexledger.domain.rulebook.rules import Rules
from indexledger.domain.selection.constituents import Lines
from indexledger.domain.selection.eligibility import Candidates, in_scope
from indexledger.projections.state.context import Desk

# A bond that first settles this soon after a close is listed among the candidates, as not yet issued.
_NEARLY_ISSUED_DAYS = 7


def freeze_day(desk: Desk, book: Book, reset: Reset) -> int:
    """The day whose facts a rebalance is selected from (G1, A10, E3 and D3)."""
    if reset.is_base:
        return reset.close
    timetable = desk.timetable(book)
    rules, month = timetable.rules_at(reset).rebalance, date_of(reset.due).replace(day=1)
    for rulebook in (book.rulebook, *rules.fixings_of):
        if fixing := desk.market.fixings.get((rulebook, month)):
            return min(day_of(fixing.fixing_date), reset.close)
    if rules.freeze_after_day:
        return min(timetable.next_day(day_of(month + dt.timedelta(rules.freeze_after_day - 1))), reset.close)
    return int(timetable.calendar.shift(reset.close, -rules.freeze_days_before))


def bonds_in_play(desk: Desk, rules: Rules, first: int, last: int) -> Texts:
    """The ids of the rulebook's markets that are alive at some close from `first` to `last`."""
    register = desk.market.bonds
    versions = register.versions
    country, currency = in_scope(rules.eligibility, versions)
    alive = (versions.maturity > first) & (versions.issue <= last + _NEARLY_ISSUED_DAYS)
    return np.asarray(register.ids[np.unique(versions.position[country & currency & alive])])


def gather(
    desk: Desk,
    book: Book,
    rules: Rules,
    ids: Texts,
    closes: Ints,
    frozen_on: Ints,
    previous: Lines | None = None,
    universe: Lines | None = None,
) -> Candidates:
    """`previous` is the outgoing portfolio, and `universe` the decision that this one is cut from."""
    market, timetable = desk.market, desk.timetable(book)
    bonds = market.bonds.versions.take(market.bonds.rows(market.bonds.positions(ids), frozen_on))
    flat = bonds.take((slice(None), 0))
    settlement = timetable.settlement(rules, bonds.payments, closes)
    counted_on = frozen_on if rules.rebalance.amounts == "frozen" else settlement
    announced_by = frozen_on if rules.rebalance.amounts == "announced" else None

    amount, stated_on = market.amounts.on(ids, counted_on, announced_by)
    seen_through = counted_on if announced_by is None else announced_by
    amount = amount * market.actions.left_after_principal(ids, stated_on, seen_through)
    nets = any(each.net_of_holdings for each in rules.eligibility.markets)
    held: Floats = market.central_bank_holdings.on(ids, counted_on, announced_by)[0] if nets else np.zeros((1, 1))

    fresh_from = timetable.calendar.shift(frozen_on, -rules.prices.max_age_days)
    oldest = None if rules.daily else int(fresh_from[0])
    prices = desk.tape.quotes(flat.position, frozen_on, rules.prices, no_older_than=oldest).good
    incumbent = _incumbent(timetable, rules, bonds, prices.day, previous)
    universe_rule = np.full((len(ids), 1), "", dtype=object)
    if universe is not None:
        lines = {bond: line for line, bond in enumerate(universe.id)}
        inherited = universe.take([lines[bond] for bond in ids]).map(lambda column: column[:, None])
        amount, held = inherited.amount, np.zeros((1, 1))
        universe_rule = np.where(inherited.slices == "", inherited.rule, "")
        incumbent = incumbent | (inherited.slices != "")

    matures_by = timetable.calendar.shift(closes, 1) if rules.daily else settlement
    ended = np.where(bonds.maturity <= matures_by, "matured", "").astype(object)
    ended = np.where(market.actions.first("call", ids) <= settlement, "called", ended)
    overrides, rated = market.overrides(book.rulebook), rules.eligibility.rating
    return Candidates(
        bonds=bonds,
        frozen_on=frozen_on,
        measured_from=_measured_from(timetable, rules, closes, settlement),
        issued=(bonds.issue <= counted_on) & (bonds.since <= frozen_on),
        ended=np.where(market.actions.first("default", ids) <= closes, "default", ended),
        rump=market.actions.first("rump", ids) <= frozen_on,
        amount=amount,
        held=held,
        has_amounts=market.amounts.recorded(ids)[:, None],
        rating=market.ratings.combined(flat, frozen_on, rated) if rated else np.full((1, 1), UNRATED),
        incumbent=incumbent,
        priced=incumbent | (prices.day > DAWN),
        freshly_priced=prices.day >= fresh_from,
        contributors=prices.contributors,
        bond_override=overrides.on(ids, closes, are_bonds=True),
        country_override=overrides.on(flat.country, closes, are_bonds=False),
        universe_rule=universe_rule,
        attribute=lambda name: market.countries.attribute(rules, name, flat.country, frozen_on),
    )


def _incumbent(timetable: Timetable, rules: Rules, bonds: Bonds, priced_on: Ints, previous: Lines | None) -> Bools:
    if not rules.daily:
        return among(bonds.id[:, :1], () if previous is None else previous.held.id)
    # Holdings that are reset daily keep a bond once it has had a price that was fresh enough to enter.
    could_enter = np.clip(bonds.issue - 1, timetable.base.close, timetable.calendar.last)
    return np.asarray(priced_on >= timetable.calendar.shift(could_enter, -rules.prices.max_age_days))


def _measured_from(timetable: Timetable, rules: Rules, closes: Ints, settlement: Ints) -> Ints:
    """The day from which terms and bands are counted (U6, A9, E1 and D4)."""
    match rules.term.measured_from:
        case "close":
            return closes
        case "settlement":
            return settlement
        case "month-end":
            return month_end(month_of(closes))
        case "next-period":
            return timetable.calendar.shift(closes, 1 + rules.term.lag_days)

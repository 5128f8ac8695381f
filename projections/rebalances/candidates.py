"""Gathers what a selection may see, and no more (invariant 7)."""

import datetime as dt
from functools import cached_property

import numpy as np

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.aggregates.rebalance_schedule import RebalanceDate, RebalanceSchedule
from indexledger.domain.bonds.terms import Bonds
from indexledger.domain.calculation.methodology import methodology_of
from indexledger.domain.facts.facts import Fixing
from indexledger.domain.market.price_validation import NO_TICK, Quotes, Ticks
from indexledger.domain.market.reference_data import UNRATED
from indexledger.domain.numerics.columns import among, texts
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, date_of, day_of, month_end, month_of
from indexledger.domain.numerics.kernels import Bools, Floats, Ints, Texts
from indexledger.domain.rulebook.rules import Rules
from indexledger.domain.selection.constituents import ConstituentList
from indexledger.domain.selection.eligibility import (
    ZERO_WEIGHT,
    Candidates,
    in_a_listed_currency,
    in_scope,
    listed_currencies,
)
from indexledger.projections.state.context import CalculationContext
from indexledger.projections.state.market_data import MarketData

# A bond that first settles this soon after a close is listed among the candidates, as not yet issued.
_NEARLY_ISSUED_DAYS = 7


def freeze_day(context: CalculationContext, portfolio: Portfolio, rebalance_date: RebalanceDate) -> int:
    """The day whose facts a rebalance is selected from (G1, A10, E3 and D3)."""
    if rebalance_date.is_base:
        return rebalance_date.close
    schedule = context.schedule(portfolio)
    if rebalance_date.is_extraordinary:
        return freeze_day(context, portfolio, schedule.regular_by(rebalance_date.close))
    rules = schedule.rules_at(rebalance_date).rebalance
    month = date_of(rebalance_date.due).replace(day=1)
    if fixing := fixing_for(context, portfolio, rebalance_date):
        return min(day_of(fixing.fixing_date), rebalance_date.close)
    if rules.freeze_after_day:
        after = day_of(month + dt.timedelta(rules.freeze_after_day - 1))
        return min(schedule.next_day(after), rebalance_date.close)
    return int(schedule.calendar.shift(rebalance_date.close, -rules.freeze_days_before))


def fixing_for(context: CalculationContext, portfolio: Portfolio, rebalance_date: RebalanceDate) -> Fixing | None:
    """The rulebook's own, or else that of one whose fixings it follows."""
    if rebalance_date.is_base:
        return None
    if rebalance_date.is_extraordinary:
        return fixing_for(context, portfolio, context.schedule(portfolio).regular_by(rebalance_date.close))
    followed = context.schedule(portfolio).rules_at(rebalance_date).rebalance.fixings_of
    month = date_of(rebalance_date.due).replace(day=1)
    fixings = (context.market_data.fixings.get((rulebook, month)) for rulebook in (portfolio.rulebook, *followed))
    return next(filter(None, fixings), None)


def places_in_play(context: CalculationContext, rules: Rules, first: int, last: int) -> Ints:
    """Of the bonds of the rulebook's markets that are alive at some close from `first` to `last`."""
    register = context.market_data.bonds
    versions = register.versions
    country, currency = in_scope(rules.eligibility, versions)
    return register.each_once(versions.place[country & currency & _is_alive(versions, first, last)])


def bonds_admitted(context: CalculationContext, portfolio: Portfolio, rules: Rules, close: int) -> Texts:
    """Those of unlisted countries that an override brings into play at a close (D11).

    A country comes in with the first listed currency in which it has a bond, which is taken to be its own.
    """
    register = context.market_data.bonds
    overrides = context.market_data.overrides(portfolio.rulebook)
    if not (rules.eligibility.admits_unlisted and overrides.include_any):
        return register.ids[:0]
    versions = register.versions
    is_listed, _ = in_scope(rules.eligibility, versions)
    bonds = versions.take(
        ~is_listed & _is_alive(versions, close, close) & in_a_listed_currency(rules.eligibility, versions)
    )
    admitted = overrides.on(bonds.id, np.array([close]), are_bonds=True)[:, 0] > 0
    for country in set(bonds.country[overrides.on(bonds.country, np.array([close]), are_bonds=False)[:, 0] > 0]):
        ours = (bonds.country == country) & among(bonds.sector, rules.eligibility.sectors or bonds.sector)
        own_currency = next((each for each in listed_currencies(rules.eligibility) if each in bonds.currency[ours]), "")
        admitted |= ours & (bonds.currency == own_currency)
    return np.asarray(bonds.id[admitted])


def _is_alive(bonds: Bonds, first: int, last: int) -> Bools:
    return (bonds.maturity > first) & (bonds.issue <= last + _NEARLY_ISSUED_DAYS)


class CandidateDays:
    """The days as of which a selection looks each thing up. Lineage asks the same, so the two cannot disagree."""

    def __init__(
        self,
        context: CalculationContext,
        portfolio: Portfolio,
        rules: Rules,
        places: Ints,
        closes: Ints,
        frozen_on: Ints,
        *,
        prices_unissued: bool = True,
    ) -> None:
        self._context = context
        self._rules = rules
        self._prices_unissued = prices_unissued
        self.closes = closes
        self.frozen_on = frozen_on
        schedule = context.schedule(portfolio)
        register = context.market_data.bonds
        self.bonds = register.versions.take(register.rows(places, frozen_on))
        self.settlement = schedule.settlement(rules, context.market_data.resolve(self.bonds, rules), closes)
        self.counted_on = frozen_on if rules.rebalance.amounts == "frozen" else self.settlement
        self.announced_by = frozen_on if rules.rebalance.amounts == "announced" else None
        self.repaid_through = self.counted_on if self.announced_by is None else self.announced_by
        self.fresh_from = schedule.calendar.shift(frozen_on, -rules.prices.max_age_days)

    @property
    def issued(self) -> Bools:
        return (self.bonds.issue <= self.counted_on) & (self.bonds.since <= self.frozen_on)

    @cached_property
    def quotes(self) -> Quotes:
        oldest = None if self._rules.daily else int(self.fresh_from[0])
        places = self.bonds.place[:, 0]
        # To be sure of a first price takes weeks of older ones, and a large market has a first price every day.
        moot = None if self._prices_unissued else places[~self.issued.any(axis=1)]
        return self._context.price_history.quotes(places, self.frozen_on, self._rules, no_older_than=oldest, moot=moot)

    def first_quotes(self, wanted: Bools) -> Ticks:
        """The first good price of each bond that is `wanted` and priced, as one column, if a rule reads it (E10)."""
        reads_any = self._rules.eligibility.min_quotes_at_first_price > 0
        wanted = wanted & (self.quotes.good.day[:, 0] > MIN_DAY) & reads_any
        places = self.bonds.place[wanted, 0]
        found = self._context.price_history.first_quotes(places, int(self.frozen_on[0]), self._rules)
        return Ticks.join([found, NO_TICK]).take(np.where(wanted, np.cumsum(wanted) - 1, -1)[:, None])


def gather_candidates(
    context: CalculationContext,
    portfolio: Portfolio,
    rules: Rules,
    places: Ints,
    closes: Ints,
    frozen_on: Ints,
    held: Ints | None = None,
    universe: ConstituentList | None = None,
) -> Candidates:
    """`held` has the places of the outgoing bonds, and `universe` is the decision that this one is cut from.

    Only a rebalance by the rules gives `held`, and it keeps out a bond that is not issued, whatever its price.
    """
    market_data = context.market_data
    schedule = context.schedule(portfolio)
    days = CandidateDays(context, portfolio, rules, places, closes, frozen_on, prices_unissued=held is None)
    bonds = days.bonds
    flat = bonds.take((slice(None), 0))
    ids = flat.id
    settlement = days.settlement
    amount, has_amounts, central_bank_holding = _amounts(market_data, rules, days)

    prices = days.quotes.good
    incumbent = _incumbent(schedule, rules, bonds, prices.day, held)
    universe_rule = np.full((len(ids), 1), "", dtype=object)
    if universe is not None:
        line_of = {bond: line for line, bond in enumerate(universe.id)}
        inherited = universe.take([line_of[bond] for bond in ids]).map(lambda column: column[:, None])
        amount = inherited.amount
        central_bank_holding = np.zeros((1, 1))
        is_member = inherited.slices != ""
        if rules.weighting and methodology_of(rules.calculation_version).reweights_weightless:
            is_member |= inherited.rule == ZERO_WEIGHT
        universe_rule = np.where(is_member, "", inherited.rule)
        incumbent = incumbent | is_member

    overrides = market_data.overrides(portfolio.rulebook)
    rating_rule = rules.eligibility.rating
    return Candidates(
        bonds=bonds,
        frozen_on=frozen_on,
        month_held=month_of(schedule.calendar.shift(closes, 1)),
        measured_from=measured_from(schedule, rules, closes, settlement),
        issued=days.issued,
        ended=endings(market_data, schedule, rules, bonds, closes, settlement),
        rump=market_data.actions.first("rump", ids) <= frozen_on,
        amount=amount,
        central_bank_holding=central_bank_holding,
        has_amounts=has_amounts[:, None],
        rating=market_data.ratings.combined(flat, frozen_on, rating_rule) if rating_rule else np.full((1, 1), UNRATED),
        incumbent=incumbent,
        priced=incumbent | (prices.day > MIN_DAY),
        freshly_priced=prices.day >= days.fresh_from,
        contributors=prices.contributors,
        first_contributors=days.first_quotes(~incumbent[:, 0]).contributors,
        bond_override=overrides.on(ids, closes, are_bonds=True),
        country_override=overrides.on(flat.country, closes, are_bonds=False),
        universe_rule=universe_rule,
        attribute=lambda name: market_data.countries.attribute(rules, name, flat.country, frozen_on),
    )


def endings(
    market_data: MarketData, schedule: RebalanceSchedule, rules: Rules, bonds: Bonds, closes: Ints, settlement: Ints
) -> Texts:
    """As bonds by closes: why each can no longer be bought, or nothing."""
    ids = bonds.id[:, 0]
    matures_by = schedule.calendar.shift(closes, 1) if rules.daily else settlement
    has_ended = {
        "default": market_data.actions.first("default", ids) <= closes,
        "called": market_data.actions.first("call", ids) <= settlement,
        "matured": bonds.maturity <= matures_by,
    }
    return np.asarray(texts([*has_ended, ""])[np.select(list(has_ended.values()), range(len(has_ended)), -1)])


def _amounts(market_data: MarketData, rules: Rules, days: CandidateDays) -> tuple[Floats, Bools, Floats]:
    """Each bond's amount outstanding, whether it ever has one, and the central bank's holding if that counts."""
    ids = days.bonds.id[:, 0]
    asked = market_data.bonds, days.bonds.place[:, 0], days.counted_on, days.announced_by
    amount, stated_on = market_data.amounts.at(*asked)
    amount = amount * market_data.actions.left_after_principal(ids, stated_on, days.repaid_through)
    has_amounts: Bools = stated_on.min(axis=1) < MAX_DAY
    has_amounts[~has_amounts] = market_data.amounts.recorded(ids[~has_amounts])
    if not any(market.net_of_holdings for market in rules.eligibility.markets):
        return amount, has_amounts, np.zeros((1, 1))
    central_bank_holding, _ = market_data.central_bank_holdings.at(*asked)
    return amount, has_amounts, central_bank_holding


def _incumbent(schedule: RebalanceSchedule, rules: Rules, bonds: Bonds, priced_on: Ints, held: Ints | None) -> Bools:
    if not rules.daily:
        return np.isin(bonds.place[:, :1], () if held is None else held)
    # Holdings that are rebalanced daily keep a bond once it has had a price that was fresh enough to enter.
    could_enter = np.clip(bonds.issue - 1, schedule.base.close, schedule.calendar.last)
    return np.asarray(priced_on >= schedule.calendar.shift(could_enter, -rules.prices.max_age_days))


def measured_from(schedule: RebalanceSchedule, rules: Rules, closes: Ints, settlement: Ints) -> Ints:
    """The day from which terms and bands are counted (U6, A9, E1 and D4)."""
    match rules.term.measured_from:
        case "close":
            return closes
        case "settlement":
            return settlement
        case "month-end":
            return month_end(month_of(closes))
        case "next-period":
            return schedule.calendar.shift(closes, 1 + rules.term.lag_days)

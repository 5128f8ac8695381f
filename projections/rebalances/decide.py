"""Decides a rebalance: members, notionals and weight factors, with the working."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.aggregates.rebalance_schedule import RebalanceDate
from indexledger.domain.errors import MissingInput
from indexledger.domain.events.events import RebalanceDecided, Working
from indexledger.domain.facts.vocabulary import NOTCHES
from indexledger.domain.numerics.columns import among
from indexledger.domain.numerics.dates import date_of
from indexledger.domain.numerics.kernels import Bools, Floats, Texts, ratio, round_decimal, total
from indexledger.domain.rulebook.rulebook import slices_of
from indexledger.domain.rulebook.rules import HEADLINE, MarketEntry
from indexledger.domain.selection import eligibility
from indexledger.domain.selection.constituents import ConstituentList
from indexledger.domain.selection.eligibility import ELIGIBLE, FORCED, SUPPLIED, ZERO_WEIGHT, Candidates
from indexledger.domain.selection.market_entry import MarketProfile, barred_by, untested_currencies
from indexledger.domain.selection.weighting import RebalanceContext, ValuedBonds, Weighting
from indexledger.projections.state.context import CalculationContext
from indexledger.projections.state.decisions import constituents_at, decision_at, placed_lines, read_as_of

from .aggregating import MarketDecision, joined_lines, markets_aggregated, measured_by_markets, undecided_market
from .buying import Buying
from .candidates import bonds_admitted, freeze_day, gather_candidates, places_in_play
from .lines import constituents_from, held_over, less_repayments, valued
from .shares import Shares
from .supplying import Supplying


def decide_through(context: CalculationContext, portfolio: Portfolio, close: int, as_of: int | None = None) -> None:
    """On a trial context, make the decisions that are missing up to a close, and those that they read."""
    schedule = context.schedule(portfolio)
    for number, rebalance_date in enumerate(schedule.dates):
        if rebalance_date.close <= close and rebalance_date.due not in portfolio.decisions:
            portfolio.decisions[rebalance_date.due] = Selection(context, portfolio, number, as_of).decision()


def same_decision(one: RebalanceDecided, other: RebalanceDecided) -> bool:
    return (
        one.close == other.close
        and one.frozen_on == other.frozen_on
        and one.working == other.working
        and one.table.equals(other.table)
    )


def check_base(portfolio: Portfolio, reasons: Texts, close: int) -> None:
    """An index that starts with nothing would look like one that never moves."""
    may_start_late = portfolio.first_rules.rebalance.when_empty == "follow-parent" and "no-price" not in reasons
    if not among(reasons, (ELIGIBLE, FORCED, SUPPLIED)).any() and not may_start_late:
        names, counts = np.unique(reasons.astype(str), return_counts=True)
        kept_out = ", ".join(f"{count} by the rule {name}" for name, count in zip(names, counts, strict=True))
        raise MissingInput(
            f"No bond qualifies on the base date, {date_of(close)} (kept out: {kept_out or 'none is in issue'}). "
            "Ingest terms, amounts and prices for that day, or choose another with `define --replace`."
        )


class Selection:
    """One rebalance. With `as_of`, a day before its close, it is projected from what is known so far."""

    def __init__(
        self, context: CalculationContext, portfolio: Portfolio, number: int, as_of: int | None = None
    ) -> None:
        self.context = context
        self.portfolio = portfolio
        self.number = number
        self.as_of = as_of
        self.schedule = context.schedule(portfolio)
        self.rebalance_date = self.schedule.dates[number]
        self.rules = self.schedule.rules_at(self.rebalance_date)
        self.valued_on = self.rebalance_date.close if as_of is None else min(self.rebalance_date.close, as_of)
        self.frozen_on = self._frozen(self.rebalance_date)
        earlier = decision_at(context, portfolio, number - 1) if number else None
        self.previous, self._previous_places = placed_lines(
            earlier.payload if earlier else None, context.market_data.bonds
        )
        self.previous_close = self.schedule.dates[max(number - 1, 0)].close
        self.remembered = earlier.working if earlier else Working()
        close = self.rebalance_date.close
        self.buying = Buying(context, portfolio, self.rules, close, self.valued_on, self.previous, self.previous_close)
        self._supplying = Supplying(self.buying, self.rebalance_date, self.remembered, as_of)

    @property
    def shares(self) -> Shares:
        return self._supplying.shares

    @property
    def rules_select(self) -> bool:
        return self._supplying.is_for_the_rules and HEADLINE not in self.shares

    def decision(self) -> RebalanceDecided:
        constituents, working = self._supplying.decided(self.by_the_rules() if self.rules_select else None)
        return RebalanceDecided(
            originator_id=IndexPortfolio.id_for(self.portfolio.rulebook),
            originator_version=0,
            rulebook=self.portfolio.rulebook,
            part=self.portfolio.part,
            due=date_of(self.rebalance_date.due),
            close=date_of(self.rebalance_date.close),
            frozen_on=date_of(self.frozen_on),
            working=working,
            payload=constituents.encoded(),
        )

    def unsupplied(self) -> ConstituentList:
        """What it would hold if nothing were supplied for this close."""
        if not self._supplying.is_for_the_rules:
            return self.buying.outgoing()
        constituents, _ = self.by_the_rules()
        return constituents

    def by_the_rules(self) -> tuple[ConstituentList, Working]:
        rules = self.rules
        seen, constituents, working = self._selected()
        if rules.weighting and len(constituents.held.id):
            constituents, weighed = self._weighed(constituents, seen)
            working = weighed.model_copy(update={"markets": working.markets, "flags": working.flags + weighed.flags})
        if rules.rebalance.when_empty == "hold":
            constituents = self._with_old_portfolios(constituents, seen)
        return constituents, working

    def before_weighting(self) -> ConstituentList:
        _, constituents, _ = self._selected()
        return constituents

    def _selected(self) -> tuple[Candidates, ConstituentList, Working]:
        rules = self.rules
        seen = self.candidates()
        reasons = eligibility.eligibility_reasons(rules, seen)[:, 0]
        working = Working()
        if rules.membership:
            working = self._admit_markets(rules.membership, seen, reasons)
        if self.rebalance_date.is_base:
            check_base(self.portfolio, reasons, self.rebalance_date.close)
        constituents = constituents_from(self.context, self.portfolio, rules, seen, reasons)
        return seen, replace(constituents, amount=self._stepped(constituents)), working

    def candidates(self) -> Candidates:
        """The universe's or the markets' bonds, or else those in play and those that were held, in order of id."""
        close = self.rebalance_date.close
        register = self.context.market_data.bonds
        held = self._previous_places[self.previous.slices != ""]
        universe = None
        if self.rules.universe:
            listed = self.constituents_of(self.rules.universe)
            # What was supplied for one of its slices alone is not in it.
            universe = listed.take((listed.rule != SUPPLIED) | listed.held_by(HEADLINE))
            places = [register.places(universe.id, required=False)]
        elif self.rules.aggregated:
            universe = joined_lines(self.context, self.market_decisions, self.rules)
            places = [register.places(universe.id, required=False)]
        else:
            admitted = bonds_admitted(self.context, self.portfolio, self.rules, close)
            places = [places_in_play(self.context, self.rules, close, close), register.places(admitted), held]
        seen = gather_candidates(
            self.context,
            self.portfolio,
            self.rules,
            places=register.each_once(*places),
            closes=np.array([close]),
            frozen_on=np.array([self.frozen_on]),
            held=held,
            universe=universe,
        )
        if not self.rules.aggregated:
            return seen
        return replace(
            seen, measured_from=measured_by_markets(self.context, self.market_decisions, seen.bonds.id[:, 0])
        )

    @cached_property
    def market_decisions(self) -> list[MarketDecision]:
        """Those that an aggregate holds."""
        decisions = []
        for market in markets_aggregated(self.context, self.portfolio, self.rules):
            try:
                decisions.append(MarketDecision(market, self._decided_in(market)))
            except MissingInput as missing:
                raise MissingInput(undecided_market(market, missing)) from None
        return decisions

    def _decided_in(self, source: Portfolio) -> int:
        """The number of the source's decision that this one reads, which is made if it is not yet."""
        day = read_as_of(self.portfolio, source, self.rebalance_date)
        decide_through(self.context, source, day, self.as_of)
        return self.context.schedule(source).in_force_after(day)

    def _frozen(self, rebalance_date: RebalanceDate) -> int:
        return min(freeze_day(self.context, self.portfolio, rebalance_date), self.valued_on)

    def constituents_of(self, rulebook: str) -> ConstituentList:
        """Another rulebook's decision that is in force after this close."""
        other = self.context.portfolios[rulebook]
        return constituents_at(self.context, other, self._decided_in(other))

    def _admit_markets(self, rules: MarketEntry, seen: Candidates, reasons: Texts) -> Working:
        """The markets that are in. The bonds of the others get the rule that bars their market."""
        admitted = []
        untested: set[str] = set()
        for profile, issues in self.markets(rules, seen, reasons):
            forced = seen.country_override[issues.argmax(), 0] > 0
            is_member = self.is_member(profile.country)
            rule = None if forced else barred_by(rules, profile, self.valued_on, self.convert, is_member=is_member)
            if rule:
                reasons[issues & (reasons == ELIGIBLE)] = rule
            else:
                admitted.append(profile.country)
            if is_member and not (rule or forced):
                untested.update(untested_currencies(rules, profile, self.convert))
        flags = [f"size-untested: no rate for {' or '.join(sorted(untested))}"] if untested else []
        return Working(markets=tuple(admitted), flags=tuple(flags))

    def markets(self, rules: MarketEntry, seen: Candidates, reasons: Texts) -> Iterator[tuple[MarketProfile, Bools]]:
        """Each one that has bonds that qualify, with those bonds."""
        bonds = seen.bonds.take((slice(None), 0))
        amount = eligibility.investable_amount(self.rules.eligibility, seen)[:, 0]
        days = np.array([self.frozen_on, self.valued_on])
        notches = self.context.market_data.ratings.by_agency(bonds, days, of_issue=False)
        notches = notches[[list(NOTCHES).index(agency) for agency in rules.agencies]]
        accessibility = seen.attribute("accessibility")[:, 0]
        qualified = among(reasons, (ELIGIBLE, FORCED))
        for country in sorted(set(bonds.country[qualified])):
            issues = qualified & (bonds.country == country)
            first = int(issues.argmax())
            at_fixing, at_month_end = notches[:, issues].min(axis=1).T.tolist()
            profile = MarketProfile(
                country=country,
                currency=bonds.currency[first],
                size=total(amount[issues]),
                accessibility=int(accessibility[first]),
                ratings_at_fixing=at_fixing,
                ratings_at_month_end=at_month_end,
            )
            yield profile, issues

    def is_member(self, country: str) -> bool:
        return self.rebalance_date.is_base or country in self.remembered.markets

    def convert(self, currency: str, into: str) -> float:
        rate, _ = self.context.market_data.exchange_rates.spot(currency, into, np.array([self.frozen_on]))
        return float(rate[0])

    def _stepped(self, constituents: ConstituentList) -> Floats:
        """Amounts round to a step, and a change of less than one is ignored (E3)."""
        step = self.rules.rebalance.amount_step
        if not step or self.rules.aggregated:
            return constituents.amount
        held = self.previous.of(HEADLINE)
        amounts = dict(zip(held.id, held.amount, strict=True))
        before = np.array([amounts.get(bond, np.nan) for bond in constituents.id])
        rounded = round_decimal(constituents.amount / step, 1.0) * step
        return np.where(np.abs(constituents.amount - before) < step, before, rounded)

    def _weighed(self, constituents: ConstituentList, seen: Candidates) -> tuple[ConstituentList, Working]:
        members = constituents.slices != ""
        start = self._valued(constituents.held)
        weighting = Weighting(start, constituents.green[members], self._rebalance_context(seen, members))
        working = weighting.run()
        kept = weighting.weight > 0
        factor = ratio(weighting.weight * total(start.value[kept]), start.value)
        dropped_by = np.where(weighting.rule == "", ZERO_WEIGHT, weighting.rule)
        constituents.factor[members] = np.where(kept, factor, 1.0)
        constituents.score[members] = weighting.score[weighting.by_country.of]
        constituents.rule[members] = np.where(kept, constituents.rule[members], dropped_by)
        constituents.slices[members] = np.where(kept, constituents.slices[members], "")
        return constituents, working

    def _rebalance_context(self, seen: Candidates, members: Bools) -> RebalanceContext:
        market_data = self.context.market_data
        return RebalanceContext(
            rules=self.rules,
            month=None if self.rebalance_date.is_base else self.rebalance_date.month,
            measured_from=int(np.max(seen.measured_from)),
            countries=market_data.countries,
            last_read_on=self.last_read_on,
            valued_index=lambda rulebook: self._valued(self.constituents_of(rulebook).of(HEADLINE)),
            forced=((seen.bond_override > 0) | (seen.country_override > 0))[members, 0],
            previous=self.remembered,
            previous_countries=self.previous_countries(),
        )

    def previous_countries(self) -> frozenset[str]:
        return frozenset(self.context.market_data.bonds.on(self.previous.held.id, self.frozen_on).country)

    def last_read_on(self, months: Sequence[int]) -> int:
        """The fixing at which an input on this update calendar was last read (C4)."""
        return self._frozen(self.last_due_in(months))

    def last_due_in(self, months: Sequence[int]) -> RebalanceDate:
        latest_first = (each for each in reversed(self.schedule.dates[: self.number + 1]) if not each.is_extraordinary)
        return next(each for each in latest_first if each.is_base or each.month in months)

    def _valued(self, constituents: ConstituentList) -> ValuedBonds:
        return valued(self.context, self.portfolio, self.rules, constituents, self.valued_on)

    def _with_old_portfolios(self, constituents: ConstituentList, seen: Candidates) -> ConstituentList:
        """A slice for which nothing qualifies keeps what is left of its old portfolio (A11)."""
        slices = slices_of(self.portfolio.rulebook, self.portfolio.part, self.rules)
        empty = [name for name, held in zip(slices, constituents.held_by_each(slices), strict=True) if not held.any()]
        if not empty:
            return constituents
        alive = seen.bonds.id[seen.ended[:, 0] == "", 0]
        joined = ConstituentList.join([constituents, *(self._held_over(name, alive) for name in empty)])
        if len(joined.id) == len(constituents.id):
            return constituents
        return joined.take(np.argsort(joined.id, kind="stable"))

    def _held_over(self, name: str, alive: Texts) -> ConstituentList:
        """A slice's old lines that are still alive, less the principal that they have repaid since."""
        old = self.previous.take(self.previous.held_by(name) & among(self.previous.id, alive))
        closes = self.previous_close, self.rebalance_date.close
        return held_over(less_repayments(self.context, self.portfolio, self.rules, old, closes, self.frozen_on), name)

"""The facts that a selection reads about its candidates, and those that its weighting steps read."""

from collections.abc import Collection, Iterable, Iterator, Mapping

import numpy as np

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.calculation.holding_period import HoldingPeriod
from indexledger.domain.facts.facts import Terms
from indexledger.domain.facts.vocabulary import Attribute
from indexledger.domain.market.reference_data import PILLARS
from indexledger.domain.market.supplied import SuppliedPortfolio
from indexledger.domain.numerics.columns import texts
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, day_of
from indexledger.domain.numerics.kernels import Ints, Texts
from indexledger.domain.rulebook import rules as steps
from indexledger.domain.rulebook.rules import HEADLINE, Rules
from indexledger.domain.selection.constituents import ConstituentList
from indexledger.domain.selection.eligibility import is_net_of_holdings
from indexledger.projections.rebalances.candidates import CandidateDays, fixing_for
from indexledger.projections.rebalances.decide import Selection
from indexledger.projections.state.context import CalculationContext
from indexledger.projections.state.period_inputs import gather_close

from .currency_reads import currency_reads, quotes_behind
from .price_reads import PriceReads
from .reads import FOR_ANALYTICS, Interest, Read, Role, dated_reads, has_interest, of_interest, places
from .term_reads import reading_lags
from .valuation_reads import ValuationReads

# The rest only say what a bond is called, or what it pays.
_SELECTED_TERMS = frozenset(Terms.model_fields) - {
    "name", "coupon", "day_count", "accrual_start", "first_coupon",
    "announced", "coupon_days", "ex_dividend_days", "deflation_floor",
}  # fmt: skip
_SIZES = ("notional", "weight")


class CandidateReads:
    """Lines are places among `ids`. A monthly selection has one close."""

    def __init__(
        self,
        context: CalculationContext,
        portfolio: Portfolio,
        rules: Rules,
        ids: Texts,
        closes: Ints,
        frozen_on: Ints,
        interest: Interest,
    ) -> None:
        self._context = context
        self._market_data = context.market_data
        self._portfolio = portfolio
        self._rules = rules
        self._ids = ids
        self._interest = interest
        self._days = CandidateDays(context, portfolio, rules, context.market_data.bonds.places(ids), closes, frozen_on)
        self._bonds = self._days.bonds.take((slice(None), 0))
        self._shape = len(ids), len(closes)

    def all(self) -> Iterator[Read]:
        yield from self._dated("bonds", "terms", self._ids, self._days.bonds.since, columns=_SELECTED_TERMS)
        yield from self.amounts()
        yield from self._actions()
        yield from self.judgements()
        yield from self._classifications()
        yield from self._prices()
        yield from self._holidays()
        yield from self._lags()
        if self._rules.membership:
            yield from self._markets(self._rules.membership)

    def of_a_supplied_line(self) -> Iterator[Read]:
        """What puts it in a slice, labels it, or ends it."""
        yield from self._dated("bonds", "terms", self._ids, self._days.bonds.since, columns=_SELECTED_TERMS)
        yield from (read for read in self._actions() if read.role != "rump")
        yield from (read for read in self.judgements() if read.role == "rating")
        yield from self._holidays()
        yield from self._lags()
        yield from (read for read in self.amounts() if self._rules.weighting or read.role == "principal")

    def _dated(
        self,
        kind: str,
        role: Role,
        subjects: Texts,
        dates: Ints,
        cells: Mapping[str, object] | None = None,
        columns: Collection[str] | None = None,
    ) -> Iterator[Read]:
        return dated_reads(self._interest, kind, role, subjects, np.broadcast_to(dates, self._shape), cells, columns)

    def amounts(self) -> Iterator[Read]:
        """With a universe or markets, they are those of the decisions that it reads."""
        if self._rules.universe or self._rules.aggregated or not has_interest(self._interest, "amounts", "actions"):
            return
        days = self._days
        dating = () if days.announced_by is None else ("announced",)
        _, stated_on = self._market_data.amounts.on(self._ids, days.counted_on, days.announced_by)
        yield from self._dated("amounts", "amount", self._ids, stated_on, columns=("amount", *dating))
        netted = is_net_of_holdings(self._rules.eligibility, days.bonds)
        if netted.any():
            _, held_on = self._market_data.central_bank_holdings.on(self._ids, days.counted_on, days.announced_by)
            held_on = np.where(netted, held_on, MAX_DAY)
            yield from self._dated("amounts", "central-bank holding", self._ids, held_on, columns=("held", *dating))
        yield from self._of_action("principal", stated_on + 1, days.repaid_through)

    def _actions(self) -> Iterator[Read]:
        days = self._days
        ever = np.array([MIN_DAY])
        yield from self._of_action("call", ever, days.settlement, columns=())
        yield from self._of_action("default", ever, days.closes, columns=())
        if self._rules.eligibility.drops_rumps:
            yield from self._of_action("rump", ever, days.frozen_on, columns=())
        if not self._rules.daily:
            yield from self._of_action("green", ever, days.frozen_on)

    def _of_action(self, name: Role, first: Ints, last: Ints, columns: tuple[str, ...] = ("value",)) -> Iterator[Read]:
        wanted = of_interest(self._interest, "actions", self._ids)
        first, last = np.broadcast_to(first, self._shape), np.broadcast_to(last, self._shape)
        for line, action in self._market_data.actions.of_each(self._ids):
            day = day_of(action.date)
            if action.action != name or not wanted[line]:
                continue
            if closes := places((first[line] <= day) & (day <= last[line])):
                yield Read("actions", action.id, day, name, (line,), closes, {"action": name}, columns)

    def judgements(self) -> Iterator[Read]:
        """Those of rating agencies, and of the rulebook's committee."""
        if rule := self._rules.eligibility.rating:
            yield from self._ratings("rating", self._days.frozen_on, of_issue=rule.of == "issue")
        rulebook = self._portfolio.rulebook
        overrides = self._market_data.overrides(rulebook)
        for names, are_bonds in ((self._ids, True), (self._bonds.country, False)):
            dates = overrides.dated(names, self._days.closes, are_bonds=are_bonds)
            yield from self._dated("overrides", "override", names, dates, {"rulebook": rulebook}, ("decision", "until"))

    def _ratings(self, role: Role, days: Ints, *, of_issue: bool) -> Iterator[Read]:
        if not has_interest(self._interest, "ratings"):
            return
        for agency, is_issue, names, dates in self._market_data.ratings.dated(self._bonds, days, of_issue=of_issue):
            cells = {"agency": agency, "issuer" if is_issue else "id": None}
            yield from self._dated("ratings", role, names, dates, cells)

    def _classifications(self) -> Iterator[Read]:
        eligibility = self._rules.eligibility
        attributes: set[Attribute] = set(eligibility.country_attributes)
        attributes.update(market.requires for market in eligibility.markets if market.requires)
        if self._rules.membership:
            attributes.add("accessibility")
        countries = self._bonds.country
        for attribute in sorted(attributes):
            dates = self._market_data.countries.dated(attribute, countries, self._days.frozen_on)
            yield from self._dated(
                "countries", "classification", countries, dates, {"attribute": attribute}, ("value",)
            )

    def _prices(self) -> Iterator[Read]:
        """A selection asks only whether there is a price, how old, and from how many quotes."""
        days = self._days
        eligibility = self._rules.eligibility
        columns = ("quotes",) if eligibility.min_quotes or eligibility.min_quotes_to_stay else ()
        needed = np.ones(self._shape, bool)
        prices = PriceReads(self._context, self._rules, self._ids, days.frozen_on, days.quotes, needed, self._interest)
        for close in range(len(days.closes)):
            yield from (read._replace(role="entry price") for read in prices.at(close, "entry price", columns))
        first_priced = days.first_quotes(needed[:, 0]).day[:, 0]
        for line in places(first_priced > MIN_DAY):
            day = int(first_priced[line])
            if of_interest(self._interest, "prices", self._ids[line : line + 1], day)[0]:
                yield Read("prices", self._ids[line], day, "entry price", (line,), (0,), {}, ("quotes",))

    def _holidays(self) -> Iterator[Read]:
        days = self._days
        schedule = self._context.schedule(self._portfolio)
        settlement = np.broadcast_to(days.settlement, self._shape)
        local_calendars = dict(self._market_data.resolve(self._bonds, self._rules).calendars())
        for calendar, day in self._interest.holidays():
            reading = np.zeros(self._shape, bool)
            if calendar == self._rules.calendar:
                following = schedule.calendar.shift(days.closes, 1 + self._rules.term.lag_days)
                reading |= (days.fresh_from <= day) & (day <= np.maximum(settlement, following))
            if calendar in local_calendars:
                since = np.maximum(days.quotes.good.day, days.fresh_from)
                reading |= local_calendars[calendar][:, None] & (since <= day) & (day <= settlement)
            for line in places(reading.any(axis=1)):
                yield Read("holidays", calendar, day, "holiday", (line,), places(reading[line]))

    def _lags(self) -> Iterator[Read]:
        resolved = self._market_data.resolve(self._days.bonds.take(np.s_[:, :1]), self._rules)
        for name, day, reading in reading_lags(self._rules, resolved, self._days.closes, self._interest):
            for line in places(reading.any(axis=1)):
                yield Read("conventions", name, day, "settlement lag", (line,), places(reading[line]))

    def _markets(self, rules: steps.MarketEntry) -> Iterator[Read]:
        for days in (self._days.frozen_on, self._days.closes):
            reads = self._ratings("market rating", days, of_issue=False)
            yield from (read for read in reads if read.cells["agency"] in rules.agencies)
        if not has_interest(self._interest, "fx"):
            return
        spots = self._market_data.exchange_rates.spots
        day = int(self._days.frozen_on[0])
        for currency in sorted(set(self._bonds.currency)):
            lines = places(self._bonds.currency == currency)
            for into in sorted(set(rules.entry_size) - {currency}):
                yield from quotes_behind(spots, currency, into, day, "market size", lines, (0,))


def supplied_reads(sources: Iterable[SuppliedPortfolio], interest: Interest) -> Iterator[Read]:
    """Every row, since one of 0 may be all that says that nothing is held. Their lines mean nothing."""
    for source in sources:
        ids = source.rows.id
        for bond in ids[of_interest(interest, "portfolios", ids, source.day)]:
            yield Read("portfolios", bond, source.day, "supplied", (), (0,), {"index": source.index}, _SIZES)


def reads_of_weights(selection: Selection, interest: Interest) -> Iterator[Read]:
    """What supplied weights are turned into notionals at: their own bonds' values, and the outgoing portfolio's."""
    context = selection.context
    for purchase in dict.fromkeys(share.purchase for share in selection.shares.values()):
        if purchase.source.has_weights:
            day = min(purchase.close, selection.valued_on)
            for lines in (selection.buying.lines_of(purchase), selection.buying.outgoing().of(purchase.slice)):
                period = gather_close(context, selection.portfolio, selection.rules, lines, day)
                yield from _of_close(context, period, interest) if len(lines.id) else ()


def fixing_reads(selection: Selection) -> Iterator[Read]:
    """Its own, and those at which the inputs of its weighting steps were last read."""
    dated = (step for step in selection.rules.weighting if isinstance(step, steps.Score | steps.Exclude))
    for rebalance_date in {selection.rebalance_date, *(selection.last_due_in(step.months) for step in dated)}:
        if fixing := fixing_for(selection.context, selection.portfolio, rebalance_date):
            yield Read("fixings", fixing.rulebook, day_of(fixing.fixing_date), "fixing", (), (0,))


def compared_with(selection: Selection, figures: dict[str, float]) -> list[str]:
    """The rulebooks that its steps measured it against. Between resets, a duration match repeats its multipliers."""
    measuring = (steps.RemoveWorst, steps.DurationMatch) if "duration_target" in figures else (steps.RemoveWorst,)
    named = (step for step in selection.rules.weighting if isinstance(step, steps.RemoveWorst | steps.DurationMatch))
    return [step.of for step in named if step.of and isinstance(step, measuring)]


def weighting_reads(
    selection: Selection, members: ConstituentList, references: list[str], interest: Interest
) -> Iterator[Read]:
    """Each of these can move every weight, so their lines mean nothing."""
    context = selection.context
    for constituents in (members, *(selection.constituents_of(name).of(HEADLINE) for name in references)):
        period = gather_close(context, selection.portfolio, selection.rules, constituents, selection.valued_on)
        yield from _of_close(context, period, interest)
    countries = texts(sorted(set(context.market_data.bonds.on(members.id, selection.frozen_on).country)))
    stated = context.market_data.countries
    for step in selection.rules.weighting:
        if isinstance(step, steps.Score):
            read_on = np.array([selection.last_read_on(step.months)])
            for pillar, exponent in zip(PILLARS, (step.environmental, step.social, step.governance), strict=True):
                if exponent:
                    dates = stated.dated(pillar, countries, read_on)
                    yield from dated_reads(interest, "esg", "ESG score", countries, dates, columns=(pillar,))
        elif isinstance(step, steps.Exclude):
            dates = stated.dated(step.attribute, countries, np.array([selection.last_read_on(step.months)]))
            cells = {"attribute": step.attribute}
            yield from dated_reads(interest, "countries", "classification", countries, dates, cells, ("value",))


def _of_close(context: CalculationContext, period: HoldingPeriod, interest: Interest) -> Iterator[Read]:
    valuation = ValuationReads(context, period, interest)
    matches_duration = any(isinstance(step, steps.DurationMatch) for step in period.rules.weighting)
    if matches_duration:
        yield from valuation.of_bonds([0], ("effective_duration",))
    else:
        yield from (read for read in valuation.of_bonds([0]) if read.role not in FOR_ANALYTICS)
    yield from currency_reads(valuation, period.indices[0], [0])

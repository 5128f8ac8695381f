"""How far a commit's events can reach: which days must be valued again, and which rebalances decided again.

This is lineage at its coarse grain, which must be quick and may reach too far. It must take in all that
`valuation_reads` and `selection_reads` give exactly. `verify` finds any level that it has missed.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import assert_never, cast

import numpy as np

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.bonds.accrual import LONGEST_EX_DIVIDEND_DAYS
from indexledger.domain.bonds.settlement import LONGEST_SETTLEMENT_DAYS
from indexledger.domain.bonds.terms import Bonds
from indexledger.domain.calculation.cash_flows import COUPON_MATCH_DAYS
from indexledger.domain.calculation.methodology import methodology_of
from indexledger.domain.events import events
from indexledger.domain.facts.facts import Action, Terms
from indexledger.domain.numerics.columns import among, texts
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, day_of
from indexledger.domain.numerics.kernels import Bools
from indexledger.domain.numerics.spans import Span, merged
from indexledger.domain.rulebook.rules import Rules
from indexledger.domain.rulebook.verification import checks_of
from indexledger.domain.selection.constituents import ConstituentList
from indexledger.domain.selection.eligibility import in_a_listed_currency, in_scope
from indexledger.projections.levels.conversion import converts_any
from indexledger.projections.state.context import CalculationContext
from indexledger.projections.state.coverage import supplied_bonds

# The furthest that each kind of fact can act before its date.
_PAYMENT_DAYS = LONGEST_SETTLEMENT_DAYS + LONGEST_EX_DIVIDEND_DAYS + COUPON_MATCH_DAYS
# A holiday can move the month's last business day, and with it the freeze, settlement and ex-dividend dates.
_HOLIDAY_DAYS = 62
_MONTH_DAYS = 31


class RecalculationScope:
    def __init__(self) -> None:
        self._values_from = MAX_DAY
        self._selects_from = MAX_DAY
        self._series_from = MAX_DAY
        self._rates_from = MAX_DAY
        self._fx_from = MAX_DAY
        self._announced_from = MAX_DAY
        self._has_other_calendars = False
        # The bonds with a new repayment that names no day on which it was announced.
        self._repaying: set[str] = set()
        self._price_days: dict[int, list[int]] = {}
        self._rules_from: dict[str, int] = {}
        self._decided: dict[tuple[str, str], list[events.RebalanceDecided | events.RebalanceWithdrawn]] = {}
        self._closing: set[str] = set()
        self._price_spans: dict[tuple[str, int, bool], list[Span]] = {}

    def note(self, number: int, event: events.Event) -> None:
        known = cast(events.AnyEvent, event)
        match known:
            case events.BatchRecorded():
                self._note_batch(number, known)
            case events.FactRecorded():
                self._note_fact(known)
            case events.RebalanceDecided() | events.RebalanceWithdrawn():
                self._decided.setdefault((known.rulebook, known.part), []).append(known)
            case events.RulebookAdopted():
                self._note_rules(known.rulebook, MIN_DAY)
            case events.RulebookAmended():
                self._note_rules(known.rulebook, day_of(known.effective) - LONGEST_SETTLEMENT_DAYS)
            case events.RulebookRetired():
                self._note_rules(known.rulebook, day_of(known.on) + 1)
            case events.RetirementWithdrawn():
                self._note_rules(known.rulebook, MAX_DAY)
            case events.DaysClosed():
                self._closing.update(known.indices)
            case events.CalendarExtended():
                self._has_other_calendars = True  # it adds days, and changes none
            case events.ConventionAdopted():
                if known.revises:  # else nothing has been settled under it yet
                    self._revalue_from(day_of(known.lags[0].date))
            case events.RebalanceAnnounced() | events.RebalanceWaived() | events.LevelsEvent():
                pass  # no calculation reads them
            case events.LedgerEvent() | events.ControlEvent():
                pass  # they are about the ledger itself
            case _:
                assert_never(known)

    def _note_batch(self, number: int, batch: events.BatchRecorded) -> None:
        first = day_of(batch.first)
        match batch.feed:
            case "prices":
                self._price_days.setdefault(first, []).append(number)
            case "levels":
                self._series_from = min(self._series_from, first)
            case "rates":
                self._rates_from = min(self._rates_from, first)
            case "fx":
                self._revalue_from(first)
                self._fx_from = min(self._fx_from, first)
            case "inflation":
                self._revalue_from(first)
            case "portfolios":
                self._reselect_from(first - LONGEST_SETTLEMENT_DAYS)  # it may stand for an earlier close
            case _:
                assert_never(batch.feed)

    def _note_fact(self, event: events.FactEvent) -> None:
        match event:
            case events.TermsRecorded():
                self._note_terms(event)
            case events.AmountRecorded():
                # A retracted one may have been the bond's only amount, and then no selection can pass it over.
                self._reselect_from(MIN_DAY if event.retracts else day_of(event.fact.date) - LONGEST_SETTLEMENT_DAYS)
            case events.ActionRecorded():
                self._revalue_from(day_of(event.fact.date) - _PAYMENT_DAYS)
                if event.fact.action in ("principal", "call"):
                    self._note_announcement(event.fact, event.change)
            case events.SettlementChangeRecorded():
                self._revalue_from(day_of(event.fact.date))
            case events.HolidayRecorded():
                first = day_of(event.fact.date) - _HOLIDAY_DAYS
                self._revalue_from(first)
                self._series_from = min(self._series_from, first)
                self._has_other_calendars = True
            case events.FixingRecorded():
                self._reselect_from(day_of(event.fact.fixing_date.replace(day=1)))
            case (
                events.RatingRecorded()
                | events.EsgScoreRecorded()
                | events.ClassificationRecorded()
                | events.OverrideRecorded()
            ):
                self._reselect_from(day_of(event.fact.date))
            case _:
                assert_never(event)

    def _note_terms(self, event: events.TermsRecorded) -> None:
        terms = event.fact
        # Any version of a bond's terms can make it a candidate, from its issue on.
        issued = day_of(terms.issue_date) - LONGEST_SETTLEMENT_DAYS
        self._reselect_from(issued if event.change == "new" else MIN_DAY)
        if terms.date:
            self._revalue_from(day_of(terms.date) - LONGEST_SETTLEMENT_DAYS)
            self._note_announcement(terms, event.change)
        elif event.change != "new":
            self._revalue_from(MIN_DAY)

    def _note_announcement(self, fact: Terms | Action, change: events.Change) -> None:
        if change != "new":
            self._announced_from = MIN_DAY  # the event does not say when the earlier version was announced
        elif fact.announced:
            self._announced_from = min(self._announced_from, day_of(fact.announced))
        elif isinstance(fact, Action) and fact.action == "principal":
            self._repaying.add(fact.id)

    def _yields_from(self, context: CalculationContext, portfolio: Portfolio) -> int:
        """The first day on which its yields may count other announcements."""
        counting = portfolio.first_day_of(lambda rules: methodology_of(rules.calculation_version).counts_announcements)
        first = self._announced_from
        if self._repaying and counting < MAX_DAY:
            versions = context.market_data.bonds.versions
            if any("sinking-fund" in each for each in versions.features[among(versions.id, self._repaying)]):
                first = MIN_DAY
        return max(first, counting - _MONTH_DAYS) if counting < MAX_DAY else MAX_DAY

    def _revalue_from(self, day: int) -> None:
        self._values_from = min(self._values_from, day)

    def _reselect_from(self, day: int) -> None:
        self._selects_from = min(self._selects_from, day)

    def _note_rules(self, rulebook: str, day: int) -> None:
        self._rules_from[rulebook] = min(self._rules_from.get(rulebook, MAX_DAY), day)

    def disturbs(self, context: CalculationContext, portfolio: Portfolio) -> bool:
        """Whether a closed day might change. `context` is from before the events. It errs towards yes."""
        if self.reinherited(portfolio):
            return True
        if portfolio.closed_through is None:
            return False
        if portfolio.is_composite:
            return self._disturbs_composite(context, portfolio, portfolio.closed_through)
        decided = (day_of(each.close) for each in self._decided.get((portfolio.rulebook, portfolio.part), ()))
        return min([self._revalued_from(context, portfolio), *self._price_days, *decided]) <= portfolio.closed_through

    def reinherited(self, portfolio: Portfolio) -> bool:
        """Whether its inherited levels may have changed."""
        return bool(portfolio.adoption.history) and self._series_from <= day_of(portfolio.adoption.base_date)

    def recomposed_from(self) -> int:
        """The first day for which a composite's inputs may have changed, other than the ledger's own indices."""
        return MIN_DAY if self._rules_from or self._has_other_calendars else min(self._series_from, self._fx_from)

    def _disturbs_composite(self, context: CalculationContext, composite: Portfolio, through: int) -> bool:
        # Once it is amended, its past depends on which components have ended, and a later level can change that.
        is_amended = len(composite.all_rules) > 1
        if self._has_other_calendars:
            return True  # a calendar that grows has month-ends, long before the holiday that made it grow
        if self._rules_from or self._series_from <= (MAX_DAY - 1 if is_amended else through):
            return True
        if self._fx_from <= through and converts_any(context, composite):
            return True
        closing = self._closing & {each.index for rules in composite.all_rules for each in rules.components}
        owners = {index: context.portfolio_of(index) for index in closing}
        return any(owner is None or owner.closed.get(index, MIN_DAY) < through for index, owner in owners.items())

    def revalued(self, context: CalculationContext, portfolio: Portfolio, through: int) -> list[Span]:
        """The spans up to `through` whose totals may have changed."""
        schedule = context.schedule(portfolio)
        spans = [
            (self._revalued_from(context, portfolio), MAX_DAY),
            *self._prices(context, portfolio, through, selecting=False),
        ]
        for decision in self._decided.get((portfolio.rulebook, portfolio.part), ()):
            # Its leavers are sold on the day, and the periods after its own tell entrants by it.
            number = schedule.in_force_after(day_of(decision.due))
            last_period = schedule.last_to_read(day_of(decision.due))
            spans.append((schedule.dates[number].close, schedule.end_of(last_period)))
        return merged((first, min(last, through)) for first, last in spans)

    def reselected(self, context: CalculationContext, portfolio: Portfolio, through: int) -> list[Span]:
        """The spans in which a rebalance's close must lie for its inputs to have changed."""
        # The rules of a rulebook that it is built on say which of that one's decisions it reads.
        rules = (self._rules_from.get(each.rulebook, MAX_DAY) for each in (portfolio, *context.read_by(portfolio)))
        spans = [(min(self._values_from, self._selects_from, self._yields_from(context, portfolio), *rules), MAX_DAY)]
        # A freeze can come a month before its close, so before the previous rebalance too.
        prices = self._prices(context, portfolio, through, selecting=True)
        reads_first_prices = any(rules.eligibility.min_quotes_at_first_price for rules in portfolio.all_rules)
        spans += [(first, MAX_DAY if reads_first_prices else last + _MONTH_DAYS) for first, last in prices]
        schedule = context.schedule(portfolio)
        base = schedule.base.close
        if schedule.has_a_past and min(self._price_days, default=MAX_DAY) < base:
            spans.append((base, base))  # its first notionals may come from the weights of any earlier close
        return merged((max(first, base), last) for first, last in spans)

    def _revalued_from(self, context: CalculationContext, portfolio: Portfolio) -> int:
        if self.reinherited(portfolio):
            return MIN_DAY
        firsts = [self._values_from, self._rules_from.get(portfolio.rulebook, MAX_DAY)]
        firsts.append(self._yields_from(context, portfolio))
        if self._rates_from < MAX_DAY:
            firsts.append(context.schedule(portfolio).first_to_earn_interest_from(self._rates_from))
        if not portfolio.records_decisions:
            firsts.append(self._selects_from)
        return min(firsts)

    def _prices(
        self, context: CalculationContext, portfolio: Portfolio, through: int, *, selecting: bool
    ) -> list[Span]:
        """A selection also prices the bonds of the rulebooks that it is built on, under its own rules."""
        holders = context.foundations([portfolio]) if selecting else [portfolio]
        key = portfolio.id, through, len(holders) > 1
        if key not in self._price_spans:
            self._price_spans[key] = list(self._reach_of_prices(context, portfolio, holders, through))
        return self._price_spans[key]

    def _reach_of_prices(
        self, context: CalculationContext, portfolio: Portfolio, holders: Sequence[Portfolio], through: int
    ) -> Iterator[Span]:
        """A price matters until its bond's later prices have made price validation forget it."""
        schedule = context.schedule(portfolio)
        register = context.market_data.bonds
        days = sorted(day for day in self._price_days if day <= through)
        for first, last in merged((day, day + _MONTH_DAYS) for day in days):
            run = [day for day in days if first <= day <= last]
            ids = texts(sorted(self._ids(context, run)))
            bonds = register.on(ids[among(ids, register.ids)], run[-1])
            ours = np.any([_might_consider(context, holder, bonds) for holder in holders], axis=0)
            if not ours.any():
                continue
            forgotten = max(
                context.price_history.forgotten_by(bonds.take(ours), run[-1], through, rules)
                for rules in _distinct_price_rules(portfolio)
            )
            # The opening close of a period prices all its days when cash is hedged or held.
            yield first, schedule.end_of(schedule.in_force_after(forgotten))

    def _ids(self, context: CalculationContext, days: Iterable[int]) -> set[str]:
        ids: set[str] = set()
        for day in days:
            for batch in context.market_data.source.batches(self._price_days[day]).values():
                ids.update(batch.table["id"].to_pylist())
        return ids


def _might_consider(context: CalculationContext, portfolio: Portfolio, bonds: Bonds) -> Bools:
    register = context.market_data.bonds
    ours = supplied_bonds(context, portfolio)[bonds.place]
    for rules in portfolio.all_rules:
        in_country, in_currency = in_scope(rules.eligibility, register.versions)
        ours |= np.isin(bonds.place, register.versions.place[in_country & in_currency])
        if rules.eligibility.admits_unlisted:
            ours |= in_a_listed_currency(rules.eligibility, bonds)
    if not ours.all():
        # A forced or inherited bond can be held outside the rulebook's own markets.
        held = (ConstituentList.decoded(decision.payload).held.id for decision in portfolio.decisions.values())
        ours |= among(bonds.id, chain.from_iterable(held))
    return ours


def _distinct_price_rules(portfolio: Portfolio) -> Iterable[Rules]:
    """One version of the rules for each way in which the portfolio has chosen its prices."""
    distinct = {
        repr((rules.calculation_version, rules.prices, checks_of(rules.prices))): rules for rules in portfolio.all_rules
    }
    return distinct.values()

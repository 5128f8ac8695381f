"""The first day on which an event could conceivably bear. It is the audit's own rule, and a blunt one on purpose."""

from typing import assert_never, cast

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.calculation.methodology import methodology_of
from indexledger.domain.events import events
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, day_of
from indexledger.domain.selection.constituents import held_table
from indexledger.projections.state.context import CalculationContext

# Settlement, an ex-dividend period and the matching of a coupon's date come to less than this together.
_LEAD_DAYS = 62


class Horizon:
    """It is asked about each event before the walk takes that event in."""

    def __init__(self, context: CalculationContext) -> None:
        self._context = context
        self._ever_held: dict[str, set[str]] = {}
        self._unread: list[events.RebalanceDecided] = []

    def note(self, decision: events.RebalanceDecided) -> None:
        self._unread.append(decision)

    def of(self, event: events.Event, portfolio: Portfolio) -> int:
        """`MAX_DAY` if the portfolio's valuation is never handed such an event."""
        known = cast(events.AnyEvent, event)
        match known:
            case events.BatchRecorded():
                return self._of_batch(known, portfolio)
            case events.TermsRecorded() | events.ActionRecorded():
                return self._of_bond(known, portfolio)
            case events.HolidayRecorded() | events.SettlementChangeRecorded():
                return MIN_DAY
            case events.FixingRecorded():
                return MAX_DAY
            case events.FactRecorded():
                return day_of(known.fact.date) - _LEAD_DAYS if portfolio.first_rules.daily else MAX_DAY
            case events.CalendarExtended():
                return min(map(day_of, known.closed), default=MAX_DAY) - _LEAD_DAYS
            case events.ConventionAdopted():
                return MIN_DAY
            case events.RebalanceDecided() | events.RebalanceWithdrawn():
                return self._of_decision(known, portfolio)
            case (
                events.RulebookAdopted()
                | events.RulebookAmended()
                | events.RulebookRetired()
                | events.RetirementWithdrawn()
            ):
                return MIN_DAY if known.rulebook == portfolio.rulebook or portfolio.is_composite else MAX_DAY
            case events.DaysClosed():
                return self._of_closing(known, portfolio)
            case events.RebalanceAnnounced() | events.RebalanceWaived() | events.LevelsEvent():
                return MAX_DAY
            case events.LedgerEvent() | events.ControlEvent():
                return MAX_DAY
            case _:
                assert_never(known)

    def _of_batch(self, batch: events.BatchRecorded, portfolio: Portfolio) -> int:
        first = day_of(batch.first)
        match batch.feed:
            case "levels" if portfolio.adoption.history and batch.first <= portfolio.adoption.base_date:
                return MIN_DAY
            case "levels" if portfolio.is_composite:
                return first if len(portfolio.all_rules) == 1 else MIN_DAY
            case "levels":
                return MAX_DAY
            case "rates":
                return self._context.schedule(portfolio).first_to_earn_interest_from(first)
            case "portfolios":
                return MAX_DAY if portfolio.is_composite else first - _LEAD_DAYS
            case "prices" | "fx" | "inflation":
                return first
            case _:
                assert_never(batch.feed)

    def _of_bond(self, event: events.TermsRecorded | events.ActionRecorded, portfolio: Portfolio) -> int:
        fact = event.fact
        if not portfolio.first_rules.daily and fact.id not in self._held_by(portfolio):
            return MAX_DAY
        if isinstance(event, events.ActionRecorded):
            return min(day_of(event.fact.date) - _LEAD_DAYS, self._of_announcement(event, portfolio))
        is_known = fact.id in self._context.market_data.bonds
        return MIN_DAY if is_known else day_of(event.fact.issue_date) - _LEAD_DAYS

    def _of_announcement(self, event: events.ActionRecorded, portfolio: Portfolio) -> int:
        """A yield counts a payment from the day on which it is announced, and a sinking fund's from the start."""
        action = event.fact
        methodologies = (methodology_of(rules.calculation_version) for rules in portfolio.all_rules)
        if action.action not in ("principal", "call") or not any(each.counts_announcements for each in methodologies):
            return MAX_DAY
        versions = self._context.market_data.bonds.versions
        may_sink = any("sinking-fund" in features for features in versions.features[versions.id == action.id])
        return MIN_DAY if may_sink or event.change != "new" else day_of(action.announced or action.date)

    def _held_by(self, portfolio: Portfolio) -> set[str]:
        """Every bond that any decision of its rulebook has held, superseded or not."""
        for decision in self._unread:
            ids = held_table(decision.payload, ("id", "slices"))["id"].to_pylist()
            self._ever_held.setdefault(decision.rulebook, set()).update(ids)
        self._unread.clear()
        return self._ever_held.get(portfolio.rulebook, set())

    def _of_decision(self, decision: events.RebalanceDecided | events.RebalanceWithdrawn, portfolio: Portfolio) -> int:
        if (decision.rulebook, decision.part) != (portfolio.rulebook, portfolio.part):
            return MAX_DAY
        schedule = self._context.schedule(portfolio)
        due = day_of(decision.due)
        number = schedule.number_due(due)
        return due - _LEAD_DAYS if number is None else schedule.dates[number].close

    def _of_closing(self, closing: events.DaysClosed, portfolio: Portfolio) -> int:
        """A composite has a level on a day once all its components have."""
        components = {each.index for rules in portfolio.all_rules for each in rules.components}
        owners = {index: self._context.portfolio_of(index) for index in components.intersection(closing.indices)}
        closed = (owner.closed.get(index, MIN_DAY) if owner else MIN_DAY for index, owner in owners.items())
        return min(closed, default=MAX_DAY) + 1

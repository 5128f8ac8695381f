"""The faults of release 1 that could leave an honest ledger with something that does not replay."""

from collections.abc import Sequence
from contextlib import suppress

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.calculation.valuation import value_period
from indexledger.domain.errors import MissingInput
from indexledger.domain.facts import feeds
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, day_of
from indexledger.domain.selection.constituents import ConstituentList
from indexledger.projections.levels.periods import holding_periods
from indexledger.projections.ports import EventHistory
from indexledger.projections.state.context import CalculationContext

from .decisions import CheckedDecision
from .publications import CheckedLevel
from .walk import Commit, Walk

_LATE_RATE = "release 1 did not value a payment again when the deposit rate of its date came after it was credited"
_EXTRA_PAYMENT = (
    "release 1 counted the coupon of a bond that was bought ex-dividend, when a call or an extra payment fell among "
    "the days that it valued together"
)
_SHARED_FACT = "release 1 did not decide a rebalance again when what changed was read through another rulebook"
_LATER_TERMS = "release 1 did not list a bond again among a rebalance's candidates when its later terms changed"


class LateRates:
    """Finds, for each index, the first deposit rate that came after a day that could have earned it was closed."""

    def __init__(self, log: EventHistory, commits: Sequence[Commit]) -> None:
        self._late: dict[str, list[tuple[int, int]]] = {}
        first_days: dict[int, int] = {}
        for batch in log.batch_refs(feeds.RATES.name, MIN_DAY, MAX_DAY, len(commits)):
            first_days[batch.commit] = min(batch.first, first_days.get(batch.commit, MAX_DAY))
        walk = Walk(log)
        for commit in commits:
            if commit.number in first_days:
                self._note(walk, commit.number, first_days[commit.number])
            walk.take(commit)

    def _note(self, walk: Walk, commit: int, rate_day: int) -> None:
        context = walk.context
        for portfolio in context.portfolios.values():
            if portfolio.closed_through is None:
                continue
            first = context.schedule(portfolio).first_to_earn_interest_from(rate_day)
            if first < rate_day and first <= portfolio.closed_through:
                for reader in context.portfolios.values():
                    if reader is portfolio or (reader.is_composite and portfolio in context.foundations([reader])):
                        for index in reader.indices:
                            self._late.setdefault(index, []).append((commit, first))

    @property
    def indices(self) -> set[str]:
        return set(self._late)

    def could_reach(self, level: CheckedLevel) -> bool:
        late = self._late.get(level.index, ())
        return any(commit <= level.source_commit and first <= day_of(level.date) for commit, first in late)


def likely_cause_of_level(context: CalculationContext, late_rates: LateRates, level: CheckedLevel) -> str:
    """`level` is the first of a run that does not replay."""
    portfolio = context.portfolio_of(level.index)
    if portfolio is None or level.published is None or level.replayed is None:
        return ""
    if late_rates.could_reach(level):
        return _LATE_RATE
    valued = context.foundations([portfolio]) if portfolio.is_composite else [portfolio]
    monthly = (each for each in valued if each.records_decisions and each.closed_through is not None)
    fits = any(_opens_ex_dividend_and_pays_extra(context, each, day_of(level.date)) for each in monthly)
    return _EXTRA_PAYMENT if fits else ""


def _opens_ex_dividend_and_pays_extra(context: CalculationContext, portfolio: Portfolio, day: int) -> bool:
    """Of the holding period that a day is in."""
    schedule = context.schedule(portfolio)
    last = min(schedule.end_of(schedule.period_of(day)), portfolio.closed_through or MIN_DAY)
    with suppress(MissingInput):
        for period in holding_periods(context, [portfolio], day, last, portfolio.indices):
            dates = (day_of(action.date) for _, action in period.actions if action.action in ("call", "coupon"))
            pays_extra = any(period.days[0] < date <= period.settlement.max() for date in dates)
            if pays_extra and value_period(period).cash_flows.receivable[:, 0].any():
                return True
    return False


def likely_cause_of_decision(checked: CheckedDecision) -> str:
    """Release 1 decided rightly, but could leave a decision behind the facts until it stood."""
    if checked.replayed is None or checked.checked_at == checked.commit:
        return ""
    if any(rules.builds_on for rules in checked.portfolio.all_rules):
        return _SHARED_FACT
    recorded, replayed = (ConstituentList.decoded(each.payload) for each in (checked.recorded, checked.replayed))
    return _LATER_TERMS if set(recorded.id) != set(replayed.id) and recorded.holds_the_same_as(replayed) else ""

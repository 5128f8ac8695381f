"""Decides recorded rebalances again, where their inputs or the decisions that they read have changed."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.aggregates.rebalance_schedule import RebalanceDate
from indexledger.domain.errors import MissingInput
from indexledger.domain.events.events import RebalanceDecided
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY
from indexledger.domain.numerics.spans import Span
from indexledger.projections.state.context import CalculationContext
from indexledger.projections.state.decisions import read_as_of

from .decide import Selection, same_decision


class Reselection(Protocol):
    def reselected(self, context: CalculationContext, portfolio: Portfolio, through: int) -> list[Span]:
        """The spans in which a rebalance's close must lie for its inputs to have changed."""


@dataclass(frozen=True)
class Redecision:
    """`old` is None for a rebalance that is added. `new` is None if it `is_withdrawn`, or cannot be decided."""

    portfolio: Portfolio
    old: RebalanceDecided | None
    new: RebalanceDecided | None
    stands: bool
    obstacle: str = ""
    # Where `new` was decided, and is in force.
    trial: CalculationContext | None = None
    is_withdrawn: bool = False


def redecide(
    context: CalculationContext,
    scope: Reselection | None,
    replaces: Callable[[Portfolio, RebalanceDecided], bool],
    *,
    preview: bool = False,
) -> list[Redecision]:
    """The decisions that come out otherwise, in the order to record them. With no `scope`, all are tried.

    One that stands is tried only if `replaces` says so, or if it follows from one that was replaced.
    With `preview`, the others are taken to be up to date, and a missing input is noted and passed over.
    """
    trial = _Trial(context, scope, replaces, preview=preview)
    for portfolio in trial.context.portfolios.values():
        if portfolio.records_decisions and portfolio.decisions:
            trial.redecide(portfolio)
    return trial.redecisions + trial.extensions()


class _Trial:
    """Decides again on a trial copy, so that each new decision is seen by those that read it."""

    def __init__(
        self,
        recorded: CalculationContext,
        scope: Reselection | None,
        replaces: Callable[[Portfolio, RebalanceDecided], bool],
        *,
        preview: bool,
    ) -> None:
        self.context = recorded.trial_copy()
        self.redecisions: list[Redecision] = []
        self._recorded = recorded
        self._scope = scope
        self._replaces = replaces
        self._previews = preview
        # By portfolio and close, for each decision that has changed: whether the change is forced. It is if the
        # decision was replaced although it stood, or if it follows from a forced change.
        self._changed: dict[str, dict[int, bool]] = {}

    def redecide(self, portfolio: Portfolio) -> None:
        changed = self._changed.setdefault(portfolio.id, {})
        self._withdraw_unsupplied(portfolio)
        dates = self.context.schedule(portfolio).dates
        index_portfolio = self._recorded.index_portfolios[portfolio.rulebook]
        recorded = self._recorded.portfolios[portfolio.id]
        decided_closes = (each.close for each in dates if each.due in portfolio.decisions)
        last = max(portfolio.closed_through or MIN_DAY, *decided_closes)
        spans = self._scope.reselected(self._recorded, recorded, last) if self._scope else [(MIN_DAY, MAX_DAY)]
        sources = self.context.read_by(portfolio)

        for number, rebalance_date in enumerate(each for each in dates if each.close <= last):
            close = rebalance_date.close
            previous_close = dates[number - 1].close if number else MIN_DAY
            causes = self._causes(portfolio, sources, previous_close, rebalance_date)
            forced = any(causes)
            old = recorded.decisions.get(rebalance_date.due)
            if old and not causes and not any(first <= close <= end for first, end in spans):
                continue
            stands = old is not None and index_portfolio.stands(old)
            if old and stands and not (forced or self._replaces(portfolio, old)):
                continue
            if _is_unsupplied(self.context, portfolio, rebalance_date):
                continue
            if self._previews and not stands and not causes:
                continue
            new = self._different_decision(portfolio, number, old, stands=stands)
            if new is not None:
                portfolio.decisions[rebalance_date.due] = new
                changed[close] = stands or forced
                self.redecisions.append(Redecision(portfolio, old, new, stands, trial=self.context))

    def _withdraw_unsupplied(self, portfolio: Portfolio) -> None:
        for rebalance_date in self.context.schedule(portfolio).dates:
            if not _is_unsupplied(self.context, portfolio, rebalance_date):
                continue
            old = portfolio.decisions[rebalance_date.due]
            stands = self._recorded.index_portfolios[portfolio.rulebook].stands(old)
            if not stands or self._replaces(portfolio, old):
                portfolio.drop_decision(rebalance_date.due)
                self._changed[portfolio.id][rebalance_date.close] = stands
                self.redecisions.append(Redecision(portfolio, old, None, stands, trial=self.context, is_withdrawn=True))

    def extensions(self) -> list[Redecision]:
        """The decisions that were made on the way, because a portfolio read further than another had been decided."""
        redecided = {id(each.new) for each in self.redecisions}
        extensions = []
        for portfolio in self.context.portfolios.values():
            recorded = self._recorded.portfolios[portfolio.id]
            known = redecided | {id(each) for each in recorded.decisions.values()}
            added = [each for each in portfolio.decisions.values() if id(each) not in known]
            extensions += [Redecision(portfolio, old=None, new=each, stands=False) for each in added]
        return extensions

    def _causes(
        self, portfolio: Portfolio, sources: Iterable[Portfolio], previous_close: int, rebalance: RebalanceDate
    ) -> list[bool]:
        """For each changed decision that a rebalance reads, whether the change is forced."""
        causes = []
        for source in sources:
            changed = self._changed.get(source.id, {})
            # A source that is rebalanced less often has one decision in force at several of these closes.
            schedule = self.context.schedule(source)
            last = read_as_of(portfolio, source, rebalance)
            since = min(previous_close + 1, schedule.dates[schedule.in_force_after(last)].close)
            causes += [forced for day, forced in changed.items() if since <= day <= last]
        own = self._changed[portfolio.id]
        return causes + [forced for day, forced in own.items() if previous_close <= day < rebalance.close]

    def _different_decision(
        self, portfolio: Portfolio, number: int, old: RebalanceDecided | None, *, stands: bool
    ) -> RebalanceDecided | None:
        """None if it comes out as before, or if a preview lacks an input, which is then noted."""
        try:
            new = Selection(self.context, portfolio, number).decision()
        except MissingInput as missing:
            if not self._previews:
                raise
            self.redecisions.append(Redecision(portfolio, old, new=None, stands=stands, obstacle=str(missing)))
            return None
        return None if old is not None and same_decision(old, new) else new


def _is_unsupplied(context: CalculationContext, portfolio: Portfolio, rebalance_date: RebalanceDate) -> bool:
    """Whether it is in the schedule only because it was decided."""
    return rebalance_date.is_extraordinary and rebalance_date.close not in context.schedule(portfolio).supplied

"""Decides and values the days that `calc` is to close, on trial copies, so that an obstacle leaves nothing recorded."""

from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.calculation.totals import TotalsByIndex
from indexledger.domain.errors import LedgerError, MissingInput
from indexledger.domain.events.events import RebalanceDecided
from indexledger.domain.numerics.dates import MIN_DAY
from indexledger.domain.numerics.spans import Span
from indexledger.projections.levels.periods import valued_alike
from indexledger.projections.rebalances.decide import decide_through
from indexledger.projections.state.context import CalculationContext
from indexledger.usecases.queries.closing import decide_for_closing
from indexledger.usecases.unit_of_work import UnitOfWork


@dataclass(frozen=True)
class _Ahead:
    """A portfolio's days, worked out beside an earlier one's."""

    span: Span
    decisions: dict[int, RebalanceDecided]
    totals_by_index: TotalsByIndex


@dataclass
class NewDays:
    """Over many holding periods, portfolios that are valued alike are worked out together, as a replay does.

    Each is still closed in its turn, with the decisions and the totals that it would have had alone.
    `last_day_of` gives the day through which a later one will be closed, if it will be.
    """

    unit: UnitOfWork
    portfolios: Sequence[Portfolio]
    last_day_of: Callable[[Portfolio], int | None]
    _ahead: dict[str, _Ahead] = field(default_factory=dict)

    def worked_out(self, portfolio: Portfolio, last: int) -> tuple[CalculationContext, TotalsByIndex]:
        """A context with the decisions that are to be recorded, and each index's totals."""
        span = self._span(portfolio, last)
        ahead = self._ahead.pop(portfolio.id, None)
        if ahead and ahead.span == span and self._reads_only(portfolio, [], last):
            trial = self.unit.context.trial_copy()
            trial.portfolios[portfolio.id].decisions = ahead.decisions
            return trial, ahead.totals_by_index
        self.unit.resources.report(f"Selecting {portfolio.id}")
        schedule = self.unit.context.schedule(portfolio)
        if portfolio.records_decisions and schedule.period_of(span[0]) < schedule.period_of(last):
            # Whose obstacle it is, and which comes first, shows when the portfolio is taken by itself.
            with suppress(LedgerError):
                if together := self._together(portfolio, span):
                    return together
        trial = self.unit.context.trial_copy()
        tried = trial.portfolios[portfolio.id]
        decide_for_closing(trial, tried, last)
        return trial, self.unit.workers.totals(trial, [tried], [span], list(portfolio.indices))

    def _together(self, leader: Portfolio, span: Span) -> tuple[CalculationContext, TotalsByIndex] | None:
        """None if one portfolio's missing input would hold the others back too.

        Rebalances are decided as the valuation comes to them, so that workers need not wait for all.
        """
        trial = self.unit.context.trial_copy()
        group = [trial.portfolios[each.id] for each in self._group(leader, span)]
        closes = deque(each.close for each in trial.schedule(leader).dates if each.close >= span[0])

        def prepare(last: int) -> None:
            while closes and closes[0] < last:
                close = closes.popleft()
                for portfolio in group:  # a close at a time, while its prices are at hand
                    decide_through(trial, portfolio, close)
            for portfolio in group:
                decide_for_closing(trial, portfolio, last)

        wanted = [index for portfolio in group for index in portfolio.indices]
        totals_by_index = self.unit.workers.totals(trial, group, [span], wanted, prepare)
        if len(group) > 1 and any(isinstance(each, MissingInput) for each in totals_by_index.values()):
            return None
        for later in group[1:]:
            self._ahead[later.id] = _Ahead(span, later.decisions, totals_by_index)
            # Taken off the leader's trial, since they are recorded in their own turn.
            later.decisions = dict(self.unit.context.portfolios[later.id].decisions)
        return trial, totals_by_index

    def _group(self, leader: Portfolio, span: Span) -> list[Portfolio]:
        context = self.unit.context
        _, last = span
        group = [leader]
        for later in self.portfolios[self.portfolios.index(leader) + 1 :]:
            if (
                not later.is_composite
                and valued_alike(context, later) == valued_alike(context, leader)
                and self._reads_only(later, group, last)
                and self.last_day_of(later) == last
                and self._span(later, last) == span
            ):
                group.append(later)
        return group

    def _reads_only(self, portfolio: Portfolio, group: Sequence[Portfolio], last: int) -> bool:
        """Whether all that it reads is in the group or closed. Otherwise deciding it would decide others too."""
        if any(rules.aggregated for rules in portfolio.all_rules):  # it may read a market's close after its own
            return False
        others = (each for each in self.unit.context.read_by(portfolio) if each not in group)
        return all((each.closed_through or MIN_DAY) >= last for each in others)

    def _span(self, portfolio: Portfolio, last: int) -> Span:
        behind = min(portfolio.closed.get(index, MIN_DAY) for index in portfolio.indices)
        return max(behind + 1, self.unit.context.schedule(portfolio).base.close), last

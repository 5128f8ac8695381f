"""Decides recorded rebalances again, where their inputs or the decisions that they read have changed."""

from collections.abc import Callable
from dataclasses import dataclass

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.errors import MissingInput
from indexledger.domain.events.events import RebalanceDecided
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY
from indexledger.projections.lineage.scope import RecalculationScope
from indexledger.projections.state.context import CalculationContext

from .decide import Selection, same_decision


@dataclass(frozen=True)
class Redecision:
    """`old` is None for a rebalance that a change of rules added. `new` is None if it cannot be decided."""

    portfolio: Portfolio
    old: RebalanceDecided | None
    new: RebalanceDecided | None
    stands: bool
    obstacle: str = ""


def redecide(
    context: CalculationContext,
    scope: RecalculationScope | None,
    replaces: Callable[[Portfolio, RebalanceDecided], bool],
    *,
    previews: bool = False,
) -> list[Redecision]:
    """The decisions that come out otherwise, in the order to record them. With no `scope`, all are tried.

    One that stands is tried only if `replaces` says so, or if it follows from one that was replaced.
    A `previews` takes the others to be up to date, and notes a missing input and goes on.
    """
    trial, redecisions = context.trial_copy(), []
    changed: dict[str, dict[int, bool]] = {}
    for portfolio in (
        portfolio for portfolio in trial.portfolios.values() if portfolio.is_decided and portfolio.decisions
    ):
        schedule, index_portfolio, recorded = (
            trial.schedule(portfolio),
            context.index_portfolios[portfolio.rulebook],
            context.portfolios[portfolio.id],
        )
        closed = portfolio.closed_through or MIN_DAY
        last = max(closed, *(rebalance.close for rebalance in schedule.dates if rebalance.due in portfolio.decisions))
        spans = scope.reselected(context, recorded, last) if scope else [(MIN_DAY, MAX_DAY)]
        # By close: whether the decision was replaced although it stood, or follows from one that was.
        ours = changed[portfolio.id] = {}
        sources = [changed.get(other.id, {}) for other in trial.read_by(portfolio)]
        for number, rebalance in enumerate(each for each in schedule.dates if each.close <= last):
            before = schedule.dates[number - 1].close if number else MIN_DAY
            causes = [
                forced for source in sources for close, forced in source.items() if before < close <= rebalance.close
            ]
            causes += [ours[before]] if before in ours else []
            old = recorded.decisions.get(rebalance.due)
            if old and not causes and not any(first <= rebalance.close <= end for first, end in spans):
                continue
            stands = old is not None and index_portfolio.stands(old)
            if old and stands and not (any(causes) or replaces(portfolio, old)):
                continue
            if previews and not stands and not causes:
                continue
            try:
                new = Selection(trial, portfolio, number).decision()
            except MissingInput as missing:
                if not previews:
                    raise
                redecisions.append(Redecision(portfolio, old, None, stands, str(missing)))
                continue
            if old is None or not same_decision(old, new):
                portfolio.decisions[rebalance.due], ours[rebalance.close] = new, stands or any(causes)
                redecisions.append(Redecision(portfolio, old, new, stands))
    # Portfolios that read others may have had to extend them.
    for portfolio in trial.portfolios.values():
        known = {id(each.new) for each in redecisions} | set(
            map(id, context.portfolios[portfolio.id].decisions.values())
        )
        redecisions += [
            Redecision(portfolio, None, new, False) for new in portfolio.decisions.values() if id(new) not in known
        ]
    return redecisions

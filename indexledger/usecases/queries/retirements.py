"""What is left to do for an index that is retired. One that has nothing left is never held back."""

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.numerics.dates import MAX_DAY
from indexledger.projections.levels.composite import Composite
from indexledger.projections.state.context import CalculationContext
from indexledger.usecases.resources import latest_today
from indexledger.usecases.view import LedgerView


def final_day(context: CalculationContext, portfolio: Portfolio) -> int:
    """Its last day. Once that has come, it ends sooner if a retirement has left it no universe."""
    if portfolio.last_day > latest_today():
        return portfolio.last_day
    return min(portfolio.last_day, _first_undecidable(context, portfolio) - 1)


def _first_undecidable(context: CalculationContext, portfolio: Portfolio) -> int:
    """The close of the first rebalance that its own retirement rules out, or that of something that it is built on."""
    names = {name for rules in portfolio.all_rules for name in rules.builds_on}
    stops = {name: _first_undecidable(context, context.portfolios[name]) for name in names}
    for rebalance in context.schedule(portfolio).dates:
        has_no_source = any(stops[name] <= rebalance.close for name in portfolio.rules_on(rebalance.due + 1).builds_on)
        if rebalance.due not in portfolio.decisions and (rebalance.close > portfolio.last_day or has_no_source):
            return rebalance.close
    return MAX_DAY


def has_nothing_left(view: LedgerView, index: str) -> bool:
    """Whether it is retired, and either never started or is closed as far as its portfolio can go."""
    portfolio = view.portfolio(index)
    if portfolio.last_day == MAX_DAY:
        return False
    has_come = portfolio.last_day <= latest_today()
    closed = portfolio.closed_through
    if closed is None or (has_come and index not in portfolio.closed):
        return has_come
    final = final_day(view.context, portfolio)
    if portfolio.is_composite:
        composite = Composite(view.context, view.tables, portfolio)
        return composite.has_only_holidays(closed, final) or (has_come and _is_spent(composite, closed, final))
    calendar = view.context.schedule(portfolio).calendar
    return final <= calendar.last and int(calendar.on_or_before(final)) <= closed


def _is_spent(composite: Composite, closed: int, final: int) -> bool:
    """Its rows are all closed, and no `calc` of its components would give it more."""
    weightings = composite.weightings
    if any(closed < row.day for row, _ in composite.days(final)):
        return False
    if weightings.is_at_dead_end:
        return True
    waits_for_a_weighting = composite.obstacle(composite.last_day(final) or closed) is not None
    return not waits_for_a_weighting and not any(each.lags(final) for each in weightings.held_on(final))


def retired_components(composite: Composite) -> list[str]:
    """A sentence on each that leaves it no later level."""
    name = composite.portfolio.id
    return [
        f"{each.name} is retired, so {name} has no later level. Amend {name} to replace it."
        for each in composite.weightings.wound_up
    ]


def retirement_note(view: LedgerView, index: str) -> str:
    return f"{index} is retired on {view.index_portfolio(index).retired_on}."

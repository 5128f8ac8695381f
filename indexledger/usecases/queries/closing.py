"""What keeps days from closing. `calc` stops at it, and `status` tries the days ahead to name it."""

from collections.abc import Mapping, Sequence

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.calculation.figures import Totals
from indexledger.domain.errors import LedgerError, MissingInput
from indexledger.domain.numerics.dates import MIN_DAY, date_of
from indexledger.projections.levels.composite import Composite
from indexledger.projections.levels.periods import sum_span
from indexledger.projections.rebalances.daily import bought_at
from indexledger.projections.rebalances.decide import check_base, decide_through
from indexledger.projections.state.context import CalculationContext
from indexledger.usecases.view import LedgerView

from .retirements import final_day, has_nothing_left
from .strays import require_no_stray

# So that `status` never costs as much as a first `calc` of many years.
_DAYS_TRIED = 366


def _require_bonds_at_base(context: CalculationContext, portfolio: Portfolio) -> None:
    schedule = context.schedule(portfolio)
    base = schedule.base.close
    check_base(portfolio, bought_at(context, portfolio, schedule.rules_at(schedule.base), base).rule, base)


def decide_for_closing(trial: CalculationContext, portfolio: Portfolio, through: int) -> None:
    """Makes the decisions that are due. A daily portfolio has none, so what it buys is only tried."""
    require_no_stray(trial, portfolio, through)
    schedule = trial.schedule(portfolio)
    if portfolio.records_decisions:
        decide_through(trial, portfolio, through)
        return
    if not portfolio.closed:
        _require_bonds_at_base(trial, portfolio)
    if through in schedule.supplied:  # valuing reads the earlier closes', and would not read this one until tomorrow
        bought_at(trial, portfolio, portfolio.rules_on(schedule.next_day(through)), through)


def too_stale(portfolio: Portfolio, days: Mapping[int, Totals]) -> str | None:
    for day, totals in days.items():
        most = portfolio.rules_on(day).prices.max_stale_weight
        if (totals.stale_weight or 0) > most and day > (portfolio.closed_through or MIN_DAY):
            return (
                f"On {date_of(day)}, {totals.stale_weight:.0%} of its value has no good price, and the rulebook allows "
                f"{most:.0%}. Ingest or accept that day's prices, close the days before it with --through "
                f"{date_of(totals.previous_day or day - 1)}, or carry the last prices with "
                "--carry-prices --reason TEXT."
            )
    return None


def no_prices(portfolio: Portfolio) -> str:
    return (
        f"It has no closing price from its base date, {portfolio.adoption.base_date}, on. Ingest its bonds and prices."
    )


def closable_through(view: LedgerView, portfolio: Portfolio, priced: int) -> int:
    return int(view.context.schedule(portfolio).calendar.on_or_before(min(priced, final_day(view.context, portfolio))))


def obstacles_to_closing(view: LedgerView, portfolio: Portfolio, priced: int | None) -> dict[str, str]:
    """Why `calc` would hold each of its indices back, short of the day that it is `priced` through."""
    live = [index for index in portfolio.indices if not has_nothing_left(view, index)]
    if portfolio.is_composite:
        return _of_composite(view, portfolio) if live else {}
    if priced is None:
        return {} if portfolio.part else dict.fromkeys(live, no_prices(portfolio))
    last = closable_through(view, portfolio, priced)
    found: dict[str, str] = {}
    for closed in {portfolio.closed.get(index, MIN_DAY) for index in live}:
        if closed < last:
            alike = [index for index in live if portfolio.closed.get(index, MIN_DAY) == closed]
            found |= _first_obstacles(view.context.trial_copy(), portfolio, alike, closed + 1, last)
    return found


def _first_obstacles(
    trial: CalculationContext, portfolio: Portfolio, indices: Sequence[str], first: int, last: int
) -> dict[str, str]:
    """One holding period at a time, so that it stops at the first."""
    schedule = trial.schedule(portfolio)
    first = max(first, schedule.base.close)
    last = min(last, first + _DAYS_TRIED)
    tried = trial.portfolios[portfolio.id]
    found: dict[str, str] = {}
    try:
        while first <= last and len(found) < len(indices):
            end = min(schedule.end_of(schedule.period_of(first)), last)
            decide_for_closing(trial, tried, end)
            totals = sum_span(trial, [tried], first, end, portfolio.indices)
            valued = []
            for index in indices:
                its = totals.get(index, {})
                if isinstance(its, MissingInput):
                    found.setdefault(index, str(its))
                elif index not in found:
                    valued.append(its)
            if valued and (stale := too_stale(portfolio, valued[0])):
                raise MissingInput(stale)
            first = end + 1
    except LedgerError as obstacle:
        return dict.fromkeys(indices, str(obstacle)) | found
    return found


def _of_composite(view: LedgerView, portfolio: Portfolio) -> dict[str, str]:
    composite = Composite(view.context, view.tables, portfolio, settled=portfolio.last_day)
    try:
        require_no_stray(view.context, portfolio, composite.last_day() or MIN_DAY)
    except MissingInput as stray:
        return {portfolio.id: str(stray)}
    base = view.context.schedule(portfolio).base.close
    asked = portfolio.last_day
    latest = max((day for day in composite.weightings.days_with_a_level if day <= asked), default=base)
    worthless = composite.obstacle(latest)
    obstacle = (
        worthless if worthless and worthless.is_worthless else composite.obstacle(composite.last_day(asked) or base)
    )
    waits_for_calc = any(not each.closed for each in view.context.read_by(portfolio))
    return {portfolio.id: obstacle.message} if obstacle and not waits_for_calc else {}

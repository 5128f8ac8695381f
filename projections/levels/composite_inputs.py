"""What a composite starts from: its components' levels, and its own at a late rebalance."""

from bisect import bisect_left
from collections.abc import Iterator

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.aggregates.rebalance_schedule import RebalanceDate
from indexledger.domain.calculation.figures import Levels, Row, Totals
from indexledger.domain.errors import MissingInput
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, day_of
from indexledger.projections.ports import LevelReader
from indexledger.projections.state.context import CalculationContext

from .inherited import inherited_rows

_REBALANCES_TRIED = 12


def rebalances_with_a_row(
    context: CalculationContext, store: LevelReader, composite: Portfolio, through: int
) -> Iterator[tuple[RebalanceDate, Row]]:
    """The last few by a day, latest first. A row on its very close shows that the composite came to it as planned."""
    through = min(through, composite.closed_through or MIN_DAY)
    if through <= MIN_DAY:
        return
    try:
        schedule = context.schedule(composite)
    except MissingInput:
        return  # starting from the base names it
    for rebalance in schedule.dates[1 : schedule.in_force_after(through) + 1][: -_REBALANCES_TRIED - 1 : -1]:
        for row in store.rows(composite.id, rebalance.close, rebalance.close, context.market_data.commit):
            yield rebalance, row


def index_levels(
    context: CalculationContext, store: LevelReader, portfolio: Portfolio, index: str, since: int
) -> tuple[dict[int, Levels], dict[int, Totals]]:
    """Those from a day on, or else the last; and the totals of the days that are flagged."""
    commit = context.market_data.commit
    rows = store.rows(index, since, MAX_DAY, commit)
    if not rows and (last := store.row_before(index, since, commit)):
        rows = [last]
    rows = [row for row in rows if not row.is_inherited]
    is_after_its_past = rows and since > day_of(portfolio.adoption.base_date)
    past = [] if is_after_its_past else inherited_rows(context, portfolio, index)
    return {row.day: row.levels for row in past + rows}, {row.day: row.totals for row in rows if row.totals.flags}


def outside_levels(context: CalculationContext, name: str, since: int) -> dict[int, Levels]:
    """Those from a day on, or else the last."""
    series = context.market_data.outside_series(name, since)
    if series is None:
        return {}
    days, values = series.days[1:], series.values[1:]
    start = min(bisect_left(days, since), len(days) - 1)
    return {day: Levels(level) for day, level in zip(days[start:].tolist(), values[start:].tolist(), strict=True)}

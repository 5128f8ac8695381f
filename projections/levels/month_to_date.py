"""Each constituent's own return since the month began, or since it came in if that was later."""

from collections.abc import Iterable

import numpy as np

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.calculation.earnings import Earnings
from indexledger.domain.calculation.index_day import IndexDay
from indexledger.domain.numerics.columns import lines_in
from indexledger.domain.numerics.dates import month_of, month_start
from indexledger.domain.numerics.kernels import Floats, ratio
from indexledger.projections.state.context import CalculationContext

from .composite import ComponentPosition, Composite, CompositeDay
from .periods import holding_periods, period_spans


def bonds_month_to_date(context: CalculationContext, portfolio: Portfolio, index_day: IndexDay) -> Floats:
    """In percent, chained from each day's closing value over its opening one."""
    index, days = index_day.index.id, index_day.period.days
    growth = np.ones(len(index_day.lines))
    if len(days) == 1:
        return growth * np.nan
    first, day = int(month_start(month_of(days[-1]))), int(days[-1])
    # The day's own period is valued already. A rebalance or an amendment within the month leaves others before it.
    own = next(each for each in period_spans(context, [portfolio], first, day, [index]) if each.days[-1] == day)
    first_row = max(own.first_row, 1)
    earlier = holding_periods(context, [portfolio], first, int(own.days[first_row - 1]), [index])
    month = [Earnings.over(period, index) for period in earlier]
    for earnings in (*month, Earnings(index, index_day.positions, first_row)):
        lines = lines_in(earnings.ids, index_day.bonds.id)
        factors = np.ones((len(lines), len(earnings.days)))
        factors[lines >= 0] = earnings.growth()[lines[lines >= 0]]
        growth = np.multiply.accumulate(np.column_stack([growth, factors]), axis=1)[:, -1]
    return 100 * (growth - 1)


def components_month_to_date(
    composite: Composite, so_far: Iterable[CompositeDay], day: int, held: list[ComponentPosition]
) -> Floats:
    """In percent, from their levels at the composite's last close of the month before."""
    first = int(month_start(month_of(day)))
    opened: dict[str, float] = {}
    for row, positions in so_far:
        if row.day >= first and row.totals.previous_day is not None:
            for each in positions:
                levels = composite.levels_of(each, row.totals.previous_day)
                opened.setdefault(each.index, levels.total_return)
    before = [opened.get(each.index, 0.0) for each in held]
    return 100 * (ratio([each.today.total_return for each in held], before) - 1)

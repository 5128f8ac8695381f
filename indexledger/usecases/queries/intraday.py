"""`levels --intraday`."""

import datetime as dt
from collections.abc import Sequence

import pandas as pd

from indexledger.domain.calculation.totals import sum_period
from indexledger.domain.errors import LedgerError, MissingInput
from indexledger.domain.market.price_validation import microseconds
from indexledger.domain.numerics.dates import date_of, day_of
from indexledger.domain.rulebook.rules import snap_parts
from indexledger.projections.levels.periods import periods
from indexledger.projections.levels.projector import chained
from indexledger.projections.rebalances.decide import decide_through
from indexledger.usecases.frames import MOMENT, from_rows
from indexledger.usecases.view import LedgerView

from .levels import COLUMNS, FIGURES, Series, marked


def intraday_levels(view: LedgerView, indices: Sequence[str], moment: dt.datetime, series: Series) -> pd.DataFrame:
    """The levels that the ticks up to a moment give. From the snap time on, they are the close."""
    if series != "best":
        raise LedgerError("Only closes are published, so --intraday cannot go with a published series.")
    if moment.tzinfo is None:
        raise LedgerError(f"--intraday needs an offset, as in {moment:%Y-%m-%dT%H:%M}+01:00.")
    context, rows = view.context.trial_copy(), {}
    for portfolio in (
        portfolio for portfolio in context.portfolios.values() if not portfolio.indices.keys().isdisjoint(indices)
    ):
        prices, schedule = portfolio.rules_on(day_of(moment.date())).prices, context.schedule(portfolio)
        if portfolio.is_composite or not prices.intraday:
            raise LedgerError(f"{portfolio.id} is calculated once a day only. Leave out --intraday.")
        _, zone = snap_parts(prices.snap_by_currency.get(portfolio.first_rules.currency, prices.snap))
        day = day_of(moment.astimezone(zone).date())
        if not schedule.calendar.is_open(day) or day > portfolio.last_day:
            raise LedgerError(f"{date_of(day)} is not a business day of {portfolio.id}.")
        wanted, before = (
            [index for index in indices if index in portfolio.indices],
            int(schedule.calendar.shift(day, -1)),
        )
        for index in wanted:
            view.require_closed(index, before)
        if portfolio.is_decided and prices.exit_side:
            decide_through(context, portfolio, day, as_of=before)
        for index, found in sum_period(
            next(periods(context, [portfolio], day, day, portfolio.indices, microseconds(moment)))
        ).items():
            if index not in wanted:
                continue
            if isinstance(found, MissingInput):
                raise found
            for row in chained(context, view.tables, portfolio, index, day, found.items()):
                figures = row.levels._asdict() | row.totals._asdict() | {"yield": row.totals.yield_}
                rows[index] = (day, index, *(figures[name] for name in FIGURES), moment.isoformat())
    return marked(view, from_rows((rows[i] for i in indices if i in rows), COLUMNS | {"time": MOMENT}))

"""`levels --intraday`."""

import datetime as dt
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.calculation.figures import Row
from indexledger.domain.calculation.holding_period import HoldingPeriod
from indexledger.domain.calculation.returns import Closes
from indexledger.domain.calculation.totals import sum_period
from indexledger.domain.errors import LedgerError, MissingInput
from indexledger.domain.market.price_validation import microseconds, snap_moment
from indexledger.domain.numerics.dates import MAX_DAY, date_of, day_of
from indexledger.domain.rulebook.rules import snap_parts
from indexledger.projections.levels.periods import holding_periods
from indexledger.projections.levels.projector import chained
from indexledger.projections.rebalances.decide import decide_through
from indexledger.projections.state.context import CalculationContext
from indexledger.projections.state.live_prices import LivePrices
from indexledger.usecases.frames import MOMENT, TEXT, from_records, typed
from indexledger.usecases.view import LedgerView

from .level_series import Series, closes_around
from .levels import COLUMNS, FURTHER_AVERAGES, marked, with_returns

# With a larger share of its value on earlier days' prices, a level rests on only part of its market.
_MOST_STALE_WEIGHT = 0.25


def intraday_levels(view: LedgerView, indices: Sequence[str], moment: dt.datetime, series: Series) -> pd.DataFrame:
    """The levels that the ticks up to a moment give. From the snap time on, they are the close."""
    if series != "best":
        raise LedgerError("Only closes are published, so --intraday cannot go with a published series.")
    if moment.tzinfo is None:
        raise LedgerError(f"--intraday needs an offset, as in {moment:%Y-%m-%dT%H:%M}+01:00.")
    trial = view.context.trial_copy()
    trial.price_history = LivePrices(trial.market_data, view.resources.memory.of(view.log))
    records = {}
    rows = {}
    statuses = {}
    for portfolio in trial.portfolios.values():
        wanted = [index for index in indices if index in portfolio.indices]
        if not wanted:
            continue
        for index, row, status in _rows_at(view, trial, portfolio, wanted, moment):
            rows[index] = row
            statuses[index] = status
            figures = row.levels._asdict() | row.totals._asdict() | {"yield": row.totals.yield_}
            records[index] = figures | {"date": row.day, "index": index, "time": moment.isoformat()}
    in_order = (records[index] for index in indices if index in records)
    frame = marked(view, from_records(in_order, COLUMNS | {"time": MOMENT} | FURTHER_AVERAGES))
    frame = with_returns(view, frame, lambda index: _closes_up_to(view, index, rows[index]))
    return frame.assign(status=typed([statuses[index] for index in frame["index"]], TEXT))


def _closes_up_to(view: LedgerView, index: str, row: Row) -> Closes:
    """As if the day closed at this moment."""
    closes = closes_around(view, index, row.day, row.day, "best")
    now = Closes(
        day=np.array([row.day]),
        total_return=np.array([row.levels.total_return]),
        price_return=np.array([row.levels.price_return], np.float64),
        opened_on=np.array([row.totals.previous_day or MAX_DAY]),
        inherited=np.array([False]),
    )
    return Closes.join([closes.take(closes.day < row.day), now])


def _rows_at(
    view: LedgerView, trial: CalculationContext, portfolio: Portfolio, wanted: list[str], moment: dt.datetime
) -> Iterator[tuple[str, Row, str]]:
    prices = portfolio.rules_on(day_of(moment.date())).prices
    calendar = trial.schedule(portfolio).calendar
    if portfolio.is_composite or not prices.intraday:
        raise LedgerError(f"{portfolio.id} is calculated once a day only. Leave out --intraday.")
    _, zone = snap_parts(prices.snap_by_currency.get(portfolio.first_rules.currency, prices.snap))
    day = day_of(moment.astimezone(zone).date())
    if not calendar.is_open(day) or day > portfolio.last_day:
        raise LedgerError(f"{date_of(day)} is not a business day of {portfolio.id}.")
    before = int(calendar.shift(day, -1))
    for index in wanted:
        view.require_closed(index, before)
    if portfolio.records_decisions and prices.exit_side:
        decide_through(trial, portfolio, day, as_of=before)

    period = next(holding_periods(trial, [portfolio], day, day, portfolio.indices, microseconds(moment)))
    for index, totals_by_day in sum_period(period).items():
        if index not in wanted:
            continue
        if isinstance(totals_by_day, MissingInput):
            raise totals_by_day
        for row in chained(trial, view.tables, portfolio, index, day, totals_by_day.items()):
            yield index, row, _status(period, index, row, moment)


def _status(period: HoldingPeriod, index: str, row: Row, moment: dt.datetime) -> str:
    if (row.totals.stale_weight or 0.0) > _MOST_STALE_WEIGHT:
        return "part"
    lines = period.members_by_index[index].lines_on(len(period.days) - 1)
    currencies = set(period.bonds.currency[lines, -1]) or {period.rules.currency}
    last_snap = max(snap_moment(period.rules.prices, currency, row.day) for currency in currencies)
    return "closed" if microseconds(moment) >= last_snap else "indicative"

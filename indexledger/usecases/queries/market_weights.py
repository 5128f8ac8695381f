"""A market's `index_weight` in its aggregate (ruling E6).

It is not stored. A market's row would else wait for FX rates, and for every other market.
"""

import numpy as np
import pandas as pd

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.facts import feeds
from indexledger.domain.numerics.dates import MIN_DAY, date_of, day_of
from indexledger.domain.numerics.kernels import Floats, Ints, ratio
from indexledger.usecases.view import LedgerView


def add_market_weights(view: LedgerView, index: str, frame: pd.DataFrame) -> None:
    """To the rows of an index, if it is a market of an aggregate. A published row's is as of its own commit."""
    market = view.portfolio(index)
    aggregates = view.index_portfolio(index).portfolios.values()
    aggregate = next(
        (each for each in aggregates if any(market.part in its.aggregated for its in each.all_rules)), None
    )
    if index != market.id or aggregate is None:
        return
    rows = frame[frame["index"] == index]
    commits = rows["source_commit"] if "source_commit" in rows else pd.Series(view.commit, rows.index)
    for commit, ours in rows.groupby(commits):
        days = ours["date"].to_numpy().astype("M8[D]").astype(np.int64)
        whole = _notionals(view, aggregate, market, days, int(str(commit)))
        has_one = ~np.isnan(whole) & (ours["notional"].fillna(0) > 0).to_numpy()
        if has_one.any():
            rates = _with_the_rates_of(view, int(str(commit)), int(days[-1])).context.market_data.exchange_rates
            spot, _ = rates.spot(market.first_rules.currency, aggregate.first_rules.currency, days[has_one])
            weights = 100 * ratio(ours["notional"].to_numpy(float)[has_one] * spot, whole[has_one])
            frame.loc[ours.index[has_one], "index_weight"] = weights


def _notionals(view: LedgerView, aggregate: Portfolio, market: Portfolio, days: Ints, commit: int) -> Floats:
    """NaN on a day when it has no level, or does not hold what the market holds."""
    stored = view.series.best(aggregate.id, date_of(days[0]), date_of(days[-1]), commit, ("date", "notional"))
    by_day = {day_of(date): notional for date, notional in stored}
    schedule = view.context.schedule(aggregate)

    def holds_it(day: int) -> bool:
        return market.part in schedule.rules_at(schedule.dates[schedule.period_of(day)]).aggregated

    return np.array([by_day[day] if day in by_day and holds_it(day) else None for day in days.tolist()], np.float64)


def _with_the_rates_of(view: LedgerView, commit: int, through: int) -> LedgerView:
    """The view itself, unless it has since learnt of a rate for these days. That saves loading them for each commit."""
    batches = view.log.batch_refs(feeds.FX.name, MIN_DAY, through, view.commit)
    return view.at(commit) if any(each.commit > commit for each in batches) else view

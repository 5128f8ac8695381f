"""A market's `index_weight` in its aggregate (ruling E6).

It is not stored. A market's row would else wait for FX rates, and for every other market.
"""

from functools import cache

import numpy as np
import pandas as pd

from indexledger.domain.events.events import RulebookAmended
from indexledger.domain.facts import feeds
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, date_of, day_of
from indexledger.domain.numerics.kernels import Floats, Ints, ratio
from indexledger.usecases.view import LedgerView


def add_market_weights(view: LedgerView, index: str, frame: pd.DataFrame) -> None:
    """To the rows of an index, if it is a market of an aggregate. A published row's is as of its own commit."""
    market = view.portfolio(index)
    all_rules = (rules for each in view.index_portfolio(index).editions for rules in each.rulebook.all_rules)
    if index != market.id or not any(market.part in rules.aggregated for rules in all_rules):
        return
    # Each commit that brought rates or rules, with the first day that they could bear on.
    news = [(each.commit, each.first) for each in view.log.batch_refs(feeds.FX.name, MIN_DAY, MAX_DAY, view.commit)]
    news += [(view.log.commit_of(number), MIN_DAY) for number in view.log.numbers_of(RulebookAmended, view.last_event)]
    view_at = cache(lambda commit: view if commit == view.commit else view.at(commit))

    rows = frame[frame["index"] == index]
    commits = rows["source_commit"].to_numpy(np.int64) if "source_commit" in rows else np.full(len(rows), view.commit)
    for commit in np.unique(commits).tolist():
        ours = rows[commits == commit]
        days = ours["date"].to_numpy().astype("M8[D]").astype(np.int64)
        # The last commit that knew the same serves many rows, which saves loading the rates for each.
        alike = min((later - 1 for later, first in news if later > commit and first <= days[-1]), default=view.commit)
        weights = _weights(view_at(alike), index, days, ours["notional"].to_numpy(float), commit)
        frame.loc[ours.index, "index_weight"] = weights


def _weights(view: LedgerView, index: str, days: Ints, notional: Floats, commit: int) -> Floats:
    """NaN on a day when the aggregate has no level at that commit, or did not select by its markets."""
    market = view.portfolio(index)
    weights = np.full(len(days), np.nan)
    for aggregate in view.index_portfolio(index).portfolios.values():
        if not any(market.part in rules.aggregated for rules in aggregate.all_rules):
            continue
        schedule = view.context.schedule(aggregate)
        stored = view.series.best(aggregate.id, date_of(days[0]), date_of(days[-1]), commit, ("date", "notional"))
        whole = {
            day: its_notional
            for day, its_notional in ((day_of(date), each) for date, each in stored)
            if its_notional and market.part in schedule.rules_at(schedule.dates[schedule.period_of(day)]).aggregated
        }
        held = np.isin(days, list(whole)) & (notional > 0)
        if held.any():
            currencies = market.first_rules.currency, aggregate.first_rules.currency
            spot, _ = view.context.market_data.exchange_rates.spot(*currencies, days[held])
            weights[held] = 100 * ratio(notional[held] * spot, [whole[day] for day in days[held].tolist()])
            break
    return weights

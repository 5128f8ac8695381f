"""`constituents`: a day's holdings, valued on demand."""

from typing import Any

import numpy as np
import pandas as pd

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.calculation.index_day import IndexDay
from indexledger.domain.calculation.levels import Row
from indexledger.domain.calculation.peers import peer_outliers
from indexledger.domain.errors import LedgerError
from indexledger.domain.market.price_validation import REFUSALS
from indexledger.domain.numerics.dates import date_of
from indexledger.domain.numerics.kernels import Floats, ratio, total
from indexledger.projections.levels.composite import ComponentPosition, Composite
from indexledger.projections.levels.periods import value_day
from indexledger.usecases.frames import DATE, FLAG, NUMBER, TEXT, dates, from_columns
from indexledger.usecases.view import LedgerView

COLUMNS = {
    "date": DATE,
    **dict.fromkeys(("index", "id", "country", "currency"), TEXT),
    **dict.fromkeys(
        ("notional", "price", "accrued", "dirty_price", "index_ratio", "coupon_receivable", "cash"), NUMBER
    ),
    **dict.fromkeys(("fx_rate", "market_value", "opening_weight", "weight", "yield", "modified_duration"), NUMBER),
    "price_status": TEXT,
    "price_date": DATE,
    **dict.fromkeys(("flags", "name", "issuer"), TEXT),
    "maturity": DATE,
    **dict.fromkeys(("coupon", "life", "macaulay_duration", "convexity", "weight_factor"), NUMBER),
    "rating": TEXT,
    "green": FLAG,
}
_BLANK = {TEXT: "", NUMBER: np.nan, DATE: np.datetime64("NaT", "ns"), FLAG: False}


def constituents(view: LedgerView, index: str, day: int) -> pd.DataFrame:
    portfolio = view.portfolio(index)
    view.require_closed(index, day)
    if portfolio.is_composite:
        return composite_frame(index, day, *composite_day(view, portfolio, day))
    return frame_of(value_day(view.context, portfolio, index, day))


def frame_of(index_day: IndexDay) -> pd.DataFrame:
    positions, period, lines, bonds = index_day.positions, index_day.period, index_day.lines, index_day.bonds
    closing, marks, valuation = positions.closing, index_day.valuation.marks, index_day.valuation
    live, solved = valuation.live[lines, -1], index_day.cut(marks.solved)
    worth = index_day.cut(closing.converted(closing.local_market_value))

    def when(known: Any, values: Floats) -> Floats:
        return np.where(known, values, np.nan)

    flags = {
        "ex-dividend": valuation.accrual.ex_dividend[lines, -1] & live,
        "fx-carried": index_day.cut(positions.fx_carried),
        "unsolved-yield": live & ~solved,
        "large-move": valuation.large_move[lines, -1],
        "peer-outlier": peer_outliers(valuation)[lines],
    }
    columns = {
        "id": bonds.id,
        "country": bonds.country,
        "currency": bonds.currency,
        "notional": index_day.cut(closing.notional),
        "price": when(live, index_day.cut(marks.price)),
        "accrued": when(live, index_day.cut(marks.accrued)),
        "dirty_price": when(live, index_day.cut(marks.clean + marks.accrued)),
        "index_ratio": when(live, valuation.accrual.index_ratio[lines, -1]),
        "coupon_receivable": index_day.cut(closing.converted(closing.receivable)),
        "cash": index_day.cut(closing.converted(closing.local_cash)),
        "fx_rate": index_day.cut(closing.fx),
        "market_value": worth,
        "opening_weight": shares(index_day.cut(positions.opening.value)),
        "weight": shares(worth if worth.any() else index_day.cut(closing.value)),
        "yield": when(solved, index_day.cut(marks.yield_percent)),
        "modified_duration": when(solved, index_day.cut(marks.modified_duration)),
        "price_status": _price_status(index_day),
        "price_date": dates(period.quotes.good.day[lines, -1]),
        "flags": [";".join(flag for flag, raised in flags.items() if raised[line]) for line in range(len(lines))],
        "name": bonds.name,
        "issuer": bonds.issuer,
        "maturity": dates(bonds.maturity),
        "coupon": index_day.resolved.schedule.rate,
        "life": valuation.life[lines, -1],
        "macaulay_duration": when(solved, index_day.cut(marks.macaulay_duration)),
        "convexity": when(solved, index_day.cut(marks.convexity)),
        "weight_factor": index_day.holdings.factor,
        "rating": index_day.holdings.rating,
        "green": index_day.holdings.green,
    }
    return _typed(index_day.index.id, int(period.days[-1]), columns)


def shares(values: Floats) -> Floats:
    return ratio(values, total(values))


def _price_status(index_day: IndexDay) -> Any:
    valuation, lines = index_day.valuation, index_day.lines
    status = np.where(valuation.local_holiday[lines, -1], "local-holiday", "good").astype(object)
    status[valuation.stale[lines, -1]] = "carried"
    refusal = index_day.period.quotes.refusal[lines, -1]
    status[refusal > 0] = np.array(REFUSALS, dtype=object)[refusal[refusal > 0]]
    status[valuation.accrual.redeemed[lines, -1] | ~valuation.live[lines, -1]] = "redeemed"
    for line, action in index_day.period.actions:
        if action.action == "default" and action.date <= date_of(index_day.period.days[-1]):
            status[lines == line] = "default"
    return status


def composite_day(
    view: LedgerView, portfolio: Portfolio, day: int
) -> tuple[list[ComponentPosition], list[ComponentPosition]]:
    """A composite's components at a day's close, and at the close before."""
    days: list[tuple[Row, list[ComponentPosition]]] = list(Composite(view.context, view.tables, portfolio).days(day))
    if not days or days[-1][0].day != day:
        raise LedgerError(f"{portfolio.id} has no level on {date_of(day)}, because one of its components has none.")
    today, before = days[-1][1], {each.index: each.today for each in days[max(len(days) - 2, 0)][1]}
    return today, [
        ComponentPosition(h.index, h.weight, h.at_rebalance, before.get(h.index, h.at_rebalance)) for h in today
    ]


def composite_frame(
    index: str, day: int, closing: list[ComponentPosition], opening: list[ComponentPosition]
) -> pd.DataFrame:
    columns = {
        "id": [each.index for each in closing],
        "price": [each.today.total_return for each in closing],
        "opening_weight": shares(np.array([each.value for each in opening])),
        "weight": shares(np.array([each.value for each in closing])),
        "price_status": ["good"] * len(closing),
    }
    return _typed(index, day, columns)


def _typed(index: str, day: int, columns: dict[str, Any]) -> pd.DataFrame:
    count = len(columns["id"])
    columns = {"date": dates([day] * count), "index": [index] * count} | columns
    return from_columns({name: [_BLANK[kind]] * count for name, kind in COLUMNS.items()} | columns, COLUMNS)

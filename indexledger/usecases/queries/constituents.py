"""`constituents`: a day's holdings, valued on demand."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.calculation.index_day import IndexDay
from indexledger.domain.calculation.peers import peer_outliers
from indexledger.domain.errors import LedgerError
from indexledger.domain.market.price_validation import REFUSALS
from indexledger.domain.numerics.columns import Columns, lines_in
from indexledger.domain.numerics.dates import date_of
from indexledger.domain.numerics.kernels import Bools, Floats, Texts, ratio, total
from indexledger.domain.numerics.timeline import pick
from indexledger.projections.levels.composite import ComponentPosition, Composite, CompositeDay
from indexledger.projections.levels.month_to_date import bonds_month_to_date, components_month_to_date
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
    "mtd_return_percent": NUMBER,
}
_BLANK = {TEXT: "", NUMBER: np.nan, DATE: np.datetime64("NaT", "ns"), FLAG: False}


def constituents(view: LedgerView, index: str, day: int) -> pd.DataFrame:
    portfolio = view.portfolio(index)
    view.require_closed(index, day)
    if portfolio.is_composite:
        composite = Composite(view.context, view.tables, portfolio)
        days = list(composite.days(day))
        closing, opening = _closing_and_opening(composite, days, day)
        frame = composite_frame(index, day, closing, opening)
        return frame.assign(mtd_return_percent=components_month_to_date(composite, days, day, closing))
    index_day = value_day(view.context, portfolio, index, day)
    return frame_of(index_day).assign(mtd_return_percent=bonds_month_to_date(view.context, portfolio, index_day))


@dataclass(frozen=True)
class Weights(Columns):
    """An index's bonds at a close, with the figures that other queries work from."""

    id: Texts
    country: Texts
    notional: Floats
    market_value: Floats
    weight: Floats
    modified_duration: Floats
    green: Bools

    @classmethod
    def of(cls, index_day: IndexDay) -> "Weights":
        closing = index_day.positions.closing
        marks = index_day.valuation.marks
        market_value = index_day.cut(closing.converted(closing.local_market_value))
        return cls(
            id=index_day.bonds.id,
            country=index_day.bonds.country,
            notional=index_day.cut(closing.notional),
            market_value=market_value,
            weight=shares(market_value if market_value.any() else index_day.cut(closing.value)),
            modified_duration=np.where(index_day.cut(marks.solved), index_day.cut(marks.modified_duration), np.nan),
            green=index_day.holdings.green,
        )

    def by_bond(self, ids: Texts) -> tuple[Floats, Floats]:
        """The notional and the weight of each of some bonds, with 0 for one that is not held."""
        lines = lines_in(self.id, ids)
        return pick(np.nan_to_num(self.notional), lines, 0.0), pick(np.nan_to_num(self.weight), lines, 0.0)


def frame_of(index_day: IndexDay) -> pd.DataFrame:
    bonds = index_day.bonds
    lines = index_day.lines
    valuation = index_day.valuation
    marks = valuation.marks
    closing = index_day.positions.closing
    weights = Weights.of(index_day)
    live = valuation.live[lines, -1]
    solved = index_day.cut(marks.solved)

    def when(known: Any, values: Floats) -> Floats:
        return np.where(known, values, np.nan)

    columns = {
        "id": bonds.id,
        "country": bonds.country,
        "currency": bonds.currency,
        "notional": weights.notional,
        "price": when(live, index_day.cut(marks.price)),
        "accrued": when(live, index_day.cut(marks.accrued)),
        "dirty_price": when(live, index_day.cut(marks.clean + marks.accrued)),
        "index_ratio": when(live, valuation.accrual.index_ratio[lines, -1]),
        "coupon_receivable": index_day.cut(closing.converted(closing.receivable)),
        "cash": cash(index_day),
        "fx_rate": index_day.cut(closing.fx),
        "market_value": weights.market_value,
        "opening_weight": shares(index_day.cut(index_day.positions.opening.value)),
        "weight": weights.weight,
        "yield": when(solved, index_day.cut(marks.yield_percent)),
        "modified_duration": weights.modified_duration,
        "price_status": price_status(index_day),
        "price_date": dates(index_day.period.quotes.good.day[lines, -1]),
        "flags": _flags(index_day),
        "name": bonds.name,
        "issuer": bonds.issuer,
        "maturity": dates(bonds.maturity),
        "coupon": index_day.resolved.schedule.rate,
        "life": valuation.life[lines, -1],
        "macaulay_duration": when(solved, index_day.cut(marks.macaulay_duration)),
        "convexity": when(solved, index_day.cut(marks.convexity)),
        "weight_factor": index_day.holdings.factor,
        "rating": index_day.holdings.rating,
        "green": weights.green,
    }
    return _typed(index_day.index.id, int(index_day.period.days[-1]), columns)


def shares(values: Floats) -> Floats:
    return ratio(values, total(values))


def kind_of_change(old: float, new: float) -> str:
    """What became of a constituent, given its notional or its weight before and after."""
    if old and new:
        return "resized"
    return "added" if new else "removed"


def cash(index_day: IndexDay) -> Floats:
    """In the index's currency."""
    closing = index_day.positions.closing
    return np.asarray(index_day.cut(closing.converted(closing.local_cash)))


def ex_dividend(index_day: IndexDay) -> Bools:
    valuation = index_day.valuation
    lines = index_day.lines
    return np.asarray(valuation.accrual.ex_dividend[lines, -1] & valuation.live[lines, -1])


def _flags(index_day: IndexDay) -> list[str]:
    valuation = index_day.valuation
    lines = index_day.lines
    flags = {
        "ex-dividend": ex_dividend(index_day),
        "fx-carried": index_day.cut(index_day.positions.fx_carried),
        "unsolved-yield": valuation.live[lines, -1] & ~index_day.cut(valuation.marks.solved),
        "large-move": valuation.large_move[lines, -1],
        "peer-outlier": peer_outliers(valuation)[lines],
    }

    def raised_on(line: int) -> str:
        return ";".join(flag for flag, raised in flags.items() if raised[line])

    return [raised_on(line) for line in range(len(lines))]


def price_status(index_day: IndexDay) -> Texts:
    valuation = index_day.valuation
    lines = index_day.lines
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
    composite = Composite(view.context, view.tables, portfolio)
    return _closing_and_opening(composite, composite.days(day), day)


def _closing_and_opening(
    composite: Composite, so_far: Iterable[CompositeDay], day: int
) -> tuple[list[ComponentPosition], list[ComponentPosition]]:
    days = {row.day: (row, positions) for row, positions in so_far}
    if day not in days:
        obstacle = composite.obstacle(day)
        cause = f". {obstacle.message}" if obstacle else ", because one of its components has none."
        raise LedgerError(f"{composite.portfolio.id} has no level on {date_of(day)}{cause}")
    row, closing = days[day]
    _, previous = days[day if row.totals.previous_day is None else row.totals.previous_day]
    before = {(each.index, each.converted_from): each.today for each in previous}
    opening = [
        replace(each, today=before.get((each.index, each.converted_from), each.at_rebalance)) for each in closing
    ]
    return closing, opening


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
    blank = {name: [_BLANK[kind]] * count for name, kind in COLUMNS.items()}
    return from_columns(blank | {"date": dates([day] * count), "index": [index] * count} | columns, COLUMNS)

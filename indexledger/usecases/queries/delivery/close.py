"""`close.csv`: the holdings behind a day's official levels, valued as they were when those were published."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.aggregates.publication import TOLERANCE
from indexledger.domain.calculation.index_day import IndexDay, SharedValuation
from indexledger.domain.calculation.positions import local_positions
from indexledger.domain.calculation.valuation import value_period
from indexledger.domain.errors import LedgerError
from indexledger.domain.numerics.dates import date_of
from indexledger.domain.numerics.kernels import total
from indexledger.projections.levels.periods import holding_periods
from indexledger.usecases.queries.constituents import Weights, cash, composite_day, price_status, shares
from indexledger.usecases.queries.published_day import PublishedLevel
from indexledger.usecases.view import LedgerView

from .layout import Lines


def closing_lines(source: LedgerView, levels: Mapping[str, PublishedLevel], day: int) -> dict[str, Lines]:
    """Of indices that were all published from the view's commit."""
    by_portfolio: dict[Portfolio, list[str]] = {}
    for index in levels:
        by_portfolio.setdefault(source.portfolio(index), []).append(index)
    found: dict[str, Lines] = {}
    for portfolio, indices in by_portfolio.items():
        if portfolio.is_composite:
            found[portfolio.id] = _of_composite(source, portfolio, day)
        else:
            found |= {each.index.id: _of_bonds(each) for each in _index_days(source, portfolio, indices, day)}
    for index, level in levels.items():
        _require_it_to_add_up(source, index, level, found.get(index))
    return {index: lines | {"date": day} for index, lines in found.items()}


def _index_days(view: LedgerView, portfolio: Portfolio, indices: Sequence[str], day: int) -> Iterator[IndexDay]:
    """On the day that a slice is revived, its row describes the incoming portfolio."""
    left = set(indices)
    for period in holding_periods(view.context, [portfolio], day, day, indices):
        holding = [index for index, members in period.members_by_index.items() if index in left and len(members.lines)]
        if holding:
            left.difference_update(holding)
            yield from map(SharedValuation(local_positions(value_period(period))).of, holding)


def _of_bonds(index_day: IndexDay) -> Lines:
    bonds = index_day.bonds
    valuation = index_day.valuation
    marks = valuation.marks
    closing = index_day.positions.closing
    weights = Weights.of(index_day)
    cut = index_day.cut
    live = cut(valuation.live)
    return {
        "id": bonds.id,
        "name": bonds.name,
        "country": bonds.country,
        "currency": bonds.currency,
        "coupon": index_day.resolved.schedule.rate,
        "maturity": bonds.maturity,
        "notional": weights.notional,
        "price": np.where(live, cut(marks.price), np.nan),
        "accrued": np.where(live, cut(marks.accrued), np.nan),
        "index_ratio": np.where(live, cut(valuation.accrual.index_ratio), np.nan),
        "fx_rate": cut(closing.fx),
        "market_value": weights.market_value,
        "coupon_receivable": cut(closing.converted(closing.receivable)),
        "cash": cash(index_day),
        "hedge": cut(closing.hedge) + 0.0,  # never -0
        "closing_value": cut(closing.value),
        "weight": weights.weight,
        "yield": np.where(cut(marks.solved), cut(marks.yield_percent), np.nan),
        "modified_duration": weights.modified_duration,
        "price_status": price_status(index_day),
    }


def _of_composite(view: LedgerView, portfolio: Portfolio, day: int) -> Lines:
    components, _ = composite_day(view, portfolio, day)
    values = np.array([each.value for each in components])
    return {
        "id": [each.index for each in components],
        "price": [each.today.total_return for each in components],
        "closing_value": values,
        "weight": shares(values),
    }


def _require_it_to_add_up(source: LedgerView, index: str, level: PublishedLevel, lines: Lines | None) -> None:
    """An index that holds nothing has no divisor, and its level stays as it was."""
    if level.divisor is None:
        return
    found = total(lines["closing_value"] if lines else ()) / level.divisor
    if abs(found - level.level) > TOLERANCE * abs(level.level):
        raise LedgerError(
            f"{index} was published at {level.level!r} for {date_of(level.day)}, but its holdings at commit "
            f"{source.commit} give {found!r}, so it cannot be delivered. Run `verify`, and `restate` what it finds."
        )

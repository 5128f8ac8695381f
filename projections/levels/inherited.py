"""The past of an index that is taken over. Its levels are facts, and nothing here works one out."""

import hashlib
import math
from collections.abc import Collection

import pyarrow.compute as pc

from indexledger.domain.aggregates.portfolio import DEFAULT_BASE_LEVEL, Portfolio
from indexledger.domain.calculation.figures import INHERITED, Levels, Row, Totals
from indexledger.domain.errors import MissingInput
from indexledger.domain.facts import feeds
from indexledger.domain.numerics.dates import date_of
from indexledger.projections.state.context import CalculationContext


def inherited_rows(context: CalculationContext, portfolio: Portfolio, index: str) -> list[Row]:
    """Up to the base close, in order of day. There are none for an index that is not taken over."""
    series = portfolio.adoption.history.get(index)
    if series is None:
        return []
    base = context.schedule(portfolio).base
    stated = _stated(context, series)
    by_day = {day: levels for day, levels in stated.items() if day < base.close}
    # A level that is dated on a base date which is no business day is that of the close before it.
    on_base = next((stated[day] for day in range(base.close, base.due + 1) if day in stated), None)
    if on_base:
        on_base = on_base._replace(price_return=on_base.price_return or portfolio.base_level(index))
        _require_each_to_go_on(index, base.close, on_base, by_day.values())
        by_day[base.close] = on_base._replace(price_return=on_base.price_return or DEFAULT_BASE_LEVEL)
    elif not (by_day and _may_pause(portfolio, index, base.close)):
        last = f"Its last before then is on {date_of(max(by_day))}" if by_day else "It has none before then either"
        raise MissingInput(
            f"The history of {index} has no level for the base close, {date_of(base.close)}, to go on from. {last}. "
            "Give that day's level, or take the index over on a day that has one."
        )
    return [Row(day, levels, Totals(flags=INHERITED, digest=_digest(levels))) for day, levels in by_day.items()]


def is_inherited(context: CalculationContext, portfolio: Portfolio, index: str, day: int) -> bool:
    """Whether the day is part of the index's inherited past, with a level or not."""
    if index not in portfolio.adoption.history:
        return False
    base = context.schedule(portfolio).base.close
    return day < base or (day == base and inherited_rows(context, portfolio, index)[-1].day == base)


def _stated(context: CalculationContext, series: str) -> dict[int, Levels]:
    table = context.market_data.level_rows
    table = table.filter(pc.equal(table["series"], series))
    columns = (feeds.floats(table, name).tolist() for name in ("level", *feeds.INHERITED_FIGURES))
    stated = {}
    for day, level, *others in zip(feeds.integers(table, "date").tolist(), *columns, strict=True):
        if not math.isnan(level):
            price_return, gross_price, xd_year = (None if math.isnan(each) else each for each in others)
            stated[day] = Levels(level, price_return, gross_price=gross_price, xd_year=xd_year)
    return stated


def _require_each_to_go_on(index: str, close: int, on_base: Levels, earlier: Collection[Levels]) -> None:
    """A figure that started afresh would jump, in the official series."""
    for name in feeds.INHERITED_FIGURES:
        if getattr(on_base, name) is None and any(getattr(each, name) is not None for each in earlier):
            raise MissingInput(
                f"The history of {index} has a {name} on earlier days, but none for the base close, {date_of(close)}, "
                "to go on from. Give that day's."
            )


def _may_pause(portfolio: Portfolio, index: str, day: int) -> bool:
    """A slice that holds nothing has no levels, and takes up its parent's growth when it is revived (E4)."""
    return bool(portfolio.indices[index].parent) and portfolio.rules_on(day).rebalance.when_empty == "follow-parent"


def _digest(levels: Levels) -> str:
    """With no constituents to cover, it covers the levels, so that a blank which is filled in shows as a change."""
    figures = levels.total_return, levels.price_return, levels.gross_price, levels.xd_year
    return hashlib.sha256(" ".join("" if each is None else each.hex() for each in figures).encode()).hexdigest()

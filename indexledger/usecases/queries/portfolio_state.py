"""`portfolio`: what one index was at a close."""

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.numerics.dates import date_of
from indexledger.projections.levels.weightings import Weightings
from indexledger.usecases.frames import from_rows
from indexledger.usecases.states import PortfolioState, frozen
from indexledger.usecases.view import LedgerView

from .constituents import COLUMNS, constituents
from .level_series import closes_around, level_rows, level_series
from .levels import latest_day


def portfolio_state(view: LedgerView, index: str, on: int | None) -> PortfolioState:
    portfolio = view.portfolio(index)
    day = _close_by(view, portfolio, index, on)
    row = next(iter(view.tables.rows(index, day, day, view.commit)), None)
    is_inherited = row is not None and row.is_inherited
    # A takeover's base date has holdings once it is closed, although its level is inherited.
    has_holdings = not is_inherited or (
        index in portfolio.closed and day == view.context.schedule(portfolio).base.close
    )
    held = constituents(view, index, day) if has_holdings else from_rows([], COLUMNS)
    official = [level for (level,) in level_rows(view, index, day, day, "official", ["total_return"])]
    return PortfolioState(
        index=index,
        date=date_of(day),
        commit=view.commit,
        rules=frozen(portfolio.rules_on(day).model_dump(mode="json", exclude_none=True)),
        total_return=row and row.levels.total_return,
        price_return=row and row.levels.price_return,
        tr_divisor=row and row.levels.tr_divisor,
        price_divisor=row and row.levels.price_divisor,
        constituents=held,
        last_rebalance=date_of(_last_rebalance(view, portfolio, day)) if has_holdings else None,
        published=bool(official),
        official_total_return=official[0] if official else None,
        inherited=is_inherited,
        rulebook=portfolio.rulebook,
        rulebook_version=view.index_portfolio(index).edition_on(date_of(day)).version,
    )


def _close_by(view: LedgerView, portfolio: Portfolio, index: str, on: int | None) -> int:
    """A weekend or a holiday means the close before it."""
    if on is None:
        is_only_inherited = index in portfolio.history and index not in portfolio.closed
        return latest_day(view, index, "official" if is_only_inherited else "best")
    closes = closes_around(view, index, on, on, "best")
    found = level_series(view, index, closes).between(on, on) if len(closes.day) else None
    if found:
        return int(closes.day[found.end])
    # It has no level then, but it may be closed and hold nothing.
    calendar = view.context.schedule(portfolio).calendar
    return int(calendar.on_or_before(on)) if calendar.has_closes_around(on) else on


def _last_rebalance(view: LedgerView, portfolio: Portfolio, day: int) -> int:
    """It may be the day's own, in which case the constituents are those that it replaced."""
    if portfolio.is_composite:
        weighted_on = (weighting.day for weighting, _ in Weightings(view.context, view.tables, portfolio).periods)
        return max((each for each in weighted_on if each <= day), default=day)
    if not portfolio.records_decisions:
        return day
    schedule = view.context.schedule(portfolio)
    made = (each for each in schedule.dates[1 : schedule.in_force_after(day) + 1] if each.due in portfolio.decisions)
    return max((each.close for each in made), default=schedule.base.close)

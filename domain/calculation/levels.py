"""The level recurrence. A level is value over a divisor, which changes only when the holdings do."""

from collections.abc import Callable, Iterable, Iterator

from indexledger.domain.numerics.dates import date_of

from .figures import Levels, Row, Totals

_NO_TOTALS = Totals()


def chain(
    totals: Iterable[tuple[int, Totals]],
    last: Row | None,
    base: tuple[int, float],
    parent_on: Callable[[int], Levels | None],
) -> Iterator[Row]:
    """Rows that follow `last`. `parent_on` gives the levels that a late or revived index takes up (E4)."""
    for day, today in totals:
        _, before, yesterday = opening_row(day, today, last, base, parent_on)
        total_return, tr_divisor = _step(
            before.total_return, before.tr_divisor, yesterday.closing_value, today.opening_value, today.closing_value
        )
        price_return, price_divisor = _step(
            before.price_return or 0.0,
            before.price_divisor,
            yesterday.closing_clean_value,
            today.opening_clean_value,
            today.closing_clean_value,
        )
        if today.previous_day is None:
            total_return, price_return = before.total_return, before.price_return or 0.0
        gross_price = accrued = xd_year = None
        if today.ex_dividend_value is not None:
            gross_price, accrued, xd_year = _gross(day, today, before)
        levels = Levels(total_return, price_return, tr_divisor, price_divisor, gross_price, accrued, xd_year)
        last = Row(day, levels, today)
        yield last


def opening_row(
    day: int, today: Totals, last: Row | None, base: tuple[int, float], parent_on: Callable[[int], Levels | None]
) -> Row:
    """All that a day takes from the past: the `last` row, or else one made up for the close at which it opens."""
    opened_on = day if today.previous_day is None else today.previous_day
    if last is not None and last.day == opened_on:
        return last
    return Row(opened_on, _resumed(last, opened_on, base, parent_on), _NO_TOTALS)


def _step(
    level: float, divisor: float | None, closed_at: float | None, opening: float | None, closing: float | None
) -> tuple[float, float | None]:
    """The day's level and divisor. The divisor changes only if the day opens at another value than was `closed_at`."""
    if not opening or not level:
        return level, None
    if opening != closed_at or divisor is None:
        divisor = opening / level
    return (closing or 0.0) / divisor, divisor


def _resumed(last: Row | None, day: int, base: tuple[int, float], parent_on: Callable[[int], Levels | None]) -> Levels:
    """The levels to go on from, for an index that has no row on the day that it opens."""
    now = parent_on(day)
    if last is None:
        base_day, base_level = base
        if now and day > base_day:
            return Levels(now.total_return, now.price_return)
        return Levels(base_level, base_level)
    own = last.levels
    then = parent_on(last.day)
    if now is None or then is None or not (now.price_return and then.price_return and own.price_return):
        return Levels(own.total_return, own.price_return)
    return Levels(
        total_return=own.total_return * now.total_return / then.total_return,
        price_return=own.price_return * now.price_return / then.price_return,
    )


def _gross(day: int, today: Totals, before: Levels) -> tuple[float, float | None, float]:
    """The gross price index, with its accrued interest and the year's ex-dividend adjustments (U5)."""
    level = before.gross_price or before.total_return
    going_ex = today.ex_dividend_value or 0.0
    same_year = today.previous_day is not None and date_of(today.previous_day).year == date_of(day).year
    so_far = (before.xd_year or 0.0) if same_year else 0.0
    if not today.opening_value:
        return level, None, so_far
    opening = today.opening_value + going_ex
    gross = level if today.previous_day is None else level * (today.closing_value or 0.0) / opening
    accrued = level * (today.accrued_value or 0.0) / opening
    xd_year = so_far + level * going_ex / opening
    return gross, accrued, xd_year


def opening_level(row: Row, before: Row | None) -> float:
    """The level that the day's return starts from, even if the close before has no row."""
    if before and before.day == row.totals.previous_day:
        return before.levels.total_return
    if row.totals.previous_day is not None and row.totals.opening_value and row.levels.tr_divisor:
        return row.totals.opening_value / row.levels.tr_divisor
    return row.levels.total_return

"""Where the standard holidays that a ledger has recorded are no longer this release's."""

import datetime as dt
from collections.abc import Iterator, Sequence
from itertools import groupby

from indexledger.adapters.inputs.standard_holidays import HOLIDAY_EDITIONS
from indexledger.domain.calculation.methodology import latest_methodology
from indexledger.domain.events.events import CalendarExtended
from indexledger.domain.facts.facts import Holiday
from indexledger.domain.numerics.dates import MIN_DAY, date_of
from indexledger.domain.words import listing
from indexledger.usecases.view import LedgerView


def holiday_corrections(view: LedgerView, since: dt.date) -> list[Holiday]:
    """By calendar and date. A day that has a holiday fact of its own is left to that."""
    present = HOLIDAY_EDITIONS[latest_methodology().holidays_edition]
    stated = {(each.calendar, each.date) for each in view.context.market_data.stated(Holiday)}
    corrections = []
    for _, run in view.log.numbered(CalendarExtended, 0, view.last_event):
        if run.last_year < since.year:
            continue
        closed = set(present.closed_weekdays(run.calendar, max(run.first_year, since.year), run.last_year))
        for date in closed.symmetric_difference(run.closed):
            if date >= since and (run.calendar, date) not in stated:
                corrections.append(Holiday(calendar=run.calendar, date=date, open=date not in closed))
    return sorted(corrections, key=lambda each: (each.calendar, each.date))


def corrections_to_come(view: LedgerView) -> list[Holiday]:
    """Those after the last close that is calculated, or else after the last price."""
    closed = [each.closed_through for each in view.context.portfolios.values() if each.closed_through is not None]
    _, last_priced = view.context.price_history.span or (MIN_DAY, MIN_DAY)
    return holiday_corrections(view, date_of(max(closed, default=last_priced) + 1))


def corrections_in_words(corrections: Sequence[Holiday]) -> Iterator[str]:
    """One phrase for each calendar and kind of change."""
    ordered = sorted(corrections, key=lambda each: (each.calendar, bool(each.open)))
    for (calendar, is_open), group in groupby(ordered, lambda each: (each.calendar, each.open)):
        dates = listing([str(each.date) for each in group], at_most=3)
        yield f"{calendar} is {'open' if is_open else 'closed'} on {dates}"

"""Records the standard holidays that the ledger needs, before anything is calculated from them."""

from indexledger.adapters.inputs.standard_holidays import LAST_YEAR, STANDARD_CALENDARS, closed_weekdays
from indexledger.domain.aggregates.calendar import CalendarFeed
from indexledger.domain.bonds.conventions import WEEKDAYS
from indexledger.domain.events import events
from indexledger.domain.facts import feeds
from indexledger.domain.numerics.dates import date_of
from indexledger.usecases.unit_of_work import UnitOfWork

_BRING_CALENDARS = {events.TermsRecorded, events.RulebookAdopted, events.RulebookAmended}


def cover_calendars(unit: UnitOfWork, *days: int) -> None:
    """From the year before the first price or base date to the end of the year after the last."""
    unit.stage()
    market_data, index_portfolios = unit.context.market_data, unit.context.index_portfolios.values()
    spans = (unit.log.feed_span(feed.name, unit.commit) or () for feed in (feeds.PRICES, feeds.LEVELS))
    years = [date_of(day).year for span in (days, *spans) for day in span]
    years += [index_portfolio.adoption.base_date.year for index_portfolio in index_portfolios]
    if not years:
        return
    first, last = min(min(years) - 1, LAST_YEAR), min(max(years) + 1, LAST_YEAR)
    # All the calendars are extended together, so this one speaks for them.
    weekdays = unit.load(CalendarFeed, WEEKDAYS)
    if not weekdays.missing_years(first, last) and unit.staged_types.isdisjoint(_BRING_CALENDARS):
        return
    first, last = min([first, *weekdays.years]), max([last, *weekdays.years])
    names = {WEEKDAYS, *(name for name, _ in market_data.bonds.versions.resolved.calendars())}
    names |= {portfolio.first_rules.calendar for portfolio in unit.context.portfolios.values()}
    for name in sorted(names & STANDARD_CALENDARS):
        calendar = unit.load(CalendarFeed, name)
        for start, end in calendar.missing_years(first, last):
            calendar.extend(start, end, closed_weekdays(name, start, end))
    unit.stage()

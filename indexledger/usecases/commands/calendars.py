"""Records the standard holidays that the ledger needs, before anything is calculated from them."""

from indexledger.adapters.inputs.standard_holidays import LAST_YEAR, STANDARD_CALENDARS, closed_weekdays
from indexledger.domain.aggregates.calendar import CalendarFeed
from indexledger.domain.bonds.conventions import WEEKDAYS
from indexledger.domain.events import events
from indexledger.domain.facts import feeds as batches
from indexledger.domain.numerics.dates import date_of
from indexledger.usecases.unit_of_work import Commit

_BRING_CALENDARS = {events.TermsRecorded, events.RulebookAdopted, events.RulebookAmended}


def cover_calendars(commit: Commit, *days: int) -> None:
    """From the year before the first price or base date to the end of the year after the last."""
    commit.stage()
    market, portfolios = commit.desk.market, commit.desk.portfolios.values()
    spans = (commit.log.feed_span(feed.name, commit.commit) or () for feed in (batches.PRICES, batches.LEVELS))
    years = [date_of(day).year for span in (days, *spans) for day in span]
    years += [portfolio.adoption.base_date.year for portfolio in portfolios]
    if not years:
        return
    first, last = min(min(years) - 1, LAST_YEAR), min(max(years) + 1, LAST_YEAR)
    # All the calendars are extended together, so this one speaks for them.
    weekdays = commit.load(CalendarFeed, WEEKDAYS)
    if not weekdays.missing_years(first, last) and commit.staged_types.isdisjoint(_BRING_CALENDARS):
        return
    first, last = min([first, *weekdays.years]), max([last, *weekdays.years])
    names = {WEEKDAYS, *(name for name, _ in market.bonds.versions.payments.calendars())}
    names |= {book.first_rules.calendar for book in commit.desk.books.values()}
    for name in sorted(names & STANDARD_CALENDARS):
        calendar = commit.load(CalendarFeed, name)
        for start, end in calendar.missing_years(first, last):
            calendar.extend(start, end, closed_weekdays(name, start, end))
    commit.stage()

"""Records the standard holidays that the ledger needs, before anything is calculated from them."""

from indexledger.adapters.inputs.standard_holidays import HOLIDAY_EDITIONS, LAST_YEAR, StandardHolidays
from indexledger.domain.aggregates.calendar import CalendarFeed
from indexledger.domain.bonds.conventions import WEEKDAYS
from indexledger.domain.calculation.methodology import methodology_of
from indexledger.domain.events import events
from indexledger.domain.facts import feeds
from indexledger.domain.numerics.dates import date_of
from indexledger.usecases.unit_of_work import UnitOfWork
from indexledger.usecases.view import LedgerView

_BRING_CALENDARS = {events.TermsRecorded, events.RulebookAdopted, events.RulebookAmended}


def standard_holidays(view: LedgerView) -> StandardHolidays:
    return HOLIDAY_EDITIONS[view.methodology.holidays_edition]


def cover_calendars(unit: UnitOfWork, *days: int) -> None:
    """From the year before the first price or base date to the end of the year after the last."""
    unit.stage()
    years = [date_of(day).year for day in days] + _years_in_use(unit)
    if not years:
        return
    first = min(min(years) - 1, LAST_YEAR)
    last = min(max(years) + 1, LAST_YEAR)
    # All the calendars are extended together, so this one speaks for them.
    weekdays = unit.load(CalendarFeed, WEEKDAYS)
    if not weekdays.missing_years(first, last) and unit.staged_types.isdisjoint(_BRING_CALENDARS):
        return
    first = min([first, *weekdays.years])
    last = max([last, *weekdays.years])
    standard = standard_holidays(unit)
    for name in sorted(_calendars_in_use(unit) & standard.calendars):
        calendar = unit.load(CalendarFeed, name)
        for start, end in calendar.missing_years(first, last):
            calendar.extend(start, end, standard.closed_weekdays(name, start, end))
    unit.stage()


def _years_in_use(view: LedgerView) -> list[int]:
    years = [portfolio.adoption.base_date.year for portfolio in view.context.portfolios.values()]
    for feed in (feeds.PRICES, feeds.LEVELS):
        if span := view.log.feed_span(feed.name, view.commit):
            years += [date_of(day).year for day in span]
    return years


def _calendars_in_use(view: LedgerView) -> set[str]:
    """The indices' own, and those of the bonds' markets under each calculation version that is followed."""
    names = {WEEKDAYS}
    versions = {view.methodology.version}
    for portfolio in view.context.portfolios.values():
        names.add(portfolio.first_rules.calendar)
        versions.update(rules.calculation_version for rules in portfolio.all_rules)
    for version in versions:
        bonds = view.context.market_data.resolved_register(methodology_of(version))
        names.update(name for name, _ in bonds.calendars())
    return names

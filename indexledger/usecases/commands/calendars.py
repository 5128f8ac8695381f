"""Records the standard holidays and settlement lags that the ledger needs, before anything is calculated from them."""

from indexledger.adapters.inputs.standard_holidays import HOLIDAY_EDITIONS, LAST_YEAR, StandardHolidays
from indexledger.domain.aggregates.calendar import CalendarFeed
from indexledger.domain.aggregates.market_convention import MarketConvention
from indexledger.domain.bonds.conventions import WEEKDAYS
from indexledger.domain.calculation.methodology import Methodology, methodology_of
from indexledger.domain.events import events
from indexledger.domain.facts import feeds
from indexledger.domain.numerics.dates import date_of
from indexledger.usecases.unit_of_work import UnitOfWork
from indexledger.usecases.view import LedgerView

_BRING_CALENDARS = {events.TermsRecorded, events.RulebookAdopted, events.RulebookAmended, events.LedgerUpgraded}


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
    for name in sorted(_calendars_in_use(unit)):
        if standard := _edition_for(unit, name):
            calendar = unit.load(CalendarFeed, name)
            for start, end in calendar.missing_years(first, last):
                calendar.extend(start, end, standard.closed_weekdays(name, start, end))
    _cover_conventions(unit)
    unit.stage()


def _edition_for(unit: UnitOfWork, name: str) -> StandardHolidays | None:
    """The ledger's, or else that of a rulebook which is ahead of it. None for a calendar that is the user's own."""
    editions = [HOLIDAY_EDITIONS[each.holidays_edition] for each in methodologies_in_use(unit)]
    known = [each for each in (standard_holidays(unit), *editions) if name in each.calendars]
    if not known or name in HOLIDAY_EDITIONS[unit.methodologies[0][2].holidays_edition].calendars:
        return next(iter(known), None)
    # It is newer than the ledger, so the user may have made a calendar of that name first.
    number, first = next(iter(unit.log.history(CalendarFeed, name, unit.last_event)), (0, None))
    if isinstance(first, events.HolidayRecorded):
        then = unit.at(unit.log.commit_of(number)) if number <= unit.log.last_event(unit.commit - 1) else unit
        if name not in standard_holidays(then).calendars:
            return None
    return known[0]


def _cover_conventions(unit: UnitOfWork) -> None:
    """Once for each market. Only an upgrade changes them."""
    for methodology in methodologies_in_use(unit):
        if methodology.reads_recorded_lags:
            for name in sorted(unit.context.market_data.resolved_register(methodology).conventions_used()):
                convention = unit.load(MarketConvention, name)
                if not convention.standard:
                    convention.adopt(methodology.conventions.standard_lags())


def _years_in_use(view: LedgerView) -> list[int]:
    years = [portfolio.adoption.base_date.year for portfolio in view.context.portfolios.values()]
    for feed in (feeds.PRICES, feeds.LEVELS):
        if span := view.log.feed_span(feed.name, view.commit):
            years += [date_of(day).year for day in span]
    return years


def _calendars_in_use(view: LedgerView) -> set[str]:
    """The indices' own, and those of the bonds' markets under each calculation version that is followed."""
    names = {WEEKDAYS, *(portfolio.first_rules.calendar for portfolio in view.context.portfolios.values())}
    for methodology in methodologies_in_use(view):
        names.update(name for name, _ in view.context.market_data.resolved_register(methodology).calendars())
    return names


def methodologies_in_use(view: LedgerView) -> list[Methodology]:
    """The latest first."""
    versions = {methodology.version for _, _, methodology in view.methodologies}
    versions.update(rules.calculation_version for each in view.context.portfolios.values() for rules in each.all_rules)
    return list(map(methodology_of, sorted(versions, reverse=True)))

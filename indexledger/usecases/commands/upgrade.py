"""`upgrade`: follow this release's calculation version, conventions and holidays from a date on."""

import datetime as dt
import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from indexledger.domain.aggregates.calendar import CalendarFeed
from indexledger.domain.aggregates.ledger_version import LedgerVersion
from indexledger.domain.aggregates.market_convention import MarketConvention
from indexledger.domain.errors import LedgerError
from indexledger.domain.events import requests
from indexledger.domain.events.supersession import Recording
from indexledger.domain.facts.facts import Holiday, SourceFile, Statement
from indexledger.domain.numerics.dates import day_of
from indexledger.domain.words import listing
from indexledger.projections.state.coverage import bonds_of
from indexledger.usecases.authorship import Authorship
from indexledger.usecases.frames import DATE, NUMBER, TEXT, WHOLE, from_records
from indexledger.usecases.queries.outdated_holidays import corrections_in_words
from indexledger.usecases.resources import Resources
from indexledger.usecases.results import Receipt
from indexledger.usecases.unit_of_work import UnitOfWork, unit_of_work
from indexledger.usecases.view import LedgerView

from .amend import follow, previewed
from .propose import apply_or_propose
from .recalculation import recalculate
from .upgrade_checks import markets_in_the_way, require_earlier_days_unchanged, require_the_same_leavers
from .upgrade_plan import planned_upgrade

_SUMMARY = {
    "index": TEXT,
    "calculation_version": WHOLE,
    "first_changed": DATE,
    "change": TEXT,
    "difference_bp": NUMBER,
    "largest_bp": NUMBER,
    "days_changed": WHOLE,
}
# The corrected holidays are facts, and so need a file to come from.
_HOLIDAYS_FILE = "(standard holidays)"


def upgrade(resources: Resources, effective: dt.date, authorship: Authorship, *, dry_run: bool) -> Receipt:
    with unit_of_work(resources, authorship, dry_run=dry_run) as unit:
        request, notes = planned_upgrade(unit, effective)
        receipt = apply_or_propose(unit, request, apply_upgrade)
        is_news = unit.has_news
    if dry_run and is_news:
        # A commit can write a day's level only once, so the work is done again with the rebalances replaced.
        with unit_of_work(resources, authorship, dry_run=True) as unit:
            receipt = preview_of_upgrade(receipt, unit, request)
    return replace(receipt, notes=notes + receipt.notes)


def apply_upgrade(unit: UnitOfWork, request: requests.Upgrade) -> Receipt:
    notes = _record(unit, request)
    if not unit.has_news:
        note = f"The ledger follows calculation version {request.calculation_version}, and its holidays are up to date."
        return Receipt(None, from_records([], _SUMMARY), notes=[note])
    require_the_same_leavers(unit, request)
    impact, consequences = recalculate(unit)
    require_earlier_days_unchanged(unit, request, impact)
    notes += [*_of_holidays(unit, request), *markets_in_the_way(unit, request)]
    return Receipt(None, _summary(unit, request, impact), impact, notes=notes + consequences)


def preview_of_upgrade(receipt: Receipt, unit: UnitOfWork, request: requests.Upgrade) -> Receipt:
    """As that of an amendment, but of the coming portfolios it has only the bonds that change."""
    _record(unit, request)
    preview = previewed(receipt, unit, _amended(request), day_of(request.effective))
    changing = preview.portfolio[preview.portfolio["change"] != "kept"].reset_index(drop=True)
    return replace(preview, summary=_summary(unit, request, preview.impact), portfolio=changing)


def _amended(request: requests.Upgrade) -> list[str]:
    return list(dict.fromkeys(each.rules.name for each in request.amendments))


def _record(unit: UnitOfWork, request: requests.Upgrade) -> list[str]:
    notes = []
    if unit.methodology_on(day_of(request.effective)).version < request.calculation_version:
        unit.load(LedgerVersion, "").upgrade(request.calculation_version, request.effective)
        notes.append(
            f"From {request.effective}, `analytics` follows calculation version {request.calculation_version}, "
            "and so does any rulebook that is defined from now on."
        )
    _record_holidays(unit, request.holidays)
    for name in sorted({lag.convention for lag in request.lags}):
        unit.load(MarketConvention, name).adopt(request.lags)
    unit.stage()
    for amendment in request.amendments:
        follow(unit, amendment.rules, amendment.effective)
    unit.stage()
    return notes


def _record_holidays(unit: UnitOfWork, holidays: Sequence[Holiday]) -> None:
    if not holidays:
        return
    lines = [
        "date,calendar,open",
        *(f"{each.date},{each.calendar},{'yes' if each.open else 'no'}" for each in holidays),
    ]
    unit.cite([SourceFile(name=_HOLIDAYS_FILE, sha256=hashlib.sha256("\n".join([*lines, ""]).encode()).hexdigest())])
    for row, holiday in enumerate(holidays, 2):
        calendar = unit.load(CalendarFeed, holiday.calendar)
        if any(each.date == holiday.date for each in calendar.holidays.current):
            raise LedgerError(f"{holiday.date} in the {holiday.calendar} calendar has since been stated by a file.")
        calendar.record(Statement(Holiday, holiday.cells, 0, row), Recording("correct"))


def _of_holidays(view: LedgerView, request: requests.Upgrade) -> Iterator[str]:
    if not request.holidays:
        return
    yield f"Holidays are corrected: {'; '.join(corrections_in_words(request.holidays))}."
    corrected = {each.calendar for each in request.holidays}
    context = view.context
    touched = set()
    for portfolio in context.portfolios.values():
        calendars = {portfolio.first_rules.calendar}
        if not portfolio.is_composite:
            bonds = context.market_data.bonds.versions
            held = context.market_data.resolve(
                bonds.take(bonds_of(context, portfolio)[bonds.place]), portfolio.all_rules[-1]
            )
            calendars.update(name for name, _ in held.calendars())
        if calendars & corrected or any(each.rulebook in touched for each in context.read_by(portfolio)):
            touched.add(portfolio.rulebook)
    if others := sorted(touched.difference(_amended(request))):
        yield f"Holidays are shared, so that also touches {listing(others, at_most=len(others))}."


def _summary(view: LedgerView, request: requests.Upgrade, impact: pd.DataFrame) -> pd.DataFrame:
    """A row for each rulebook that is amended, and for each other index whose closed days change."""
    changed = dict(list(impact.groupby("index")))
    day = day_of(request.effective)
    records = []
    for index in (index for each in view.context.index_portfolios.values() for index in each.index_ids):
        if index in changed or index in _amended(request):
            version = view.portfolio(index).rules_on(day).calculation_version
            records.append({"index": index, "calculation_version": version} | _sizes(changed.get(index, impact[:0])))
    return from_records(records, _SUMMARY)


def _sizes(days: pd.DataFrame) -> dict[str, object]:
    """Of the days on which its level changes or, if there is none, of those on which its analytics do."""
    if (days["change"] != "analytics").any():
        days = days[days["change"] != "analytics"]
    if days.empty:
        return dict.fromkeys(_SUMMARY.keys() - {"index", "calculation_version"}) | {"days_changed": 0}
    first, largest = days.iloc[0], days.iloc[days["difference_bp"].abs().fillna(0.0).argmax()]
    return {
        "first_changed": first["date"].date(),
        "change": first["change"],
        "difference_bp": first["difference_bp"],
        "largest_bp": largest["difference_bp"],
        "days_changed": len(days),
    }

"""`calc`: decide the rebalances that are due, and close days. An index closes all its days or none."""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.calculation.figures import Totals
from indexledger.domain.calculation.totals import TotalsByIndex
from indexledger.domain.errors import LedgerError, MissingInput, Retired
from indexledger.domain.events import requests
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, date_of, day_of
from indexledger.projections.levels.composite import Composite
from indexledger.projections.levels.currency_mix import MIXED_CURRENCY, may_mix, mixed_days, mixing_note
from indexledger.projections.levels.weightings import describe_weighting
from indexledger.projections.state.context import CalculationContext
from indexledger.projections.state.coverage import priced_through
from indexledger.usecases.arguments import Names
from indexledger.usecases.authorship import Authorship
from indexledger.usecases.frames import DATE, TEXT, WHOLE, from_rows
from indexledger.usecases.queries.closing import no_prices, too_stale
from indexledger.usecases.queries.exceptions import unpublished_exceptions, with_open_exceptions
from indexledger.usecases.queries.retirements import final_day, has_nothing_left, retired_components, retirement_note
from indexledger.usecases.queries.strays import require_no_stray, strays
from indexledger.usecases.resources import Resources, latest_today
from indexledger.usecases.results import Receipt, describe_held_back
from indexledger.usecases.unit_of_work import UnitOfWork, unit_of_work

from .calendars import cover_calendars
from .new_days import NewDays
from .propose import apply_or_propose

_MONTH_DAYS = 31


class _Closed(NamedTuple):
    """A row of the summary."""

    index_id: str
    days: int
    first: int
    last: int


@dataclass
class _Run:
    """What one `calc` was asked for, and what has come of it so far."""

    unit: UnitOfWork
    through: int | None
    carry_prices: bool
    asked: set[str]
    named: bool
    closed: list[_Closed] = field(default_factory=list)
    held_back: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @cached_property
    def portfolios(self) -> list[Portfolio]:
        return _portfolios_for(self.unit.context, self.asked)

    @cached_property
    def new_days(self) -> NewDays:
        return NewDays(self.unit, self.portfolios, self._likely_target)

    def _likely_target(self, portfolio: Portfolio) -> int | None:
        """Whatever there is to say about it is said in its own turn."""
        try:
            return _target(replace(self, notes=[]), portfolio)
        except MissingInput:
            return None


def calc(
    resources: Resources, names: Sequence[Names], through: dt.date | None, authorship: Authorship, *, carry_prices: bool
) -> Receipt:
    with unit_of_work(resources, authorship) as unit:
        if not unit.context.portfolios:
            raise LedgerError("No index is defined yet. Adopt a rulebook with `define`; `rulebooks` lists them.")
        request = requests.Calc(indices=unit.named_indices(names), through=through, carry_prices=carry_prices)
        return apply_or_propose(unit, request, apply_calc)


def apply_calc(unit: UnitOfWork, request: requests.Calc) -> Receipt:
    indices = unit.indices(request.indices)
    through = day_of(request.through) if request.through else None
    run = _Run(unit, through, request.carry_prices, set(indices), named=bool(request.indices))
    unpriced_days = [min(through, latest_today())] if through and request.carry_prices else []
    cover_calendars(unit, *unpriced_days)
    for portfolio in run.portfolios:
        try:
            if portfolio.is_composite:
                _close_composite(run, portfolio)
            else:
                _close_portfolio(run, portfolio)
        except (MissingInput, Retired) as obstacle:
            run.held_back |= dict.fromkeys(portfolio.indices, str(obstacle))
    held_back = _still_held_back(run)
    if held_back and not any(row.index_id in run.asked for row in run.closed):
        raise MissingInput("\n".join(describe_held_back(held_back)))
    if not run.closed:
        unit.discard()
    run.notes += {each.source.index: each.message for each in strays(unit.context) if not each.meant_for}.values()
    summary = from_rows(run.closed, {"index": TEXT, "days": WHOLE, "from": DATE, "through": DATE})
    receipt = Receipt(None, summary, held_back=held_back, notes=run.notes)
    if unit.controls is None:
        return receipt
    found = unpublished_exceptions(unit, list(dict.fromkeys([*indices, *summary["index"]])), named=run.named)
    return with_open_exceptions(unit, receipt, found)


def _still_held_back(run: _Run) -> dict[str, str]:
    """Of the indices asked for. What stops one that has ended is only a note, and is not repeated every day."""
    asked = {index: reason for index, reason in run.held_back.items() if index in run.asked}
    ended = {index: reason for index, reason in asked.items() if has_nothing_left(run.unit, index)}
    just_closed = {run.unit.portfolio(row.index_id) for row in run.closed}
    notes: dict[tuple[Portfolio, str], str] = {}
    for index, reason in ended.items():
        portfolio = run.unit.portfolio(index)
        if run.named or portfolio in just_closed:
            notes.setdefault((portfolio, reason), f"{retirement_note(run.unit, index)} It goes no further. {reason}")
    run.notes += notes.values()
    return {index: reason for index, reason in asked.items() if index not in ended}


def _portfolios_for(context: CalculationContext, asked: set[str]) -> list[Portfolio]:
    """An index closes with the rest of its portfolio, a rulebook's name means all its parts, and a composite
    takes its components along."""
    wanted = {
        portfolio.id
        for portfolio in context.portfolios.values()
        if portfolio.rulebook in asked or asked & portfolio.indices.keys()
    }
    for portfolio in reversed(context.portfolios.values()):
        if portfolio.is_composite and portfolio.id in wanted:
            wanted.update(other.id for other in context.read_by(portfolio))
    return [portfolio for portfolio in context.portfolios.values() if portfolio.id in wanted]


def _target(run: _Run, portfolio: Portfolio) -> int | None:
    """The last day to close, or None if there is none to close yet."""
    context = run.unit.context
    schedule = context.schedule(portfolio)
    final = final_day(context, portfolio)
    if final < schedule.base.close:
        return None
    wanted = None
    if run.through is not None:
        asked = min(run.through, final, schedule.calendar.last)
        if asked < schedule.base.close:
            return None
        wanted = int(schedule.calendar.on_or_before(asked))
        if not _indices_behind(portfolio, wanted):
            return None
    priced = priced_through(context, portfolio, any_tick_on=wanted)
    if priced is None:
        # A market with no bonds in the ledger is passed over, unless it alone was asked for.
        if portfolio.part and not (run.named and run.asked <= portfolio.indices.keys()):
            return None
        message = no_prices(portfolio)
        if wanted is None and not run.named and not has_nothing_left(run.unit, portfolio.id):
            run.notes.append(f"{portfolio.id} is waiting. {message}")
            return None
        raise MissingInput(message)
    if wanted is not None and wanted > max(priced, latest_today()):
        raise MissingInput(
            f"Its closing prices end on {date_of(priced)}, and no price is carried into a day that has not happened. "
            f"Give a --through date before {date_of(max(priced, latest_today()) + 1)}, or ingest the later prices."
        )
    if run.through and wanted is not None and wanted > priced and not run.carry_prices:
        raise MissingInput(
            f"Its closing prices end on {date_of(priced)}, before {date_of(run.through)}. Ingest the later prices, "
            "or carry the last ones with --carry-prices --reason TEXT."
        )
    return wanted or int(schedule.calendar.on_or_before(min(priced, final)))


def _indices_behind(portfolio: Portfolio, day: int) -> list[str]:
    return [index for index in portfolio.indices if portfolio.closed.get(index, MIN_DAY) < day]


def _close_portfolio(run: _Run, portfolio: Portfolio) -> None:
    unit = run.unit
    last = _target(run, portfolio)
    if last is None or not _indices_behind(portfolio, last):
        return
    _try_the_near_future(run, portfolio, last)
    trial, totals_by_index = run.new_days.worked_out(portfolio, last)
    ready = _ready(run, portfolio, totals_by_index, last)
    if not ready:
        return
    _require_future_priced(run, portfolio, ready, last, last)
    # The headline speaks for its slices; if it is waiting, the first index that is not.
    stale = too_stale(portfolio, next(iter(ready.values())))
    if stale and not run.carry_prices:
        raise MissingInput(stale)
    run.notes += record_new_decisions(unit, trial)
    unit.context.index_portfolios[portfolio.rulebook].close(list(ready), date_of(last), prices_carried=run.carry_prices)
    unit.project(ready)
    run.closed += [_Closed(index, len(days), min(days), max(days)) for index, days in ready.items() if days]
    run.notes += _flagged(portfolio, ready)
    final = final_day(unit.context, portfolio)
    if final < portfolio.last_day and has_nothing_left(unit, portfolio.id):
        run.notes.append(f"{portfolio.id} ends on {date_of(last)}, because what it is built on was retired before it.")


def _ready(run: _Run, portfolio: Portfolio, totals_by_index: TotalsByIndex, last: int) -> dict[str, dict[int, Totals]]:
    """The totals of each index's new days. An index that lacks an input is held back instead."""
    ready = {}
    for index in _indices_behind(portfolio, last):
        found = totals_by_index[index]
        if isinstance(found, MissingInput):
            run.held_back[index] = str(found)
        else:
            closed = portfolio.closed.get(index, MIN_DAY)
            ready[index] = {day: totals for day, totals in found.items() if day > closed}
    return ready


def _try_the_near_future(run: _Run, portfolio: Portfolio, last: int) -> None:
    """A mistyped year is refused on the first month that has not happened, before the years after it are valued."""
    schedule = run.unit.context.schedule(portfolio)
    near = max(latest_today(), portfolio.closed_through or schedule.base.close) + _MONTH_DAYS
    if last <= near + _MONTH_DAYS:
        return
    near = int(schedule.calendar.on_or_before(near))
    _, totals_by_index = run.new_days.worked_out(portfolio, near)
    if ready := _ready(run, portfolio, totals_by_index, near):
        _require_future_priced(run, portfolio, ready, near, last)


def _require_future_priced(
    run: _Run, portfolio: Portfolio, ready: dict[str, dict[int, Totals]], valued: int, last: int
) -> None:
    """A scenario may close days that have not happened, but only on prices of their own."""
    today = latest_today()
    if valued <= today:
        return
    unpriced = [day for days in ready.values() for day, totals in days.items() if day > today and totals.stale_count]
    if run.carry_prices:
        # A rulebook that drops unpriced bonds soon holds none, and then none is stale.
        schedule = run.unit.context.schedule(portfolio)
        first = max(today, portfolio.closed_through or schedule.base.close) + 1
        with_bonds = {day for days in ready.values() for day, totals in days.items() if totals.count}
        unpriced += [day for day in schedule.calendar.between(first, valued).tolist() if day not in with_bonds]
    if unpriced:
        raise MissingInput(
            f"It has a price for {date_of(last)} but lacks prices for {date_of(min(unpriced))}, and no price is "
            "carried into a day that has not happened. If a date was mistyped, withdraw that price with "
            "`correct --retract`. Otherwise ingest the missing prices, or give an earlier --through date."
        )


def record_new_decisions(unit: UnitOfWork, trial: CalculationContext) -> list[str]:
    """Records all of them or none, and gives a note for each that missed a target."""
    new = [
        (portfolio, decision)
        for portfolio in trial.portfolios.values()
        for due, decision in portfolio.decisions.items()
        if due not in unit.context.portfolios[portfolio.id].decisions
    ]
    for portfolio, decision in new:
        unit.context.index_portfolios[portfolio.rulebook].require_decidable(decision)
    notes = []
    for portfolio, decision in new:
        unit.context.index_portfolios[portfolio.rulebook].decide(decision)
        flags = [flag for flag in decision.working.flags if not flag.startswith("duration-assumed")]
        if flags:
            notes.append(f"{portfolio.id} on {decision.close}: {'; '.join(flags)}")
    return notes


def _flagged(portfolio: Portfolio, ready: dict[str, dict[int, Totals]]) -> Iterable[str]:
    flagged: dict[str, set[int]] = {}
    for index, days in ready.items():
        if portfolio.indices[index].parent:
            continue
        for day, totals in days.items():
            for flag in filter(None, totals.flags.split(";")):
                flagged.setdefault(flag, set()).add(day)
    for flag, found in flagged.items():
        first = date_of(min(found))
        yield (
            f"{portfolio.id}: {flag} on {len(found)} of these days. "
            f"The first is in `constituents {portfolio.id} --on {first}`."
        )


def _close_composite(run: _Run, portfolio: Portfolio) -> None:
    """A worthless component holds it back from the day on which it would be bought, and not before."""
    asked = min(MAX_DAY if run.through is None else run.through, portfolio.last_day)
    composite = Composite(run.unit.context, run.unit.tables, portfolio, settled=asked)
    base = run.unit.context.schedule(portfolio).base.close
    if asked < base:
        return
    last = max(composite.last_day(asked) or MIN_DAY, base)
    require_no_stray(run.unit.context, portfolio, last)
    latest = max((day for day in composite.weightings.days_with_a_level if day <= asked), default=base)
    obstacle = composite.obstacle(latest if run.through is None else asked)
    if obstacle and obstacle.is_worthless:
        _close_days(run, composite, last)
        raise MissingInput(obstacle.message)
    if run.through is not None:
        _require_components_through(composite, asked)
    if obstacle := composite.obstacle(last):
        raise MissingInput(obstacle.message)
    _close_days(run, composite, last)
    if composite.weightings.last_row_day < latest and not has_nothing_left(run.unit, portfolio.id):
        run.notes += retired_components(composite)


def _require_components_through(composite: Composite, asked: int) -> None:
    reached = composite.last_day()
    last_known = min(asked, composite.context.schedule(composite.portfolio).calendar.last)
    if reached is not None and not composite.has_only_holidays(reached, last_known):
        mends = retired_components(composite)
        if not mends:
            short = [each.name for each in composite.weightings.held_on(last_known) if each.last_level < last_known]
            mends = [f"Calculate or ingest the later levels of {', '.join(short)}, or amend it to do without them."]
        shortfall = f"Its components' levels end on {date_of(reached)}, before {date_of(asked)}."
        raise MissingInput(" ".join([shortfall, *mends]))


def _close_days(run: _Run, composite: Composite, through: int) -> None:
    portfolio = composite.portfolio
    closed = portfolio.closed.get(portfolio.id, MIN_DAY)
    days = [row.day for row, _ in composite.days(through) if closed < row.day <= through]
    if not days:
        return
    run.unit.context.index_portfolios[portfolio.rulebook].close([portfolio.id], date_of(days[-1]), prices_carried=False)
    run.unit.project()
    run.closed.append(_Closed(portfolio.id, len(days), days[0], days[-1]))
    if may_mix(run.unit.context, portfolio) and mixed_days(run.unit.context, composite.weightings).intersection(days):
        nested = f"{portfolio.id} holds a composite that is flagged {MIXED_CURRENCY}."
        run.notes.append(mixing_note(run.unit.context, portfolio, composite.weightings.rules_day(days[0])) or nested)
    earlier = composite.off_schedule(closed)
    run.notes += [
        describe_weighting(portfolio, each) for each in composite.off_schedule(days[-1]) if each not in earlier
    ]

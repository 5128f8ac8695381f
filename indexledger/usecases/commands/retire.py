"""`retire`: end a rulebook's indices, move their last day, or withdraw the retirement."""

import datetime as dt
from collections.abc import Iterator
from typing import Literal

from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.errors import LedgerError, MissingInput
from indexledger.domain.events import requests
from indexledger.domain.numerics.dates import MAX_DAY, date_of, day_of
from indexledger.projections.state.context import CalculationContext
from indexledger.usecases.authorship import Authorship
from indexledger.usecases.resources import Resources
from indexledger.usecases.results import Receipt
from indexledger.usecases.unit_of_work import UnitOfWork, unit_of_work

from .adoption import defined, summary_of
from .propose import apply_or_propose
from .recalculation import recalculate


def retire(resources: Resources, name: str, on: dt.date | None, authorship: Authorship, *, dry_run: bool) -> Receipt:
    """With no date, the retirement is withdrawn."""
    command: Literal["retire", "retire --withdraw"] = "retire" if on else "retire --withdraw"
    request = requests.Retire(command=command, rulebook=name.lower().removesuffix("/*"), on=on)
    with unit_of_work(resources, authorship, dry_run=dry_run) as unit:
        return apply_or_propose(unit, request, apply_retirement)


def apply_retirement(unit: UnitOfWork, request: requests.Retire) -> Receipt:
    name, on = request.rulebook, request.on
    index_portfolio = defined(unit, name)
    before = index_portfolio.retired_on
    if on == before:
        state = f"already retired on {on}" if on else "not retired"
        return Receipt(None, summary_of([index_portfolio]), notes=[f"{name} is {state}."])
    goes_on = before is not None and (on is None or on > before)
    notes = list(_what_changes(index_portfolio, on, goes_on=goes_on))
    if on is None:
        index_portfolio.withdraw_retirement()
    else:
        index_portfolio.retire(on)
    # A composite that has replaced one of its indices must now wait for that index's later days.
    unit.may_strand_composites = goes_on
    try:
        impact, consequences = recalculate(unit)
    except MissingInput as missing:
        if goes_on:
            raise
        raise MissingInput(f"{missing} Then retire {name}.") from None
    if on and not goes_on:
        _require_published_composites_kept(unit, name, on)
        _require_no_later_decision_read(unit.context, name, on)
    if on:
        consequences += _dependants_notes(unit.context, name, on)
    return Receipt(None, summary_of([index_portfolio]), impact, notes=notes + consequences)


def _what_changes(index_portfolio: IndexPortfolio, on: dt.date | None, *, goes_on: bool) -> Iterator[str]:
    name = index_portfolio.name
    before = index_portfolio.retired_on
    if before:
        change = f"is moved from {before} to {on}" if on else f"on {before} is withdrawn"
        yield f"The retirement of {name} {change}." + (" Run `calc` to close its later days." if goes_on else "")
    closed = max((day for each in index_portfolio.portfolios.values() for day in each.closed.values()), default=None)
    if on and closed is not None and closed > day_of(on):
        yield f"{name} was calculated through {date_of(closed)}. Its levels after {on} are withdrawn."


def _require_published_composites_kept(unit: UnitOfWork, name: str, on: dt.date) -> None:
    for portfolio in unit.context.portfolios.values():
        if not portfolio.is_composite:
            continue
        publication = unit.context.index_portfolios[portfolio.rulebook].publication
        if any(publication.covers(portfolio.id, date_of(day)) for day in unit.withdrawn_days(portfolio.id)):
            raise LedgerError(
                f"{portfolio.id} is published from the levels of {name} after {on}. Retire {name} on a later day, "
                f"or first amend {portfolio.id} to replace it."
            )


def _require_no_later_decision_read(context: CalculationContext, name: str, on: dt.date) -> None:
    """Had the retirement come in time, such a rebalance could not have been decided."""
    ours = context.schedule(context.portfolios[name])
    for portfolio in context.portfolios.values():
        schedule = context.schedule(portfolio)
        for rebalance in schedule.dates:
            is_in_use = rebalance.due in portfolio.decisions and rebalance.close <= portfolio.last_day
            if not is_in_use or name not in schedule.rules_at(rebalance).builds_on:
                continue
            read = ours.dates[ours.in_force_after(rebalance.close)].close
            if read > day_of(on):
                raise LedgerError(
                    f"The rebalance of {portfolio.id} on {date_of(rebalance.close)} is built on that of {name} on "
                    f"{date_of(read)}. Retire {name} on a later day, or first amend or retire {portfolio.rulebook}."
                )


def _dependants_notes(context: CalculationContext, rulebook: str, on: dt.date) -> Iterator[str]:
    for name in _live_dependants(context, rulebook):
        yield (
            f"{name} is built on {rulebook}, so it will be held back at the first rebalance after {on}. "
            "Amend or retire it."
        )
    ours = set(context.index_portfolios[rulebook].index_ids)
    for portfolio in context.portfolios.values():
        holds_it = any(each.index in ours for each in portfolio.rules_on(MAX_DAY).components)
        if holds_it and portfolio.last_day > day_of(on):
            yield f"{portfolio.id} holds {rulebook}, so it has no level after {on} until it is amended to replace it."


def _live_dependants(context: CalculationContext, rulebook: str) -> list[str]:
    """Also those that are built on it through another. Each portfolio comes after those that it reads."""
    affected = [rulebook]
    for portfolio in context.portfolios.values():
        other = context.index_portfolios[portfolio.rulebook]
        if other.name not in affected and not other.retired_on and set(other.rulebook.builds_on) & set(affected):
            affected.append(other.name)
    return affected[1:]

"""What follows from any change of facts or rules: rebalances are decided again, and closed days valued again."""

from collections.abc import Iterator

import pandas as pd

from indexledger.domain.errors import MissingInput
from indexledger.domain.events.events import RulebookAdopted, RulebookAmended
from indexledger.domain.numerics.dates import date_of, day_of
from indexledger.domain.words import listing
from indexledger.projections.levels.composite import Composite
from indexledger.projections.levels.currency_mix import mixing_note
from indexledger.projections.levels.weightings import describe_weighting
from indexledger.projections.rebalances.redecide import Redecision, redecide
from indexledger.usecases.queries.differences import between, impact_frame, indices_with_open_differences
from indexledger.usecases.queries.holding_changes import redecision_notes
from indexledger.usecases.unit_of_work import UnitOfWork

from .calendars import cover_calendars


def recalculate(unit: UnitOfWork) -> tuple[pd.DataFrame, list[str]]:
    """The impact on closed days, and notes on what it means for publications and standing rebalances."""
    cover_calendars(unit)
    context = unit.context
    scope = unit.scope
    try:
        redecisions = redecide(context, scope, replaces=lambda portfolio, decision: False)
        record(unit, redecisions)
        preview = redecide(context, scope, replaces=lambda portfolio, decision: True, preview=True)
        changed = unit.project()
    except MissingInput as missing:
        raise MissingInput(f"This would leave a closed day incalculable, so nothing was written. {missing}") from None
    impact = impact_frame(unit, between(unit, unit.commit - 1, changed))
    standing = [each for each in preview if each.stands]
    notes = redecision_notes([*redecisions, *standing])
    notes += _mostly_unpriced(unit, changed)
    notes += _of_composites(unit, changed)
    notes += currency_notes(unit)
    if differing := indices_with_open_differences(unit, changed):
        listed = listing(differing, at_most=5)
        notes.append(f"Published levels now differ for {listed}. See `impact`, then `restate` or `waive`.")
    return impact, notes


def _mostly_unpriced(unit: UnitOfWork, changed: list[str]) -> Iterator[str]:
    """`calc` would not have closed such a day unasked, so a change that makes one must not pass in silence."""
    for portfolio in unit.context.portfolios.values():
        if portfolio.id not in changed:
            continue
        days = [
            date
            for date, weight in unit.series.stale_weights_written_in(portfolio.id, unit.commit).items()
            if weight > portfolio.rules_on(day_of(date)).prices.max_stale_weight
        ]
        if days:
            yield f"{portfolio.id} is now mostly unpriced from {min(days)}, and carries prices (days: {len(days)})."


def _of_composites(unit: UnitOfWork, changed: list[str]) -> Iterator[str]:
    """Where their closed days now rest on another weighting, or have lost their levels."""
    before = unit.at(unit.commit - 1)
    for composite, closed in unit.closed_composites(changed):
        name = composite.portfolio.id
        if moved := composite.off_schedule(closed):
            known = Composite(before.context, before.tables, before.portfolio(name)).off_schedule(closed)
            yield from (describe_weighting(composite.portfolio, each) for each in moved if each not in known)
        if days := [day for day in unit.withdrawn_days(name) if day <= closed]:
            obstacle = composite.obstacle(closed)
            cause = obstacle.message if obstacle else "One of its components has none."
            yield f"The levels of {name} from {date_of(days[0])} on are withdrawn. {cause}"


def currency_notes(unit: UnitOfWork) -> Iterator[str]:
    """For each composite that mixes currencies, if this commit sets its rules or those of a component."""
    if unit.staged_types.isdisjoint((RulebookAdopted, RulebookAmended)):
        return
    before = unit.at(unit.commit - 1).context.index_portfolios
    edited = {
        name: day_of(each.editions[-1].effective)
        for name, each in unit.context.index_portfolios.items()
        if name not in before or before[name].editions != each.editions or before[name].adoption != each.adoption
    }
    for portfolio in unit.context.portfolios.values():
        days = [
            edited[each.rulebook] for each in [portfolio, *unit.context.read_by(portfolio)] if each.rulebook in edited
        ]
        if portfolio.is_composite and days and (note := mixing_note(unit.context, portfolio, min(days))):
            yield note


def record(unit: UnitOfWork, redecisions: list[Redecision], *, restating: bool = False) -> None:
    for redecision in redecisions:
        index_portfolio = unit.context.index_portfolios[redecision.portfolio.rulebook]
        if redecision.new:
            index_portfolio.decide(redecision.new, restating=restating)
        elif redecision.old and redecision.is_withdrawn:
            index_portfolio.withdraw_rebalance(redecision.old, restating=restating)

"""For the preview of an amendment: replaces the standing rebalances that it alters, as `restate --redecide` would."""

import datetime as dt
from collections.abc import Collection, Sequence

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.events.events import RebalanceDecided
from indexledger.domain.numerics.dates import day_of
from indexledger.domain.words import listing
from indexledger.projections.rebalances.decide import same_decision
from indexledger.projections.rebalances.redecide import Redecision, redecide
from indexledger.projections.state.context import CalculationContext
from indexledger.usecases.queries.holding_changes import alters_holdings
from indexledger.usecases.unit_of_work import UnitOfWork

from .calendars import cover_calendars
from .recalculation import record

# A rebalance follows the rules of the next business day, which comes well within this.
_LEAD_DAYS = 31
# A portfolio's id, and the day on which its rebalance is due.
_Rebalance = tuple[str, dt.date]


def resting_on(context: CalculationContext, rulebooks: Collection[str]) -> list[Portfolio]:
    """Some rulebooks' portfolios, and then all that read them, however indirectly."""
    found: list[Portfolio] = []
    for portfolio in context.portfolios.values():
        if portfolio.rulebook in rulebooks or any(source in found for source in context.read_by(portfolio)):
            found.append(portfolio)
    return found


def redecide_altered(unit: UnitOfWork, rulebooks: Collection[str], effective: int) -> tuple[bool, list[str]]:
    """Whether any standing rebalance was replaced, and notes on what the levels then assume."""
    cover_calendars(unit)
    record(unit, redecide(unit.context, unit.scope, replaces=lambda portfolio, decision: False))
    reached = {portfolio.id for portfolio in resting_on(unit.context, rulebooks)}
    first = effective - _LEAD_DAYS
    under_old_rules = _outdated(unit.at(unit.commit - 1).context, reached, first)
    under_new_rules = _outdated(unit.context, reached, first)
    # One that a correction alone has outdated is no part of the amendment's impact.
    altered = {key for key, each in under_new_rules.items() if not _agree(each, under_old_rules.get(key))}
    if not altered:
        return False, []
    redecisions = redecide(
        unit.context, None, lambda portfolio, decision: (portfolio.id, decision.due) in altered, preview=True
    )
    record(unit, redecisions, restating=True)

    standing = [each for each in redecisions if each.stands]
    replaced = [each for each in standing if each.new and alters_holdings(each)]
    notes = []
    if replaced:
        notes.append(
            f"This preview is as if `restate --redecide` followed, and replaced what stands for {_named(replaced)}. "
            f"`{unit.author.command}` alone leaves that standing."
        )
    corrected = [under_old_rules[key] for key in sorted(altered & under_old_rules.keys())]
    if corrected := [each for each in corrected if each.new and alters_holdings(each)]:
        notes.append(f"It takes in the earlier changes that were still to be redecided for {_named(corrected)}.")
    if undecidable := [each for each in standing if each.new is None]:
        notes.append(f"This preview keeps what stands for {_named(undecidable)}, which cannot be decided again.")
    return any(each.new for each in standing), notes


def _outdated(context: CalculationContext, portfolios: Collection[str], first: int) -> dict[_Rebalance, Redecision]:
    """The standing rebalances from a day on that would now be decided otherwise, or could not be decided."""

    def is_reached(portfolio: Portfolio, decision: RebalanceDecided) -> bool:
        return portfolio.id in portfolios and day_of(decision.close) >= first

    redecisions = redecide(context, None, is_reached, preview=True)
    return {(each.portfolio.id, each.old.due): each for each in redecisions if each.old and each.stands}


def _agree(one: Redecision, other: Redecision | None) -> bool:
    return bool(other and one.new and other.new and same_decision(one.new, other.new))


def _named(redecisions: Sequence[Redecision]) -> str:
    return listing([f"{each.portfolio.id} on {each.old.close}" for each in redecisions if each.old], at_most=4)

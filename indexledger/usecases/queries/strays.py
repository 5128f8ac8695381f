"""Supplied portfolios that no index takes. One that looks meant for an index holds that index back."""

import difflib
from typing import NamedTuple

from indexledger.adapters.inputs.rulebook_files import built_in_names
from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.errors import MissingInput
from indexledger.domain.market.supplied import SuppliedPortfolio
from indexledger.domain.numerics.dates import date_of
from indexledger.projections.rebalances.flaws import place_of
from indexledger.projections.state.context import CalculationContext

# How alike two rulebooks' names are when one is the other with a slip of the hand.
_A_SLIP = 0.85
_WITHDRAW = "withdraw its rows with `correct --retract`"


class Stray(NamedTuple):
    source: SuppliedPortfolio
    meant_for: Portfolio | None
    message: str


def strays(context: CalculationContext) -> list[Stray]:
    """In order of day."""
    stated = [source for sources in context.market_data.supplied.by_day.values() for source in sources]
    if not stated:
        return []
    schedules = map(context.schedule, context.portfolios.values())
    taken = {source for schedule in schedules for source in schedule.sources_at(*schedule.supplied)}
    found = (_stray(context, source) for source in stated if source not in taken)
    return [each for each in found if each]


def require_no_stray(context: CalculationContext, portfolio: Portfolio, through: int) -> None:
    for stray in strays(context):
        if stray.meant_for and stray.meant_for.id == portfolio.id and stray.source.day <= through:
            raise MissingInput(stray.message)


def _stray(context: CalculationContext, source: SuppliedPortfolio) -> Stray | None:
    """None if its index is there, and only its date is beyond the index's calendar."""
    subject = f"A portfolio is supplied for {source} ({place_of(context, source.rows, 0)})"
    for portfolio in context.portfolios.values():
        if portfolio.id_of(source.index, source.day) not in portfolio.indices:
            continue
        if portfolio.is_composite:
            why = f"but that is a composite, whose weights are its rules. `amend` those, and {_WITHDRAW}."
        elif context.schedule(portfolio).calendar.has_closes_around(source.day):
            why = f"but the rules have no such index after {date_of(source.day)}. `amend` them, or {_WITHDRAW}."
        else:
            return None
        return Stray(source, portfolio, f"{subject}, {why}")
    meant_for = _meant_for(context, source.index)
    near = difflib.get_close_matches(source.index, meant_for.indices, n=1, cutoff=0) if meant_for else []
    mend = f"If it is for {near[0]}, {_WITHDRAW}, and ingest them under that name. Otherwise define it." if near else ""
    return Stray(source, meant_for, f"{subject}, but no such index is defined. {mend or 'It waits for `define`.'}")


def _meant_for(context: CalculationContext, name: str) -> Portfolio | None:
    stem, _, rest = name.partition("/")
    if stem in built_in_names() and stem not in context.index_portfolios:
        return None
    for rulebook in difflib.get_close_matches(stem, context.index_portfolios, n=1, cutoff=_A_SLIP):
        parts = context.index_portfolios[rulebook].portfolios
        return parts.get(rest.partition("/")[0], parts[""])
    return None

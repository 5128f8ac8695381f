"""Says how to retract a bond that was never real, when something still rests on it."""

import datetime as dt
from collections.abc import Sequence

from indexledger.adapters.inputs.results import Reading
from indexledger.domain.aggregates.bond import Bond
from indexledger.domain.errors import MissingInput
from indexledger.domain.facts import facts, feeds
from indexledger.domain.numerics.columns import among
from indexledger.domain.selection.constituents import ConstituentList
from indexledger.domain.words import listing
from indexledger.usecases.unit_of_work import UnitOfWork

_NAMED_AT_MOST = 4


def refusal_of_retraction(unit: UnitOfWork, reading: Reading, missing: MissingInput) -> MissingInput:
    """The calculation asks for what it lacks to be ingested, which is no mend for a bond that should not be there."""
    held, rebalances = _held_by_standing(unit, _left_without_terms(unit, reading))
    if held:
        rows = "".join(f"\n     {date},{bond},0" for bond, date in _amount_dates(unit, held))
        return MissingInput(
            f"Nothing was written, since {_named(held)} is held by rebalances that stand: {_named(rebalances)}. "
            "To remove a bond that was never real:\n"
            f"  1. Keep it out, by giving `correct` a file with these rows:\n     date,id,amount{rows}\n"
            "  2. Run `restate --redecide`, which replaces those rebalances and republishes the levels.\n"
            "  3. Run this retraction again."
        )
    if feeds.PRICES.name in reading.runs or any(each.kind is facts.Amount for each in reading.statements):
        return MissingInput(
            f"{missing}\nIf the bond was never real, retract its terms in the same command: add its bonds file."
        )
    return missing


def notes_on_retraction(unit: UnitOfWork, reading: Reading) -> list[str]:
    gone = _left_without_terms(unit, reading)
    held, rebalances = _held_by_standing(unit, gone)
    notes = []
    if held:
        notes.append(
            f"{_named(held)} is still held by rebalances that stand: {_named(rebalances)}. "
            "Run `restate --redecide` before the next `calc`."
        )
    has_retracted_prices = feeds.PRICES.name in reading.runs
    if left := [bond for bond in gone if unit.load(Bond, bond).amounts.current or not has_retracted_prices]:
        notes.append(
            f"With no terms, any amounts and prices still on record for {_named(left)} have no effect. `history` "
            "lists them. To withdraw them too, give their rows to `correct --retract`."
        )
    return notes


def _left_without_terms(unit: UnitOfWork, reading: Reading) -> list[str]:
    named = {each.cells["id"] for each in reading.statements if each.kind is facts.Terms}
    return [bond for bond in sorted(named) if not unit.load(Bond, bond).has_terms]


def _held_by_standing(unit: UnitOfWork, bonds: Sequence[str]) -> tuple[list[str], list[str]]:
    """Those of the bonds that a standing rebalance holds, and those rebalances."""
    if not bonds:
        return [], []
    held: set[str] = set()
    rebalances = []
    for portfolio in unit.context.portfolios.values():
        index_portfolio = unit.context.index_portfolios[portfolio.rulebook]
        for decision in filter(index_portfolio.stands, portfolio.decisions.values()):
            ids = ConstituentList.decoded(decision.payload).held.id
            if found := set(ids[among(ids, bonds)]):
                held |= found
                rebalances.append(f"{portfolio.id} on {decision.close}")
    return sorted(held), rebalances


def _amount_dates(unit: UnitOfWork, bonds: Sequence[str]) -> list[tuple[str, dt.date]]:
    """Those of the bonds' amounts before this retraction, or else a bond's issue date."""
    market_data = unit.at(unit.commit - 1).context.market_data
    dates = {(each.id, each.date) for each in market_data.stated(facts.Amount) if each.id in bonds}
    without_amounts = set(bonds) - {bond for bond, _ in dates}
    dates |= {(each.id, each.issue_date) for each in market_data.stated(facts.Terms) if each.id in without_amounts}
    return sorted(dates)


def _named(names: Sequence[str]) -> str:
    return listing(names, at_most=_NAMED_AT_MOST)

"""What an upgrade must leave as it is, and what it would hold back."""

from collections.abc import Iterator

import pandas as pd

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.bonds.settlement import LONGEST_SETTLEMENT_DAYS
from indexledger.domain.errors import LedgerError, MissingInput
from indexledger.domain.events import requests
from indexledger.domain.numerics.dates import date_of, day_of
from indexledger.domain.rulebook.rulebook import slices_of
from indexledger.domain.selection.constituents import ConstituentList
from indexledger.domain.words import listing
from indexledger.projections.rebalances.aggregating import markets_aggregated, undecided_market
from indexledger.projections.rebalances.decide import Selection
from indexledger.usecases.queries.analytics import analytics
from indexledger.usecases.queries.outdated_holidays import corrections_in_words
from indexledger.usecases.unit_of_work import UnitOfWork
from indexledger.usecases.view import LedgerView


def require_the_same_leavers(unit: UnitOfWork, request: requests.Upgrade) -> None:
    """The rebalance on the eve follows the new rules, and an index may pay for its sales on that very day (A4)."""
    effective = day_of(request.effective)
    for portfolio in unit.context.portfolios.values():
        if not (portfolio.decisions and portfolio.rules_on(effective - 1).prices.exit_side):
            continue
        schedule = unit.context.schedule(portfolio)
        number = schedule.in_force_after(effective - 1)
        eve = schedule.dates[number]
        if number == 0 or eve.due not in portfolio.decisions or schedule.next_day(eve.close) < effective:
            continue
        differing = _leavers(unit, portfolio, number) ^ _leavers(unit.at(unit.commit - 1), portfolio, number)
        if differing:
            bonds = listing(sorted({bond for _, bond in differing}), at_most=3)
            close, next_day = date_of(eve.close), date_of(schedule.next_day(eve.close))
            raise LedgerError(
                f"This would change {portfolio.id} on {close}, before {request.effective}. That day's "
                f"level pays for the bonds that are sold, and the new rules decide otherwise on {bonds}. Give an "
                f"--effective date of {close} or earlier, or after {next_day}."
            )


def _leavers(view: LedgerView, portfolio: Portfolio, number: int) -> set[tuple[str, str]]:
    """Each slice, with each bond that it would sell if the rebalance were decided now."""
    context = view.context.trial_copy()
    selection = Selection(context, context.portfolios[portfolio.id], number)
    kept = ConstituentList.decoded(selection.decision().payload)
    slices = slices_of(portfolio.rulebook, portfolio.part, portfolio.rules_on(selection.rebalance_date.close))
    return {(name, bond) for name in slices for bond in set(selection.previous.of(name).id) - set(kept.of(name).id)}


def require_earlier_days_unchanged(unit: UnitOfWork, request: requests.Upgrade, impact: pd.DataFrame) -> None:
    """A holiday just after the date can move the settlement of a trade just before it."""
    effective = day_of(request.effective)
    near = [each for each in request.holidays if day_of(each.date) < effective + LONGEST_SETTLEMENT_DAYS]
    moves_levels = (impact["date"] < pd.Timestamp(request.effective)).any()
    if not (near or moves_levels):
        return
    first, last = effective - LONGEST_SETTLEMENT_DAYS, effective - 1
    if moves_levels or not analytics(unit.at(unit.commit - 1), (), first, last, None).equals(
        analytics(unit, (), first, last, None)
    ):
        cause = f", through a holiday that comes just after it: {'; '.join(corrections_in_words(near))}" if near else ""
        raise LedgerError(
            f"This would change days before {request.effective}{cause}. "
            "Give an --effective date some days earlier or later."
        )


def markets_in_the_way(view: LedgerView, request: requests.Upgrade) -> Iterator[str]:
    """An aggregate that selected for itself comes to wait for markets that may never have been calculated."""
    context = view.context.trial_copy()
    for portfolio in context.portfolios.values():
        rules = portfolio.rules_on(day_of(request.effective))
        for market in markets_aggregated(context, portfolio, rules):
            try:
                if not market.decisions:
                    Selection(context, market, 0).decision()
            except MissingInput as missing:
                yield f"{portfolio.id} will be held back at its next rebalance. {undecided_market(market, missing)}"

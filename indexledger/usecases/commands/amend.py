"""`amend`: follow new rules from a date on."""

import datetime as dt
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial

from indexledger.adapters.inputs.rulebook_files import RulebookFile, built_in_names
from indexledger.domain.aggregates.index_portfolio import Edition, IndexPortfolio
from indexledger.domain.errors import LedgerError, MissingInput
from indexledger.domain.events import requests
from indexledger.domain.numerics.dates import day_of
from indexledger.domain.rulebook.rulebook import Rulebook
from indexledger.usecases.authorship import Authorship
from indexledger.usecases.resources import Resources
from indexledger.usecases.results import Receipt
from indexledger.usecases.unit_of_work import UnitOfWork, unit_of_work

from .adoption import (
    Source,
    adopt_universe,
    defined,
    require_foundations,
    summary_of,
)
from .amendment_levels import redecide_altered
from .amendment_portfolio import projected_portfolios
from .propose import apply_or_propose
from .recalculation import recalculate
from .series_names import with_components_by_id


def amend(
    resources: Resources,
    source: Source,
    to: Source | None,
    effective: dt.date,
    authorship: Authorship,
    *,
    dry_run: bool,
) -> Receipt:
    """With `to`, `source` only names the rulebook, and `to` holds its new rules."""
    file = RulebookFile(to or source)
    if to and file.name != str(source).lower():
        raise LedgerError(f"{to} is the rulebook {file.name}. To amend {source}, set name = '{source}' in it.")
    with unit_of_work(resources, authorship, dry_run=dry_run) as unit:
        version_of = partial(defined(unit, file.name).calculation_version_on, effective)
        rulebook, notes = with_components_by_id(unit.context, file.under(version_of("")))
        rulebook = rulebook.with_default_version(version_of)
        receipt = apply_or_propose(unit, requests.Amend(rules=rulebook, effective=effective), apply_amendment)
        is_news = unit.has_news
    receipt = replace(receipt, notes=notes + receipt.notes)
    if not (dry_run and is_news):
        return receipt
    # A commit can write a day's level only once, so the work is done again with the rebalances replaced.
    with unit_of_work(resources, authorship, dry_run=True) as unit:
        return with_preview(receipt, unit, requests.Amend(rules=rulebook, effective=effective))


def apply_amendment(unit: UnitOfWork, request: requests.Amend) -> Receipt:
    rulebook, effective = request.rules, request.effective
    index_portfolio = defined(unit, rulebook.name)
    later = [each for each in index_portfolio.editions[1:] if each.effective >= effective]
    if all(each.rulebook == rulebook for each in [index_portfolio.edition_on(effective), *later]):
        return Receipt(None, summary_of([index_portfolio]), notes=[f"{rulebook.name} already follows these rules."])
    notes = [f"This replaces the amendment that took effect on {each.effective}." for each in later]
    notes += _of_a_cancelled_upgrade(rulebook, later)
    adopted = follow(unit, rulebook, effective)
    impact, consequences = recalculate(unit)
    return Receipt(None, summary_of([*adopted, index_portfolio]), impact, notes=notes + consequences)


def _of_a_cancelled_upgrade(rulebook: Rulebook, replaced: Sequence[Edition]) -> Iterator[str]:
    """Whoever amends an earlier day's rules is unlikely to mean that."""
    version = max(rules.calculation_version for rules in rulebook.all_rules)
    for edition in replaced:
        if (newer := max(rules.calculation_version for rules in edition.rulebook.all_rules)) > version:
            again = "Run `upgrade`" if rulebook.name in built_in_names() else "Amend it"
            yield (
                f"So {rulebook.name} no longer moves to calculation version {newer} on {edition.effective}. "
                f"{again} again with that --effective date to keep the move."
            )
            return


def follow(unit: UnitOfWork, rulebook: Rulebook, effective: dt.date) -> list[IndexPortfolio]:
    """Record the amendment, and give the built-in rulebooks that had to be adopted for it."""
    index_portfolio = defined(unit, rulebook.name)
    adopted = adopt_universe(unit, rulebook, index_portfolio.adoption.base_date)
    standing = _standing_rebalances(unit, index_portfolio)
    dropped = index_portfolio.dropped_by(rulebook)
    index_portfolio.amend(rulebook, effective)
    unit.refresh_portfolios()
    if dropped:
        # Release 1 would go on listing and closing them.
        unit.require_format(2)
        _require_unread(unit, dropped)
    require_foundations(unit)
    if cancelled := standing - _standing_rebalances(unit, index_portfolio):
        portfolio, close = min(cancelled)
        raise LedgerError(
            f"The rebalance of {portfolio} on {close} stands, and the new schedule would cancel it. "
            "Give a later --effective date."
        )
    return adopted


def _require_unread(unit: UnitOfWork, dropped: list[str]) -> None:
    for portfolio in unit.context.portfolios.values():
        components = {each.index for rules in portfolio.all_rules for each in rules.components}
        if read := sorted(components.intersection(dropped)):
            raise LedgerError(f"{portfolio.id} has the component {read[0]}, which this would drop. Amend that first.")


def with_preview(receipt: Receipt, unit: UnitOfWork, request: requests.Amend) -> Receipt:
    """The levels as if the standing rebalances were decided again, and the portfolios that are still to come."""
    follow(unit, request.rules, request.effective)
    return previewed(receipt, unit, [request.rules.name], day_of(request.effective))


def previewed(receipt: Receipt, unit: UnitOfWork, rulebooks: Collection[str], effective: int) -> Receipt:
    """For a unit that has just amended these rulebooks, and is not to be kept."""
    impact = receipt.impact
    try:
        replaces_any, notes = redecide_altered(unit, rulebooks, effective)
        if replaces_any:
            impact, _ = recalculate(unit)
    except MissingInput as missing:
        notes = [
            "The levels are shown with the rebalances as they stand, since `restate --redecide` would be refused: "
            f"{missing}"
        ]
    portfolio, projections = projected_portfolios(unit.at(unit.commit - 1), unit, rulebooks, effective)
    return replace(receipt, impact=impact, portfolio=portfolio, notes=[*receipt.notes, *notes, *projections])


def _standing_rebalances(unit: UnitOfWork, index_portfolio: IndexPortfolio) -> set[tuple[str, dt.date]]:
    """The portfolio and the close of each that is in the schedule."""
    standing = set()
    for portfolio in index_portfolio.portfolios.values():
        if not portfolio.decisions:
            continue
        for rebalance in unit.context.schedule(portfolio).dates:
            decision = portfolio.decisions.get(rebalance.due)
            if decision and index_portfolio.stands(decision):
                standing.add((portfolio.id, decision.close))
    return standing

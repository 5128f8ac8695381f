"""`define`, `amend` and `retire`."""

import datetime as dt
import os
from collections.abc import Iterable, Mapping
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any

from indexledger.adapters.inputs.rulebook_files import built_in_names, load_rulebook
from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.calculation.methodology import methodology_of
from indexledger.domain.errors import LedgerError
from indexledger.domain.rulebook.rulebook import Rulebook
from indexledger.usecases.arguments import to_level
from indexledger.usecases.authorship import Authorship
from indexledger.usecases.frames import DATE, TEXT, WHOLE, from_rows
from indexledger.usecases.resources import Resources
from indexledger.usecases.results import Receipt
from indexledger.usecases.unit_of_work import UnitOfWork, unit_of_work

from .calendars import cover_calendars, standard_holidays
from .recalculation import recalculate

BaseLevels = float | Decimal | str | Mapping[str, Any] | Iterable[str] | None
Source = str | os.PathLike[str]


def define(
    resources: Resources,
    source: Source,
    base_date: dt.date,
    base_level: BaseLevels,
    launch_date: dt.date | None,
    authorship: Authorship,
    *,
    replace: bool,
) -> Receipt:
    rulebook = _loaded(source)
    levels = _base_levels(rulebook, base_level)

    def run(*, dry_run: bool) -> Receipt:
        with unit_of_work(resources, authorship, create=True, dry_run=dry_run) as unit:
            index_portfolio = unit.load(IndexPortfolio, rulebook.name)
            if index_portfolio.portfolios:
                then = index_portfolio.adoption
                again = rulebook.with_default_version(index_portfolio.adopted_calculation_version)
                if (then.rules, then.base_date, then.base_levels, then.launch_date) == (
                    again,
                    base_date,
                    levels,
                    launch_date,
                ):
                    return unit.finish(_summary([index_portfolio]), notes=[f"{rulebook.name} is already defined so."])
                if not replace:
                    raise LedgerError(
                        f"{rulebook.name} is already defined, with base date {then.base_date}. "
                        "Use --replace to define it again, or `amend` once it is published."
                    )
            adopted = _adopt_universe(unit, rulebook, base_date)
            index_portfolio.adopt(_under_the_ledgers_version(unit, rulebook), base_date, levels, launch_date)
            unit.refresh_portfolios()
            notes = _restart_dependants(unit, rulebook.name)
            _check(unit)
            cover_calendars(unit)
            unit.project()
            summary = _summary([*adopted, index_portfolio])
            return unit.finish(summary, notes=notes)

    if not resources.database.exists():
        run(dry_run=True)  # so that a refusal leaves no file behind
    return run(dry_run=False)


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
    rulebook = _loaded(to or source)
    if to and rulebook.name != str(source).lower():
        raise LedgerError(f"{to} is the rulebook {rulebook.name}. To amend {source}, set name = '{source}' in it.")
    with unit_of_work(resources, authorship, dry_run=dry_run) as unit:
        index_portfolio = _defined(unit, rulebook.name)
        rulebook = rulebook.with_default_version(partial(index_portfolio.calculation_version_on, effective))
        if all(
            each.rulebook == rulebook
            for each in (index_portfolio.edition_on(effective), *index_portfolio.editions[-1:])
        ):
            return unit.finish(_summary([index_portfolio]), notes=[f"{rulebook.name} already follows these rules."])
        later = [each for each in index_portfolio.editions[1:] if each.effective >= effective]
        notes = [f"This replaces the amendment that took effect on {each.effective}." for each in later]
        adopted = _adopt_universe(unit, rulebook, index_portfolio.adoption.base_date)
        standing = _standing_rebalances(unit, index_portfolio)
        index_portfolio.amend(rulebook, effective)
        unit.refresh_portfolios()
        _check(unit)
        for portfolio, close in sorted(standing - _standing_rebalances(unit, index_portfolio)):
            raise LedgerError(
                f"The rebalance of {portfolio} on {close} stands, and the new schedule would cancel it. "
                "Give a later --effective date."
            )
        impact, consequences = recalculate(unit)
        summary = _summary([*adopted, index_portfolio])
        return unit.finish(summary, impact, notes=notes + consequences)


def retire(resources: Resources, name: str, on: dt.date, authorship: Authorship) -> Receipt:
    with unit_of_work(resources, authorship) as unit:
        index_portfolio = _defined(unit, name.lower().removesuffix("/*"))
        index_portfolio.retire(on)
        for portfolio in unit.context.portfolios.values():
            rests_on_it = portfolio.is_composite and any(
                each.rulebook == index_portfolio.name for each in unit.context.read_by(portfolio)
            )
            if (
                rests_on_it
                and (portfolio.closed_through or 0) > next(iter(index_portfolio.portfolios.values())).last_day
            ):
                raise LedgerError(
                    f"{portfolio.id} is calculated from {index_portfolio.name} after {on}. Retire it first."
                )
        impact, notes = recalculate(unit)
        return unit.finish(_summary([index_portfolio]), impact, notes=notes)


def _loaded(source: Source) -> Rulebook:
    rulebook = load_rulebook(source)
    for rules in rulebook.all_rules:
        try:
            methodology_of(rules.calculation_version)
        except LedgerError as unknown:
            raise LedgerError(f"{Path(source).name}, key calculation_version: {unknown}") from None
    return rulebook


def _under_the_ledgers_version(unit: UnitOfWork, rulebook: Rulebook) -> Rulebook:
    return rulebook.with_default_version(lambda part: unit.methodology.version)


def _standing_rebalances(unit: UnitOfWork, index_portfolio: IndexPortfolio) -> set[tuple[str, dt.date]]:
    return {
        (portfolio.id, decision.close)
        for portfolio in index_portfolio.portfolios.values()
        if portfolio.decisions
        for rebalance in unit.context.schedule(portfolio).dates
        if (decision := portfolio.decisions.get(rebalance.due)) and index_portfolio.stands(decision)
    }


def _defined(unit: UnitOfWork, name: str) -> IndexPortfolio:
    if name not in unit.context.index_portfolios:
        raise LedgerError(
            f"No rulebook {name} is defined. Defined: {', '.join(unit.context.index_portfolios) or 'none'}."
        )
    return unit.context.index_portfolios[name]


def _adopt_universe(unit: UnitOfWork, rulebook: Rulebook, base_date: dt.date) -> list[IndexPortfolio]:
    adopted = []
    for name in rulebook.builds_on:
        index_portfolio = unit.load(IndexPortfolio, name)
        if not index_portfolio.portfolios:
            if name not in built_in_names():
                raise LedgerError(f"{rulebook.name} is built on {name}, which is not defined. Define that first.")
            universe = load_rulebook(name)
            adopted += [*_adopt_universe(unit, universe, base_date), index_portfolio]
            index_portfolio.adopt(_under_the_ledgers_version(unit, universe), base_date, {}, None)
    return adopted


def _restart_dependants(unit: UnitOfWork, name: str) -> list[str]:
    """What was worked out from a rulebook, or from outside levels in its place, is worked out again."""
    restarted = {name}
    for portfolio in list(unit.context.portfolios.values()):
        rests_on_it = any(each.rulebook in restarted for each in unit.context.read_by(portfolio))
        if rests_on_it and portfolio.rulebook not in restarted and (portfolio.closed or portfolio.decisions):
            try:
                unit.context.index_portfolios[portfolio.rulebook].restart()
            except LedgerError:
                raise LedgerError(
                    f"{portfolio.rulebook} is published and rests on {name}, so that cannot change."
                ) from None
            restarted.add(portfolio.rulebook)
    unit.refresh_portfolios()
    return [f"{each} rests on {name}, so it starts again. Run `calc`." for each in sorted(restarted - {name})]


def _check(unit: UnitOfWork) -> None:
    standard = standard_holidays(unit).calendars
    for portfolio in unit.context.portfolios.values():
        calendar = portfolio.first_rules.calendar
        if calendar not in standard and calendar not in unit.context.market_data.calendars:
            raise LedgerError(
                f"{portfolio.rulebook}, key calendar: there is no calendar {calendar}. Ingest a holidays file for it, "
                f"or use one of {', '.join(sorted(standard))}."
            )
        for other in (unit.context.portfolios[name] for rules in portfolio.all_rules for name in rules.builds_on):
            if not other.is_decided:
                raise LedgerError(f"{portfolio.id} cannot be built on {other.id}, which has no monthly rebalance.")
            if other.adoption.base_date > portfolio.adoption.base_date:
                raise LedgerError(
                    f"{portfolio.id} is built on {other.id}, which starts later, on {other.adoption.base_date}. "
                    f"Start {portfolio.id} no earlier, or define {other.id} again with --replace."
                )


def _base_levels(rulebook: Rulebook, given: BaseLevels) -> dict[str, Decimal]:
    """By index, and under the empty name for all the others."""
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        texts = given if isinstance(given, Iterable) and not isinstance(given, str) else [given] * (given is not None)
        pairs = [str(text).rpartition("=")[::2] for text in texts]
    aliases = {alias.lower(): f"{rulebook.name}/{target}".rstrip("/") for alias, target in rulebook.aliases.items()}
    levels: dict[str, Decimal] = {}
    for name, level in pairs:
        index = aliases.get(name.strip().lower(), name.strip().lower())
        if index and index not in rulebook.index_ids:
            raise LedgerError(
                f"--base-level: {rulebook.name} has no index {index}. It has {', '.join(rulebook.index_ids)}."
            )
        if levels.setdefault(index, to_level(level)) != to_level(level):
            raise LedgerError(f"--base-level gives two levels for {index or rulebook.name}. Give one.")
    return levels


def _summary(index_portfolios: Iterable[IndexPortfolio]) -> Any:
    rows = (
        (each.name, each.adoption.base_date, each.editions[-1].version, len(each.index_ids))
        for each in index_portfolios
    )
    return from_rows(rows, {"rulebook": TEXT, "base_date": DATE, "version": WHOLE, "indices": WHOLE})

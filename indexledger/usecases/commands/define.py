"""`define`: adopt a rulebook."""

import datetime as dt
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.errors import LedgerError
from indexledger.domain.rulebook.rulebook import Rulebook
from indexledger.usecases.arguments import to_level
from indexledger.usecases.authorship import Authorship
from indexledger.usecases.resources import Resources
from indexledger.usecases.results import Receipt
from indexledger.usecases.unit_of_work import UnitOfWork, unit_of_work

from .adoption import (
    Source,
    adopt_universe,
    checked_rulebook,
    require_foundations,
    summary_of,
    under_the_ledgers_version,
)
from .calendars import cover_calendars

BaseLevels = float | Decimal | str | Mapping[str, Any] | Iterable[str] | None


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
    rulebook = checked_rulebook(source)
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
                    return unit.finish(summary_of([index_portfolio]), notes=[f"{rulebook.name} is already defined so."])
                if not replace:
                    raise LedgerError(
                        f"{rulebook.name} is already defined, with base date {then.base_date}. "
                        "Use --replace to define it again, or `amend` once it is published."
                    )
            adopted = adopt_universe(unit, rulebook, base_date)
            index_portfolio.adopt(under_the_ledgers_version(unit, rulebook), base_date, levels, launch_date)
            unit.refresh_portfolios()
            notes = _restart_dependants(unit, rulebook.name)
            require_foundations(unit)
            cover_calendars(unit)
            unit.project()
            summary = summary_of([*adopted, index_portfolio])
            return unit.finish(summary, notes=notes)

    if not resources.database.exists():
        run(dry_run=True)  # so that a refusal leaves no file behind
    return run(dry_run=False)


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

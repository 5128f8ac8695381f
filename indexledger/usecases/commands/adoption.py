"""The steps that `define`, `amend` and `retire` share."""

import datetime as dt
import os
from collections.abc import Iterable

import pandas as pd

from indexledger.adapters.inputs.rulebook_files import built_in_names, load_rulebook
from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.errors import LedgerError
from indexledger.domain.rulebook.rulebook import Rulebook
from indexledger.usecases.frames import DATE, TEXT, WHOLE, from_rows
from indexledger.usecases.unit_of_work import UnitOfWork

from .calendars import standard_holidays

Source = str | os.PathLike[str]


def defined(unit: UnitOfWork, name: str) -> IndexPortfolio:
    if name not in unit.context.index_portfolios:
        names = ", ".join(unit.context.index_portfolios) or "none"
        raise LedgerError(f"No rulebook {name} is defined. Defined: {names}.")
    return unit.context.index_portfolios[name]


def adopt_universe(unit: UnitOfWork, rulebook: Rulebook, base_date: dt.date) -> list[IndexPortfolio]:
    """Adopt the built-in rulebooks that this one is built on, if they are not defined yet, and give them."""
    adopted = []
    for name in rulebook.builds_on:
        index_portfolio = unit.load(IndexPortfolio, name)
        if not index_portfolio.portfolios:
            if name not in built_in_names():
                raise LedgerError(f"{rulebook.name} is built on {name}, which is not defined. Define that first.")
            universe = load_rulebook(name, unit.methodology.version)
            adopted += [*adopt_universe(unit, universe, base_date), index_portfolio]
            index_portfolio.adopt(universe, base_date, {}, None)
    return adopted


def require_foundations(unit: UnitOfWork) -> None:
    """Every portfolio must have its calendar, and the decisions that it is built on."""
    for portfolio in unit.context.portfolios.values():
        _require_calendar(unit, portfolio)
        for rules in portfolio.all_rules:
            for name in rules.builds_on:
                _require_can_build_on(portfolio, unit.context.portfolios[name])


def _require_calendar(unit: UnitOfWork, portfolio: Portfolio) -> None:
    standard = standard_holidays(unit).calendars
    calendar = portfolio.first_rules.calendar
    if calendar not in standard and calendar not in unit.context.market_data.calendars:
        raise LedgerError(
            f"{portfolio.rulebook}, key calendar: there is no calendar {calendar}. Ingest a holidays file for it, "
            f"or use one of {', '.join(sorted(standard))}."
        )


def _require_can_build_on(portfolio: Portfolio, other: Portfolio) -> None:
    if not other.records_decisions:
        raise LedgerError(f"{portfolio.id} cannot be built on {other.id}, which has no monthly rebalance.")
    if other.adoption.base_date > portfolio.adoption.base_date:
        raise LedgerError(
            f"{portfolio.id} is built on {other.id}, which starts later, on {other.adoption.base_date}. "
            f"Start {portfolio.id} no earlier, or define {other.id} again with --replace."
        )


def summary_of(index_portfolios: Iterable[IndexPortfolio]) -> pd.DataFrame:
    rows = (
        (each.name, each.adoption.base_date, each.editions[-1].version, len(each.index_ids))
        for each in index_portfolios
    )
    return from_rows(rows, {"rulebook": TEXT, "base_date": DATE, "version": WHOLE, "indices": WHOLE})

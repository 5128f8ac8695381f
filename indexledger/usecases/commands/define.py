"""`define`: adopt a rulebook."""

import dataclasses
import datetime as dt
import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from decimal import Decimal
from functools import partial
from typing import Any

from indexledger.adapters.inputs.formats.sources import Input
from indexledger.adapters.inputs.results import Reading
from indexledger.adapters.inputs.rulebook_files import RulebookFile
from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.errors import LedgerError
from indexledger.domain.events import requests
from indexledger.domain.facts import feeds
from indexledger.domain.rulebook.documents import Published
from indexledger.domain.rulebook.rulebook import Rulebook
from indexledger.usecases.arguments import flatten, to_level, to_named
from indexledger.usecases.authorship import Authorship
from indexledger.usecases.resources import Resources
from indexledger.usecases.results import Receipt
from indexledger.usecases.unit_of_work import UnitOfWork, unit_of_work

from .adoption import (
    Source,
    adopt_universe,
    require_foundations,
    summary_of,
)
from .calendars import cover_calendars
from .propose import apply_or_propose, propose
from .recalculation import currency_notes
from .series_names import components_defined_late, with_components_by_id
from .takeover import History, read_history

BaseLevels = float | Decimal | str | Mapping[str, Any] | Iterable[str] | None


def _is_defined_so(index_portfolio: IndexPortfolio, request: requests.Define) -> bool:
    adoption = index_portfolio.adoption
    return (
        adoption.rules == request.rules.with_default_version(index_portfolio.adopted_calculation_version)
        and adoption.base_date == request.base_date
        and adoption.base_levels == request.base_levels
        and adoption.launch_date == request.launch_date
    )


def define(
    resources: Resources,
    source: Source,
    base_date: dt.date | None,
    base_level: BaseLevels,
    launch_date: dt.date | None,
    history: "Input | None",
    authorship: Authorship,
    *,
    replace: bool,
    mapping: str | os.PathLike[str] | None = None,
) -> Receipt:
    file = RulebookFile(source)
    given_levels = _names_and_levels(base_level)
    if base_date is None:
        published = _published(file)
        base_date = published.base_date
        launch_date = launch_date or published.launch_date
        if published.base_level and all(name for name, _ in given_levels) and history is None:
            given_levels.append(("", published.base_level))
    reading = Reading() if history is None else read_history(history, file.name, mapping)
    payload = b"" if history is None else feeds.encode(reading.tables[feeds.LEVELS.name])

    def request_for(rulebook: Rulebook) -> requests.Define:
        return requests.Define(
            command="define" if history is None else "define --history",
            rules=rulebook,
            base_date=base_date,
            base_levels=_base_levels(rulebook, given_levels),
            launch_date=launch_date,
            replace=replace,
            files=tuple(reading.files),
            coarse_files=tuple(sorted(reading.coarse_files)),
        )

    def run(*, dry_run: bool) -> Receipt:
        with unit_of_work(resources, authorship, create=True, dry_run=dry_run) as unit:
            request = _with_its_version(unit, file, request_for)
            carry_out = propose if _discards_an_official_past(unit, request) else apply_or_propose
            receipt = carry_out(unit, request, partial(apply_definition, payload=payload), payload)
        return dataclasses.replace(receipt, notes=[*reading.warnings, *receipt.notes])

    if not resources.database.exists():
        run(dry_run=True)  # so that a refusal leaves no file behind
    return run(dry_run=False)


def _discards_an_official_past(unit: UnitOfWork, request: requests.Define) -> bool:
    """Where there are people, that takes a second one, as making it official did."""
    defined = unit.context.index_portfolios.get(request.rules.name)
    return bool(defined and defined.adoption.history and unit.controls and unit.controls.people)


def _published(file: RulebookFile) -> Published:
    if file.published is None:
        raise LedgerError(f"{file.name} has no published base date. Give one with --base-date.")
    return file.published


def _with_its_version(
    unit: UnitOfWork, file: RulebookFile, request_for: Callable[[Rulebook], requests.Define]
) -> requests.Define:
    """Stored rules always name a calculation version, so a proposal must settle it first. A repeat keeps its own."""
    if defined := unit.context.index_portfolios.get(file.name):
        # An index that only a later version has cannot be in a repeat's base levels.
        with suppress(LedgerError):
            request = request_for(file.under(defined.adopted_calculation_version("")))
            respelt, _ = with_components_by_id(unit.context, request.rules)
            if _is_defined_so(defined, request.model_copy(update={"rules": respelt})):
                return request
    version = unit.methodology.version
    return request_for(file.under(version).with_default_version(lambda part: version))


def apply_definition(unit: UnitOfWork, request: requests.Define, payload: bytes) -> Receipt:
    """`payload` has the levels of any history."""
    name = request.rules.name
    rulebook, notes = with_components_by_id(unit.context, request.rules)
    index_portfolio = unit.load(IndexPortfolio, name)
    history = History(unit, request, payload) if payload else None
    series = history.series if history else {}
    if index_portfolio.portfolios:
        is_alike = _is_defined_so(index_portfolio, request.model_copy(update={"rules": rulebook}))
        if is_alike and index_portfolio.adoption.history == series and not (history and history.record()):
            notes = [f"{name} is already defined so.", *(history.notes_on_earlier_levels() if history else ())]
            return Receipt(None, summary_of([index_portfolio]), notes=notes)
        if not request.replace:
            raise LedgerError(
                f"{name} is already defined, with base date {index_portfolio.adoption.base_date}. "
                "Use --replace to define it again, or `amend` once it is published."
            )
    adopted = adopt_universe(unit, rulebook, request.base_date)
    index_portfolio.adopt(rulebook, request.base_date, request.base_levels, request.launch_date, series)
    unit.refresh_portfolios()
    notes += _restart_dependants(unit, name)
    notes += components_defined_late(unit.context, name)
    require_foundations(unit)
    cover_calendars(unit)
    if history:
        notes += history.inherit(index_portfolio)
    unit.project()
    notes += currency_notes(unit)
    return Receipt(None, summary_of([*adopted, index_portfolio]), notes=notes)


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


def _base_levels(rulebook: Rulebook, given: Iterable[tuple[str, Any]]) -> dict[str, Decimal]:
    """By index, and under the empty name for all the others."""
    aliases = rulebook.indices_by_alias
    levels: dict[str, Decimal] = {}
    for given_name, given_level in given:
        name = given_name.strip().lower()
        index = aliases.get(name, name)
        if index and index not in rulebook.index_ids:
            raise LedgerError(
                f"--base-level: {rulebook.name} has no index {index}. It has {', '.join(rulebook.index_ids)}."
            )
        level = to_level(given_level)
        if levels.setdefault(index, level) != level:
            raise LedgerError(f"--base-level gives two levels for {index or rulebook.name}. Give one.")
    return levels


def _names_and_levels(given: BaseLevels) -> list[tuple[str, Any]]:
    """From a mapping, or from one or more of `NUMBER` and `INDEX=NUMBER`."""
    if given is None:
        return []
    if named := to_named(given):
        return named
    split = [str(each).rpartition("=") for each in flatten([given])]
    return [(name, level) for name, _, level in split]

"""`define`, `amend` and `retire`."""

import datetime as dt
import os
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

from indexledger.adapters.inputs.rulebook_files import built_in_names, load_rulebook
from indexledger.adapters.inputs.standard_holidays import STANDARD_CALENDARS
from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.errors import LedgerError
from indexledger.domain.rulebook.rulebook import Rulebook
from indexledger.usecases.arguments import to_level
from indexledger.usecases.authorship import Signature
from indexledger.usecases.frames import DATE, TEXT, WHOLE, from_rows
from indexledger.usecases.resources import Context
from indexledger.usecases.results import Receipt
from indexledger.usecases.unit_of_work import Commit, writing

from .calendars import cover_calendars
from .recalculation import recalculate

BaseLevels = float | Decimal | str | Mapping[str, Any] | Iterable[str] | None
Source = str | os.PathLike[str]


def define(
    context: Context,
    source: Source,
    base_date: dt.date,
    base_level: BaseLevels,
    launch_date: dt.date | None,
    signature: Signature,
    *,
    replace: bool,
) -> Receipt:
    rulebook = load_rulebook(source)
    levels = _base_levels(rulebook, base_level)

    def run(*, dry_run: bool) -> Receipt:
        with writing(context, create=True, dry_run=dry_run) as commit:
            portfolio = commit.load(IndexPortfolio, rulebook.name)
            if portfolio.books:
                then = portfolio.adoption
                if (then.rules, then.base_date, then.base_levels, then.launch_date) == (
                    rulebook,
                    base_date,
                    levels,
                    launch_date,
                ):
                    return Receipt(None, _summary([portfolio]), notes=[f"{rulebook.name} is already defined so."])
                if not replace:
                    raise LedgerError(
                        f"{rulebook.name} is already defined, with base date {then.base_date}. "
                        "Use --replace to define it again, or `amend` once it is published."
                    )
            adopted = _adopt_universe(commit, rulebook, base_date)
            portfolio.adopt(rulebook, base_date, levels, launch_date)
            commit.reseat()
            notes = _restart_dependants(commit, rulebook.name)
            _check(commit)
            cover_calendars(commit)
            commit.project()
            summary = _summary([*adopted, portfolio])
            return Receipt(commit.seal(signature, dry_run=dry_run), summary, notes=notes)

    if not context.database.exists():
        run(dry_run=True)  # so that a refusal leaves no file behind
    return run(dry_run=False)


def amend(
    context: Context, source: Source, to: Source | None, effective: dt.date, signature: Signature, *, dry_run: bool
) -> Receipt:
    """With `to`, `source` only names the rulebook, and `to` holds its new rules."""
    rulebook = load_rulebook(to or source)
    if to and rulebook.name != str(source).lower():
        raise LedgerError(f"{to} is the rulebook {rulebook.name}. To amend {source}, set name = '{source}' in it.")
    with writing(context) as commit:
        portfolio = _defined(commit, rulebook.name)
        if all(each.rulebook == rulebook for each in (portfolio.edition_on(effective), *portfolio.editions[-1:])):
            return Receipt(None, _summary([portfolio]), notes=[f"{rulebook.name} already follows these rules."])
        later = [each for each in portfolio.editions[1:] if each.effective >= effective]
        notes = [f"This replaces the amendment that took effect on {each.effective}." for each in later]
        adopted = _adopt_universe(commit, rulebook, portfolio.adoption.base_date)
        standing = _standing_rebalances(commit, portfolio)
        portfolio.amend(rulebook, effective)
        commit.reseat()
        _check(commit)
        for book, close in sorted(standing - _standing_rebalances(commit, portfolio)):
            raise LedgerError(
                f"The rebalance of {book} on {close} stands, and the new schedule would cancel it. "
                "Give a later --effective date."
            )
        impact, consequences = recalculate(commit)
        summary = _summary([*adopted, portfolio])
        return Receipt(commit.seal(signature, dry_run=dry_run), summary, impact, notes=notes + consequences)


def retire(context: Context, name: str, on: dt.date, signature: Signature) -> Receipt:
    with writing(context) as commit:
        portfolio = _defined(commit, name.lower().removesuffix("/*"))
        portfolio.retire(on)
        for book in commit.desk.books.values():
            rests_on_it = book.is_composite and any(
                each.rulebook == portfolio.name for each in commit.desk.read_by(book)
            )
            if rests_on_it and (book.closed_through or 0) > next(iter(portfolio.books.values())).last_day:
                raise LedgerError(f"{book.id} is calculated from {portfolio.name} after {on}. Retire it first.")
        impact, notes = recalculate(commit)
        return Receipt(commit.seal(signature), _summary([portfolio]), impact, notes=notes)


def _standing_rebalances(commit: Commit, portfolio: IndexPortfolio) -> set[tuple[str, dt.date]]:
    return {
        (book.id, decision.close)
        for book in portfolio.books.values()
        if book.decisions
        for reset in commit.desk.timetable(book).resets
        if (decision := book.decisions.get(reset.due)) and portfolio.stands(decision)
    }


def _defined(commit: Commit, name: str) -> IndexPortfolio:
    if name not in commit.desk.portfolios:
        raise LedgerError(f"No rulebook {name} is defined. Defined: {', '.join(commit.desk.portfolios) or 'none'}.")
    return commit.desk.portfolios[name]


def _adopt_universe(commit: Commit, rulebook: Rulebook, base_date: dt.date) -> list[IndexPortfolio]:
    adopted = []
    for name in rulebook.builds_on:
        portfolio = commit.load(IndexPortfolio, name)
        if not portfolio.books:
            if name not in built_in_names():
                raise LedgerError(f"{rulebook.name} is built on {name}, which is not defined. Define that first.")
            universe = load_rulebook(name)
            adopted += [*_adopt_universe(commit, universe, base_date), portfolio]
            portfolio.adopt(universe, base_date, {}, None)
    return adopted


def _restart_dependants(commit: Commit, name: str) -> list[str]:
    """What was worked out from a rulebook, or from outside levels in its place, is worked out again."""
    restarted = {name}
    for book in list(commit.desk.books.values()):
        rests_on_it = any(each.rulebook in restarted for each in commit.desk.read_by(book))
        if rests_on_it and book.rulebook not in restarted and (book.closed or book.decisions):
            try:
                commit.desk.portfolios[book.rulebook].restart()
            except LedgerError:
                raise LedgerError(f"{book.rulebook} is published and rests on {name}, so that cannot change.") from None
            restarted.add(book.rulebook)
    commit.reseat()
    return [f"{each} rests on {name}, so it starts again. Run `calc`." for each in sorted(restarted - {name})]


def _check(commit: Commit) -> None:
    for book in commit.desk.books.values():
        calendar = book.first_rules.calendar
        if calendar not in STANDARD_CALENDARS and calendar not in commit.desk.market.calendars:
            raise LedgerError(
                f"{book.rulebook}, key calendar: there is no calendar {calendar}. Ingest a holidays file for it, "
                f"or use one of {', '.join(sorted(STANDARD_CALENDARS))}."
            )
        for other in (commit.desk.books[name] for rules in book.all_rules for name in rules.builds_on):
            if not other.is_decided:
                raise LedgerError(f"{book.id} cannot be built on {other.id}, which has no monthly rebalance.")
            if other.adoption.base_date > book.adoption.base_date:
                raise LedgerError(
                    f"{book.id} is built on {other.id}, which starts later, on {other.adoption.base_date}. "
                    f"Start {book.id} no earlier, or define {other.id} again with --replace."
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


def _summary(portfolios: Iterable[IndexPortfolio]) -> Any:
    rows = ((each.name, each.adoption.base_date, each.editions[-1].version, len(each.index_ids)) for each in portfolios)
    return from_rows(rows, {"rulebook": TEXT, "base_date": DATE, "version": WHOLE, "indices": WHOLE})

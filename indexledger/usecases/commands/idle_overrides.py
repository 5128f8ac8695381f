"""Finds an `include` override that no selection could act on, since what it names is never a candidate (D11)."""

import numpy as np

from indexledger.adapters.inputs.results import Reading
from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.errors import BadInput, Problem
from indexledger.domain.facts.facts import Override
from indexledger.domain.numerics.dates import MAX_DAY, day_of
from indexledger.domain.rulebook.rules import Rules
from indexledger.domain.selection.eligibility import in_a_listed_currency, in_scope, listed_currencies
from indexledger.usecases.view import LedgerView


def judge_overrides(view: LedgerView, reading: Reading) -> list[str]:
    """Under rules that admit unlisted countries it is refused, if it is new. Under others it draws a warning."""
    stated = [each for each in reading.statements if each.kind is Override]
    if not stated:
        return []
    known = view.at(view.commit - 1).context.market_data.stated(Override)
    recorded = {each.key: each for each in view.context.market_data.stated(Override) if each not in known}
    problems, notes = [], []
    for statement in stated:
        override = recorded.get(Override.key_of(statement.cells))
        if override is None or override.decision != "include" or override.rulebook not in view.context.index_portfolios:
            continue
        parts = view.context.index_portfolios[override.rulebook].portfolios.values()
        faults = [_why_idle(view, each, override) for each in parts]
        if not all(faults):
            continue
        file, column = reading.files[statement.file].name, "id" if override.id else "country"
        problem = Problem(file, statement.row, column, f"this override can have no effect: {faults[0]}")
        if _root(view, view.context.portfolios[override.rulebook], override)[1].eligibility.admits_unlisted:
            problems.append(problem)
        else:
            notes.append(str(problem))
    if problems:
        raise BadInput(problems)
    return notes


def _root(view: LedgerView, portfolio: Portfolio, override: Override) -> tuple[Portfolio, Rules]:
    """The portfolio whose candidates this one's are, with the last of its rules that the override lasts into."""
    rules = portfolio.rules_on(day_of(override.until) + 1 if override.until else MAX_DAY)
    return _root(view, view.context.portfolios[rules.universe], override) if rules.universe else (portfolio, rules)


def _why_idle(view: LedgerView, portfolio: Portfolio, override: Override) -> str | None:
    """None also while the ledger has no bond that it names, since files may come in any order."""
    market_data = view.context.market_data
    versions = market_data.bonds.versions
    bonds = versions.take(versions.id == override.id if override.id else versions.country == override.country)
    root, rules = _root(view, portfolio, override)
    eligibility = rules.eligibility
    subject = override.id or override.country
    is_listed, in_its_currency = in_scope(eligibility, bonds)
    if not len(bonds.id) or (is_listed & in_its_currency).any():
        return None
    if not eligibility.admits_unlisted:
        return f"{subject} is outside the countries and currencies of {root.id}; amend that to list it"
    if not (~is_listed & in_a_listed_currency(eligibility, bonds)).any():
        currencies = " and ".join(np.unique(bonds.currency))
        listed = (
            "is not its market's currency"
            if is_listed.any()
            else f"is not one of {', '.join(listed_currencies(eligibility))}"
        )
        return f"{currencies} {listed}; amend {root.id} to list that market"
    admitting = (
        each for each in market_data.stated(Override) if each.rulebook == root.id and each.decision == "include"
    )
    if root is portfolio or any(each.id in bonds.id or each.country in bonds.country for each in admitting):
        return None
    return f"{portfolio.id} selects among the bonds of {root.id}, which does not list {subject}; include it there too"

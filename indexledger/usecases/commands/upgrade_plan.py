"""What an upgrade would record: amendments of the built-in rulebooks, corrected holidays and new settlement lags."""

import datetime as dt
from collections.abc import Iterator

from indexledger.adapters.inputs.rulebook_files import built_in_names, load_rulebook
from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.aggregates.market_convention import MarketConvention
from indexledger.domain.bonds.settlement import SettlementLag
from indexledger.domain.calculation.methodology import latest_methodology
from indexledger.domain.events import requests
from indexledger.domain.rulebook.upgrading import upgraded
from indexledger.domain.rulebook.validation import mistakes_in_rulebook, mistakes_in_rules
from indexledger.domain.words import listing
from indexledger.usecases.queries.outdated_holidays import holiday_corrections
from indexledger.usecases.view import LedgerView


def planned_upgrade(view: LedgerView, effective: dt.date) -> tuple[requests.Upgrade, list[str]]:
    """With notes on the rulebooks that it leaves as they are, in whole or in part."""
    latest = latest_methodology().version
    amendments: list[requests.Amend] = []
    notes: list[str] = []
    own = []
    for name, index_portfolio in sorted(view.context.index_portfolios.items()):
        is_behind = any(
            each.calculation_version < latest for each in index_portfolio.edition_on(effective).rulebook.all_rules
        )
        if index_portfolio.retired_on and index_portfolio.retired_on < effective:
            continue
        if name in built_in_names():
            found, remarks = _amendments(index_portfolio, effective, latest)
            amendments += found
            notes += remarks
        elif is_behind:
            own.append(name)
    if own:
        notes.append(
            f"Your own rulebooks keep their calculation version: {listing(own, at_most=10)}. To move one on, "
            f"put `calculation_version = {latest}` in its file, and `amend` it."
        )
    request = requests.Upgrade(
        effective=effective,
        calculation_version=latest,
        amendments=tuple(amendments),
        holidays=tuple(holiday_corrections(view, effective)),
        lags=tuple(_new_lags(view, effective)),
    )
    return request, notes


def _amendments(
    index_portfolio: IndexPortfolio, effective: dt.date, latest: int
) -> tuple[list[requests.Amend], list[str]]:
    """The rules of that day and then each later amendment, since the first would otherwise replace those."""
    name = index_portfolio.name
    editions = [index_portfolio.edition_on(effective)]
    editions += [each for each in index_portfolio.editions if each.effective > effective]
    amendments: list[requests.Amend] = []
    kept: list[str] = []
    for since, own, _ in editions:
        version = min(rules.calculation_version for rules in own.all_rules)
        rulebook, its_kept = upgraded(own, load_rulebook(name, version), load_rulebook(name, latest), latest)
        mistakes = [*(each for rules in rulebook.all_rules for each in mistakes_in_rules(rules))]
        mistakes += mistakes_in_rulebook(rulebook)
        if rulebook != own and mistakes:
            key, fault = mistakes[0]
            return [], [
                f"{name} keeps its calculation version, since your changes to it do not fit the new rules "
                f"(key {key}: {fault}). Amend it yourself, with `calculation_version = {latest}` in its file."
            ]
        if not amendments or amendments[-1].rules != rulebook:
            amendments.append(requests.Amend(rules=rulebook, effective=max(since, effective)))
        kept += its_kept
    if all(each.rules == index_portfolio.edition_on(each.effective).rulebook for each in amendments):
        return [], []
    if not kept:
        return amendments, []
    keys = listing(list(dict.fromkeys(kept)), at_most=10)
    return amendments, [
        f"{name} keeps your own {keys}, although version {latest} changes that. See `rulebooks {name}`."
    ]


def _new_lags(view: LedgerView, effective: dt.date) -> Iterator[SettlementLag]:
    """Of the markets that the ledger has lags for. The others get all theirs when they are first needed."""
    for lag in latest_methodology().conventions.standard_lags():
        if lag.date >= effective:
            recorded = view.replayed(MarketConvention, lag.convention).standard
            if recorded and recorded.get(lag.date) != lag:
                yield lag

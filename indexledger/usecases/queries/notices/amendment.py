"""What `amend` changed."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.events.events import RulebookAdopted, RulebookAmended, RulebookRetired
from indexledger.domain.numerics.dates import day_of
from indexledger.projections.lineage.amended_rules import RuleChange, amended_rules, first_amended
from indexledger.usecases.frames import DATE, TEXT, from_rows

from .scope import Notice, NoticeScope

_RULE_COLUMNS = {"setting": TEXT, "was": TEXT, "now": TEXT, "since": DATE, "until": DATE, "applies_to": TEXT}
_SUMMARY_COLUMNS = {"index": TEXT, "change": TEXT, "published_through": DATE}


@dataclass(frozen=True, eq=False)
class Amended:
    """`replaces` has the dates of the earlier amendments that no longer take effect."""

    rulebook: str
    effective: dt.date
    version: int
    replaces: list[dt.date]
    rules: pd.DataFrame


@dataclass(frozen=True, eq=False)
class AmendmentNotice(Notice):
    """`summary` has `published_through` only for an index that was already published for the effective date."""

    amendments: list[Amended]
    summary: pd.DataFrame
    dependants: pd.DataFrame


def amendment_notice(scope: NoticeScope) -> AmendmentNotice:
    before, after = scope.before.context.index_portfolios, scope.then.context.index_portfolios
    names = list(dict.fromkeys(each.rulebook for each in scope.recorded(RulebookAmended)))
    dates = {name: first_amended(before[name], after[name]) for name in names}
    changes = {name: list(amended_rules(before[name], after[name])) for name in names}
    fates = {index: fate for name in names for index, fate in _fates(before[name], after[name], changes[name])}
    for adoption in scope.recorded(RulebookAdopted):
        fates |= dict.fromkeys(after[adoption.rulebook].index_ids, "added, as part of what the new rules are built on")
    recalculated = {each.portfolio for name in names for each in changes[name]}
    read = [
        index for each in scope.then.context.portfolios.values() if each.id in recalculated for index in each.indices
    ]
    effective = min(dates.values())
    covered = scope.covering(list(fates), read, day_of(effective))

    published = {index: date for each in after.values() for index, date in each.publication.through.items()}
    already = {index: date for index, date in published.items() if date >= effective}
    summary = from_rows(((index, fates[index], already.get(index)) for index in covered.own), _SUMMARY_COLUMNS)
    amendments = [_amended(before[name], after[name], dates[name], changes[name], covered.own) for name in names]
    superseded = [text for name in names for text in _superseded(scope, after[name])]
    return AmendmentNotice(covered.own, superseded, amendments, summary, covered.dependants)


def _fates(before: IndexPortfolio, after: IndexPortfolio, changes: Sequence[RuleChange]) -> Iterator[tuple[str, str]]:
    changed = {each.portfolio for each in changes}
    had = set(before.index_ids)
    for portfolio in after.portfolios.values():
        for index in portfolio.indices:
            if index not in had:
                yield index, "added"
            elif changed & {portfolio.id, None} or (before.index_ids == after.index_ids and not changed):
                yield index, "amended"
    yield from ((index, "dropped") for index in before.index_ids if index not in after.index_ids)


def _amended(
    before: IndexPortfolio,
    after: IndexPortfolio,
    effective: dt.date,
    changes: Sequence[RuleChange],
    indices: Sequence[str],
) -> Amended:
    edition = after.edition_on(effective)
    ours = {each.id for each in after.portfolios.values() if not each.indices.keys().isdisjoint(indices)}
    # Most amendments change a rule in every part alike.
    parts: dict[RuleChange, list[str]] = {}
    for each in changes:
        if each.portfolio is None or each.portfolio in ours:
            parts.setdefault(each._replace(portfolio=None), []).extend(filter(None, [each.portfolio]))
    rows = (
        (each.rule, each.was, each.now, each.since, each.until, "" if set(its) == ours else ", ".join(its))
        for each, its in parts.items()
    )
    replaces = [each.effective for each in before.editions[1:] if each.effective >= effective]
    replaces = [date for date in replaces if date == effective or after.edition_on(date).effective != date]
    return Amended(after.name, edition.effective, edition.version, replaces, from_rows(rows, _RULE_COLUMNS))


def _superseded(scope: NoticeScope, amended: IndexPortfolio) -> Iterator[str]:
    name, ours = amended.name, amended.editions[-1]
    kinds = (RulebookAmended, RulebookAdopted, RulebookRetired)
    commits = [commit for kind in kinds for commit, each in scope.recorded_since(kind) if each.rulebook == name]
    earlier = amended
    for view in scope.views_at(commits):
        later = view.context.index_portfolios[name]
        last = later.editions[-1]
        if (ours.effective, ours.rulebook) not in ((each.effective, each.rulebook) for each in later.editions):
            yield f"Commit {view.commit} has since replaced this amendment of {name}."
            return
        if (last.effective, last.rulebook) != (earlier.editions[-1].effective, earlier.rulebook):
            yield f"Commit {view.commit} has since amended {name} again, from {last.effective}."
        if later.retired_on and later.retired_on != earlier.retired_on and later.retired_on < ours.effective:
            yield f"Commit {view.commit} has since retired {name} on {later.retired_on}, before this takes effect."
        earlier = later

"""A restatement's causes for its notice: all of them, index by index, each from what was published to what is."""

import datetime as dt
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import pandas as pd

from indexledger.domain.aggregates.publication import Difference
from indexledger.domain.events.events import RulebookAmended
from indexledger.domain.numerics.dates import date_of
from indexledger.projections.lineage.amended_rules import RuleChange, amended_rules
from indexledger.projections.lineage.causes import Causes
from indexledger.projections.lineage.day_causes import DayCauses, of_all
from indexledger.projections.lineage.records import Change
from indexledger.projections.lineage.routes import Routes
from indexledger.projections.lineage.wording import Words, in_words
from indexledger.usecases.frames import TEXT, WHOLE, from_rows
from indexledger.usecases.queries import differences
from indexledger.usecases.queries.entry_rows import entry_row
from indexledger.usecases.view import LedgerView

_COLUMNS = {"index": TEXT, "commit": WHOLE} | dict.fromkeys((*Words._fields, "reason"), TEXT)


class _Part(NamedTuple):
    """The causes of days up to `last_day` that were published from alike knowledge, such as that of commit `since`."""

    routes: Routes
    since: int
    last_day: dt.date


def restatement_causes(view: LedgerView, restated: Sequence[str], redecided: Sequence[tuple[str, int]]) -> pd.DataFrame:
    """The view is at the restatement. `redecided` has an index and the day on which its rebalance was due."""
    causes = Causes(view)
    found = differences.restated(view, restated) if restated else []
    of_days = dict(zip(found, causes.of(found), strict=True))
    amendments = {view.log.commit_of(number) for number in view.log.numbers_of(RulebookAmended, view.last_event)}
    parts = {
        index: _by_starting_point({each: days for each in ours if (days := of_days[each]) is not None}, amendments)
        for index, ours in differences.by_index(found).items()
    }
    contexts = view.at(view.commit - 1).context, view.context
    for index, due in redecided:
        portfolio = view.portfolio(index)
        routes = causes.rebalances.of_slice(contexts, portfolio.id, due, portfolio.indices[index].slice)
        earns_from = date_of(view.context.schedule(portfolio).next_day(due))
        parts.setdefault(index, []).append(_Part(routes, view.commit, earns_from))
    wording = _Wording(view)
    return from_rows((row for index, its in parts.items() for row in wording.rows(index, its)), _COLUMNS)


def _by_starting_point(days: dict[Difference, DayCauses], amendments: set[int]) -> list[_Part]:
    """Days that were published between two changes to a fact or a rule saw it change from another value."""
    commits = sorted({change.commit for change in of_all(days.values())} | amendments)
    alike: dict[int, list[Difference]] = {}
    for each in days:
        alike.setdefault(bisect_right(commits, each.since_commit), []).append(each)
    return [_Part(of_all(days[each] for each in ours), ours[0].since_commit, ours[-1].date) for ours in alike.values()]


class _Wording:
    def __init__(self, view: LedgerView) -> None:
        self._view = view
        self._amended_rules = cache(partial(_amended_rules, view))

    def rows(self, index: str, parts: Sequence[_Part]) -> Iterator[tuple[object, ...]]:
        """In the order recorded. A cause that acted in several ways is given as it first did."""
        found = [each for part in parts for each in (*_of_facts(part), *self._of_amendments(index, part))]
        said = set()
        for change, words in sorted(found, key=lambda cause: _place(cause[0])):
            if (key := (change.commit, words.fact, words.was, words.now)) not in said:
                said.add(key)
                yield index, change.commit, *words, entry_row(self._view, change.entry)["reason"]

    def _of_amendments(self, index: str, part: _Part) -> Iterator[tuple[Change, Words]]:
        """A line for each changed rule that the index follows, or that something under it does."""
        amendments = list(filter(_is_amendment, part.routes))
        for change in amendments:
            name, effective = change.entry.subject, change.entry.date or dt.date.min
            ours = [each for each in amendments if each.entry.subject == name]
            if any(each.commit > change.commit and (each.entry.date or effective) <= effective for each in ours):
                continue  # a later one replaced it
            since = min(part.since, *(each.commit - 1 for each in ours))
            read = {each.id for each in self._view.context.foundations([self._view.portfolio(index)])}
            acted = in_words(change, part.routes[change]).acted
            lines = [
                Words(f"{each.rule}, in the rules of {each.portfolio} from {each.since}", each.was, each.now, acted)
                for each in self._amended_rules(name, since, change.commit)
                if each.portfolio in read and each.since <= part.last_day
            ]
            for words in lines or [Words(f"the rulebook {name}", "", f"amended from {effective}", acted)]:
                yield change, words


def _amended_rules(view: LedgerView, rulebook: str, since: int, commit: int) -> list[RuleChange]:
    before, after = (view.at(each).context.index_portfolios for each in (since, commit))
    return list(amended_rules(before[rulebook], after[rulebook])) if rulebook in before else []


def _is_amendment(change: Change) -> bool:
    return (change.entry.kind, change.entry.value) == ("rulebook", "amended")


def _of_facts(part: _Part) -> Iterator[tuple[Change, Words]]:
    """One that changed several times goes from its first value to its last, since nobody was given those between."""
    steps: dict[object, list[Change]] = {}
    for change in sorted(part.routes, key=_place):
        entry = change.entry
        if not _is_amendment(change):
            steps.setdefault((entry.kind, entry.key) if entry.cells else entry.event, []).append(change)
    for changes in steps.values():
        last = changes[-1]
        words = in_words(_joined(changes[0], last), part.routes[last])
        # What reads the same changed only in its reason, or in how it was spelt.
        if words.was != words.now:
            yield last, words


def _joined(first: Change, last: Change) -> Change:
    if first.entry.event == last.entry.event:
        return last
    if last.entry.change == "retracted" and first.before:
        return replace(last, entry=replace(first.before, change="retracted"))
    return replace(last, before=first.before, otherwise=first.otherwise)


def _place(change: Change) -> tuple[int, int, int]:
    return change.entry.event, change.entry.file or 0, change.entry.row or 0

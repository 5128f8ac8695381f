"""Decides every recorded rebalance again: at the commit that recorded it, and at the one in which it came to stand.

One that never stands must follow the facts, and another index may publish on it: a composite, or one cut from a
universe. It is decided again at the first such publication, and at the last commit at which it is in force.
"""

import datetime as dt
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass
from operator import attrgetter

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.errors import LedgerError
from indexledger.domain.events import events
from indexledger.domain.events.events import RebalanceDecided
from indexledger.domain.numerics.dates import day_of
from indexledger.projections.ports import EventHistory
from indexledger.projections.rebalances.decide import Selection, same_decision
from indexledger.projections.state.context import CalculationContext

from .walk import Commit, Walk, changes_rules, is_approved

# A rulebook, one of its parts, and the day that a rebalance is due.
_Key = tuple[str, str, int]


@dataclass
class CheckedDecision:
    """`fault` is empty if it replays. Otherwise it was found at commit `checked_at`, whose events gave `replayed`.

    Only an approved commit covers a fault, since another index may have published on the strength of the decision.
    """

    portfolio: Portfolio
    recorded: RebalanceDecided
    commit: int
    stands: bool = False
    is_published_on: bool = False
    checked_at: int = 0
    fault: str = ""
    replayed: RebalanceDecided | None = None
    covered_by: tuple[str, int] | None = None

    @property
    def is_merely_behind(self) -> bool:
        """It was right when recorded, and nothing has been published on it since it fell behind the facts."""
        return bool(self.fault) and self.checked_at > self.commit and not (self.stands or self.is_published_on)


def check_decisions(
    log: EventHistory, commits: Sequence[Commit], is_wanted: Callable[[Portfolio, RebalanceDecided], bool]
) -> list[CheckedDecision]:
    """In the order recorded."""
    audit = _Audit(log, is_wanted)
    for commit in commits:
        audit.take(commit)
    audit.finish(len(commits))
    return audit.checked


class _Audit:
    def __init__(self, log: EventHistory, is_wanted: Callable[[Portfolio, RebalanceDecided], bool]) -> None:
        self.checked: list[CheckedDecision] = []
        self._log = log
        self._is_wanted = is_wanted
        self._walk = Walk(log)
        self._context = self._walk.context
        self._by_key: dict[_Key, list[CheckedDecision]] = {}
        self._not_standing: dict[_Key, CheckedDecision] = {}
        # The last commit with anything that a recorded decision could read. Until the next, deciding gives the same.
        self._last_news = 0

    def take(self, commit: Commit) -> None:
        decided = [event for event in commit.of_portfolios if isinstance(event, RebalanceDecided)]
        withdrawn = [event for event in commit.of_portfolios if isinstance(event, events.RebalanceWithdrawn)]
        superseded = list(filter(None, map(self._current, [*map(_key, decided), *map(_key, withdrawn)])))
        stood = {_key(each) for each in superseded if self._stands(each)}
        for key in map(_key, superseded):
            if key in self._not_standing and self._not_standing[key].is_published_on:
                self._check_again(self._not_standing[key], commit.number - 1)
        if commit.has_inputs or superseded or changes_rules(commit.of_portfolios):
            self._last_news = commit.number
        self._walk.take(commit)
        if withdrawn or changes_rules(commit.of_portfolios):
            self._forget_discarded(commit)
        for earlier in superseded:
            if _key(earlier) in map(_key, withdrawn):
                self._check_withdrawn(earlier, commit.number, stood=_key(earlier) in stood)
        self._check_all_recorded(decided, commit.number, stood)
        self._check_newly_standing(commit)
        self._check_newly_published_on(commit)
        for event in commit.of_portfolios:
            if isinstance(event, events.RebalanceWaived) and is_approved(self._log, commit.number):
                _cover(self._by_key.get(_key(event), ()), "waived", commit.number)

    def finish(self, last: int) -> None:
        for checked in self._not_standing.values():
            self._check_again(checked, last)

    def _forget_discarded(self, commit: Commit) -> None:
        """Besides a withdrawal, defining a rulebook again discards decisions, and so does undoing a part's addition."""
        adopted = {each.rulebook for each in commit.of_portfolios if isinstance(each, events.RulebookAdopted)}
        for key in [key for key in self._by_key if key[0] in adopted or not self._current(key)]:
            never_stood = self._not_standing.pop(key, None) is not None
            if never_stood or is_approved(self._log, commit.number):
                _cover(self._by_key.pop(key), "discarded", commit.number)

    def _check_all_recorded(self, decided: Sequence[RebalanceDecided], commit: int, stood: Container[_Key]) -> None:
        """A close at a time, so that its prices are read once for all the portfolios."""
        trial = self._context.trial_copy() if decided else self._context
        checked_before = len(self.checked)
        for decision in sorted(decided, key=attrgetter("close")):
            self._check_recorded(trial, decision, commit, replaces_standing=_key(decision) in stood)
        places = {id(decision): place for place, decision in enumerate(decided)}
        self.checked[checked_before:] = sorted(
            self.checked[checked_before:], key=lambda each: places[id(each.recorded)]
        )

    def _check_recorded(
        self, trial: CalculationContext, decision: RebalanceDecided, commit: int, *, replaces_standing: bool
    ) -> None:
        portfolio = self._context.index_portfolios[decision.rulebook].portfolios[decision.part]
        if not self._is_wanted(portfolio, decision):
            return
        checked = CheckedDecision(portfolio, decision, commit)
        _decide_again(trial, checked, commit)
        if not checked.fault and replaces_standing and not is_approved(self._log, commit):
            checked.fault = "it replaces one that stood, and nobody approved that"
        key = _key(decision)
        earlier = self._by_key.setdefault(key, [])
        if earlier and not checked.fault and is_approved(self._log, commit):
            _cover(earlier, "decided again", commit)
        earlier.append(checked)
        self.checked.append(checked)
        self._not_standing[key] = checked

    def _check_withdrawn(self, decision: RebalanceDecided, commit: int, *, stood: bool) -> None:
        portfolio = self._context.index_portfolios[decision.rulebook].portfolios[decision.part]
        checked = CheckedDecision(portfolio, decision, commit, checked_at=commit)
        if _number_of(self._context, checked) is not None:
            checked.fault = "it is withdrawn, although the rules or a supplied portfolio still call for it"
        elif stood and not is_approved(self._log, commit):
            checked.fault = "it stood, and nobody approved its withdrawal"
        if checked.fault and self._is_wanted(portfolio, decision):
            self._by_key.setdefault(_key(decision), []).append(checked)
            self.checked.append(checked)

    def _check_newly_standing(self, commit: Commit) -> None:
        announced = {_key(each) for each in commit.of_portfolios if isinstance(each, events.RebalanceAnnounced)}
        published = [each for each in commit.of_portfolios if isinstance(each, events.LevelsPublished)]
        latest = max((date for each in published for date in each.through.values()), default=None)
        for key, checked in list(self._not_standing.items()):
            decision = checked.recorded
            may_stand = checked.commit == commit.number or key in announced or (latest and decision.close <= latest)
            if not may_stand or not self._stands(decision):
                continue
            del self._not_standing[key]
            checked.stands = not checked.fault
            self._check_again(checked, commit.number)

    def _check_newly_published_on(self, commit: Commit) -> None:
        for event in commit.of_portfolios:
            if not isinstance(event, events.LevelsPublished):
                continue
            latest = max(event.through.values(), default=dt.date.min)
            publishers = self._context.index_portfolios[event.rulebook].portfolios.values()
            readers = [each for each in publishers if not event.through.keys().isdisjoint(each.indices)]
            beneath = {each.id for each in self._context.foundations(readers)}
            for checked in self._not_standing.values():
                if not checked.is_published_on and checked.portfolio.id in beneath and checked.recorded.close <= latest:
                    checked.is_published_on = True
                    self._check_again(checked, commit.number)

    def _check_again(self, checked: CheckedDecision, commit: int) -> None:
        """One that an amendment has taken out of the schedule is read by nothing, and is not kept up to date."""
        if (
            self._last_news > checked.checked_at
            and not checked.fault
            and _number_of(self._context, checked) is not None
        ):
            _decide_again(self._context.trial_copy(), checked, commit)

    def _current(self, key: _Key) -> RebalanceDecided | None:
        rulebook, part, due = key
        index_portfolio = self._context.index_portfolios.get(rulebook)
        portfolio = index_portfolio.portfolios.get(part) if index_portfolio else None
        return portfolio.decisions.get(due) if portfolio else None

    def _stands(self, decision: RebalanceDecided) -> bool:
        return self._context.index_portfolios[decision.rulebook].stands(decision)


def _key(event: events.RebalanceEvent) -> _Key:
    return event.rulebook, event.part, day_of(event.due)


def _cover(earlier: Iterable[CheckedDecision], how: str, commit: int) -> None:
    for each in earlier:
        if each.fault and not each.covered_by:
            each.covered_by = how, commit


def _number_of(context: CalculationContext, checked: CheckedDecision) -> int | None:
    portfolio = checked.portfolio
    return context.schedule(portfolio).number_due(day_of(checked.recorded.due)) if portfolio.records_decisions else None


def _decide_again(trial: CalculationContext, checked: CheckedDecision, commit: int) -> None:
    number = _number_of(trial, checked)
    if number is None:
        checked.fault = "the rules have no rebalance then"
    else:
        try:
            replayed = Selection(trial, trial.portfolios[checked.portfolio.id], number).decision()
        except LedgerError as obstacle:
            checked.fault = f"it cannot be decided. {str(obstacle).rstrip('.')}"
        else:
            if not same_decision(checked.recorded, replayed):
                checked.fault, checked.replayed = _first_difference(checked.recorded, replayed), replayed
    checked.checked_at = commit


def _first_difference(recorded: RebalanceDecided, replayed: RebalanceDecided) -> str:
    if (recorded.close, recorded.frozen_on) != (replayed.close, replayed.frozen_on):
        return (
            f"it is frozen on {recorded.frozen_on}, but replays as frozen on {replayed.frozen_on} for {replayed.close}"
        )
    ours, theirs = ({line["id"]: line for line in each.table.to_pylist()} for each in (recorded, replayed))
    if surplus := ours.keys() - theirs.keys():
        return f"it lists {min(surplus)}, which is no candidate"
    if missing := theirs.keys() - ours.keys():
        return f"it does not list the candidate {min(missing)}"
    # A wrong rule or amount makes other bonds' factors wrong too, so those come first.
    for name in ("rule", *replayed.table.column_names):
        for bond, line in theirs.items():
            if ours[bond].get(name) != line[name]:
                return f"{bond}'s {name} is {ours[bond].get(name)!r}, but replays as {line[name]!r}"
    return "its working is not what the events give"

"""The faults of release 1 that could leave an honest ledger with something that does not replay."""

from collections.abc import Sequence

from indexledger.domain.facts import feeds
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, day_of
from indexledger.domain.selection.constituents import ConstituentList
from indexledger.projections.ports import EventHistory

from .decisions import CheckedDecision
from .publications import CheckedLevel
from .walk import Commit, Walk

_LATE_RATE = "release 1 did not value a payment again when the deposit rate of its date came after it was credited"
_SHARED_FACT = "release 1 did not decide a rebalance again when what changed was read through another rulebook"
_LATER_TERMS = "release 1 did not list a bond again among a rebalance's candidates when its later terms changed"


class LateRates:
    """Finds, for each index, the first deposit rate that came after a day that could have earned it was closed."""

    def __init__(self, log: EventHistory, commits: Sequence[Commit]) -> None:
        self._late: dict[str, list[tuple[int, int]]] = {}
        first_days: dict[int, int] = {}
        for batch in log.batch_refs(feeds.RATES.name, MIN_DAY, MAX_DAY, len(commits)):
            first_days[batch.commit] = min(batch.first, first_days.get(batch.commit, MAX_DAY))
        walk = Walk(log)
        for commit in commits:
            if commit.number in first_days:
                self._note(walk, commit.number, first_days[commit.number])
            walk.take(commit)

    def _note(self, walk: Walk, commit: int, rate_day: int) -> None:
        context = walk.context
        for portfolio in context.portfolios.values():
            if portfolio.closed_through is None:
                continue
            first = context.schedule(portfolio).first_to_earn_interest_from(rate_day)
            if first < rate_day and first <= portfolio.closed_through:
                for reader in context.portfolios.values():
                    if reader is portfolio or (reader.is_composite and portfolio in context.foundations([reader])):
                        for index in reader.indices:
                            self._late.setdefault(index, []).append((commit, first))

    @property
    def indices(self) -> set[str]:
        return set(self._late)

    def likely_cause(self, level: CheckedLevel) -> str:
        late = self._late.get(level.index, ())
        fits = any(commit <= level.source_commit and first <= day_of(level.date) for commit, first in late)
        return _LATE_RATE if fits and level.replayed is not None else ""


def likely_cause_of_decision(checked: CheckedDecision) -> str:
    """Release 1 decided rightly, but could leave a decision behind the facts until it stood."""
    if checked.replayed is None or checked.checked_at == checked.commit:
        return ""
    if any(rules.builds_on for rules in checked.portfolio.all_rules):
        return _SHARED_FACT
    recorded, replayed = (ConstituentList.decoded(each.payload) for each in (checked.recorded, checked.replayed))
    return _LATER_TERMS if set(recorded.id) != set(replayed.id) and recorded.holds_the_same_as(replayed) else ""

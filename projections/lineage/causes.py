"""Names the facts behind a changed level: those that the index read, and that have changed since."""

from collections.abc import Iterator, Sequence

from indexledger.domain.aggregates.publication import Difference
from indexledger.domain.numerics.dates import MIN_DAY, day_of

from .composite_causes import CompositeCauses
from .day_causes import DayCauses
from .divisor_causes import causes_of_bond_index
from .inherited_causes import InheritedCauses
from .rebalance_causes import RebalanceCauses
from .revisions import Revisions
from .routes import Route
from .sources import Knowledge, LedgerAtCommit
from .value_causes import ValueCauses


class Causes:
    def __init__(self, ledger: LedgerAtCommit) -> None:
        self._knowledge = Knowledge(ledger)
        self.rebalances = RebalanceCauses(self._knowledge)

    def of(self, differences: Sequence[Difference]) -> list[DayCauses | None]:
        """None for a day whose row has not changed since: what was published was never what the events give."""
        if not differences:
            return []
        earliest = min(each.since_commit for each in differences)
        revisions = Revisions(self._knowledge.ledger, earliest, day_of(max(each.date for each in differences)))
        first_changes = [revisions.first_change(each) for each in differences]
        # Days that first changed in one commit were all as before until then, so one comparison serves them all.
        unchanged_at: dict[int, int] = {}
        for change in filter(None, first_changes):
            unchanged_at[change.commit] = max(change.unchanged_at, unchanged_at.get(change.commit, 0))
        places_by_commit: dict[int, list[int]] = {}
        for place, first_change in enumerate(first_changes):
            if first_change:
                places_by_commit.setdefault(unchanged_at[first_change.commit], []).append(place)
        found: list[DayCauses | None] = [None] * len(differences)
        for since, places in sorted(places_by_commit.items()):
            comparison = _Comparison(self._knowledge, self.rebalances, revisions, since)
            for place in places:
                found[place] = comparison.of(differences[place].index, day_of(differences[place].date))
        return found


class _Comparison:
    """The ledger's commit against an earlier one."""

    def __init__(self, knowledge: Knowledge, rebalances: RebalanceCauses, revisions: Revisions, since: int) -> None:
        self._knowledge = knowledge
        self._rebalances = rebalances
        self._revisions = revisions
        self._since = since
        self._then = knowledge.at(since)
        self._by_index: dict[str, dict[int, DayCauses]] = {}
        self._by_portfolio: dict[str, ValueCauses] = {}
        self._no_causes = DayCauses()

    def of(self, index: str, day: int) -> DayCauses:
        if index not in self._by_index:
            self._by_index[index] = dict(self._of_changed_days(index))
        return self._by_index[index].get(day, self._no_causes)

    def _of_changed_days(self, index: str) -> Iterator[tuple[int, DayCauses]]:
        earlier = self._then.portfolio_of(index)
        closed = earlier.closed.get(index, MIN_DAY) if earlier else MIN_DAY
        if earlier and index in earlier.history:
            closed = max(closed, self._then.schedule(earlier).base.close)
        days = [each for each in self._revisions.changed_since(index, self._since) if each.day <= closed]
        portfolio = self._knowledge.ledger.context.portfolio_of(index)
        if portfolio is None:
            causes = self._of_dropping(index)
            return ((each.day, causes) for each in days)
        inherited = InheritedCauses(self._knowledge, self._since, index)
        if portfolio.is_composite:
            composite = CompositeCauses(self._knowledge, self._since, portfolio, self.of)
            return composite.of({each.day for each in days}, inherited)
        if portfolio.id not in self._by_portfolio:
            self._by_portfolio[portfolio.id] = ValueCauses(self._knowledge, self._rebalances, self._since, portfolio)
        return causes_of_bond_index(
            index, portfolio.indices[index].parent, days, self._by_portfolio[portfolio.id], inherited, self.of
        )

    def _of_dropping(self, index: str) -> DayCauses:
        rulebook, _, _ = index.partition("/")
        changes = self._knowledge.changes(self._since, self._knowledge.ledger.commit)
        latest = max([*changes.of_rules(rulebook), *changes.of_life(rulebook)], key=lambda each: each.commit)
        return DayCauses([{latest: Route("rules")}])

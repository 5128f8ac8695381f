"""Goes through a ledger's commits in order, keeping what was known at each."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.events import events
from indexledger.projections.ports import EventHistory
from indexledger.projections.state.context import CalculationContext
from indexledger.projections.state.market_data import MarketData

# Whether an audit is to look at a portfolio.
Chosen = Callable[[Portfolio], bool]


class Commit(NamedTuple):
    """It `has_inputs` if it holds anything besides the events of portfolios and its own last one."""

    number: int
    of_portfolios: list[events.PortfolioEvent]
    has_inputs: bool


def commits_through(log: EventHistory, last: int) -> list[Commit]:
    of_portfolios: dict[int, list[events.PortfolioEvent]] = {}
    for number, event in log.of_portfolios(log.last_event(last)):
        of_portfolios.setdefault(log.commit_of(number), []).append(event)
    commits = []
    events_before = 0
    for number in range(1, last + 1):
        ours = of_portfolios.get(number, [])
        last_event = log.last_event(number)
        commits.append(Commit(number, ours, has_inputs=last_event - events_before > len(ours) + 1))
        events_before = last_event
    return commits


class Walk:
    """`context` is that of the last commit that was taken."""

    def __init__(self, log: EventHistory) -> None:
        self.context = CalculationContext(MarketData(log, 0), [])
        self._index_portfolios: dict[str, IndexPortfolio] = {}

    def take(self, commit: Commit) -> None:
        for event in commit.of_portfolios:
            if event.rulebook not in self._index_portfolios:
                self._index_portfolios[event.rulebook] = IndexPortfolio(event.rulebook)
            self._index_portfolios[event.rulebook].replay([event])
        if changes_rules(commit.of_portfolios):
            self.context.set_portfolios(self._index_portfolios.values())
        if commit.has_inputs:
            self.context.market_data.advance(commit.number)


def changes_rules(recorded: Iterable[events.PortfolioEvent]) -> bool:
    return any(isinstance(event, events.RulebookAdopted | events.RulebookAmended) for event in recorded)


def is_approved(log: EventHistory, commit: int) -> bool:
    committed = log.committed(commit)
    return committed is not None and committed.approved_by is not None

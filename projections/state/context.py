"""Everything that a calculation reads, at one commit."""

from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from operator import is_

from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.aggregates.rebalance_schedule import RebalanceSchedule
from indexledger.domain.errors import LedgerError

from .market_data import MarketData
from .prices import PriceHistory


class CalculationContext:
    def __init__(self, market_data: MarketData, index_portfolios: Iterable[IndexPortfolio]) -> None:
        self.market_data = market_data
        self.price_history = PriceHistory(market_data)
        self._schedules: dict[str, tuple[tuple[object, ...], RebalanceSchedule]] = {}
        self.set_portfolios(index_portfolios)

    def set_portfolios(self, index_portfolios: Iterable[IndexPortfolio]) -> None:
        """Take up the portfolios as they now are. Each portfolio comes after those that it reads."""
        self.index_portfolios = {each.name: each for each in index_portfolios if each.portfolios}
        portfolios: dict[str, Portfolio] = {}
        for index_portfolio in self.index_portfolios.values():
            portfolios |= {portfolio.id: portfolio for portfolio in index_portfolio.portfolios.values()}
        self.portfolios = _in_dependency_order(portfolios)
        self._schedules.clear()

    def trial_copy(self) -> "CalculationContext":
        """A context on which decisions can be tried out without recording them."""
        trial = CalculationContext(self.market_data, self.index_portfolios.values())
        trial.price_history = self.price_history
        trial.portfolios = {name: portfolio.trial_copy() for name, portfolio in self.portfolios.items()}
        return trial

    def schedule(self, portfolio: Portfolio) -> RebalanceSchedule:
        calendars, supplied = self.market_data.calendars, self.market_data.supplied
        inputs = calendars, supplied, portfolio.supplied_dues
        if portfolio.id in self._schedules:
            made_from, schedule = self._schedules[portfolio.id]
            if all(map(is_, made_from, inputs)):
                return schedule
        schedule = RebalanceSchedule(portfolio, calendars, supplied)
        self._schedules[portfolio.id] = inputs, schedule
        return schedule

    def portfolio_of(self, index: str) -> Portfolio | None:
        return next((portfolio for portfolio in self.portfolios.values() if index in portfolio.indices), None)

    def read_by(self, portfolio: Portfolio) -> list[Portfolio]:
        """The portfolios whose decisions or levels this one reads."""
        return _read_by(portfolio, self.portfolios)

    def foundations(self, portfolios: Iterable[Portfolio]) -> list[Portfolio]:
        """These portfolios and all that they read, directly or not. Each comes after those that it reads."""
        wanted = {portfolio.id for portfolio in portfolios}
        for portfolio in reversed(self.portfolios.values()):
            if portfolio.id in wanted:
                wanted.update(other.id for other in self.read_by(portfolio))
        return [portfolio for portfolio in self.portfolios.values() if portfolio.id in wanted]


def _read_by(portfolio: Portfolio, portfolios: Mapping[str, Portfolio]) -> list[Portfolio]:
    named = {name for rules in portfolio.all_rules for name in rules.builds_on}
    named |= {f"{portfolio.rulebook}/{part}" for rules in portfolio.all_rules for part in rules.aggregated}
    components = {each.index for rules in portfolio.all_rules for each in rules.components}
    return [other for other in portfolios.values() if other.id in named or not components.isdisjoint(other.indices)]


def _in_dependency_order(portfolios: Mapping[str, Portfolio]) -> dict[str, Portfolio]:
    graph: dict[str, list[str]] = {}
    for name, portfolio in portfolios.items():
        graph[name] = [other.id for other in _read_by(portfolio, portfolios)]
    try:
        return {name: portfolios[name] for name in TopologicalSorter(graph).static_order()}
    except CycleError as cycle:
        raise LedgerError(f"These indices would be built on each other: {' -> '.join(cycle.args[1])}") from None

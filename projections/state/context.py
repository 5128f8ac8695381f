"""Everything that a calculation reads, at one commit."""

from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter

from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.aggregates.rebalance_schedule import RebalanceSchedule
from indexledger.domain.bonds.calendars import Calendars
from indexledger.domain.errors import LedgerError

from .market import MarketData
from .prices import PriceHistory


class CalculationContext:
    def __init__(self, market_data: MarketData, index_portfolios: Iterable[IndexPortfolio]) -> None:
        self.market_data, self.price_history = market_data, PriceHistory(market_data)
        self._schedules: dict[str, tuple[Calendars, RebalanceSchedule]] = {}
        self.set_portfolios(index_portfolios)

    def set_portfolios(self, index_portfolios: Iterable[IndexPortfolio]) -> None:
        """Take up the portfolios as they now stand. Each portfolio comes after those that it reads."""
        self.index_portfolios = {
            index_portfolio.name: index_portfolio for index_portfolio in index_portfolios if index_portfolio.portfolios
        }
        self.portfolios = _in_dependency_order(
            {b.id: b for p in self.index_portfolios.values() for b in p.portfolios.values()}
        )
        self._schedules.clear()

    def trial_copy(self) -> "CalculationContext":
        """A context on which decisions can be tried out without recording them."""
        trial = CalculationContext(self.market_data, self.index_portfolios.values())
        trial.price_history, trial.portfolios = (
            self.price_history,
            {name: portfolio.trial_copy() for name, portfolio in self.portfolios.items()},
        )
        return trial

    def schedule(self, portfolio: Portfolio) -> RebalanceSchedule:
        calendars = self.market_data.calendars
        if portfolio.id not in self._schedules or self._schedules[portfolio.id][0] is not calendars:
            self._schedules[portfolio.id] = calendars, RebalanceSchedule(portfolio, calendars)
        return self._schedules[portfolio.id][1]

    def portfolio_of(self, index: str) -> Portfolio | None:
        return next((portfolio for portfolio in self.portfolios.values() if index in portfolio.indices), None)

    def read_by(self, portfolio: Portfolio) -> list[Portfolio]:
        """The portfolios whose decisions or levels this one reads."""
        return _read_by(portfolio, self.portfolios)


def _read_by(portfolio: Portfolio, portfolios: Mapping[str, Portfolio]) -> list[Portfolio]:
    named = {name for rules in portfolio.all_rules for name in rules.builds_on}
    components = {each.index for rules in portfolio.all_rules for each in rules.components}
    return [other for other in portfolios.values() if other.id in named or not components.isdisjoint(other.indices)]


def _in_dependency_order(portfolios: Mapping[str, Portfolio]) -> dict[str, Portfolio]:
    graph = {name: [other.id for other in _read_by(portfolio, portfolios)] for name, portfolio in portfolios.items()}
    try:
        return {name: portfolios[name] for name in TopologicalSorter(graph).static_order()}
    except CycleError as cycle:
        raise LedgerError(f"These indices would be built on each other: {' -> '.join(cycle.args[1])}") from None

"""The causes of an inherited day. Its level is a fact, so it has no others."""

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.facts import feeds
from indexledger.projections.levels.inherited import is_inherited
from indexledger.projections.state.context import CalculationContext

from .reads import Read
from .routes import Route, Routes
from .sources import Knowledge


def inherited_reads(context: CalculationContext, portfolio: Portfolio, index: str, day: int) -> list[Read]:
    """None for a day that the ledger calculates. The base close's level may be dated up to the base date."""
    if not is_inherited(context, portfolio, index, day):
        return []
    base = context.schedule(portfolio).base
    days = range(day, base.due + 1) if day == base.close else [day]
    return [Read(feeds.LEVELS.name, portfolio.history[index], each, "inherited", (), ()) for each in days]


class InheritedCauses:
    """For one index, against an earlier commit."""

    def __init__(self, knowledge: Knowledge, since: int, index: str) -> None:
        self._index = index
        self._changes = knowledge.changes(since, knowledge.ledger.commit)
        contexts = knowledge.at(since), knowledge.ledger.context
        self._sides = [(context, portfolio) for context in contexts if (portfolio := context.portfolio_of(index))]

    def of(self, day: int) -> Routes | None:
        """None if the day is inherited at neither commit."""
        reads = [read for context, each in self._sides for read in inherited_reads(context, each, self._index, day)]
        if not reads:
            return None
        routes = {change: Route(read.role) for read in reads for change in self._changes.behind(read)}
        return routes or self._otherwise()

    def _otherwise(self) -> Routes:
        """It was defined again, or a holiday has moved its base close."""
        context, portfolio = self._sides[-1]
        base = context.schedule(portfolio).base
        holidays = (
            Read("holidays", calendar, day, "holiday", (), ())
            for calendar, day in self._changes.holidays()
            if calendar == portfolio.first_rules.calendar and base.close <= day <= base.due
        )
        routes = {change: Route(read.role) for read in holidays for change in self._changes.behind(read)}
        return routes | dict.fromkeys(self._changes.of_life(portfolio.rulebook), Route("rules"))

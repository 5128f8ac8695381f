"""The aggregate of a market's convention."""

import datetime as dt
from collections.abc import Iterable

from indexledger.domain.bonds.settlement import SettlementLag
from indexledger.domain.events.events import ConventionAdopted, Event
from indexledger.domain.facts.facts import SettlementChange, Statement

from .fact_keeper import FactKeeper


class MarketConvention(FactKeeper):
    """Its standard settlement lags, and the user's changes to them."""

    STREAM = "convention"

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.changes = self._keep(SettlementChange)
        self.standard: dict[dt.date, SettlementLag] = {}

    @staticmethod
    def subject_of(statement: Statement) -> str | None:
        return statement.cells["convention"] if statement.kind is SettlementChange else None

    def adopt(self, lags: Iterable[SettlementLag]) -> None:
        """Records those of its own that it does not have yet."""
        news = [lag for lag in lags if lag.convention == self.name and self.standard.get(lag.date) != lag]
        if news:
            news.sort(key=lambda lag: lag.date)
            self._trigger(ConventionAdopted, convention=self.name, lags=tuple(news))

    def _apply(self, event: Event) -> None:
        super()._apply(event)
        if isinstance(event, ConventionAdopted):
            self.standard |= {lag.date: lag for lag in event.lags}

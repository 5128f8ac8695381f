"""Which aggregate each fact belongs to."""

from indexledger.domain.facts.facts import Statement

from .bond import Bond
from .calendar import CalendarFeed
from .fact_keeper import FactKeeper
from .index_portfolio import IndexPortfolio
from .issuer import Issuer
from .market_convention import MarketConvention

_KEEPERS: tuple[type[FactKeeper], ...] = (Bond, Issuer, CalendarFeed, MarketConvention, IndexPortfolio)


def keeper_of(statement: Statement) -> tuple[type[FactKeeper], str]:
    """The aggregate's type and name."""
    for keeper in _KEEPERS:
        if name := keeper.subject_of(statement):
            return keeper, name
    raise AssertionError(f"No aggregate keeps {statement.kind.KIND}")

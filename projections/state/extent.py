"""How much of a ledger is worked out, when an audit is asked about only some indices or one day."""

from collections.abc import Collection
from dataclasses import dataclass

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.events.events import RebalanceDecided
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, day_of


@dataclass(frozen=True)
class Extent:
    """These portfolios' levels from their base dates to a `day`, and their holdings from a close to that day.

    None is all. None of them may be a composite, which reads other indices' levels, and later ones too.
    """

    # Of those that the portfolios have.
    indices: Collection[str] | None = None
    # Each as its rulebook and its part.
    portfolios: Collection[tuple[str, str]] | None = None
    day: int | None = None
    bought_from: int = MIN_DAY

    @property
    def last(self) -> int:
        return MAX_DAY if self.day is None else self.day

    @property
    def weighed_from(self) -> int:
        """An index's weight in its parent enters no later level, and it takes valuing the whole parent."""
        return MIN_DAY if self.day is None else self.day

    def closed(self, portfolio: Portfolio) -> dict[str, int]:
        """As the portfolio's own. An inherited past is written with the base date, so that is always reached."""
        if not self._has(portfolio.rulebook, portfolio.part):
            return {}
        last = max(self.last, day_of(portfolio.adoption.base_date))
        chosen = (index for index in portfolio.closed if self.indices is None or index in self.indices)
        return {index: min(portfolio.closed[index], last) for index in chosen}

    def has_holdings_of(self, decision: RebalanceDecided) -> bool:
        return self._has(decision.rulebook, decision.part) and self.bought_from <= day_of(decision.close) <= self.last

    def _has(self, rulebook: str, part: str) -> bool:
        return self.portfolios is None or (rulebook, part) in self.portfolios


WHOLE_LEDGER = Extent()

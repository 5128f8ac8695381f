"""A holding period's inputs. Valuing it needs no ledger, so it can run anywhere."""

from dataclasses import dataclass

from indexledger.domain.bonds.calendars import Calendars
from indexledger.domain.bonds.inflation import Inflation
from indexledger.domain.bonds.resolved import ResolvedBonds
from indexledger.domain.bonds.terms import Bonds
from indexledger.domain.facts.facts import Action
from indexledger.domain.market.fx import DepositRates
from indexledger.domain.market.price_validation import Quotes
from indexledger.domain.numerics.kernels import Ints, Texts
from indexledger.domain.rulebook.rulebook import Index
from indexledger.domain.rulebook.rules import Rules

from .fx import Conversion
from .holdings import Holdings, Members
from .methodology import Methodology, methodology_of


@dataclass(frozen=True)
class HoldingPeriod:
    """Arrays are lines by days. Day 0 is the close at which the holdings were bought."""

    rules: Rules
    days: Ints
    # The first of `days` for which an index gets a row. Earlier ones are valued only to lead up to it.
    first_row: int
    indices: list[Index]
    members_by_index: dict[str, Members]
    holdings: Holdings
    bonds: Bonds
    resolved: ResolvedBonds
    settlement: Ints
    quotes: Quotes
    # Each with its line.
    actions: list[tuple[int, Action]]
    calendars: Calendars
    inflation: Inflation
    deposit_rates: DepositRates | None
    conversion: Conversion

    @property
    def ids(self) -> Texts:
        return self.bonds.id[:, 0]

    @property
    def methodology(self) -> Methodology:
        return methodology_of(self.rules.calculation_version)

    def deposit_day(self, paid_on: int, credited: int) -> int:
        """The day whose rate a payment earns, if it is credited on one of `days` (D9)."""
        return int(self.days[credited]) if self.methodology.earns_rate_when_credited else paid_on

"""The aggregate of the ledger's own calculation version."""

import datetime as dt

from indexledger.domain.events.events import Event, LedgerUpgraded
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, day_of

from .aggregate import Aggregate


class LedgerVersion(Aggregate):
    """The upgrades since the ledger was created. A later one governs from its date, whatever came before."""

    STREAM = "version"

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._upgrades: dict[int, int] = {}

    def spans(self, created_under: int) -> list[tuple[int, int, int]]:
        """Each version in order, after its first and last days."""
        versions = {MIN_DAY: created_under} | self._upgrades
        ends = [*list(versions)[1:], MAX_DAY + 1]
        return [(first, end - 1, version) for (first, version), end in zip(versions.items(), ends, strict=True)]

    def upgrade(self, calculation_version: int, effective: dt.date) -> None:
        self._trigger(LedgerUpgraded, calculation_version=calculation_version, effective=effective)

    def _apply(self, event: Event) -> None:
        if isinstance(event, LedgerUpgraded):
            first = day_of(event.effective)
            earlier = {day: version for day, version in self._upgrades.items() if day < first}
            self._upgrades = earlier | {first: event.calculation_version}

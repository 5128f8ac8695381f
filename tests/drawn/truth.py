"""What an operator would have recorded with hindsight, and the ledger that was right from the start."""

import datetime as dt
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import mkdtemp

import pandas as pd

from indexledger import Ledger, MissingInput
from tests.support import APPROVED

from .market import Market
from .rulebooks import Family, Rulebook

CARRYING = {"carry_prices": True, "reason": "Prices are late"}


@dataclass(frozen=True)
class Truth:
    """`amendments` holds only those that no later one has replaced, each with its effective date."""

    market: Market
    family: Family
    amendments: tuple[tuple[dt.date, Rulebook], ...] = ()
    retirements: dict[str, dt.date] = field(default_factory=dict)

    def editions(self, name: str) -> list[tuple[dt.date, Rulebook]]:
        first = self.family[name]
        return [(first.base_date, first), *((day, each) for day, each in self.amendments if each.name == name)]

    def amended(self, rulebook: Rulebook, effective: dt.date) -> "Truth":
        """From that day on it follows these rules, whatever was said before."""
        kept = tuple((day, each) for day, each in self.amendments if each.name != rulebook.name or day < effective)
        earlier = replace(self, amendments=kept)
        _, in_force = earlier.editions(rulebook.name)[-1]
        return earlier if in_force == rulebook else replace(self, amendments=(*kept, (effective, rulebook)))

    def foundations(self, name: str) -> set[str]:
        """All that any of its editions builds on, directly or not."""
        direct = {other for _, each in self.editions(name) for other in each.builds_on}
        return direct.union(*(self.foundations(other) for other in direct if other in self.family))

    def recorded(self, folder: Path) -> Ledger:
        """A new `ledger.db` that holds all this, and has closed no day."""
        ledger = Ledger(folder / "ledger.db", actor="operations")
        ledger.ingest(self.market.files())
        for rulebook in self.family.values():
            ledger.define(rulebook.file(folder), rulebook.base_date)
        for effective, rulebook in self.amendments:
            ledger.amend(rulebook.file(folder), effective=effective, **APPROVED)
        for name, day in self.retirements.items():
            ledger.retire(name, day, reason="Ended")
        return ledger

    def levels(self, closed: dict[str, dt.date], folder: Path) -> pd.DataFrame:
        """Each rulebook's levels up to its day in `closed`. Raises `MissingInput` if one cannot get so far."""
        ledger = self.recorded(Path(mkdtemp(dir=folder)))
        for day in sorted(set(closed.values())):
            _close(ledger, [name for name in closed if closed[name] == day], day)
        levels = ledger.levels()
        ends = pd.to_datetime(levels["index"].str.partition("/")[0].map(closed))
        return levels[levels["date"] <= ends].reset_index(drop=True)


def _close(ledger: Ledger, names: list[str], day: dt.date) -> None:
    """A composite's days stay closed when a correction takes a component's last levels away, so it may stop short."""
    try:
        reasons = list(ledger.calc(names, through=day, **CARRYING).held_back.values())
    except MissingInput as refusal:
        reasons = str(refusal).splitlines()
    if obstacles := [reason for reason in reasons if "components' levels end" not in reason]:
        raise MissingInput(*obstacles)
    if reasons:
        ledger.calc(names, **CARRYING)

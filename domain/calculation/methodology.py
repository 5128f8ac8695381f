"""What a calculation version fixes, beyond a rulebook's keys and the recorded facts.

A released record never changes, because published levels replay under it. A release that changes a result adds a
record, and a field for the thing that differs. Formulas are handed that field, and never test the number.
"""

from dataclasses import dataclass

from indexledger.domain.bonds.conventions import CONVENTIONS_1, MarketConventions
from indexledger.domain.errors import LedgerError


@dataclass(frozen=True)
class Methodology:
    version: int
    conventions: MarketConventions
    # Which edition of the standard holidays extends a ledger's calendars.
    holidays_edition: int


METHODOLOGIES = {1: Methodology(version=1, conventions=CONVENTIONS_1, holidays_edition=1)}


def methodology_of(calculation_version: int) -> Methodology:
    if calculation_version not in METHODOLOGIES:
        raise LedgerError(
            f"This release has no calculation version {calculation_version}, only "
            f"{', '.join(map(str, METHODOLOGIES))}. Name one of those, or upgrade indexledger."
        )
    return METHODOLOGIES[calculation_version]


def latest_methodology() -> Methodology:
    """The one that a new ledger takes."""
    return METHODOLOGIES[max(METHODOLOGIES)]

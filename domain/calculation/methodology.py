"""What a calculation version fixes, beyond a rulebook's keys and the recorded facts.

A released record never changes, because published levels replay under it. A release that changes a result adds a
record, and a field for the thing that differs. Formulas are handed that field, and never test the number.
"""

from dataclasses import dataclass

from indexledger.domain.bonds.conventions import CONVENTIONS_1, CONVENTIONS_2, MarketConventions
from indexledger.domain.errors import LedgerError


@dataclass(frozen=True)
class Methodology:
    version: int
    conventions: MarketConventions
    # Which edition of the standard holidays extends a ledger's calendars.
    holidays_edition: int
    # Whether settlement lags are those that the ledger has recorded, and not those of `conventions` (G8).
    reads_recorded_lags: bool
    # Whether yields count the steps, repayments and calls that are announced (G10).
    counts_announcements: bool
    # Whether cash earns the deposit rate of the day on which it is credited, and not of its own date (D9).
    earns_rate_when_credited: bool
    # Whether a composite converts a component that is in another currency (B3).
    converts_components: bool
    # Whether rules that weight anew take the bonds that their universe's own steps left with no weight (C3).
    reweights_weightless: bool
    # Whether an amendment leaves the prices of earlier days verified as they were (A12).
    verifies_by_day: bool


METHODOLOGIES = {
    1: Methodology(
        version=1,
        conventions=CONVENTIONS_1,
        holidays_edition=1,
        reads_recorded_lags=False,
        counts_announcements=False,
        earns_rate_when_credited=False,
        converts_components=False,
        reweights_weightless=False,
        verifies_by_day=False,
    ),
    2: Methodology(
        version=2,
        conventions=CONVENTIONS_2,
        holidays_edition=2,
        reads_recorded_lags=True,
        counts_announcements=True,
        earns_rate_when_credited=True,
        converts_components=True,
        reweights_weightless=True,
        verifies_by_day=True,
    ),
}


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

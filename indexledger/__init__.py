"""An event-sourced bond index engine. Everything exported here is kept in later releases."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .domain.errors import BadInput, LedgerError, MissingInput
    from .ledger import Ledger
    from .usecases.results import Check, Explanation, Proposal, Receipt, SpanExplanation
    from .usecases.states import BondState, BondTerms, PortfolioState

# A clone without symbolic links has plain files in their place, so the lower layers are found where they really lie.
if Path(__file__).with_name("domain").is_file():
    __path__.append(str(Path(__file__).parent.parent))

__all__ = [
    "BadInput",
    "BondState",
    "BondTerms",
    "Check",
    "Explanation",
    "Ledger",
    "LedgerError",
    "MissingInput",
    "PortfolioState",
    "Proposal",
    "Receipt",
    "SpanExplanation",
]

_HOMES = {
    "Ledger": ".ledger",
    **dict.fromkeys(("BadInput", "LedgerError", "MissingInput"), ".domain.errors"),
    **dict.fromkeys(("Check", "Explanation", "Proposal", "Receipt", "SpanExplanation"), ".usecases.results"),
    **dict.fromkeys(("BondState", "BondTerms", "PortfolioState"), ".usecases.states"),
}


def __getattr__(name: str) -> Any:
    """Names load when first used, so that `indexledger --help` needs neither pandas nor SQLAlchemy."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)

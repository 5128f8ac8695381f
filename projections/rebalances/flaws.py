"""The bonds of a supplied portfolio that cannot be bought, each with its row and the mend."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from indexledger.domain.errors import MissingInput
from indexledger.domain.market.supplied import SuppliedPortfolio, SuppliedRows
from indexledger.domain.numerics.columns import among
from indexledger.domain.numerics.dates import MIN_DAY, date_of
from indexledger.domain.numerics.kernels import Ints
from indexledger.domain.rulebook.rules import Rules
from indexledger.projections.state.context import CalculationContext

_NAMED_AT_MOST = 5


class Flaw(NamedTuple):
    """`mend` is the way to go on holding the bond."""

    says: str
    mend: str


# By bond.
Flaws = dict[str, Flaw]

NO_TERMS = Flaw("has no terms", "Ingest a bonds file for it")
_UNKNOWN_CASH_FLOWS = Flaw("has no known cash flows", "Correct its terms")
ENDINGS = {
    "matured": Flaw("has matured, or will by settlement", "Correct its maturity"),
    "called": Flaw("is called by settlement", "Correct the call"),
    "default": Flaw("is in default", "Correct the default"),
}


def unpriced(since: str) -> Flaw:
    return Flaw(f"has no price {since}", "Ingest its prices")


def without_terms(context: CalculationContext, source: SuppliedPortfolio) -> Flaws:
    ids = source.held.id
    return dict.fromkeys(ids[context.market_data.bonds.places(ids, required=False) < 0], NO_TERMS)


def flaws_on(context: CalculationContext, source: SuppliedPortfolio, rules: Rules, day: int) -> Flaws:
    """Those that show without the index's calendar. Of the rules, only those that choose prices are read."""
    market_data = context.market_data
    flaws = without_terms(context, source)
    bonds = market_data.bonds.on(source.held.id[~among(source.held.id, flaws)], day)
    _, last_priced = last_prices(context, bonds.place, rules, day)
    # The later of two flaws says more.
    tests = {
        unpriced(f"on or before {date_of(day)}"): last_priced == MIN_DAY,
        _UNKNOWN_CASH_FLOWS: ~bonds.has_known_cash_flows,
        ENDINGS["matured"]: bonds.maturity <= source.day,
        ENDINGS["called"]: market_data.actions.first("call", bonds.id)[:, 0] <= source.day,
        ENDINGS["default"]: market_data.actions.first("default", bonds.id)[:, 0] <= source.day,
    }
    for flaw, fails in tests.items():
        flaws |= dict.fromkeys(bonds.id[fails], flaw)
    return flaws


def last_prices(context: CalculationContext, places: Ints, rules: Rules, day: int) -> tuple[int, Ints]:
    """The last day by this one that prices have reached, and the day of each bond's last good price, or `MIN_DAY`."""
    span = context.price_history.span
    if not (len(places) and span and span[0] <= day):
        return day, np.full(len(places), MIN_DAY)
    through = min(day, span[1])
    return through, context.price_history.quotes(places, np.array([through]), rules).good.day[:, 0]


def require_none(context: CalculationContext, source: SuppliedPortfolio, flaws: Mapping[str, Flaw]) -> None:
    if flaws:
        raise MissingInput(" ".join(described(context, source, flaws)))


def place_of(context: CalculationContext, rows: SuppliedRows, line: int) -> str:
    file = context.market_data.source.file_name(int(rows.event[line]), int(rows.file[line]))
    return f"{file}, row {rows.row[line]}"


def described(context: CalculationContext, source: SuppliedPortfolio, flaws: Mapping[str, Flaw]) -> list[str]:
    lines = np.flatnonzero(among(source.held.id, flaws)).tolist()
    texts = []
    for line in lines[:_NAMED_AT_MOST]:
        bond = source.held.id[line]
        texts.append(
            f"The portfolio of {source} holds {bond} ({place_of(context, source.held, line)}), which "
            f"{flaws[bond].says}. {flaws[bond].mend}, or `correct` that row to 0."
        )
    if others := lines[_NAMED_AT_MOST:]:
        texts.append(f"{len(others):,} more of its bonds cannot be bought either.")
    return texts

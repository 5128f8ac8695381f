"""The names by which the ledger's bonds, indices and countries are looked for."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from indexledger.adapters.inputs.parsing.countries import names_of
from indexledger.domain.facts.facts import Classification, EsgScore
from indexledger.usecases.frames import DATE, NUMBER, TEXT, WHOLE, from_columns, from_rows
from indexledger.usecases.view import LedgerView

_BOND_COLUMNS = {
    **dict.fromkeys(("id", "name", "issuer", "country", "currency"), TEXT),
    "coupon": NUMBER,
    "maturity": DATE,
}


@dataclass(frozen=True, eq=False)
class Directory:
    """A bond has its latest terms. A country's `names` are all that it goes by, with the usual one first."""

    bonds: pd.DataFrame
    indices: pd.DataFrame
    countries: pd.DataFrame


def directory(view: LedgerView) -> Directory:
    market_data = view.context.market_data
    is_latest = np.diff(market_data.bonds.versions.place, append=-1) != 0
    bonds = from_columns({name: market_data.terms[name].array()[is_latest] for name in _BOND_COLUMNS}, _BOND_COLUMNS)
    counts = bonds["country"].value_counts()
    codes = {*counts.index, *(each.country for each in market_data.stated(EsgScore))}
    codes |= {each.country for each in market_data.stated(Classification)}
    countries = ((code, names_of(code)[0], ", ".join(names_of(code)), counts.get(code, 0)) for code in sorted(codes))
    return Directory(
        bonds,
        from_rows(_indices(view), dict.fromkeys(("index", "title", "ticker"), TEXT)),
        from_rows(countries, {"country": TEXT, "name": TEXT, "names": TEXT, "bonds": WHOLE}),
    )


def _indices(view: LedgerView) -> Iterator[tuple[str, str, str]]:
    for index in view.indices([]):
        rulebook = view.index_portfolio(index).rulebook
        tickers = (alias for alias in rulebook.aliases if rulebook.indices_by_alias[alias.lower()] == index)
        yield index, rulebook.title, ", ".join(tickers)

"""A country's bonds, and its ratings, scores, statuses and overrides."""

from contextlib import suppress

from indexledger import explorer_queries
from indexledger.adapters.outputs.tables import records
from indexledger.domain.words import counted
from indexledger.reports.blocks import Table
from indexledger.reports.pinned import NotFound, Pinned

from ..blocks import Block
from ..page import Page
from .entries import entry_table
from .links import to_bond
from .search import BOND_COLUMNS

# A calendar can have the same name.
_KINDS = ("ratings", "esg", "countries", "overrides")


def country(at: Pinned, id: str) -> Page:
    known = at.ask(explorer_queries.directory)
    rows = records(known.countries[known.countries["country"] == id.upper()])
    if not rows:
        raise NotFound(f"The ledger has no bond, score or status of a country {id}. Give its code, such as DE.")
    code = rows[0]["country"]
    bonds = known.bonds[known.bonds["country"] == code].sort_values("maturity", ascending=False, kind="stable")
    blocks: list[Block] = []
    with suppress(NotFound):  # it may have only bonds
        facts = at.history(code)
        if len(facts := facts[facts["kind"].isin(_KINDS)]):
            blocks.append(
                entry_table(at, "facts", "Ratings, scores, statuses and overrides", facts, about=code, page_size=10)
            )
    columns = [name for name in BOND_COLUMNS if name != "country"]
    blocks.append(Table("bonds", "Bonds", bonds, columns, {"id": to_bond}, caption="The last to mature first."))
    return Page("Country", rows[0]["name"], f"{code} · {counted(len(bonds), 'bond')}", blocks)

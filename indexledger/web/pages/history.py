"""Every fact about a bond, an issuer or an index."""

import pandas as pd

from indexledger.domain.errors import LedgerError
from indexledger.domain.words import counted
from indexledger.queries import Queries
from indexledger.reports.blocks import Block, Item, Link, Note, Table
from indexledger.reports.pinned import Pinned

from ..page import Page
from .bond import bond_tabs
from .entries import entry_table, revised
from .links import Subjects


def history(at: Pinned, id: str) -> Page:
    facts = at.history(id)
    terms = facts[facts["kind"] == "bonds"]
    blocks: list[Block] = []
    if len(terms):
        blocks.append(entry_table(at, "terms", "Terms", terms, about=id))
    if len(versions := revised(facts)):
        blocks.append(entry_table(at, "corrections", "Corrected or withdrawn", versions, about=id, page_size=10))
    blocks.append(entry_table(at, "facts", "Every fact", facts, about=id, caption="The last recorded first."))
    subtitle = f"{counted(len(facts), 'fact')}, each with its date, its commit and its source."
    if len(terms) and (page := Subjects(at).page_of(id)) and page.page == "bond":
        return Page("Bond", id, subtitle, [*blocks, *_analytics(at, id)], bond_tabs(id))
    actions = [Item("The index", link=Link("index", index=id))] if id in at.indices() else []
    return Page("History", id, subtitle, blocks, actions=actions)


def _analytics(at: Pinned, bond: str) -> list[Block]:
    try:
        days: pd.DataFrame = at.ask(Queries.analytics, bond)
    except LedgerError as refusal:
        # The facts are still worth seeing when, say, an inflation figure is missing.
        return [Note(f"There are no analytics: {refusal}", "warning")]
    if days.empty:
        return []
    columns = [
        "date",
        "settlement",
        "price",
        "accrued",
        "dirty_price",
        "yield",
        "modified_duration",
        "convexity",
        "status",
    ]
    caption = "At the market's own settlement and the middle of any quote, so an index's figures may differ."
    return [Table("analytics", "Analytics", days[::-1], columns, caption=caption, page_size=10)]

"""Every fact about a bond, an issuer or an index."""

import pandas as pd

from indexledger.adapters.outputs.tables import cells
from indexledger.domain.errors import LedgerError
from indexledger.domain.words import counted
from indexledger.queries import Queries
from indexledger.reports.blocks import Block, Chart, Item, Link, Note, Table, Trace
from indexledger.reports.pinned import Pinned

from ..page import Page
from .links import FACT_LINKS

_COLUMNS = [
    "date",
    "kind",
    "value",
    "change",
    "file",
    "row",
    "commit",
    "superseded_in",
    "recorded_at",
    "actor",
    "reason",
]


def history(at: Pinned, id: str) -> Page:
    facts = at.history(id).sort_values(["commit", "date"], ascending=False, kind="stable")
    columns = ["subject", *_COLUMNS] if (facts["subject"] != id).any() else _COLUMNS
    terms = facts[facts["kind"] == "bonds"]
    revised = facts[(facts["change"] != "new") | facts["superseded_in"].notna()]
    blocks: list[Block] = []
    if len(terms):
        shown = ["date", "value", "change", "file", "row", "commit", "superseded_in"]
        blocks.append(Table("terms", "Terms", terms, shown, FACT_LINKS, {"date": "From"}))
    if len(revised):
        blocks.append(Table("corrections", "Corrected or withdrawn", revised, columns, FACT_LINKS, page_size=10))
    chart, analytics = _prices(at, id) if len(terms) else ([], [])
    blocks += [
        *chart,
        Table("facts", "Every fact", facts, columns, FACT_LINKS, caption="The last recorded first."),
        *analytics,
    ]
    subtitle = f"{counted(len(facts), 'fact')}, each with its date, its commit and its source."
    actions = [Item("The index", link=Link("index", index=id))] if id in at.indices() else []
    return Page("Bond" if len(terms) else "History", id, subtitle, blocks, actions=actions)


def _prices(at: Pinned, bond: str) -> tuple[list[Block], list[Block]]:
    try:
        days: pd.DataFrame = at.ask(Queries.analytics, bond)
    except LedgerError as refusal:
        # The facts are still worth seeing when, say, an inflation figure is missing.
        return [Note(f"There are no analytics: {refusal}", "warning")], []
    if days.empty:
        return [], []
    trace = Trace("Clean price", cells(days["date"]), cells(days["price"]), points=len(days) == 1)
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
    table = Table("analytics", "Analytics", days[::-1], columns, caption=caption, page_size=10)
    return [Chart("Clean price", [trace], short=True)], [table]

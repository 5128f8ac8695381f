"""How a day's level follows from the one before."""

import datetime as dt
import math
from dataclasses import replace

import pandas as pd

from indexledger.adapters.outputs.tables import records
from indexledger.queries import Queries
from indexledger.reports.blocks import Beside, Block, Facts, Item, Link, Table, Tiles
from indexledger.reports.columns import figure, shown
from indexledger.reports.pinned import Pinned
from indexledger.reports.record import SERIES_NAMES, IndexRecord, Series, flags_of
from indexledger.web.parameters import IndexName

from ..page import Page
from .frame import day_picker, index_page
from .links import FACT_LINKS

_PARTS = {f"{part}_contribution": part.capitalize() for part in ("price", "accrued", "coupon", "currency")}


def explanation(at: Pinned, index: IndexName, on: dt.date | None = None, series: Series = "best") -> Page:
    record = IndexRecord(at, index, series, on)
    if not record.day:
        return index_page(record, "Explanation", [])
    found = at.ask(Queries.explain, record.id, record.day, **flags_of(series))
    bonds = found.bonds.sort_values("contribution", key=abs, ascending=False, kind="stable")
    change = found.level / found.previous_level - 1 if found.previous_level else 0.0
    source = Link("commit", commit=found.commit)
    member = "component" if record.is_composite else "bond"
    blocks: list[Block] = [
        Tiles(
            [
                Item("Previous level", figure(found.previous_level, 4), repr(found.previous_level)),
                Item("Return", f"{shown('contribution', change)} bp", "the sum of the contributions"),
                Item("Level", figure(found.level, 4), repr(found.level)),
                Item("Calculated from", f"Commit {found.commit}", "the inputs known by then", source),
            ]
        ),
        Beside(
            [
                Facts(
                    "Sources of return, bp",
                    [Item(label, shown(name, math.fsum(bonds[name]))) for name, label in _PARTS.items()],
                ),
                Facts("This day in each series", _in_each_series(record)),
                Facts("Divisor", _divisors(found.previous_divisor, found.divisor)),
            ]
        ),
        Table(
            "contributions",
            f"Contribution of each {member}",
            bonds,
            ["id", "opening_weight", *_PARTS, "contribution", "price_file", "price_row", "price_commit"],
            {
                "id": record.link_to_member,
                "price_commit": lambda row: Link("commit", commit=row["price_commit"], id=row["id"]),
            },
            {"price_file": "Closing price: file", "price_row": "Row", "price_commit": "Commit"},
            caption="The largest first.",
        ),
        Table(
            "inputs",
            "Inputs",
            found.inputs,
            ["id", "use", "date", "value", "file", "row", "commit", "actor", "reason"],
            {**FACT_LINKS, "id": record.link_to_member},
            empty="Each component has an explanation of its own." if record.is_composite else "None.",
        ),
        Table(
            "rulings",
            "Rulings applied",
            pd.DataFrame(list(found.rulings.items()), columns=["ruling", "description"]),
            ["ruling", "description"],
        ),
    ]
    return replace(index_page(record, "Explanation", blocks, day_picker(record)), workbook=found.to_xlsx)


def _in_each_series(record: IndexRecord) -> list[Item]:
    items = []
    for series, name in SERIES_NAMES.items():
        levels = record.whole(series)
        rows = records(levels[levels["date"] == record.day])
        level = figure(rows[0]["total_return"], 4) if rows else "none"
        items.append(Item(name, level, link=record.link("explain", record.day, series) if rows else None))
        if rows and series == "official":
            commit = rows[0]["commit"]
            items.append(Item("Made official in", f"commit {commit}", link=Link("commit", commit=commit)))
    return items


def _divisors(before: float | None, after: float | None) -> list[Item]:
    moved = "" if before is None or after is None else "no" if before == after else "yes"
    values = {"The day before": before, "This day": after}
    return [
        *(Item(label, "none" if value is None else repr(value)) for label, value in values.items()),
        Item("Changed", moved),
    ]

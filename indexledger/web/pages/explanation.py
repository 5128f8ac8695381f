"""How a day's level follows from the one before."""

import datetime as dt
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pandas as pd

from indexledger.adapters.outputs.tables import records
from indexledger.queries import Queries
from indexledger.reports.blocks import Beside, Block, Facts, Item, Link, Row, Table, Tiles
from indexledger.reports.columns import figure, shown
from indexledger.reports.pinned import Pinned
from indexledger.reports.record import SERIES_NAMES, IndexRecord, Series, flags_of
from indexledger.reports.sections import inherited_note
from indexledger.web.parameters import IndexName

from ..page import Page
from .frame import day_picker, index_page
from .links import FACT_LINKS

_PARTS = {f"{part}_contribution": part.capitalize() for part in ("price", "accrued", "coupon", "currency")}


def explanation(at: Pinned, index: IndexName, on: dt.date | None = None, series: Series = "best") -> Page:
    record = IndexRecord(at, index, series, on)
    if not record.day:
        return index_page(record, "Explanation", [])
    if record.is_inherited:
        return index_page(record, "Explanation", [inherited_note(record)], day_picker(record))
    explain: Callable[..., Any] = Queries.explain
    found = at.ask(explain, record.id, record.day, **flags_of(series))
    bonds = found.bonds.sort_values("contribution", key=abs, ascending=False, kind="stable")
    sources = [Item(label, shown(name, math.fsum(bonds[name]))) for name, label in _PARTS.items()]
    others = records(found.other_lines)
    sources += [Item(line["id"], shown("contribution", line["contribution"])) for line in others]
    rulings = pd.DataFrame(list(found.rulings.items()), columns=["ruling", "description"])
    blocks: list[Block] = [
        _headline(found.previous_level, found.level, found.commit),
        Beside(
            [
                Facts("Sources of return, bp", sources),
                Facts("This day in each series", _in_each_series(record)),
                Facts("Divisor", _divisors(found.previous_divisor, found.divisor)),
            ]
        ),
        _contributions(record, bonds, others),
        _inputs(record, found.inputs, others),
        Table("rulings", "Rulings applied", rulings, ["ruling", "description"]),
    ]
    return replace(index_page(record, "Explanation", blocks, day_picker(record)), workbook=found.to_xlsx)


def _headline(previous_level: float, level: float, commit: int) -> Tiles:
    change = level / previous_level - 1 if previous_level else 0.0
    return Tiles(
        [
            Item("Previous level", figure(previous_level, 4), repr(previous_level)),
            Item("Return", f"{shown('contribution', change)} bp", "the sum of the contributions"),
            Item("Level", figure(level, 4), repr(level)),
            Item("Calculated from", f"Commit {commit}", "the inputs known by then", Link("commit", commit=commit)),
        ]
    )


def _contributions(record: IndexRecord, bonds: pd.DataFrame, others: list[Row]) -> Table:
    member = "component" if record.is_composite else "bond"
    return Table(
        "contributions",
        f"Contribution of each {member}",
        bonds,
        ["id", "opening_weight", *_PARTS, "contribution", "price_file", "price_row", "price_commit"],
        links={
            "id": _link_to_member(record, others),
            "price_commit": lambda row: Link("commit", commit=row["price_commit"], id=row["id"]),
        },
        labels={"price_file": "Closing price: file", "price_row": "Row", "price_commit": "Commit"},
        caption=" ".join(["The largest first.", *(f"{line['id']}: {line['inputs']}" for line in others)]),
    )


def _inputs(record: IndexRecord, inputs: pd.DataFrame, others: list[Row]) -> Table:
    return Table(
        "inputs",
        "Inputs",
        inputs,
        ["id", "use", "date", "value", "file", "row", "commit", "actor", "reason"],
        links={**FACT_LINKS, "id": _link_to_member(record, others)},
        empty="Each component has an explanation of its own." if record.is_composite else "None.",
    )


def _link_to_member(record: IndexRecord, others: list[Row]) -> Callable[[Row], Link | None]:
    """A line such as a catch-up has no page of its own."""
    unlinked = {line["id"] for line in others}
    return lambda row: None if row["id"] in unlinked else record.link_to_member(row)


def _in_each_series(record: IndexRecord) -> list[Item]:
    items = []
    for series, name in SERIES_NAMES.items():
        levels = record.whole(series)
        rows = records(levels[levels["date"] == record.day])
        if not rows:
            items.append(Item(name, "none"))
            continue
        items.append(Item(name, figure(rows[0]["total_return"], 4), link=record.link("explain", record.day, series)))
        if series == "official":
            commit = rows[0]["commit"]
            items.append(Item("Made official in", f"commit {commit}", link=Link("commit", commit=commit)))
    return items


def _divisors(before: float | None, after: float | None) -> list[Item]:
    changed = ""
    if before is not None and after is not None:
        changed = "no" if before == after else "yes"
    return [
        Item("The day before", "none" if before is None else repr(before)),
        Item("This day", "none" if after is None else repr(after)),
        Item("Changed", changed),
    ]

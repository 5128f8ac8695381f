"""How a day's level follows from the one before."""

import datetime as dt
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pandas as pd

from indexledger import explorer_queries
from indexledger.adapters.outputs.tables import records
from indexledger.queries import Queries
from indexledger.reports.blocks import Beside, Facts, Item, Link, Note, Row, Table, Tiles
from indexledger.reports.columns import figure, shown
from indexledger.reports.pinned import Pinned
from indexledger.reports.record import SERIES_NAMES, IndexRecord, Series, flags_of
from indexledger.reports.sections import inherited_note
from indexledger.web.parameters import IndexName

from ..blocks import Block
from ..page import Download, File, Page, workbook
from ..shell import Shell
from .frame import day_picker, index_page
from .links import Subjects

_PARTS = {f"{part}_contribution": part.capitalize() for part in ("price", "accrued", "coupon", "currency")}


def explanation(at: Pinned, index: IndexName, on: dt.date | None = None, series: Series = "best") -> Page:
    record = IndexRecord(at, index, series, on)
    if not record.day:
        return index_page(record, "Explanation", [])
    if record.is_inherited:
        return _with_extract(record, index_page(record, "Explanation", [inherited_note(record)], day_picker(record)))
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
    page = index_page(record, "Explanation", blocks, day_picker(record))
    return _with_extract(record, replace(page, downloads=workbook(found.to_xlsx)))


def _with_extract(record: IndexRecord, page: Page) -> Page:
    """The server holds no key, so only the command can sign one."""
    at, day = record.at, dt.date.fromisoformat(record.day)
    if not any((record.total_returns(series)["date"] == record.day).any() for series in ("first", "official")):
        note = Note(f"{record.day} is not published, so there is no extract of it yet.", "plain")
        return replace(page, blocks=[*page.blocks, note])

    def unsigned() -> File:
        content, receipt = explorer_queries.unsigned_extract(at.queries, record.id, day, known_at=at.commit)
        return File(content, "zip", "unsigned-and-does-not-verify" if receipt.findings else "unsigned")

    shell = Shell(at)
    commands = [
        *shell.reading(
            "Signed extract", "export", "extract.zip", index=record.id, on=day, known_at=at.commit, key="KEY"
        ),
        Item("Its check", "indexledger verify extract.zip --public-key KEY.pub"),
    ]
    caption = (
        "An extract holds what an auditor needs to replay this day's published levels with no ledger, prices included. "
        "The download at the top of the page is unsigned, so it cannot prove where it came from."
    )
    blocks = [*page.blocks, *shell.block("Evidence for an auditor", commands, caption, writes=False)]
    return replace(page, blocks=blocks, downloads={**page.downloads, "extract": Download("Unsigned extract", unsigned)})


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
        ["id", "use", "date", "words", "file", "row", "column", "commit", "actor", "reason"],
        links={**Subjects(record.at).of_entries(), "id": _link_to_member(record, others)},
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

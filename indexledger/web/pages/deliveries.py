"""The files that went out to clients."""

import pandas as pd

from indexledger.adapters.outputs.tables import records
from indexledger.domain.words import listing
from indexledger.explorer_queries import why_to_replace
from indexledger.queries import Queries
from indexledger.reports.blocks import Facts, Item, Link, Note, Row, Table
from indexledger.reports.pinned import NotFound, Pinned

from ..blocks import Block, Links
from ..page import Page
from ..shell import Shell
from .entries import by_and_when
from .links import CellLinks, index_items

_TO_DELIVERY: CellLinks = {
    name: lambda row: Link("deliveries", delivery=row["delivery"]) for name in ("delivery", "date")
}


def deliveries(at: Pinned, delivery: int | None = None) -> Page:
    files = at.ask(Queries.deliveries)
    if delivery is not None:
        ours = files[files["delivery"] == delivery]
        if ours.empty:
            raise NotFound(f"Commit {delivery} is not a delivery.")
        return _one(at, ours)
    made = files.drop_duplicates("delivery").drop(columns=["file", "sha256", "bytes"])[::-1]
    rows = records(made)
    made = made.assign(
        standing=pd.array(list(map(_standing, rows)), "str"),
        of=pd.array([listing(row["indices"].split(";"), at_most=3) for row in rows], "str"),
    )
    columns = ["delivery", "date", "standing", "of", "without_prices", "recorded_at", "actor"]
    labels = {"standing": "Status", "of": "Indices"}
    empty = "None. `deliver` writes a published day's files."
    blocks = [Table("deliveries", "The latest first", made, columns, _TO_DELIVERY, labels, empty=empty)]
    if len(files):
        caption = "Filter by a file's SHA-256 to find the delivery that it is from."
        columns = ["delivery", "date", "file", "bytes", "sha256"]
        blocks.append(Table("files", "Every file", files[::-1], columns, _TO_DELIVERY, caption=caption, page_size=14))
    return Page("Ledger", "Deliveries", "The files that went out to clients.", blocks)


def _standing(row: Row) -> str:
    if row["superseded_by"]:
        but = f", but not for {listing(row['to_replace'].split(';'), at_most=3)}" if row["to_replace"] else ""
        return f"superseded by {row['superseded_by'].replace(';', ' and ')}{but}"
    return f"restated in commit {row['restated_in']}, and not delivered again" if row["to_replace"] else "current"


def _one(at: Pinned, files: pd.DataFrame) -> Page:
    row = records(files[:1])[0]
    number, day, indices = row["delivery"], row["date"], row["indices"].split(";")
    facts = [
        Item("Status", _standing(row)),
        Item("Day", day),
        Item("Prices", "left out" if row["without_prices"] else "included"),
        *by_and_when(at, number),
        *_other_deliveries("Supersedes", row["supersedes"]),
        *_other_deliveries("Superseded by", row["superseded_by"]),
    ]
    shell = Shell(at)
    options = {"on": day, "without_prices": row["without_prices"]}
    commands = [
        *shell.reading("Check a folder", "deliveries", "DIR"),
        *shell.reading("Make it again", "deliver", "DIR", *indices, **options, known_at=number - 1),
    ]
    blocks: list[Block] = []
    if row["to_replace"]:
        notice = Link("report", notice=row["restated_in"])
        blocks.append(Note(why_to_replace(row), "warning", notice, "Read the notice"))
        commands += shell.writing("Supersede it", "deliver", "DIR", *indices, **options)
    as_delivered = [
        Item(each.label, link=Link("index", index=each.label, on=day, series="official", known_at=number))
        for each in index_items(indices)
    ]
    blocks += [
        Facts("The delivery", facts),
        Table("files", "Files", files, ["file", "bytes", "sha256"]),
        Links("Indices", as_delivered, "Each leads to that day's official level, as it was then."),
        *shell.block("Commands", commands, writes=bool(row["to_replace"])),
    ]
    return Page("Delivery", f"Delivery {number}", f"The files of {day}", blocks)


def _other_deliveries(label: str, numbers: str) -> list[Item]:
    others = filter(None, numbers.split(";"))
    return [Item(label, f"delivery {each}", link=Link("deliveries", delivery=each)) for each in others]

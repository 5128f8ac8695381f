"""Tables and returns as rows of cells, ready for a template."""

import calendar
from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from indexledger.adapters.outputs.tables import records

from .blocks import Link, ReturnsGrid, Row, Table
from .columns import MINUS, column, shown

_PROSE = (
    "value",
    "previous_value",
    "reason",
    "causes",
    "fact",
    "was",
    "now",
    "acted",
    "title",
    "description",
    "flags",
    "setting",
    "how",
    "applies_to",
    "indices",
    "words",
    "previous_words",
    "what",
    "why",
    "in_full",
    "saw",
    "text",
    "remark",
    "of",
)
_STYLES = {"name": "prose name", "sha256": "hash", "file": "word file", "price_file": "word file"}


@dataclass(frozen=True)
class Heading:
    name: str
    label: str
    style: str


@dataclass(frozen=True)
class Cell:
    """`bar` is a length in percent of the room for it."""

    text: str
    style: str = ""
    link: Link | None = None
    bar: float | None = None
    hint: str = ""


def headings(table: Table) -> list[Heading]:
    def style(name: str) -> str:
        if pd.api.types.is_numeric_dtype(table.frame[name]) and table.frame[name].dtype.kind != "b":
            return "number barred" if name in table.bars else "number"
        if name.endswith("_at"):
            return "word time"
        return "prose" if name in _PROSE else _STYLES.get(name, "word")

    return [
        Heading(name, table.labels.get(name, column(name).label), style(name))
        for name in table.columns
        if name in table.frame and not _is_blank(table.frame[name])
    ]


def _is_blank(values: pd.Series) -> bool:
    if values.dtype.kind == "b":
        return not values.any()
    return bool(values.isna().all() if values.dtype.kind in "fiM" else values.fillna("").eq("").all())


def rows(table: Table, heads: list[Heading], frame: pd.DataFrame) -> Iterator[list[Cell]]:
    """The cells of `frame`, which is some of the table's rows."""
    longest = max((table.frame[name].fillna(0.0).max() for name in table.bars), default=0.0)

    def cell(head: Heading, row: Row) -> Cell:
        value = row[head.name]
        text = shown(head.name, value)
        link = table.links[head.name](row) if text and head.name in table.links else None
        has_bar = head.name in table.bars and text and longest > 0
        bar = round(100 * value / longest, 1) if has_bar else None
        return Cell(text, head.style, link, bar)

    return ([cell(head, row) for head in heads] for row in records(frame))


@dataclass(frozen=True)
class Calendar:
    labels: list[str]
    years: dict[str, list[Cell]]
    footnote: str


def calendar_of(grid: ReturnsGrid) -> Calendar:
    found = {row["period"]: row for row in records(grid.frame)}

    def cell(period: str) -> Cell:
        if period not in found:
            return Cell("")
        row = found[period]
        text = shown("return", row["return"])
        style = "loss" if text.startswith(MINUS) else ""
        if row["partial"]:
            style += " partial"
        return Cell(text, style, grid.link(row), hint=f"{row['from']} to {row['to']}")

    years = {}
    for year in sorted({period[:4] for period in found}, reverse=True):
        months = [cell(f"{year}-{month:02}") for month in range(1, 13)]
        years[year] = [*months, cell(year)]
    partial = [f"{period} from {row['from']} to {row['to']}" for period, row in found.items() if row["partial"]]
    footnote = f"* Not a whole period: {'; '.join(partial)}." if partial else ""
    return Calendar([*calendar.month_abbr[1:], "Year"], years, footnote)

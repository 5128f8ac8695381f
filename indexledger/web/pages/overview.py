"""Every index at a glance."""

import math
from collections.abc import Iterator

import pandas as pd

from indexledger.ledger import Ledger
from indexledger.reports.blocks import Block, Item, Link, Note, Row, Table, Tiles
from indexledger.reports.columns import shown
from indexledger.reports.pinned import Pinned
from indexledger.reports.returns import daily_returns, returns_by

from ..page import Page
from .links import to_index

_LATEST = ["index", "date", "total_return", "day_return", "month_return"]


def overview(at: Pinned) -> Page:
    subtitle = "Latest levels, to the best knowledge."
    if not at.indices():
        return Page(
            "Ledger", "Overview", "", [Note("No index is defined yet. `indexledger define` adds one.")]
        )
    status = at.ask(Ledger.status)
    latest = pd.DataFrame(list(_latest(at, status)), columns=_LATEST)
    frame = (
        at.ask(Ledger.indices)[["index", "currency", "title"]]
        .merge(latest, "left", "index")
        .merge(status.drop(columns="total_return"), "left", "index")
    )
    # Retirement is worth saying beside an index, but asks nothing of anybody.
    troubled = frame[~frame["attention"].str.fullmatch(r"(retired on [\d-]+)?")]
    frame["attention"] = frame["attention"].mask(frame["calculated_through"].isna(), "not calculated yet")
    unpublished = frame["calculated_through"].notna() & ~(frame["published_through"] >= frame["date"])
    when = shown("recorded_at", at.head["recorded_at"])
    tiles = [
        Item(
            "Indices",
            f"{len(frame):,}",
            f"{int((unpublished & frame['date'].notna()).sum()):,} with days to publish",
        ),
        Item("Need attention", f"{len(troubled):,}", "indices"),
        Item("Open differences", f"{status['open_differences'].sum():,}", "published levels", Link("impact")),
        Item("Commit", str(at.commit), f"{at.head['command']}, {when} UTC", Link("commit", commit=at.commit)),
    ]
    blocks: list[Block] = [Tiles(tiles)]
    if len(troubled):
        columns = ["index", "calculated_through", "published_through", "attention"]
        links = {"index": to_index, "attention": _to_cause}
        blocks.append(Table("attention", "Needs attention", troubled, columns, links, page_size=10))
    blocks.append(
        Table(
            "indices",
            "Indices",
            frame,
            ["index", "currency", *_LATEST[1:], "published_through", "attention"],
            {
                "index": to_index,
                "total_return": lambda row: Link("explain", index=row["index"], on=row["date"]),
            },
            {"total_return": "Level"},
            page_size=100,
        )
    )
    return Page("Ledger", "Overview", subtitle, blocks)


def _to_cause(row: Row) -> Link | None:
    return Link("impact", index=row["index"]) if row["open_differences"] else None


def _latest(at: Pinned, status: pd.DataFrame) -> Iterator[tuple[object, ...]]:
    """Each index's last level, if it has one since the start of the month before its last close."""
    for month, group in status.groupby(status["calculated_through"].dt.to_period("M"))["index"]:
        start = (pd.Period(str(month)) - 1).start_time.date()
        for index, levels in at.ask(Ledger.levels, group.tolist(), start=start).groupby("index"):
            last, months = levels["date"].iloc[-1], list(returns_by(levels, "month"))
            whole = months and months[-1].starts_whole and months[-1].end == last.date()
            day = daily_returns(levels[-2:]).iloc[-1]
            yield index, last, levels["total_return"].iloc[-1], day, months[-1].value if whole else math.nan

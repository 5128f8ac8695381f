"""Every index at a glance."""

import numpy as np
import pandas as pd

from indexledger.queries import Queries
from indexledger.reports.blocks import Block, Item, Link, Note, Row, Table, Tiles
from indexledger.reports.columns import shown
from indexledger.reports.pinned import Pinned

from ..page import Page
from .links import to_index

_LATEST = ["index", "date", "total_return", "day_return", "month_return"]


def overview(at: Pinned) -> Page:
    if not at.indices():
        return Page("Ledger", "Overview", "", [Note("No index is defined yet. `indexledger define` adds one.")])
    status = at.ask(Queries.status)
    frame = _every_index(at, status)
    # Retirement is worth saying beside an index, but asks nothing of anybody.
    troubled = frame[~frame["attention"].str.fullmatch(r"(retired on [\d-]+)?")]
    frame = frame.sort_values("index", key=lambda ids: ids.str.contains("/"), kind="stable")
    running = frame[frame["date"].notna()]
    idle = frame[frame["date"].isna()]
    tables = [_troubled_table(troubled), _running_table(running), _idle_table(idle)]
    blocks: list[Block] = [_headline(at, status, running, troubled), *(table for table in tables if len(table.frame))]
    return Page("Ledger", "Overview", "The latest total return levels, to the best knowledge.", blocks)


def _every_index(at: Pinned, status: pd.DataFrame) -> pd.DataFrame:
    """Each one's definition, latest level and status."""
    latest = _latest(at, status)
    return (
        at.ask(Queries.indices)[["index", "currency", "title"]]
        .merge(latest, "left", "index")
        .merge(status.drop(columns="total_return"), "left", "index")
    )


def _headline(at: Pinned, status: pd.DataFrame, running: pd.DataFrame, troubled: pd.DataFrame) -> Tiles:
    up_to_date = running["published_through"] >= running["date"]
    unpublished = int((~up_to_date).sum())
    when = shown("recorded_at", at.head["recorded_at"])
    return Tiles(
        [
            Item("Indices with levels", f"{len(running):,}", f"{unpublished:,} with days to publish"),
            Item("Need attention", f"{len(troubled):,}", "indices"),
            Item("Open differences", f"{status['open_differences'].sum():,}", "published levels", Link("impact")),
            Item("Commit", str(at.commit), f"{at.head['command']}, {when} UTC", Link("commit", commit=at.commit)),
        ]
    )


def _troubled_table(troubled: pd.DataFrame) -> Table:
    columns = ["index", "calculated_through", "published_through", "attention"]
    links = {"index": to_index, "attention": _to_cause}
    return Table("attention", "Needs attention", troubled, columns, links, page_size=10)


def _running_table(running: pd.DataFrame) -> Table:
    return Table(
        "indices",
        "Indices",
        running,
        ["index", "currency", "date", "total_return", "day_return", "month_return", "published_through", "attention"],
        links={"index": to_index, "total_return": lambda row: Link("explain", index=row["index"], on=row["date"])},
        labels={"total_return": "Level"},
        caption="Each rulebook's whole index first, then the slices.",
        page_size=50,
    )


def _idle_table(idle: pd.DataFrame) -> Table:
    why = np.where(idle["calculated_through"].isna(), "not calculated yet", "holds nothing")
    columns = ["index", "currency", "priced_through", "calculated_through", "why"]
    return Table("idle", "Indices with no levels", idle.assign(why=why), columns, {"index": to_index}, page_size=10)


def _to_cause(row: Row) -> Link | None:
    return Link("impact", index=row["index"]) if row["open_differences"] else None


def _latest(at: Pinned, status: pd.DataFrame) -> pd.DataFrame:
    """The last level of each index that has one on its last closed day."""
    running = status[status["total_return"].notna()]
    rows = []
    for day, indices in running.groupby("calculated_through")["index"]:
        date = pd.Timestamp(str(day)).date()
        levels = at.ask(Queries.levels, indices.tolist(), start=date, end=date)
        levels = levels.assign(
            day_return=levels["daily_return_percent"] / 100, month_return=levels["mtd_return_percent"] / 100
        )
        rows += levels[_LATEST].to_dict("records")
    return pd.DataFrame(rows, columns=_LATEST).astype({"date": "M8[ns]"})

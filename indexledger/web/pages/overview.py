"""What needs doing, and every index at a glance."""

import numpy as np
import pandas as pd

from indexledger import explorer_queries
from indexledger.queries import Queries
from indexledger.reports.blocks import Item, Link, Note, Table
from indexledger.reports.columns import shown
from indexledger.reports.pinned import Pinned

from ..blocks import Block
from ..page import Page
from .links import to_index
from .tasks import what_needs_doing

_LATEST = ["index", "date", "total_return", "day_return", "month_return"]


def overview(at: Pinned) -> Page:
    if not at.indices():
        return Page("Ledger", "Overview", "", [Note("No index is defined yet. `indexledger define` adds one.")])
    agenda = at.ask(explorer_queries.agenda)
    frame = _every_index(at, agenda.status)
    troubled = _troubled_table(frame)
    frame = frame.sort_values("index", key=lambda ids: ids.str.contains("/"), kind="stable")
    tables = [_running_table(frame[frame["date"].notna()]), _idle_table(frame[frame["date"].isna()])]
    blocks: list[Block] = [*what_needs_doing(at, agenda), *(table for table in tables if len(table.frame))]
    when = shown("recorded_at", at.head["recorded_at"])
    subtitle = f"As of commit {at.commit} ({at.head['command']}), recorded {when} UTC."
    actions = [Item(f"Commit {at.commit}", link=Link("commit", commit=at.commit))]
    return Page("Ledger", "Overview", subtitle, blocks, actions=actions, unshown=[troubled])


def _every_index(at: Pinned, status: pd.DataFrame) -> pd.DataFrame:
    """Each one's definition, latest level and status."""
    latest = _latest(at, status)
    return (
        at.ask(Queries.indices)[["index", "currency", "title", "retired_on"]]
        .merge(latest, "left", "index")
        .merge(status.drop(columns="total_return"), "left", "index")
    )


def _troubled_table(frame: pd.DataFrame) -> Table:
    """For programs, which want a row for each index. Retirement asks nothing of anybody."""
    troubled = frame[~frame["attention"].str.fullmatch(r"(retired on [\d-]+)?") | (frame["held_back"] != "")]
    return Table(
        "attention",
        "Needs attention, as CSV",
        troubled,
        ["index", "calculated_through", "published_through", "attention"],
    )


def _running_table(running: pd.DataFrame) -> Table:
    return Table(
        "indices",
        "Indices",
        running,
        ["index", "currency", "date", "total_return", "day_return", "month_return", "published_through", "retired_on"],
        links={"index": to_index, "total_return": lambda row: Link("explain", index=row["index"], on=row["date"])},
        labels={"total_return": "Level"},
        caption="The latest total return levels, to the best knowledge. Whole indices first, then their slices.",
        page_size=50,
    )


def _idle_table(idle: pd.DataFrame) -> Table:
    why = np.where(idle["calculated_through"].isna(), "not calculated yet", "holds nothing")
    columns = ["index", "currency", "priced_through", "calculated_through", "why"]
    return Table("idle", "Indices with no levels", idle.assign(why=why), columns, {"index": to_index}, page_size=10)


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

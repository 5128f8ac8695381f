"""Where levels differ: published against best knowledge, or one commit against a later one."""

from typing import Literal

import pandas as pd

from indexledger.adapters.outputs.tables import cells
from indexledger.domain.errors import LedgerError
from indexledger.queries import Queries
from indexledger.reports.blocks import Block, Chart, Item, Link, Note, Row, Table, Trace
from indexledger.reports.pinned import Pinned
from indexledger.reports.record import IndexRecord
from indexledger.reports.restatements import extent_by_index
from indexledger.web.parameters import IndexName

from ..page import Choice, Page
from .frame import tabs_of
from .links import FACT_LINKS, to_index

View = Literal["day", "fact", "constituent"]
_VIEWS = {"day": "Levels", "fact": "Facts behind them", "constituent": "Constituents"}
_STYLES = ("best", "first", "fourth", "official")


def impact(
    at: Pinned, index: IndexName | None = None, before: int | None = None, after: int | None = None, by: View = "day"
) -> Page:
    if (before is None) != (after is None):
        raise LedgerError("Give both before and after, or neither.")
    between = None if before is None or after is None else (before, after)
    entries = [at.entry(commit) for commit in between or ()]
    chosen = [at.index(index)["index"]] if index else []
    frame = at.ask(Queries.impact, chosen, between=between, by=by)
    blocks: list[Block] = [Note(note, "warning") for note in frame.attrs.get("notes", ())]
    if by == "day":
        blocks += _by_day(frame, before, after)
    elif by == "fact":
        columns = ["date", "kind", "subject", "previous_value", "value", "change", "file", "row", "commit", "reason"]
        blocks.append(Table("facts", "Recorded in the commits that moved these levels", frame, columns, FACT_LINKS))
    else:
        frame = frame.rename(columns={"before": "previous_notional", "after": "notional"})
        links = {"index": to_index, "id": lambda row: Link("history", id=row["id"])}
        blocks.append(
            Table("holdings", "Changed holdings", frame, list(frame.columns), links, empty="No holding differs.")
        )
    choices = [Choice("by", "View", _VIEWS, by)]
    if not entries:
        tabs = tabs_of(IndexRecord(at, chosen[0])) if chosen else {}
        title = chosen[0] if chosen else "All indices"
        return Page("Differences", title, "Official levels against the best knowledge.", blocks, tabs, choices=choices)
    later = entries[1]
    return Page(
        "Impact",
        f"Commit {after} against commit {before}" + "".join(f": {each}" for each in chosen),
        f"Commit {after} ({later['command']}), by {later['actor']}"
        + (f": {later['reason']}" if later["reason"] else "."),
        blocks,
        actions=[Item(f"Commit {after}", link=Link("commit", commit=after))],
        choices=choices,
    )


def _by_day(frame: pd.DataFrame, before: int | None, after: int | None) -> list[Block]:
    if frame.empty:
        return [Note("No level that had been calculated changed." if after else "No published level differs.")]

    def explain_old(row: Row) -> Link:
        where: Row = {"known_at": before} if before else {"series": "official"}
        return Link("explain", index=row["index"], on=row["date"], **where)

    def explain_new(row: Row) -> Link:
        where: Row = {"known_at": after} if after else {}
        return Link("explain", index=row["index"], on=row["date"], **where)

    summary = extent_by_index(frame).sort_values("largest_bp", key=abs, ascending=False, kind="stable")
    traces = []
    for name, style in zip(summary["index"], _STYLES, strict=False):
        ours = frame[frame["index"] == name]
        traces.append(Trace(name, cells(ours["date"]), cells(ours["difference_bp"]), style, points=True))
    caption = f"The {len(traces)} indices that differ most." * (len(summary) > len(traces))
    chart = Chart("Difference, bp", traces, caption, short=True, from_zero=True)
    narrowed = {"index": lambda row: Link("impact", index=row["index"], before=before, after=after)}
    labels = {"before": f"At commit {before}", "after": f"At commit {after}"}
    return [
        *([chart] if len({date for trace in traces for date in trace.dates}) > 1 else []),
        Table(
            "indices",
            "By index",
            summary,
            list(summary.columns),
            narrowed if len(summary) > 1 else {"index": to_index},
            page_size=10,
        ),
        Table(
            "days",
            "By day",
            frame,
            ["date", "index", "before", "after", "difference_bp", "change", "status", "recommendation", "causes"],
            {"index": to_index, "before": explain_old, "after": explain_new},
            labels if after else {"before": "Official", "after": "Best knowledge"},
        ),
    ]

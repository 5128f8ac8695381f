"""Where levels differ: published against best knowledge, or one commit against a later one."""

from typing import Literal, assert_never

import pandas as pd

from indexledger import explorer_queries
from indexledger.adapters.outputs.tables import cells
from indexledger.domain.errors import LedgerError
from indexledger.domain.words import counted, listing
from indexledger.reports.blocks import Chart, Item, Link, Note, Row, Table, Trace
from indexledger.reports.columns import shown
from indexledger.reports.pinned import Pinned
from indexledger.reports.record import IndexRecord
from indexledger.reports.restatements import largest_first
from indexledger.web.parameters import IndexName

from ..blocks import Block
from ..page import Choice, Page
from ..shell import Shell
from .frame import tabs_of
from .links import CellLinks, Subjects, to_bond, to_commit_in, to_index

View = Literal["day", "fact", "constituent"]
_VIEWS = {"day": "Levels", "fact": "Facts behind them", "constituent": "Constituents"}
_STYLES = ("best", "first", "fourth", "official")


def impact(
    at: Pinned, index: IndexName | None = None, before: int | None = None, after: int | None = None, by: View = "day"
) -> Page:
    between = _commits_compared(at, before, after)
    chosen = at.index(index)["index"] if index else None
    named = [chosen] if chosen else []
    found = at.ask(explorer_queries.impact_in_full, named, between, by)
    frame = found.frame
    blocks = _summary(frame if by == "day" else None, found.rebalances, after)
    match by:
        case "day":
            blocks += _by_day(frame, found.causes, before, after)
        case "fact":
            blocks.append(_by_fact(at, frame))
        case "constituent":
            blocks.append(_by_constituent(frame))
        case _:
            assert_never(by)
    if len(found.rebalances):
        blocks.append(_rebalance_table(found.rebalances))
    shell = Shell(at)
    commands = shell.settling_differences(*named) if "status" in frame and (frame["status"] == "open").any() else []
    if len(found.rebalances):
        # With no names, it would also restate the differences of every other rulebook.
        rulebooks = dict.fromkeys(f"{each.partition('/')[0]}/*" for each in found.rebalances["index"])
        commands += shell.redeciding(*(named or rulebooks))
    blocks += shell.block("To settle them", commands)
    choices = [Choice("by", "View", _VIEWS, by)]
    if after is None:
        tabs = tabs_of(IndexRecord(at, chosen)) if chosen else {}
        title = chosen or "All indices"
        return Page("Differences", title, "Official levels against the best knowledge.", blocks, tabs, choices=choices)
    title = f"Commit {after} against commit {before}"
    if chosen:
        title += f": {chosen}"
    actions = [Item(f"Commit {after}", link=Link("commit", commit=after))]
    return Page("Impact", title, _who_and_why(at.entry(after)), blocks, actions=actions, choices=choices)


def _summary(days: pd.DataFrame | None, rebalances: pd.DataFrame, after: int | None) -> list[Block]:
    """One banner, however many indices and rebalances there are."""
    sentences = [] if days is None else _of_levels(days, after)
    if len(rebalances):
        standing = counted(len(rebalances), "rebalance stands", "rebalances stand")
        sentences.append(f"{standing}, but would now be decided otherwise.")
    is_all_well = rebalances.empty and (days is None or days.empty)
    return [Note(" ".join(sentences), "info" if is_all_well else "warning")] if sentences else []


def _of_levels(days: pd.DataFrame, after: int | None) -> list[str]:
    if days.empty:
        return ["No level that had been calculated changed." if after else "No published level differs."]
    indices = counted(days["index"].nunique(), "index", "indices")
    sizes = days["difference_bp"].dropna()
    size = f", by up to {shown('largest_bp', float(max(sizes, key=abs)))} bp" if len(sizes) else ""
    extent = f"{counted(len(days), 'level')} of {indices} {'differs' if len(days) == 1 else 'differ'}{size}."
    if after:
        return [extent]
    words = {"open": "open", "waived": "waived", "analytics": "in analytics alone"}
    counts = days["status"].value_counts()
    statuses = (f"{counted(counts[each], 'is', 'are')} {words[each]}" for each in words if each in counts)
    return [extent, f"{', '.join(statuses)}."]


def _rebalance_table(rebalances: pd.DataFrame) -> Table:
    links: CellLinks = {"index": to_index, "date": lambda row: Link("rebalance", index=row["index"], on=row["date"])}
    title = "Rebalances that stand, but would now be decided otherwise"
    return Table("rebalances", title, rebalances, list(rebalances.columns), links, {"what": "How"}, page_size=10)


def _cause_table(causes: pd.DataFrame) -> Table:
    frame = causes.assign(of=[listing(each.split(), at_most=3) for each in causes["indices"]])
    columns = ["commit", "what", "reason", "recorded_at", "actor", "levels", "of"]
    caption = "A level that has causes in several commits counts under each." if len(causes) > 1 else ""
    links = {"commit": to_commit_in("commit")}
    return Table("causes", "Causes", frame, columns, links, {"of": "Indices"}, caption=caption, page_size=10)


def _commits_compared(at: Pinned, before: int | None, after: int | None) -> tuple[int, int] | None:
    if before is None and after is None:
        return None
    if before is None or after is None:
        raise LedgerError("Give both before and after, or neither.")
    for commit in (before, after):
        at.entry(commit)  # so that an unknown commit is a 404
    return before, after


def _who_and_why(entry: Row) -> str:
    when = shown("recorded_at", entry["recorded_at"])
    who = f"Commit {entry['commit']} ({entry['command']}), by {entry['actor']} at {when} UTC"
    return f"{who}: {entry['reason']}" if entry["reason"] else f"{who}."


def _by_fact(at: Pinned, frame: pd.DataFrame) -> Table:
    columns = ["subject", "fact", "was", "now", "acted", "recorded_at", "actor", "reason", "commit", "file", "row"]
    return Table(
        "facts",
        "The changed facts that these indices read",
        frame,
        columns,
        Subjects(at).of_entries(),
        {"acted": "How it acted"},
    )


def _by_constituent(frame: pd.DataFrame) -> Table:
    frame = frame.rename(columns={"before": "previous_notional", "after": "notional"})
    links = {"index": to_index, "id": to_bond}
    return Table("holdings", "Changed holdings", frame, list(frame.columns), links, empty="No holding differs.")


def _by_day(frame: pd.DataFrame, causes: pd.DataFrame, before: int | None, after: int | None) -> list[Block]:
    if frame.empty:
        return []
    summary = largest_first(frame)
    return [
        _cause_table(causes),
        *_chart(frame, summary),
        _index_table(summary, before, after),
        _day_table(frame, before, after),
    ]


def _chart(frame: pd.DataFrame, summary: pd.DataFrame) -> list[Block]:
    """Of the indices that differ most, unless they all differ on the same one day."""
    traces = []
    for name, style in zip(summary["index"], _STYLES, strict=False):
        ours = frame[frame["index"] == name]
        traces.append(Trace(name, cells(ours["date"]), cells(ours["difference_bp"]), style, points=True))
    dates = {date for trace in traces for date in trace.dates}
    if len(dates) < 2:
        return []
    caption = f"The {len(traces)} indices that differ most." if len(summary) > len(traces) else ""
    return [Chart("Difference, bp", traces, caption, short=True, from_zero=True)]


def _index_table(summary: pd.DataFrame, before: int | None, after: int | None) -> Table:
    def to_its_impact(row: Row) -> Link:
        return Link("impact", index=row["index"], before=before, after=after)

    links = {"index": to_its_impact if len(summary) > 1 else to_index}
    return Table("indices", "By index", summary, list(summary.columns), links, page_size=10)


def _day_table(frame: pd.DataFrame, before: int | None, after: int | None) -> Table:
    def explain_old(row: Row) -> Link:
        where: Row = {"known_at": before} if before else {"series": "official"}
        return Link("explain", index=row["index"], on=row["date"], **where)

    def explain_new(row: Row) -> Link:
        where: Row = {"known_at": after} if after else {}
        return Link("explain", index=row["index"], on=row["date"], **where)

    if after:
        labels = {"before": f"At commit {before}", "after": f"At commit {after}"}
    else:
        labels = {"before": "Official", "after": "Best knowledge"}
    columns = ["date", "index", "before", "after", "difference_bp", "change", "status", "recommendation", "causes"]
    links = {"index": to_index, "before": explain_old, "after": explain_new}
    return Table("days", "By day", frame, columns, links, labels, page_size=10)

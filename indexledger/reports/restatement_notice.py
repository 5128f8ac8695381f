"""The notice of a restatement, for an index's users."""

import math

import pandas as pd

from indexledger.adapters.outputs.tables import cells
from indexledger.queries import Queries

from .blocks import Block, Chart, Facts, Item, Note, Row, Table, Tiles, Trace
from .columns import counted, shown
from .pinned import NotFound, Pinned
from .rendering import document
from .restatements import extent, recorded_subjects, restated_days, restatements_of


def notice(at: Pinned, index: str, commit: int) -> str:
    definition = at.index(index)
    index = definition["index"]
    entry = at.entry(commit)
    restatements = restatements_of(at, definition)
    commits: list[int] = restatements["commit"].tolist() if len(restatements) else []
    if commit not in commits:
        others = f"Commits that did: {', '.join(map(str, commits))}." if commits else "No commit has."
        raise NotFound(f"Commit {commit} did not restate a level of {index}. {others}")
    days = restated_days(at, commit, index)
    blocks: list[Block] = [
        _request_to_replace(index, days),
        *_restated_again(at, index, days, [later for later in commits if later > commit]),
        _headline(days),
        _decision(entry),
        *_corrected_inputs(at, index, commit),
        *_changed_holdings(at, index, commit),
    ]
    if len(days) > 1:
        trace = Trace("Change", cells(days["date"]), cells(days["difference_bp"]), "official", points=True)
        blocks.append(Chart("Change in the total return level, bp", [trace], short=True, from_zero=True))
    blocks.append(_levels(days))
    return document(at, "Restatement notice", index, f"{definition['title']}.", blocks)


def _request_to_replace(index: str, days: pd.DataFrame) -> Note:
    dates = cells(days["date"])
    span = f"on {dates[0]}" if len(dates) == 1 else f"from {dates[0]} to {dates[-1]}"
    return Note(
        f"{index} is restated for {counted(len(days), 'day')}, {span}. "
        "Please replace the levels that you hold for those days with the restated ones below.",
        "plain",
    )


def _restated_again(at: Pinned, index: str, days: pd.DataFrame, later_commits: list[int]) -> list[Note]:
    return [
        Note(f"Commit {later} has since restated some of these days again.", "warning")
        for later in later_commits
        if restated_days(at, later, index)["date"].isin(days["date"]).any()
    ]


def _headline(days: pd.DataFrame) -> Tiles:
    dates = cells(days["date"])
    largest = extent(days)["largest_bp"]
    return Tiles(
        [
            Item("Days restated", f"{len(days):,}"),
            Item("First day", dates[0]),
            Item("Last day", dates[-1]),
            Item("Largest change, bp", shown("largest_bp", largest) if math.isfinite(largest) else ""),
        ]
    )


def _decision(entry: Row) -> Facts:
    return Facts(
        "The decision",
        [
            Item("Reason", shown("reason", entry["reason"])),
            Item("Restated by", shown("actor", entry["actor"])),
            Item("Approved by", shown("approved_by", entry["approved_by"])),
            Item("Recorded", f"{shown('recorded_at', entry['recorded_at'])} UTC, as commit {entry['commit']}"),
        ],
    )


def _levels(days: pd.DataFrame) -> Table:
    same_levels = days["difference_bp"].eq(0) & days["price_difference_bp"].fillna(0).eq(0)
    change = (
        pd.Series("", days.index)
        .mask(days["before"].isna(), "added")
        .mask(days["after"].isna(), "withdrawn")
        .mask(same_levels, "other figures only")
    )
    frame = days.assign(change=change)
    labels = {
        "before": "Total return, was",
        "after": "Total return, now",
        "price_before": "Price return, was",
        "price_after": "Price return, now",
        "difference_bp": "Change bp",
        "price_difference_bp": "Change bp",
    }
    columns = ["date", "before", "after", "difference_bp", "price_before", "price_after", "price_difference_bp"]
    return Table("levels", "Restated levels", frame, [*columns, "change"], labels=labels)


def _corrected_inputs(at: Pinned, index: str, commit: int) -> list[Block]:
    """Those behind these days, and not those behind differences that were left to stand."""
    facts = at.ask(Queries.impact, index, restatement=commit, by="fact")
    if facts.empty:
        return []
    columns = ["commit", "fact", "was", "now", "acted", "reason"]
    return [Table("causes", "Corrected inputs", facts, columns, labels={"acted": "How it acted"})]


def _changed_holdings(at: Pinned, index: str, commit: int) -> list[Block]:
    if not recorded_subjects(at, commit, "rebalance"):
        return []
    changes = at.ask(Queries.impact, index, between=(commit - 1, commit), by="constituent")
    frame = changes.rename(columns={"before": "previous_notional", "after": "notional"})
    columns = ["date", "id", "change", "previous_notional", "notional"]
    return [Table("holdings", "Rebalances decided again", frame, columns)] if len(frame) else []

"""The notice of a restatement, for an index's users."""

import re

import pandas as pd

from indexledger.adapters.outputs.tables import cells
from indexledger.queries import Queries

from .blocks import Block, Chart, Facts, Item, Note, Table, Tiles, Trace
from .columns import counted, shown
from .pinned import NotFound, Pinned
from .rendering import document
from .restatements import extent, restated_days, restatements_of

_MOST_FACTS = 30
_CAUSING_COMMIT = re.compile(r"(?:^| \| )commit (\d{1,9}): ")


def notice(at: Pinned, index: str, commit: int) -> str:
    definition, entry = at.index(index), at.entry(commit)
    index, all_of_them = definition["index"], restatements_of(at, definition)
    commits: list[int] = all_of_them["commit"].tolist() if len(all_of_them) else []
    if commit not in commits:
        others = f"Commits that did: {', '.join(map(str, commits))}." if commits else "No commit has."
        raise NotFound(f"Commit {commit} did not restate a level of {index}. {others}")
    days = restated_days(at, commit, index)
    reach, dates = extent(days), cells(days["date"])
    span = f"on {dates[0]}" if len(dates) == 1 else f"from {dates[0]} to {dates[-1]}"
    blocks: list[Block] = [
        Note(
            f"{index} is restated for {counted(len(days), 'day')}, {span}. "
            "Please replace the levels that you hold for those days with the restated ones below.",
            "plain",
        ),
        *(
            Note(f"Commit {later} has since restated some of these days again.", "warning")
            for later in commits
            if later > commit and restated_days(at, later, index)["date"].isin(days["date"]).any()
        ),
        Tiles(
            [
                Item("Days restated", f"{len(days):,}"),
                Item("First day", dates[0]),
                Item("Last day", dates[-1]),
                Item("Largest change, bp", shown("largest_bp", cells(pd.Series([reach["largest_bp"]]))[0])),
            ]
        ),
        Facts(
            "The decision",
            [
                Item("Reason", shown("reason", entry["reason"])),
                Item("Restated by", shown("actor", entry["actor"])),
                Item("Approved by", shown("approved_by", entry["approved_by"])),
                Item("Recorded", f"{shown('recorded_at', entry['recorded_at'])} UTC, as commit {commit}"),
            ],
        ),
        *_corrected_inputs(at, index, commit, days),
        *(_changed_holdings(at, index, commit) if entry["command"].endswith("--redecide") else []),
    ]
    if len(days) > 1:
        trace = Trace("Change", dates, cells(days["difference_bp"]), "official", points=True)
        blocks.append(Chart("Change in the total return level, bp", [trace], short=True, from_zero=True))
    blocks.append(_levels(days))
    return document(at, "Restatement notice", index, f"{definition['title']}.", blocks)


def _levels(days: pd.DataFrame) -> Table:
    change = pd.Series("", days.index).mask(days["before"].isna(), "added").mask(days["after"].isna(), "withdrawn")
    frame = days.assign(
        change=change.mask(
            days["difference_bp"].eq(0) & days["price_difference_bp"].fillna(0).eq(0), "other figures only"
        )
    )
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


def _corrected_inputs(at: Pinned, index: str, commit: int, days: pd.DataFrame) -> list[Block]:
    """From the commits that moved these days, and not those behind differences that were left to stand."""
    differences = at.ask(Queries.impact, index, known_at=commit - 1)
    causes = differences["causes"][differences["date"].isin(days["date"])]
    commits = {int(number) for text in set(causes) for number in _CAUSING_COMMIT.findall(text)}
    frames = [at.ask(Queries.log, commit=each) for each in sorted(commits) if 0 < each < commit]
    if not frames:
        return []
    facts = pd.concat(frames, ignore_index=True)
    caption = "What was recorded in the commits that changed these days."
    caption += f" These are the first {_MOST_FACTS} of {len(facts):,}." * (len(facts) > _MOST_FACTS)
    columns = ["commit", "date", "kind", "subject", "previous_value", "value", "change", "reason"]
    labels = {"previous_value": "Was", "value": "Now"}
    return [Table("causes", "Corrected inputs", facts[:_MOST_FACTS], columns, labels=labels, caption=caption)]


def _changed_holdings(at: Pinned, index: str, commit: int) -> list[Block]:
    changes = at.ask(Queries.impact, index, between=(commit - 1, commit), by="constituent")
    frame = changes.rename(columns={"before": "previous_notional", "after": "notional"})
    columns = ["date", "id", "change", "previous_notional", "notional"]
    return [Table("holdings", "Rebalances decided again", frame, columns)] if len(frame) else []

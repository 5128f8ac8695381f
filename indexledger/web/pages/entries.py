"""Tables of facts and judgements, each in words, with its time, its actor and its source."""

import pandas as pd

from indexledger.reports.blocks import Item, Link, Table
from indexledger.reports.columns import shown
from indexledger.reports.pinned import Pinned

from .links import Subjects

_COLUMNS = (
    "date", "kind", "subject", "words", "change", "reason", "recorded_at", "actor", "approved_by", "commit",
    "superseded_in", "file", "row", "column",
)  # fmt: skip


def by_and_when(at: Pinned, commit: int) -> list[Item]:
    entry = at.entry(commit)
    when = f"{shown('recorded_at', entry['recorded_at'])} UTC, as commit {commit}"
    return [Item("By", shown("", entry["actor"])), Item("Recorded", when, link=Link("commit", commit=commit))]


def revised(entries: pd.DataFrame) -> pd.DataFrame:
    """The versions of each fact that has more than one. A note that is closed is not one of them."""
    is_of_a_note = entries["change"].isin(("opened", "closed"))
    return entries[~is_of_a_note & ((entries["change"] != "new") | entries["superseded_in"].notna())]


def entry_table(
    at: Pinned, name: str, title: str, entries: pd.DataFrame, *, about: str = "", caption: str = "", page_size: int = 25
) -> Table:
    """The last recorded first. A column is left out if it would only repeat what the page is `about`, or "new"."""
    idle = {"subject": [about], "change": ["new", "opened"]}
    columns = [each for each in _COLUMNS if each not in idle or not entries[each].isin(idle[each]).all()]
    ordered = entries.sort_values(["commit", "date"], ascending=False, kind="stable")
    return Table(name, title, ordered, columns, Subjects(at).of_entries(), caption=caption, page_size=page_size)

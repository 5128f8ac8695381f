"""The commits, what each recorded, and the judgements among them."""

import pandas as pd

from indexledger.queries import Queries
from indexledger.reports.blocks import Block, Facts, Item, Link, Note, Row, Table
from indexledger.reports.columns import column, shown
from indexledger.reports.pinned import Pinned
from indexledger.reports.restatements import extent_by_index, restated_days, restated_rulebooks
from indexledger.web.page import Page

from .links import FACT_LINKS, to_commit, to_index

# An event of an ingest can hold a day's prices, so a long one can be millions of facts.
_MOST_EVENTS_LISTED = 100
# What a commit recorded cannot stand in for this: a `--redecide` that replaced nothing looks like any restatement.
_COMMANDS_THAT_MOVE_LEVELS = {"ingest", "correct", "correct --retract", "amend", "restate --redecide"}
_FACT_COLUMNS = ["date", "kind", "subject", "previous_value", "value", "change", "file", "row", "superseded_in"]


def log(at: Pinned) -> Page:
    columns = ["commit", "recorded_at", "command", "actor", "approved_by", "reason", "events"]
    links = {"commit": to_commit, "command": to_commit}
    table = Table("commits", "The latest first", at.log[::-1], columns, links, page_size=50)
    return Page("Ledger", "Commits", "Who did what, when and why.", [table])


def judgements(at: Pinned) -> Page:
    frame = at.ask(Queries.log, judgements=True)[::-1]
    columns = [
        "date",
        "kind",
        "subject",
        "value",
        "change",
        "reason",
        "actor",
        "approved_by",
        "recorded_at",
        "file",
        "row",
        "commit",
    ]
    table = Table("judgements", "The latest first", frame, columns, FACT_LINKS, page_size=50)
    return Page("Ledger", "Judgements", "Each use of judgement, and each input that was set aside.", [table])


def commit(at: Pinned, commit: int, id: str | None = None, everything: bool = False) -> Page:
    entry = at.entry(commit)
    names = ("command", "actor", "approved_by", "reason", "recorded_at", "events", "root")
    blocks: list[Block] = [
        Facts("The commit", [Item(column(name).label, shown(name, entry[name])) for name in names]),
        *_restated(at, commit),
    ]
    if _is_large_ingest(entry) and not everything:
        blocks += _contents_in_part(at, commit, id)
    else:
        blocks += _contents_in_full(at, commit, id)
    return Page("Ledger", f"Commit {commit}", f"Recorded by {entry['actor']}.", blocks, actions=_actions(at, entry))


def _is_large_ingest(entry: Row) -> bool:
    """Told from the log's row, since loading what the commit recorded is the very cost to avoid."""
    return bool(entry["command"] == "ingest" and entry["events"] > _MOST_EVENTS_LISTED)


def _contents_in_full(at: Pinned, commit: int, subject: str | None) -> list[Block]:
    contents = at.ask(Queries.log, commit=commit)
    blocks: list[Block] = []
    if subject and (contents["subject"] != subject).any():
        blocks.append(_about(subject, contents[contents["subject"] == subject]))
    blocks += _files(contents, "Files")
    blocks.append(Table("facts", "Everything recorded", contents, _FACT_COLUMNS, FACT_LINKS))
    return blocks


def _contents_in_part(at: Pinned, commit: int, subject: str | None) -> list[Block]:
    """Only what it recorded about one subject, taken from that subject's history."""
    blocks: list[Block] = []
    if subject:
        history = at.history(subject)
        facts = history[history["commit"] == commit]
        blocks.append(_about(subject, facts))
        blocks += _files(facts, "The files that those facts came from")
    text = "This is a large commit, and listing all that it recorded can take a while."
    blocks.append(Note(text, "info", Link("commit", commit=commit, id=subject, everything="true"), "List everything"))
    return blocks


def _about(subject: str, facts: pd.DataFrame) -> Table:
    title = f"Recorded about {shown('', subject)}"
    return Table("subject", title, facts[::-1], _FACT_COLUMNS, FACT_LINKS, page_size=10)


def _actions(at: Pinned, entry: Row) -> list[Item]:
    commit = entry["commit"]
    actions = []
    if commit > 1 and entry["command"] in _COMMANDS_THAT_MOVE_LEVELS:
        actions.append(Item("Impact on levels", link=Link("impact", before=commit - 1, after=commit)))
    actions.append(Item("The ledger as known then", link=Link("", known_at=commit)))
    if commit > 1:
        actions.append(Item("Previous", link=Link("commit", commit=commit - 1)))
    if commit < at.commit:
        actions.append(Item("Next", link=Link("commit", commit=commit + 1)))
    return actions


def _files(facts: pd.DataFrame, title: str) -> list[Block]:
    files = facts[facts["file"] != ""].groupby(["file", "sha256"]).size().reset_index(name="facts")
    return [Table("files", title, files, ["file", "facts", "sha256"], page_size=15)] if len(files) else []


def _restated(at: Pinned, commit: int) -> list[Block]:
    rulebooks = restated_rulebooks(at, commit)
    if not rulebooks:
        return []
    then = at.ask(Queries.indices, known_at=commit)
    indices = then["index"][then["rulebook"].isin(rulebooks)]
    days = restated_days(at, commit, *indices)
    frame = extent_by_index(days).assign(notice="Notice")
    links = {"index": to_index, "notice": lambda row: Link("report", index=row["index"], restatement=commit)}
    return [Table("restated", "Restated", frame, list(frame.columns), links)]

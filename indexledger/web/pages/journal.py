"""The commits, what each recorded, and the judgements among them."""

import pandas as pd

from indexledger.queries import Queries
from indexledger.reports.blocks import Block, Facts, Item, Link, Note, Table
from indexledger.reports.columns import column, shown
from indexledger.reports.pinned import Pinned
from indexledger.reports.restatements import extent_by_index, restated_days, restated_rulebooks

from ..page import Page
from .links import FACT_LINKS, to_commit, to_index

# An event of an ingest can hold a day's prices, so a long one can be millions of facts.
_MOST_EVENTS_LISTED = 100
_MOVES_LEVELS = ("ingest", "correct", "amend", "restate --redecide")
_FACT_COLUMNS = ["date", "kind", "subject", "previous_value", "value", "change", "file", "row", "superseded_in"]


def log(at: Pinned) -> Page:
    columns = ["commit", "recorded_at", "command", "actor", "approved_by", "reason", "events"]
    links = {"commit": to_commit, "command": to_commit}
    table = Table("commits", "The latest first", at.log[::-1], columns, links, page_size=50)
    return Page("Ledger", "Commits", "Who did what, when and why.", [table])


def judgements(at: Pinned) -> Page:
    frame = at.ask(Queries.log, judgements=True)[::-1]
    columns = ["date", "kind", "subject", "value", "reason", "actor", "approved_by", "file", "row", "commit"]
    table = Table("judgements", "The latest first", frame, columns, FACT_LINKS, page_size=50)
    return Page("Ledger", "Judgements", "Each use of judgement, and each input that was set aside.", [table])


def commit(at: Pinned, commit: int, id: str | None = None, everything: bool = False) -> Page:
    entry = at.entry(commit)
    names = ("command", "actor", "approved_by", "reason", "recorded_at", "events", "root")
    blocks: list[Block] = [
        Facts("The commit", [Item(column(name).label, shown(name, entry[name])) for name in names]),
        *_restated(at, commit),
    ]
    contents = None
    if everything or entry["events"] <= _MOST_EVENTS_LISTED or entry["command"] != "ingest":
        contents = at.ask(Queries.log, commit=commit)
    if id and (contents is None or (contents["subject"] != id).any()):
        facts = at.history(id) if contents is None else contents[contents["subject"] == id]
        facts = facts[facts["commit"] == commit][::-1]
        blocks.append(
            Table("subject", f"Recorded about {shown('', id)}", facts, _FACT_COLUMNS, FACT_LINKS, page_size=10)
        )
        blocks += _files(facts, "The files that those facts came from") if contents is None else []
    if contents is None:
        text = "This is a large commit, and listing all that it recorded can take a while."
        blocks.append(Note(text, "info", Link("commit", commit=commit, id=id, everything="true"), "List everything"))
    else:
        blocks += [
            *_files(contents, "Files"),
            Table("facts", "Everything recorded", contents, _FACT_COLUMNS, FACT_LINKS),
        ]
    actions = [Item("The ledger as known then", link=Link("", known_at=commit))]
    if commit > 1 and entry["command"].startswith(_MOVES_LEVELS):
        actions.insert(0, Item("Impact on levels", link=Link("impact", before=commit - 1, after=commit)))
    actions += [
        Item("Previous" if other < commit else "Next", link=Link("commit", commit=other))
        for other in (commit - 1, commit + 1)
        if 1 <= other <= at.commit
    ]
    return Page("Ledger", f"Commit {commit}", f"Recorded by {entry['actor']}.", blocks, actions=actions)


def _files(facts: pd.DataFrame, title: str) -> list[Block]:
    files = facts[facts["file"] != ""].groupby(["file", "sha256"]).size().reset_index(name="facts")
    return [Table("files", title, files, ["file", "facts", "sha256"], page_size=15)] if len(files) else []


def _restated(at: Pinned, commit: int) -> list[Block]:
    rulebooks = restated_rulebooks(at, commit)
    if not rulebooks:
        return []
    then = at.ask(Queries.indices, known_at=commit)
    days = restated_days(at, commit, *then["index"][then["rulebook"].isin(rulebooks)])
    frame = extent_by_index(days).assign(notice="Notice")
    links = {"index": to_index, "notice": lambda row: Link("report", index=row["index"], restatement=commit)}

    return [Table("restated", "Restated", frame, list(frame.columns), links)]

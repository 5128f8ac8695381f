"""The commits, what each recorded, and the judgements among them."""

import pandas as pd

from indexledger import explorer_queries, report_queries
from indexledger.queries import Queries
from indexledger.reports.blocks import Facts, Item, Link, Note, Row, Table
from indexledger.reports.columns import column, shown
from indexledger.reports.pinned import Pinned
from indexledger.reports.record import link_to
from indexledger.reports.restatements import extent_by_index, restated_days, restated_rulebooks

from ..blocks import Block
from ..page import Page
from .entries import entry_table
from .links import CellLinks, Subjects, to_commit

# An event of an ingest can hold a day's prices, so a long one can be millions of facts.
_MOST_EVENTS_LISTED = 100
# What a commit recorded cannot stand in for this: a `--redecide` that replaced nothing looks like any restatement.
_COMMANDS_THAT_MOVE_LEVELS = {"ingest", "correct", "correct --retract", "amend", "upgrade", "restate --redecide"}
_FACT_COLUMNS = ["date", "kind", "subject", "previous_words", "words", "change", "file", "row", "column"]
_MADE_OFFICIAL = ("published", "restated", "inherited", "delivered")
_OF_LEVELS = (*_MADE_OFFICIAL, "waived", "closed", "recalculated")


def log(at: Pinned) -> Page:
    columns = ["commit", "recorded_at", "command", "actor", "approved_by", "reason", "events"]
    links = {"commit": to_commit, "command": to_commit}
    table = Table("commits", "The latest first", at.log[::-1], columns, links, page_size=50)
    return Page("Ledger", "Commits", "Who did what, when and why.", [table])


def judgements(at: Pinned) -> Page:
    table = entry_table(at, "judgements", "The latest first", at.ask(Queries.log, judgements=True), page_size=50)
    return Page("Ledger", "Judgements", "Each use of judgement, and each input that was set aside.", [table])


def commit(at: Pinned, commit: int, id: str | None = None, everything: bool = False) -> Page:
    entry = at.entry(commit)
    names = ["command", "actor", "approved_by", "reason", "recorded_at", "events", "root"]
    if entry["flags"]:
        names.append("flags")
    facts = Facts("The commit", [Item(column(name).label, shown(name, entry[name])) for name in names])
    if _is_large_ingest(entry) and not everything:
        about, rest = _contents_in_part(at, commit, id)
    else:
        about, rest = _contents_in_full(at, commit, id)
    blocks = [facts, *about, *_restated(at, commit), *_scope(at, commit), *rest]
    return Page("Ledger", f"Commit {commit}", f"Recorded by {entry['actor']}.", blocks, actions=_actions(at, entry))


def _is_large_ingest(entry: Row) -> bool:
    """Told from the log's row, since putting what the commit recorded into words is the very cost to avoid."""
    return bool(entry["command"] == "ingest" and entry["events"] > _MOST_EVENTS_LISTED)


def _contents_in_full(at: Pinned, commit: int, subject: str | None) -> tuple[list[Block], list[Block]]:
    contents = at.ask(Queries.log, commit=commit)
    about: list[Block] = []
    if subject and (contents["subject"] != subject).any():
        about.append(_about(at, subject, contents[contents["subject"] == subject]))
    everything = Table("facts", "Everything recorded", contents, _FACT_COLUMNS, Subjects(at).of_entries())
    return about, [*_files(contents, "Files"), everything]


def _contents_in_part(at: Pinned, commit: int, subject: str | None) -> tuple[list[Block], list[Block]]:
    """Only what it recorded about one subject, taken from that subject's history."""
    about: list[Block] = []
    if subject:
        history = at.history(subject)
        facts = history[history["commit"] == commit]
        about = [_about(at, subject, facts), *_files(facts, "The files that those facts came from")]
    text = "This is a large commit, and listing all that it recorded can take a while."
    return about, [Note(text, "info", Link("commit", commit=commit, id=subject, everything="true"), "List everything")]


def _about(at: Pinned, subject: str, facts: pd.DataFrame) -> Table:
    title = f"Recorded about {shown('', subject)}"
    columns = [*_FACT_COLUMNS, "superseded_in"]
    return Table("subject", title, facts[::-1], columns, Subjects(at).of_entries(), page_size=10)


def _scope(at: Pinned, commit: int) -> list[Block]:
    scope = at.ask(explorer_queries.commit_scope, known_at=commit)
    defined = at.indices()
    subjects = Subjects(at)

    def to_index(row: Row, on: str | None = None) -> Link | None:
        if row["index"] not in defined or (on and row["done"] not in _OF_LEVELS):
            return None
        page = "explain" if on else "index"
        return link_to(page, row["index"], on, "official" if row["done"] in _MADE_OFFICIAL else "best")

    def to_bond(row: Row, on: str | None = None) -> Link:
        return subjects.page_of(row["id"], on) or Link("history", id=row["id"])

    of_indices: CellLinks = {
        "index": to_index,
        "first_day": lambda row: to_index(row, row["first_day"]),
        "last_day": lambda row: to_index(row, row["last_day"]),
    }
    of_bonds: CellLinks = {
        "id": to_bond,
        "first_day": lambda row: to_bond(row, row["first_day"]),
        "last_day": lambda row: to_bond(row, row["last_day"]),
    }
    indices = scope.indices[scope.indices["done"] != "restated"]  # those have a table of their own
    parts = (("indices", indices, of_indices), ("bonds", scope.bonds, of_bonds))
    return [
        Table(name, name.capitalize(), frame, list(frame.columns), links, {"done": "What it did"}, page_size=10)
        for name, frame, links in parts
        if frame is not None and len(frame)
    ]


def _actions(at: Pinned, entry: Row) -> list[Item]:
    commit, command = entry["commit"], entry["command"]
    actions = []
    if commit in set(at.ask(report_queries.noticed_commits)["commit"]):
        actions.append(Item("Notice", link=Link("report", notice=commit)))
    if proposal := at.ask(explorer_queries.commit_scope, known_at=commit).proposal:
        actions.append(Item(f"Proposal {proposal}", link=Link("proposal", proposal=proposal)))
    if command == "note":
        actions.append(Item("The note", link=Link("notes", note=commit)))
    if command == "deliver":
        actions.append(Item("The delivery", link=Link("deliveries", delivery=commit)))
    if commit > 1 and command in _COMMANDS_THAT_MOVE_LEVELS:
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
    links: CellLinks = {
        "index": lambda row: link_to("index", row["index"], series="official"),
        "first_day": lambda row: link_to("explain", row["index"], row["first_day"], "official"),
        "last_day": lambda row: link_to("explain", row["index"], row["last_day"], "official"),
        "notice": lambda row: Link("report", index=row["index"], restatement=commit),
    }
    return [Table("restated", "Restated", frame, list(frame.columns), links, page_size=10)]

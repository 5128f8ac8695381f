"""Challenges, complaints, reviews and consultations."""

from indexledger import explorer_queries
from indexledger.adapters.outputs.tables import records
from indexledger.reports.blocks import Facts, Item, Link, Row, Table
from indexledger.reports.columns import shown
from indexledger.reports.pinned import NotFound, Pinned

from ..blocks import Block
from ..page import Page
from ..shell import Shell
from .entries import by_and_when
from .links import CellLinks, Subjects, to_commit_in


def notes(at: Pinned, note: int | None = None) -> Page:
    frame = at.ask(explorer_queries.notes)
    if note is not None:
        rows = records(frame[frame["note"].eq(note) | frame["closed_in"].eq(note).fillna(False)])
        if not rows:
            raise NotFound(f"Commit {note} is not a note.")
        return _one(at, rows[0])
    subjects = Subjects(at)
    links: CellLinks = {
        "note": lambda row: Link("notes", note=row["note"]),
        "kind": lambda row: Link("notes", note=row["note"]),
        "subject": lambda row: subjects.page_of(row["subject"], row["date"]),
        "closed_in": to_commit_in("closed_in"),
    }
    columns = ["note", "kind", "status", "subject", "date", "text", "actor", "recorded_at", "closed_in"]
    ordered = frame[::-1].sort_values("status", ascending=False, kind="stable")
    table = Table("notes", "The open ones first", ordered, columns, links, empty="None. `note` records one.")
    return Page("Ledger", "Notes", "Challenges, complaints, reviews and consultations.", [table])


def _one(at: Pinned, row: Row) -> Page:
    subject = Item("About", shown("", row["subject"]), link=Subjects(at).page_of(row["subject"], row["date"]))
    attachment = Item("Attachment", row["file"] and f"{shown('', row['file'])}, with SHA-256 {row['sha256']}")
    facts = [Item("Status", row["status"]), subject, Item("Day", row["date"]), *_said(at, row["note"], row["text"])]
    blocks: list[Block] = [Facts(f"The {row['kind']}", [*facts, attachment])]
    if row["closed_in"]:
        blocks.append(Facts("The note that closed it", _said(at, row["closed_in"], row["answer"])))
    else:
        shell = Shell(at)
        blocks += shell.block("Once it is answered", shell.closing(row["note"], row["subject"]))
    title = f"{row['kind'].capitalize()} {row['note']}"
    return Page("Note", title, f"About {row['subject']} on {row['date']}", blocks)


def _said(at: Pinned, commit: int, text: str) -> list[Item]:
    return [Item("Text", shown("", text)), *by_and_when(at, commit)]

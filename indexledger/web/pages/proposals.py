"""What waits for a second person, and what became of the rest."""

from collections.abc import Callable
from typing import Any

from indexledger.explorer_queries import Proposal
from indexledger.queries import Queries
from indexledger.reports.blocks import Facts, Item, Link, Note, Row, Table
from indexledger.reports.columns import shown
from indexledger.reports.pinned import Pinned
from indexledger.reports.restatements import largest_first

from ..blocks import Block
from ..page import Page
from ..shell import Shell
from .frame import remarks
from .links import CellLinks, Subjects, to_commit_in


def _to_proposal(row: Row) -> Link:
    return Link("proposal", proposal=row["proposal"])


def proposals(at: Pinned) -> Page:
    ask: Callable[..., Any] = Queries.proposals
    columns = ["proposal", "status", "command", "reason", "actor", "proposed_at", "ended_in", "ended_by", "remark"]
    links: CellLinks = {"proposal": _to_proposal, "command": _to_proposal, "ended_in": to_commit_in("ended_in")}
    empty = "None. Once the controls name people, a command such as `restate` makes one."
    table = Table("proposals", "The latest first", at.ask(ask)[::-1], columns, links, empty=empty)
    return Page("Ledger", "Proposals", "What waits for a second person, and what became of the rest.", [table])


def proposal(at: Pinned, proposal: int) -> Page:
    at.require_proposal(proposal)
    entry = at.entry(proposal)
    ask: Callable[..., Any] = Queries.proposals
    found: Proposal = at.ask(ask, proposal)
    facts = [
        Item("Status", found.status),
        Item("Command", found.command),
        Item("Reason", shown("", found.reason)),
        Item("Proposed by", shown("", found.actor)),
        Item("Proposed (UTC)", shown("recorded_at", entry["recorded_at"]), link=Link("commit", commit=proposal)),
    ]
    subjects = Subjects(at)
    links: CellLinks = {"subject": lambda row: subjects.page_of(row["subject"])}
    columns = ["date", "kind", "subject", "previous_words", "words", "change", "file", "row", "column"]
    blocks: list[Block] = [
        Facts("The proposal", facts),
        *remarks(found.notes),
        Table("inputs", "What it records", found.inputs, columns, links),
        *_impact(found, subjects),
        *_answers(Shell(at), found),
    ]
    return Page("Proposal", f"Proposal {proposal}", f"{found.command}, by {found.actor}", blocks)


def _impact(found: Proposal, subjects: Subjects) -> list[Block]:
    links: CellLinks = {
        "index": lambda row: subjects.page_of(row["index"]),
        "id": lambda row: subjects.page_of(row["id"]),
    }
    blocks: list[Block] = [Note("It changes no closed level.")]
    if len(found.impact):
        summary = largest_first(found.impact)
        columns = ["date", "index", "before", "after", "difference_bp", "causes"]
        blocks = [
            Table("indices", "Its impact, by index", summary, list(summary.columns), links, page_size=10),
            Table("days", "Its impact, by day", found.impact, columns, links, page_size=10),
        ]
    if len(found.portfolio):
        title = "The next portfolio, under the old rules and the new"
        blocks.append(Table("portfolio", title, found.portfolio, list(found.portfolio.columns), links))
    return blocks


def _answers(shell: Shell, found: Proposal) -> list[Block]:
    commands = []
    if found.status == "open":
        commands += shell.writing("Approve", "approve", found.proposal)
    if found.status in ("open", "stale"):
        commands += shell.writing("Reject", "reject", found.proposal, reason="")
    return shell.block("For an approver", commands)

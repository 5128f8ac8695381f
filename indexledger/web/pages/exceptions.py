"""What the checks saw, and how each exception is settled."""

import datetime as dt
from collections.abc import Sequence

from indexledger import explorer_queries
from indexledger.explorer_queries import Raised
from indexledger.queries import Queries
from indexledger.reports.blocks import Facts, Item, Link, Note, Table
from indexledger.reports.columns import shown
from indexledger.reports.pinned import NotFound, Pinned
from indexledger.web.parameters import IndexName

from ..blocks import Block, Links
from ..page import Page, SpanPicker
from ..shell import Shell
from .links import CellLinks, Subjects, index_items, to_index


def to_exception(exception: str, day: str) -> Link:
    return Link("exception", id=exception, on=day)


def subject_of(exception: Raised) -> str:
    """A move is recorded against its whole portfolio, which may itself have stayed within the limit."""
    return exception.index if exception.sighting.check == "index-move" else exception.sighting.subject


def about(exception: Raised) -> str:
    check, subject = exception.sighting.check, subject_of(exception)
    return f"{check} of {subject}" if subject else check


def settling(shell: Shell, exceptions: Sequence[Raised]) -> list[Item]:
    """The first says what would mend them."""
    sighting = exceptions[0].sighting
    unannounced = (each.sighting.subject for each in exceptions if each.sighting.mend == "announce")
    mends = {
        "correct": shell.writing("Correct it", "correct", "FILE", reason=""),
        "ingest": shell.writing("Supply it", "ingest", "FILE"),
        "match": shell.writing("Supply it", "ingest", "FILE")
        + shell.writing("Or retract it", "correct", "FILE", retract=True, reason=""),
        "announce": shell.writing("Announce it", "publish", *unannounced, next=True),
        None: [],
    }[sighting.mend]
    label = "Or clear it" if mends else "Clear it"
    return [*mends, *shell.writing(label, "clear", *(each.id for each in exceptions), reason="")]


def exceptions(
    at: Pinned, index: IndexName | None = None, start: dt.date | None = None, end: dt.date | None = None
) -> Page:
    found = at.ask(Queries.check, at.index_ids(index) if index else [], start=start, end=end)
    subjects = Subjects(at)
    frame = found.details.assign(touches=found.details["indices"].str.split().map(len).astype("int64"))
    links: CellLinks = {
        "exception": lambda row: to_exception(row["exception"], row["date"]),
        "id": lambda row: subjects.page_of(row["id"], row["date"]),
        "index": to_index,
    }
    columns = ["date", "exception", "status", "check", "id", "saw", "index", "touches"]
    labels = {"id": "About", "saw": "What it saw", "index": "First index", "touches": "Indices"}
    ordered = frame.sort_values("status", ascending=False, kind="stable")
    table = Table("exceptions", "The open ones first", ordered, columns, links, labels, empty="No check raises any.")
    days = "the chosen days" if start or end else "the closed days that are not yet published"
    span = SpanPicker(str(start or ""), str(end or ""))
    blocks: list[Block] = [*map(Note, found.notes), table]
    return Page("Ledger", f"Exceptions of {index}" if index else "Exceptions", f"Of {days}.", blocks, span=span)


def exception(at: Pinned, id: str, on: dt.date) -> Page:
    of_the_day = at.ask(explorer_queries.exceptions_on, on)
    if id not in of_the_day.exceptions:
        raise NotFound(f"No check raises {id} on {on}. An exception lapses once what it saw is corrected.")
    raised, day = of_the_day.exceptions[id], str(on)
    sighting, subject = raised.sighting, subject_of(raised)
    facts = [
        Item("Status", "open" if raised.is_open else "cleared"),
        Item("Check", sighting.check),
        Item("About", shown("", subject), link=Subjects(at).page_of(subject, day)),
        Item("Day", day),
        Item("Value", shown("value", sighting.value)),
        Item("Limit", f"{sighting.limit:g}"),
    ]
    if commit := of_the_day.cleared_in.get(id):
        entry = at.entry(commit)
        when = shown("recorded_at", entry["recorded_at"])
        facts += [
            Item("Cleared in", f"commit {commit}, at {when} UTC", link=Link("commit", commit=commit)),
            Item("Cleared by", shown("", entry["actor"])),
            Item("Reason", shown("", entry["reason"])),
        ]
    shell = Shell(at)
    others = [
        Item(about(each), link=to_exception(each.id, day)) for each in of_the_day.exceptions.values() if each.id != id
    ]
    blocks: list[Block] = [
        Note(raised.saw, "warning" if raised.is_open else "info"),
        Facts("The exception", facts),
        *shell.block("To settle it", settling(shell, [raised]) if raised.is_open else []),
        *_touched(raised, of_the_day.published, day),
        *([Links("That day's other exceptions", others)] if others else []),
    ]
    return Page("Exception", id, f"{about(raised)} on {day}", blocks)


def _touched(raised: Raised, published: set[str], day: str) -> list[Block]:
    groups = {
        "The indices that it touches, and that have yet to publish the day": raised.days.keys() - published,
        "The indices that it touches, and that have published the day": raised.days.keys() & published,
    }
    return [
        Links(title, index_items(sorted(indices), "explain", day), "Each leads to that day's level.")
        for title, indices in groups.items()
        if indices
    ]

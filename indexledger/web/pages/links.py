"""Where the cells of the usual columns lead."""

from collections.abc import Callable

from indexledger.reports.blocks import Link, Row


def to_index(row: Row) -> Link:
    return Link("index", index=row["index"])


def to_commit(row: Row) -> Link:
    """The commit of a fact from a file opens at that fact."""
    fact = {"id": row["subject"], "subject.search": row["date"]} if row.get("file") else {}
    return Link("commit", commit=row["commit"], **fact)


FACT_LINKS: dict[str, Callable[[Row], Link | None]] = {
    "commit": to_commit,
    "superseded_in": lambda row: Link("commit", commit=row["superseded_in"]),
    "subject": lambda row: Link("history", id=row["subject"]),
}

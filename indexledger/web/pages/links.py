"""Where the cells of the usual columns lead."""

from collections.abc import Callable

from indexledger.reports.blocks import Link, Row


def to_index(row: Row) -> Link:
    return Link("index", index=row["index"])


def to_commit(row: Row) -> Link:
    """A fact's commit is shown with what else it recorded about the same subject."""
    return Link("commit", commit=row["commit"], id=row.get("subject") if row.get("file") else None)


FACT_LINKS: dict[str, Callable[[Row], Link | None]] = {
    "commit": to_commit,
    "superseded_in": lambda row: Link("commit", commit=row["superseded_in"]),
    "subject": lambda row: Link("history", id=row["subject"]),
}

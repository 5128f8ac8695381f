"""Where the cells of the usual columns lead."""

from collections.abc import Callable, Iterable
from functools import cached_property

from indexledger import explorer_queries
from indexledger.report_queries import total_returns
from indexledger.reports.blocks import Item, Link, Row
from indexledger.reports.pinned import Pinned
from indexledger.reports.record import link_to

CellLinks = dict[str, Callable[[Row], Link | None]]

# Their subject is a calendar, a convention, a currency or a series, even if a country or a bond has the same name.
_OF_OTHER_THINGS = ("holidays", "calendar", "conventions", "convention", "fx", "rates", "inflation", "levels")
# Their subject need not be anything that has a history.
_OF_ANYTHING = ("delivery", "clearance")
_OF_A_BONDS_DAY = ("prices", "manual-price", "refused-price", "accept-price", "reject-price", "clearance")
_OF_A_REBALANCE = ("rebalance", "portfolios")
_OF_OFFICIAL_LEVELS = ("publication", "restatement", "inheritance")


def to_index(row: Row) -> Link:
    return Link("index", index=row["index"])


def to_bond(row: Row) -> Link:
    return Link("bond", id=row["id"])


def to_country(row: Row) -> Link:
    return Link("country", id=row["country"])


def to_commit(row: Row) -> Link:
    """The commit of a fact from a file opens at that fact."""
    fact = {"id": row["subject"], "subject.search": row["date"]} if row.get("file") else {}
    return Link("commit", commit=row["commit"], **fact)


def to_commit_in(column: str) -> Callable[[Row], Link]:
    return lambda row: Link("commit", commit=row[column])


def index_items(indices: Iterable[str], page: str = "index", on: str | None = None) -> list[Item]:
    """Whole portfolios come before their slices."""
    ordered = sorted(indices, key=lambda index: index.count("/"))
    return [Item(index, link=link_to(page, index, on)) for index in ordered]


class Subjects:
    """Finds the page of whatever a name stands for."""

    def __init__(self, at: Pinned) -> None:
        self._at = at

    @cached_property
    def _bonds(self) -> set[str]:
        return set(self._at.ask(explorer_queries.directory).bonds["id"])

    @cached_property
    def _countries(self) -> set[str]:
        return set(self._at.ask(explorer_queries.directory).countries["country"])

    @cached_property
    def _indices(self) -> set[str]:
        return set(self._at.indices())

    def page_of(self, name: str, on: str | None = None) -> Link | None:
        """A bond's, an index's or a country's. `on` is for a bond."""
        if name in self._bonds:
            return Link("bond", id=name, on=on)
        if name in self._indices:
            return Link("index", index=name)
        return Link("country", id=name) if name in self._countries else None

    def of_entries(self) -> CellLinks:
        return {
            "commit": to_commit,
            "superseded_in": to_commit_in("superseded_in"),
            "subject": self._to_subject,
            "date": self._to_day,
        }

    def _to_subject(self, row: Row) -> Link | None:
        name, kind = row["subject"], row["kind"]
        history = Link("history", id=name)
        if kind in _OF_OTHER_THINGS:
            return history
        page = self.page_of(name, row["date"] if kind in _OF_A_BONDS_DAY else None)
        return page or (None if kind in _OF_ANYTHING else history)

    def _to_day(self, row: Row) -> Link | None:
        name, kind, day = row["subject"], row["kind"], row["date"]
        if kind in _OF_A_BONDS_DAY and name in self._bonds:
            return Link("bond", id=name, on=day)
        if name not in self._indices:
            return None
        if kind in _OF_OFFICIAL_LEVELS:
            return link_to("index", name, day, "official")
        if kind in ("close", "carry-prices"):
            return link_to("index", name, day)
        # One that is announced or supplied ahead has no page until its day is closed.
        is_closed = kind in _OF_A_REBALANCE and (self._at.ask(total_returns, name, "best")["date"] >= day).any()
        return link_to("rebalance", name, day) if is_closed else None

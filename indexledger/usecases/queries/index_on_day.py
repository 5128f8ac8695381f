"""What a factsheet says about an index on one day, beyond its figures."""

from dataclasses import dataclass

from indexledger.domain.numerics.dates import date_of
from indexledger.usecases.view import LedgerView

from .differences import from_published, with_status


@dataclass(frozen=True)
class IndexOnDay:
    """The rulebook is the one in force on the day, and `open_differences` are those up to it."""

    title: str
    version: int
    alias: str | None
    open_differences: int


def index_on_day(view: LedgerView, index: str, day: int) -> IndexOnDay:
    date = date_of(day)
    edition = view.index_portfolio(index).edition_on(date)
    rulebook = edition.rulebook
    aliases = {rulebook.indices_by_alias[alias.lower()]: alias for alias in rulebook.aliases}
    still_open = with_status(view, [each for each in from_published(view, [index]) if each.date <= date], "open")
    return IndexOnDay(rulebook.title, edition.version, aliases.get(index), len(still_open))

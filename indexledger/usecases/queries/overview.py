"""`rulebooks`, `indices` and `status`."""

from collections import Counter
from collections.abc import Iterator, Sequence

import pandas as pd

from indexledger.adapters.inputs.rulebook_files import built_in_names, built_in_text, load_rulebook
from indexledger.domain.aggregates.portfolio import DEFAULT_BASE_LEVEL, Book
from indexledger.domain.calculation.levels import Row
from indexledger.domain.numerics.dates import DAWN, NEVER
from indexledger.projections.levels.composite import Composite
from indexledger.projections.state.coverage import priced_through
from indexledger.usecases.frames import DATE, NUMBER, TEXT, WHOLE, from_rows
from indexledger.usecases.view import Snapshot

from .differences import from_published


def rulebooks() -> pd.DataFrame:
    loaded = map(load_rulebook, built_in_names())
    rows = (
        (each.name, each.title, len(each.index_ids), ", ".join(each.builds_on + each.components)) for each in loaded
    )
    return from_rows(rows, {"rulebook": TEXT, "title": TEXT, "indices": WHOLE, "built_on": TEXT})


def stored_rulebook(snapshot: Snapshot, name: str) -> str:
    """As JSON, with every default written out, since that is what the calculation follows."""
    portfolio = snapshot.desk.portfolios.get(name)
    return portfolio.rulebook.model_dump_json(indent=2) + "\n" if portfolio else built_in_text(name)


def indices(snapshot: Snapshot) -> pd.DataFrame:
    def rows() -> Iterator[tuple[object, ...]]:
        for name, portfolio in snapshot.desk.portfolios.items():
            adoption, rulebook = portfolio.adoption, portfolio.rulebook
            aliases = {f"{name}/{target}".rstrip("/"): alias for alias, target in rulebook.aliases.items()}
            for book in portfolio.books.values():
                for index in book.indices.values():
                    level = book.base_level(index.id) or (None if book.is_composite else DEFAULT_BASE_LEVEL)
                    terms = "local" if index.local_terms else index.currency + " hedged" * index.hedged
                    dates = adoption.base_date, level, adoption.launch_date, portfolio.retired_on
                    yield (
                        index.id,
                        name,
                        terms,
                        *dates,
                        portfolio.editions[-1].version,
                        aliases.get(index.id),
                        rulebook.title,
                    )

    types = {"index": TEXT, "rulebook": TEXT, "currency": TEXT, "base_date": DATE, "base_level": NUMBER}
    return from_rows(
        rows(), types | {"launch_date": DATE, "retired_on": DATE, "version": WHOLE, "alias": TEXT, "title": TEXT}
    )


def status(snapshot: Snapshot, chosen: Sequence[str]) -> pd.DataFrame:
    desk, differing = snapshot.desk, from_published(snapshot, chosen)
    counts = Counter(zip(differing["index"], differing["status"], strict=True))
    books = {snapshot.book(index).id: snapshot.book(index) for index in chosen}
    priced = {
        name: Composite(desk, snapshot.views, book).last_day() if book.is_composite else priced_through(desk, book)
        for name, book in books.items()
    }

    def row(index: str) -> tuple[object, ...]:
        book, portfolio = snapshot.book(index), snapshot.portfolio(index)
        closed, last = snapshot.last_closed(index), snapshot.views.row_before(index, NEVER, snapshot.commit)
        opened, waived, analytics = (counts[index, each] for each in ("open", "waived", "analytics"))
        attention = [f"published days that differ: {opened}"] * bool(opened)
        attention += [f"retired on {portfolio.retired_on}"] * bool(portfolio.retired_on)
        attention += _attention(book, index, last if last and last.day == closed else None)
        level = last.levels.total_return if last and last.day == closed else None
        return (
            index,
            priced[book.id],
            closed,
            portfolio.published.get(index),
            level,
            opened,
            waived,
            analytics,
            "; ".join(attention),
        )

    types = {
        "index": TEXT,
        "priced_through": DATE,
        "calculated_through": DATE,
        "published_through": DATE,
        "total_return": NUMBER,
    }
    counted = dict.fromkeys(("open_differences", "waived_differences", "analytics_differences"), WHOLE)
    return from_rows(map(row, chosen), types | counted | {"attention": TEXT})


def _attention(book: Book, index: str, last: Row | None) -> Iterator[str]:
    if book.closed.get(index, DAWN) < (book.closed_through or DAWN):
        yield "waiting for an input; `calc` names it"
    if last:
        stale = f"{last.sums.stale_count} stale price" + "s" * (last.sums.stale_count != 1)
        yield from (stale if flag == "stale-price" else flag for flag in last.sums.flags.split(";") if flag)
    if book.decisions and index == book.id:
        yield from (flag for flag in book.decisions[max(book.decisions)].working.flags if "assumed" not in flag)

"""`publish --next`."""

import datetime as dt
from collections.abc import Sequence

from indexledger.domain.aggregates.portfolio import Book
from indexledger.domain.errors import LedgerError
from indexledger.domain.numerics.dates import DAWN, NEVER, date_of
from indexledger.projections.rebalances.candidates import freeze_day
from indexledger.projections.rebalances.decide import decide_through
from indexledger.projections.state.coverage import priced_through
from indexledger.usecases.arguments import Names, flatten
from indexledger.usecases.authorship import Signature
from indexledger.usecases.frames import DATE, TEXT, from_rows
from indexledger.usecases.resources import Context
from indexledger.usecases.results import Receipt, describe_held_back
from indexledger.usecases.unit_of_work import Commit, writing

from .calc import record_new_decisions


def announce(context: Context, names: Sequence[Names], through: int | None, signature: Signature) -> Receipt:
    """Decide the coming portfolios now, and make them stand."""
    if through is not None:
        raise LedgerError("--next announces portfolios and publishes no day. Run `publish --through` by itself.")
    with writing(context) as commit:
        indices, rows, held_back = commit.indices(names), [], dict[str, str]()
        for book in {commit.book(index).id: commit.book(index) for index in indices}.values():
            try:
                if flatten(names) or (book.is_decided and book.closed and book.last_day == NEVER):
                    rows += _announce(commit, book)
            except LedgerError as refusal:
                if book.closed or not book.part:
                    held_back |= {index: str(refusal) for index in indices if index in book.indices}
        if held_back and not rows:
            raise LedgerError("\n".join(describe_held_back(held_back)))
        commit.project()
        summary = from_rows(rows, {"index": TEXT, "rebalance": DATE, "frozen_on": DATE})
        return Receipt(commit.seal(signature), summary, held_back=held_back)


def _announce(commit: Commit, book: Book) -> list[tuple[str, dt.date, dt.date]]:
    if not book.is_decided or book.closed_through is None:
        raise LedgerError("It has no monthly rebalance to announce, or is not calculated yet.")
    timetable, portfolio = commit.desk.timetable(book), commit.desk.portfolios[book.rulebook]
    reset = timetable.coming(book.closed_through)
    if reset.close >= book.last_day:
        raise LedgerError(f"It is retired on {portfolio.retired_on}, so it has no next portfolio.")
    if reset.due not in book.decisions:
        # Weights need the rebalance day's prices, and a market's exit is tested up to that day.
        weighed = timetable.rules_at(reset).weighting
        needed = reset.close if weighed else freeze_day(commit.desk, book, reset)
        if (priced_through(commit.desk, book) or DAWN) < needed:
            raise LedgerError(
                f"Its next portfolio is not known until {date_of(needed)}. Ingest the prices up to that day; "
                "`constituents --next` projects it meanwhile."
            )
        draft = commit.desk.drafted()
        decide_through(draft, draft.books[book.id], reset.close)
        record_new_decisions(commit, draft)
    if portfolio.stands(decision := book.decisions[reset.due]):
        return []
    portfolio.announce(decision)
    return [(book.id, decision.close, decision.frozen_on)]

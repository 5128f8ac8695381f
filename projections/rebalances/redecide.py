"""Decides recorded rebalances again, where their inputs or the decisions that they read have changed."""

from collections.abc import Callable
from dataclasses import dataclass

from indexledger.domain.aggregates.portfolio import Book
from indexledger.domain.errors import MissingInput
from indexledger.domain.events.events import RebalanceDecided
from indexledger.domain.numerics.dates import DAWN, NEVER
from indexledger.projections.lineage.scope import Reach
from indexledger.projections.state.context import Desk

from .decide import Selection, same_decision


@dataclass(frozen=True)
class Revision:
    """`old` is None for a rebalance that a change of rules added. `new` is None if it cannot be decided."""

    book: Book
    old: RebalanceDecided | None
    new: RebalanceDecided | None
    stands: bool
    obstacle: str = ""


def revisit(
    desk: Desk, reach: Reach | None, replaces: Callable[[Book, RebalanceDecided], bool], *, trial: bool = False
) -> list[Revision]:
    """The decisions that come out otherwise, in the order to record them. With no `reach`, all are tried.

    One that stands is tried only if `replaces` says so, or if it follows from one that was replaced.
    A `trial` takes the others to be up to date, and notes a missing input and goes on.
    """
    draft, revisions = desk.drafted(), []
    changed: dict[str, dict[int, bool]] = {}
    for book in (book for book in draft.books.values() if book.is_decided and book.decisions):
        timetable, portfolio, recorded = (draft.timetable(book), desk.portfolios[book.rulebook], desk.books[book.id])
        closed = book.closed_through or DAWN
        last = max(closed, *(reset.close for reset in timetable.resets if reset.due in book.decisions))
        spans = reach.reselected(desk, recorded, last) if reach else [(DAWN, NEVER)]
        # By close: whether the decision was replaced although it stood, or follows from one that was.
        ours = changed[book.id] = {}
        sources = [changed.get(other.id, {}) for other in draft.read_by(book)]
        for position, reset in enumerate(each for each in timetable.resets if each.close <= last):
            before = timetable.resets[position - 1].close if position else DAWN
            causes = [forced for source in sources for close, forced in source.items() if before < close <= reset.close]
            causes += [ours[before]] if before in ours else []
            old = recorded.decisions.get(reset.due)
            if old and not causes and not any(first <= reset.close <= end for first, end in spans):
                continue
            stands = old is not None and portfolio.stands(old)
            if old and stands and not (any(causes) or replaces(book, old)):
                continue
            if trial and not stands and not causes:
                continue
            try:
                new = Selection(draft, book, position).decision()
            except MissingInput as missing:
                if not trial:
                    raise
                revisions.append(Revision(book, old, None, stands, str(missing)))
                continue
            if old is None or not same_decision(old, new):
                book.decisions[reset.due], ours[reset.close] = new, stands or any(causes)
                revisions.append(Revision(book, old, new, stands))
    # Books that read others may have had to extend them.
    for book in draft.books.values():
        known = {id(each.new) for each in revisions} | set(map(id, desk.books[book.id].decisions.values()))
        revisions += [Revision(book, None, new, False) for new in book.decisions.values() if id(new) not in known]
    return revisions

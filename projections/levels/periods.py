"""Gathers a holding period's inputs, so that valuing it needs no ledger and can run anywhere."""

from collections.abc import Collection, Hashable, Iterator, Sequence
from itertools import groupby

from indexledger.domain.aggregates.portfolio import Book
from indexledger.domain.calculation.holding_period import Period
from indexledger.domain.calculation.totals import Summed, sum_period
from indexledger.domain.errors import MissingInput
from indexledger.domain.numerics.dates import DAWN, NEVER
from indexledger.domain.rulebook.rulebook import indices_of
from indexledger.projections.state.context import Desk
from indexledger.projections.state.period_inputs import assemble_period

from .holdings import decided, derived

_RULES_OF_VALUATION = {"calculation_version", "calendar", "settlement", "prices", "rebalance", "returns"}


def valued_alike(book: Book) -> Hashable:
    """Books for which this is equal can share their periods."""
    if not book.is_decided:
        return book.id
    versions = ((rules.model_dump_json(include=_RULES_OF_VALUATION), bool(rules.weighting)) for rules in book.all_rules)
    return book.adoption.base_date, *book.rule_changes(DAWN, NEVER), *versions


def periods(
    desk: Desk, books: Sequence[Book], first: int, last: int, wanted: Collection[str], until: int | None = None
) -> Iterator[Period]:
    """The periods that give the wanted indices' rows from `first` to `last`, split where rules change."""
    leader, timetable = books[0], desk.timetable(books[0])
    for position in timetable.periods(first, last):
        days = timetable.calendar.between(timetable.resets[position].close, min(timetable.end_of(position), last))
        may_start = position == 0 or leader.rules_on(int(days[0])).rebalance.when_empty == "follow-parent"
        rows = [(row, day) for row, day in enumerate(days.tolist()) if day >= first and (row or may_start)]
        for _, group in groupby(rows, lambda each: id(leader.rules_on(each[1]))):
            (first_row, day), *later = group
            span = days[: first_row + len(later) + 1]
            defined = (index for book in books for index in indices_of(book.rulebook, book.part, book.rules_on(day)))
            if indices := [index for index in defined if index.id in wanted]:
                holding = (decided if leader.is_decided else derived)(desk, books, position, span, indices)
                yield assemble_period(desk, leader, leader.rules_on(day), span, first_row, indices, holding, until)


def sum_span(desk: Desk, books: Sequence[Book], first: int, last: int, wanted: Collection[str]) -> Summed:
    summed: Summed = {}
    for period in periods(desk, books, first, last, wanted):
        extend(summed, sum_period(period))
    return summed


def extend(summed: Summed, later: Summed) -> None:
    """An index keeps the first thing that it was found to be waiting for."""
    for index, found in later.items():
        so_far = summed.setdefault(index, {})
        if isinstance(so_far, MissingInput):
            continue
        if isinstance(found, MissingInput):
            summed[index] = found
        else:
            so_far.update(found)

"""`calc`: decide the rebalances that are due, and close days. An index closes all its days or none."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from indexledger.domain.aggregates.portfolio import Book
from indexledger.domain.calculation.levels import Sums
from indexledger.domain.errors import LedgerError, MissingInput
from indexledger.domain.numerics.dates import DAWN, NEVER, date_of
from indexledger.domain.selection import eligibility
from indexledger.projections.levels.composite import Composite
from indexledger.projections.rebalances.candidates import bonds_in_play, gather
from indexledger.projections.rebalances.decide import check_base, decide_through
from indexledger.projections.state.context import Desk
from indexledger.projections.state.coverage import priced_through
from indexledger.usecases.arguments import Names, flatten
from indexledger.usecases.authorship import Signature
from indexledger.usecases.frames import DATE, TEXT, WHOLE, from_rows
from indexledger.usecases.resources import Context
from indexledger.usecases.results import Receipt, describe_held_back
from indexledger.usecases.unit_of_work import Commit, writing

from .calendars import cover_calendars


@dataclass
class _Run:
    commit: Commit
    through: int | None
    carry_prices: bool
    asked: set[str]
    named: bool
    closed: list[tuple[str, int, int, int]] = field(default_factory=list)
    held_back: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def calc(
    context: Context, names: Sequence[Names], through: int | None, signature: Signature, *, carry_prices: bool
) -> Receipt:
    with writing(context) as commit:
        if not commit.desk.books:
            raise LedgerError("No index is defined yet. Adopt a rulebook with `define`; `rulebooks` lists them.")
        run = _Run(commit, through, carry_prices, set(commit.indices(names)), named=bool(flatten(names)))
        cover_calendars(commit, *([through] if through and carry_prices else []))
        for book in _books_for(commit.desk, run.asked):
            try:
                (_close_composite if book.is_composite else _close_book)(run, book)
            except MissingInput as missing:
                run.held_back |= dict.fromkeys(book.indices, str(missing))
        held_back = {index: reason for index, reason in run.held_back.items() if index in run.asked}
        if held_back and not any(row[0] in run.asked for row in run.closed):
            raise MissingInput("\n".join(describe_held_back(held_back)))
        types = {"index": TEXT, "days": WHOLE, "from": DATE, "through": DATE}
        number = commit.seal(signature, dry_run=not run.closed)
        return Receipt(number, from_rows(run.closed, types), held_back=held_back, notes=run.notes)


def _books_for(desk: Desk, asked: set[str]) -> list[Book]:
    """An index closes with the rest of its book, a rulebook's name stands for all its parts, and a composite
    takes its components along."""
    wanted = {book.id for book in desk.books.values() if book.rulebook in asked or asked & book.indices.keys()}
    for book in reversed(desk.books.values()):
        if book.is_composite and book.id in wanted:
            wanted.update(other.id for other in desk.read_by(book))
    return [book for book in desk.books.values() if book.id in wanted]


def _target(run: _Run, book: Book) -> int | None:
    """The last day to close, or None if there is none to close yet."""
    desk = run.commit.desk
    timetable = desk.timetable(book)
    asked = None if run.through is None else min(run.through, book.last_day, timetable.calendar.last)
    if asked is not None and asked < timetable.base.close:
        return None
    wanted = None if asked is None else int(timetable.calendar.on_or_before(asked))
    if wanted is not None and all(book.closed.get(index, DAWN) >= wanted for index in book.indices):
        return None
    priced = priced_through(desk, book, any_tick_on=wanted)
    if priced is None:
        # A market with no bonds in the ledger is passed over, unless it alone was asked for.
        if book.part and not (run.named and run.asked <= book.indices.keys()):
            return None
        message = (
            f"It has no closing price from its base date, {book.adoption.base_date}, on. Ingest its bonds and prices."
        )
        if wanted is None and not run.named:
            run.notes.append(f"{book.id} is waiting. {message}")
            return None
        raise MissingInput(message)
    if run.through and wanted is not None and wanted > priced and not run.carry_prices:
        raise MissingInput(
            f"Its closing prices end on {date_of(priced)}, before {date_of(run.through)}. Ingest the later prices, "
            "or carry the last ones with --carry-prices --reason TEXT."
        )
    return wanted or int(timetable.calendar.on_or_before(min(priced, book.last_day)))


def _close_book(run: _Run, book: Book) -> None:
    commit, last = run.commit, _target(run, book)
    behind = [index for index in book.indices if last is not None and book.closed.get(index, DAWN) < last]
    if last is None or not behind:
        return
    desk = commit.desk.drafted()
    draft, timetable = desk.books[book.id], desk.timetable(book)
    commit.context.report(f"Selecting {book.id}")
    if book.is_decided:
        decide_through(desk, draft, last)
    elif not book.closed:
        base, rules = np.array([timetable.base.close]), timetable.rules_at(timetable.base)
        seen = gather(desk, book, rules, bonds_in_play(desk, rules, base[0], base[0]), base, base)
        check_base(book, eligibility.fates(rules, seen)[:, 0], base[0])

    starts = {index: max(book.closed.get(index, DAWN) + 1, timetable.base.close) for index in behind}
    summed = commit.workers.sums(desk, [draft], [(min(starts.values()), last)], list(book.indices))
    ready: dict[str, dict[int, Sums]] = {}
    for index in behind:
        if isinstance(found := summed[index], MissingInput):
            run.held_back[index] = str(found)
        else:
            ready[index] = {day: sums for day, sums in found.items() if day >= starts[index]}
    if not ready:
        return
    # The headline speaks for its slices; if it is waiting, the first index that is not.
    too_stale = _too_stale(book, next(iter(ready.values())))
    if too_stale and not run.carry_prices:
        raise MissingInput(too_stale)
    run.notes += record_new_decisions(commit, desk)
    commit.desk.portfolios[book.rulebook].close(ready, date_of(last), prices_carried=run.carry_prices)
    commit.project(ready)
    run.closed += [(index, len(days), min(days), max(days)) for index, days in ready.items() if days]
    run.notes += _flagged(book, ready)


def _too_stale(book: Book, days: dict[int, Sums]) -> str | None:
    for day, sums in days.items():
        most = book.rules_on(day).prices.max_stale_weight
        if (sums.stale_weight or 0) > most and day > (book.closed_through or DAWN):
            return (
                f"On {date_of(day)}, {sums.stale_weight:.0%} of its value has no good price, and the rulebook allows "
                f"{most:.0%}. Ingest or accept that day's prices, close the days before it with --through "
                f"{date_of(sums.previous_day or day - 1)}, or carry the last prices with --carry-prices --reason TEXT."
            )
    return None


def record_new_decisions(commit: Commit, draft: Desk) -> list[str]:
    """Gives a note for each that missed a target."""
    notes = []
    for book in draft.books.values():
        for due, decision in book.decisions.items():
            if due not in commit.desk.books[book.id].decisions:
                commit.desk.portfolios[book.rulebook].decide(decision)
                if flags := [flag for flag in decision.working.flags if not flag.startswith("duration-assumed")]:
                    notes.append(f"{book.id} on {decision.close}: {'; '.join(flags)}")
    return notes


def _flagged(book: Book, ready: dict[str, dict[int, Sums]]) -> Iterable[str]:
    flagged: dict[str, set[int]] = {}
    for index, days in ready.items():
        for day, sums in days.items():
            for flag in sums.flags.split(";") if sums.flags and not book.indices[index].parent else ():
                flagged.setdefault(flag, set()).add(day)
    for flag, found in flagged.items():
        first = date_of(min(found))
        yield f"{book.id}: {flag} on {len(found)} of these days. The first is in `constituents {book.id} --on {first}`."


def _close_composite(run: _Run, book: Book) -> None:
    commit = run.commit
    composite, closed = Composite(commit.desk, commit.views, book), book.closed.get(book.id, DAWN)
    timetable, reached = commit.desk.timetable(book), composite.last_day()
    asked = min(NEVER if run.through is None else run.through, book.last_day)
    if run.through is not None and timetable.base.close <= asked:
        wanted = int(timetable.calendar.on_or_before(min(asked, timetable.calendar.last)))
        if reached is not None and reached < wanted:
            raise MissingInput(f"Its components' levels end on {date_of(reached)}, before {date_of(asked)}.")
    last = composite.last_day(asked)
    if asked < timetable.base.close or (last is not None and last <= closed):
        return
    days = [row.day for row, _ in composite.days(max(last or DAWN, timetable.base.close)) if row.day > closed]
    if last is not None and days:
        commit.desk.portfolios[book.rulebook].close([book.id], date_of(max(days)), prices_carried=False)
        commit.project()
        run.closed.append((book.id, len(days), days[0], days[-1]))

"""`publish`, `restate` and `waive`."""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence

import pandas as pd
import pyarrow as pa

from indexledger.adapters.store.schema import PUBLISHED_FIGURES
from indexledger.domain.aggregates.portfolio import Book
from indexledger.domain.calculation.levels import Row
from indexledger.domain.errors import LedgerError
from indexledger.domain.events import events
from indexledger.domain.numerics.dates import DAWN, NEVER, date_of, day_of
from indexledger.projections.rebalances.candidates import freeze_day
from indexledger.projections.rebalances.decide import decide_through
from indexledger.projections.rebalances.redecide import revisit
from indexledger.projections.state.coverage import priced_through

from .arguments import Names, flatten
from .calculating import record_new_decisions
from .commit import Commit, writing
from .context import Context
from .differences import from_published, open_differences, with_causes
from .frames import DATE, NUMBER, TEXT, WHOLE, from_rows, typed
from .holding_changes import revision_notes
from .recalculating import record
from .results import Receipt, describe_held_back
from .signature import Signature

_SCHEMA = pa.schema(
    {
        "index": pa.string(),
        "date": pa.date32(),
        **dict.fromkeys(PUBLISHED_FIGURES, pa.float64()),
        "digest": pa.string(),
        "rulebook_version": pa.int32(),
        "calculation_version": pa.int32(),
    }
)
_SUMMARY = {"index": TEXT, "days": WHOLE, "from": DATE, "through": DATE}
# A day of an index, and its row unless it has none any more.
Chosen = tuple[str, int, Row | None]


def publish(context: Context, names: Sequence[Names], through: int | None, signature: Signature) -> Receipt:
    with writing(context) as commit:
        indices = commit.indices(names)
        held_back = _blocked(commit, indices)
        chosen: list[Chosen] = []
        for index in (index for index in indices if index not in held_back):
            book, published = commit.book(index), commit.portfolio(index).published.get(index)
            closed = book.closed.get(index)
            if closed is None and not flatten(names):
                continue
            timetable = commit.desk.timetable(book)
            asked = closed if through is None else min(through, book.last_day, timetable.calendar.last)
            if closed is None or (asked and asked > closed and timetable.calendar.on_or_before(asked) > closed):
                if closed or not book.part or not any(each.closed for each in commit.portfolio(index).books.values()):
                    span = f"only through {date_of(closed)}" if closed else "for no day yet"
                    held_back[index] = f"It is calculated {span}. Run `calc` first."
                continue
            rows = commit.views.rows(index, day_of(published) + 1 if published else DAWN, asked or DAWN, commit.commit)
            chosen += [(index, row.day, row) for row in rows]
        if held_back and not chosen:
            raise LedgerError("\n".join(describe_held_back(held_back)))
        for name, table in _tables(commit, chosen):
            commit.desk.portfolios[name].publish(table, commit.commit - 1)
        commit.stage()
        return Receipt(commit.seal(signature), _summary(chosen), held_back=held_back)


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


def restate(
    context: Context, names: Sequence[Names], first: int, last: int, signature: Signature, *, redecide: bool
) -> Receipt:
    with writing(context) as commit:
        indices, notes = commit.indices(names), []
        if redecide:
            notes = _redecide(commit, indices, first, last)
        _require_published(commit, indices, unless=bool(notes))
        differing = _within(from_published(commit, indices), first, last)
        if (waived := differing["status"] == "waived").any():
            holders = ", ".join(dict.fromkeys(differing["index"][waived]))
            if waived.all() or (first, last) != (DAWN, NEVER):
                notes.append(f"This replaces a waiver for {holders}.")
            else:
                notes.append(f"The waived days of {holders} still stand. To restate them too, give --from or --to.")
                differing = differing[~waived].reset_index(drop=True)
        source = commit.commit if commit.staged_types else commit.commit - 1
        chosen = _settle(commit, events.LevelsRestated, differing, source)
        impact = with_causes(commit, differing, commit.commit).drop(columns=["status", "recommendation"])
        if others := sorted(set(open_differences(commit, commit.indices([]))["index"])):
            notes.append(f"Differences are still open for {', '.join(others)}.")
        notes += ["No published level differs, so there is nothing to restate."] * (not commit.staged_types)
        return Receipt(commit.seal(signature), _summary(chosen), impact, notes=notes)


def waive(context: Context, names: Sequence[Names], first: int, last: int, signature: Signature) -> Receipt:
    with writing(context) as commit:
        indices = commit.indices(names)
        _require_published(commit, indices)
        everything = from_published(commit, indices)
        differing = _within(everything[everything["status"] == "open"], first, last)
        summary = _summary(_settle(commit, events.DifferencesWaived, differing, commit.commit - 1))
        # The next publication follows the best knowledge, so its return takes in the last day's difference.
        latest = {
            index: gap
            for index, date, gap in zip(
                everything["index"], everything["date"].dt.date, everything["difference_bp"], strict=True
            )
            if date == commit.portfolio(index).published[index]
        }
        summary["catch_up_bp"] = typed([latest.get(index, 0.0) for index in summary["index"]], NUMBER)
        notes = ["No difference is open, so there is nothing to waive."] * differing.empty
        impact = with_causes(commit, differing, commit.commit).drop(columns=["status", "recommendation"])
        return Receipt(commit.seal(signature), summary, impact, notes=notes)


def _redecide(commit: Commit, indices: Sequence[str], first: int, last: int) -> list[str]:
    books = {commit.book(index).id for index in indices}
    for book in reversed(commit.desk.books.values()):
        if book.id in books:
            books.update(other.id for other in commit.desk.read_by(book))
    revisions = revisit(commit.desk, None, lambda book, old: book.id in books and first <= day_of(old.close) <= last)
    record(commit, revisions, restating=True)
    commit.project()
    return revision_notes(type(each)(each.book, each.old, each.new, stands=False) for each in revisions)


def _blocked(commit: Commit, indices: Sequence[str]) -> dict[str, str]:
    return {
        str(index): f"Its published levels differ from the best knowledge, from {days.min():%Y-%m-%d}. "
        "See `impact`, then `restate` or `waive`."
        for index, days in open_differences(commit, indices).groupby("index", sort=False)["date"]
    }


def _require_published(commit: Commit, indices: Sequence[str], *, unless: bool = False) -> None:
    if not unless and not any(index in commit.portfolio(index).published for index in indices):
        subject = f"{indices[0]} was" if len(indices) == 1 else "These indices were"
        raise LedgerError(f"{subject} never published, so there is nothing to restate or waive. Use `publish`.")


def _within(frame: pd.DataFrame, first: int, last: int) -> pd.DataFrame:
    days = frame["date"].to_numpy().astype("M8[D]").astype(int)
    return frame[(first <= days) & (days <= last)].reset_index(drop=True)


def _settle(commit: Commit, outcome: type[events.LevelsEvent], differing: pd.DataFrame, source: int) -> list[Chosen]:
    chosen: list[Chosen] = []
    for index, dates in differing.groupby("index", sort=False)["date"]:
        days = [day_of(date) for date in dates.dt.date]
        rows = {row.day: row for row in commit.views.rows(str(index), days[0], NEVER, commit.commit)}
        chosen += [(str(index), day, rows.get(day)) for day in days]
    for name, table in _tables(commit, chosen):
        commit.desk.portfolios[name].settle(outcome, table, source)
    commit.stage()
    return chosen


def _tables(commit: Commit, chosen: Iterable[Chosen]) -> Iterator[tuple[str, pa.Table]]:
    """Each rulebook's rows, as its events store them."""
    rows: dict[str, list[tuple[object, ...]]] = {}
    for index, day, row in chosen:
        book, date = commit.book(index), date_of(day)
        figures = (getattr(row.levels, name) if row else None for name in PUBLISHED_FIGURES)
        versions = (
            commit.desk.portfolios[book.rulebook].edition_on(date).version,
            book.rules_on(day).calculation_version,
        )
        rows.setdefault(book.rulebook, []).append((index, date, *figures, row and row.sums.digest, *versions))
    for name, ours in rows.items():
        yield name, pa.table(list(map(list, zip(*ours, strict=True))), schema=_SCHEMA)


def _summary(chosen: Iterable[Chosen]) -> pd.DataFrame:
    days: dict[str, list[int]] = {}
    for index, day, _ in chosen:
        days.setdefault(index, []).append(day)
    return from_rows(((index, len(each), each[0], each[-1]) for index, each in days.items()), _SUMMARY)

"""`restate` and `waive`."""

from collections.abc import Sequence

import pandas as pd

from indexledger.domain.errors import LedgerError
from indexledger.domain.events import events
from indexledger.domain.numerics.dates import DAWN, NEVER, day_of
from indexledger.projections.rebalances.redecide import revisit
from indexledger.usecases.arguments import Names
from indexledger.usecases.authorship import Signature
from indexledger.usecases.frames import NUMBER, typed
from indexledger.usecases.queries.differences import from_published, open_differences, with_causes
from indexledger.usecases.queries.holding_changes import revision_notes
from indexledger.usecases.resources import Context
from indexledger.usecases.results import Receipt
from indexledger.usecases.unit_of_work import Commit, writing

from .publish import Chosen, _summary, _tables
from .recalculation import record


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

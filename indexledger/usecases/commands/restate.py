"""`restate` and `waive`: the two ways to resolve a difference from what was published."""

from collections.abc import Iterable, Sequence

from indexledger.domain.aggregates.publication import DayLevel, Difference
from indexledger.domain.errors import LedgerError
from indexledger.domain.events import requests
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, date_of, day_of
from indexledger.domain.words import listing
from indexledger.usecases.arguments import Names, to_span
from indexledger.usecases.authorship import Authorship
from indexledger.usecases.frames import NUMBER, typed
from indexledger.usecases.queries.differences import (
    by_index,
    from_published,
    impact_frame,
    indices_with_open_differences,
    with_status,
)
from indexledger.usecases.queries.waivers import against_policy, policy_note
from indexledger.usecases.resources import Resources
from indexledger.usecases.results import Receipt
from indexledger.usecases.unit_of_work import UnitOfWork, unit_of_work
from indexledger.usecases.view import LedgerView

from .findings import IndexDate, days_that_do_not_replay
from .gate import unchecked_notes
from .propose import apply_or_propose
from .publish import by_rulebook, summary_of
from .standing import replace_standing, waive_decisions


def resolve(
    resources: Resources, names: Sequence[Names], first: int, last: int, authorship: Authorship, *, dry_run: bool
) -> Receipt:
    """The authorship's command says which way."""
    start = date_of(first) if first > MIN_DAY else None
    end = date_of(last) if last < MAX_DAY else None
    with unit_of_work(resources, authorship, dry_run=dry_run) as unit:
        fields = {"command": authorship.command, "indices": unit.named_indices(names), "start": start, "end": end}
        return apply_or_propose(unit, requests.Resolve.model_validate(fields), apply_resolution)


def apply_resolution(unit: UnitOfWork, request: requests.Resolve) -> Receipt:
    indices = unit.indices(request.indices)
    first, last = to_span(request.start, request.end)
    if request.command == "waive":
        return _waive(unit, indices, first, last)
    return _restate(unit, indices, first, last, redecides=request.command == "restate --redecide")


def _restate(unit: UnitOfWork, indices: Sequence[str], first: int, last: int, *, redecides: bool) -> Receipt:
    notes = replace_standing(unit, indices, first, last) if redecides else []
    if not unit.staged_types:
        _require_published(unit, indices)
    differences = _within(from_published(unit, indices), first, last)
    if waived := with_status(unit, differences, "waived"):
        holders = ", ".join(by_index(waived))
        if len(waived) == len(differences) or (first, last) != (MIN_DAY, MAX_DAY):
            notes.append(f"This replaces a waiver for {holders}.")
        else:
            notes.append(f"The waived days of {holders} still stand. To restate them too, give --from or --to.")
            differences = with_status(unit, differences, "open", "analytics")
    # Decisions that this commit replaced are part of what the levels come from.
    source_commit = unit.commit if unit.staged_types else unit.commit - 1
    unsound = _also_to_cover(unit, indices, first, last, differences)
    levels = _best_knowledge(unit, indices, [*map(_day, differences), *unsound])
    notes += _noted(unsound)
    for index_portfolio, ours in by_rulebook(unit, levels).items():
        index_portfolio.restate(ours, source_commit)
    unit.stage()
    if others := indices_with_open_differences(unit, unit.indices([])):
        notes.append(f"Differences are still open for {listing(others, at_most=8)}.")
    if not unit.staged_types:
        notes.append("No published level differs, so there is nothing to restate.")
    impact = impact_frame(unit, differences)
    notes += unchecked_notes(unit, levels)
    return Receipt(None, summary_of(levels), impact, notes=notes)


def _waive(unit: UnitOfWork, indices: Sequence[str], first: int, last: int) -> Receipt:
    everything = from_published(unit, indices)
    differences = _within(with_status(unit, everything, "open"), first, last)
    unsound = _also_to_cover(unit, indices, first, last, differences)
    levels = _best_knowledge(unit, indices, [*map(_day, differences), *unsound])
    notes = _noted(unsound)
    if overruled := against_policy(unit, differences):
        notes.append(policy_note(overruled))
    for index_portfolio, ours in by_rulebook(unit, levels).items():
        index_portfolio.waive(ours, unit.commit - 1)
    if not levels:
        notes += waive_decisions(unit, indices, first, last)
    unit.stage()
    summary = summary_of(levels)
    differing = by_index(everything)
    summary["catch_up_bp"] = typed(
        [_catch_up_bp(unit, differing.get(index, ())) for index in dict.fromkeys(each.index for each in levels)],
        NUMBER,
    )
    if not unit.staged_types:
        _require_published(unit, indices)
        notes.append("No difference is open, so there is nothing to waive.")
    impact = impact_frame(unit, differences)
    return Receipt(None, summary, impact, notes=notes + unchecked_notes(unit, levels))


def _catch_up_bp(view: LedgerView, differences: Sequence[Difference]) -> float | None:
    """The next publication follows the best knowledge, so its return takes in the last published day's difference."""
    if not differences:
        return 0.0
    latest = differences[-1]
    published_through = view.index_portfolio(latest.index).publication.through[latest.index]
    return latest.total_return_bp if latest.date == published_through else 0.0


def _require_published(view: LedgerView, indices: Sequence[str]) -> None:
    if not any(index in view.index_portfolio(index).publication.through for index in indices):
        subject = f"{indices[0]} was" if len(indices) == 1 else "These indices were"
        raise LedgerError(f"{subject} never published, so there is nothing to restate or waive. Use `publish`.")


def _within(differences: Sequence[Difference], first: int, last: int) -> list[Difference]:
    return [each for each in differences if first <= day_of(each.date) <= last]


def _day(difference: Difference) -> IndexDate:
    return difference.index, difference.date


def _also_to_cover(
    unit: UnitOfWork, indices: Sequence[str], first: int, last: int, differences: Sequence[Difference]
) -> list[IndexDate]:
    """The days that do not replay, although they are too close to the best knowledge to count as differences."""
    has_nothing_else = not differences and not unit.staged_types
    found = days_that_do_not_replay(unit, indices, first, last, thorough=has_nothing_else)
    return sorted(found - set(map(_day, differences)))


def _noted(unsound: Sequence[IndexDate]) -> list[str]:
    listed = listing([f"{index} on {date}" for index, date in unsound], at_most=3)
    return [f"This takes in what was published for {listed}, which does not replay."] if unsound else []


def _best_knowledge(view: LedgerView, indices: Sequence[str], wanted: Iterable[IndexDate]) -> list[DayLevel]:
    days_by_index: dict[str, list[int]] = {index: [] for index in indices}
    for index, date in wanted:
        days_by_index[index].append(day_of(date))
    levels = []
    for index, days in days_by_index.items():
        if days:
            rows = {row.day: row for row in view.tables.rows(index, min(days), max(days), view.commit)}
            levels += [DayLevel(index, day, rows.get(day)) for day in sorted(days)]
    return levels

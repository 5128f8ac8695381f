"""`restate` and `waive`: the two ways to resolve a difference from what was published."""

from collections.abc import Sequence
from dataclasses import replace

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.aggregates.publication import DayLevel, Difference
from indexledger.domain.errors import LedgerError
from indexledger.domain.events.events import RebalanceDecided
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, day_of
from indexledger.projections.rebalances.redecide import redecide
from indexledger.usecases.arguments import Names
from indexledger.usecases.authorship import Authorship
from indexledger.usecases.frames import NUMBER, typed
from indexledger.usecases.queries.differences import (
    by_index,
    from_published,
    impact_frame,
    indices_with_open_differences,
    with_status,
)
from indexledger.usecases.queries.holding_changes import redecision_notes
from indexledger.usecases.resources import Resources
from indexledger.usecases.results import Receipt
from indexledger.usecases.unit_of_work import UnitOfWork, unit_of_work
from indexledger.usecases.view import LedgerView

from .publish import by_rulebook, summary_of
from .recalculation import record


def restate(
    resources: Resources,
    names: Sequence[Names],
    first: int,
    last: int,
    authorship: Authorship,
    *,
    redecides: bool,
    dry_run: bool,
) -> Receipt:
    with unit_of_work(resources, authorship, dry_run=dry_run) as unit:
        indices = unit.indices(names)
        notes = _replace_standing(unit, indices, first, last) if redecides else []
        if not notes:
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
        levels = _best_knowledge(unit, differences)
        for index_portfolio, ours in by_rulebook(unit, levels).items():
            index_portfolio.restate(ours, source_commit)
        unit.stage()
        if others := indices_with_open_differences(unit, unit.indices([])):
            notes.append(f"Differences are still open for {', '.join(others)}.")
        if not unit.staged_types:
            notes.append("No published level differs, so there is nothing to restate.")
        impact = impact_frame(unit, differences)
        return unit.finish(summary_of(levels), impact, notes=notes)


def waive(
    resources: Resources, names: Sequence[Names], first: int, last: int, authorship: Authorship, *, dry_run: bool
) -> Receipt:
    with unit_of_work(resources, authorship, dry_run=dry_run) as unit:
        indices = unit.indices(names)
        _require_published(unit, indices)
        everything = from_published(unit, indices)
        differences = _within(with_status(unit, everything, "open"), first, last)
        levels = _best_knowledge(unit, differences)
        for index_portfolio, ours in by_rulebook(unit, levels).items():
            index_portfolio.waive(ours, unit.commit - 1)
        unit.stage()
        summary = summary_of(levels)
        differing = by_index(everything)
        summary["catch_up_bp"] = typed(
            [_catch_up_bp(unit, differing[index]) for index in by_index(differences)], NUMBER
        )
        notes = [] if differences else ["No difference is open, so there is nothing to waive."]
        impact = impact_frame(unit, differences)
        return unit.finish(summary, impact, notes=notes)


def _catch_up_bp(view: LedgerView, differences: Sequence[Difference]) -> float | None:
    """The next publication follows the best knowledge, so its return takes in the last published day's difference."""
    latest = differences[-1]
    published_through = view.index_portfolio(latest.index).publication.through[latest.index]
    return latest.total_return_bp if latest.date == published_through else 0.0


def _replace_standing(unit: UnitOfWork, indices: Sequence[str], first: int, last: int) -> list[str]:
    """Decides these indices' rebalances again, and those that they read. Gives a note for each that changes."""
    chosen = {unit.portfolio(index).id for index in indices}
    for portfolio in reversed(unit.context.portfolios.values()):
        if portfolio.id in chosen:
            chosen.update(other.id for other in unit.context.read_by(portfolio))

    def is_chosen(portfolio: Portfolio, decision: RebalanceDecided) -> bool:
        return portfolio.id in chosen and first <= day_of(decision.close) <= last

    redecisions = redecide(unit.context, None, is_chosen)
    record(unit, redecisions, restating=True)
    unit.project()
    return redecision_notes(replace(each, stands=False) for each in redecisions)


def _require_published(view: LedgerView, indices: Sequence[str]) -> None:
    if not any(index in view.index_portfolio(index).publication.through for index in indices):
        subject = f"{indices[0]} was" if len(indices) == 1 else "These indices were"
        raise LedgerError(f"{subject} never published, so there is nothing to restate or waive. Use `publish`.")


def _within(differences: Sequence[Difference], first: int, last: int) -> list[Difference]:
    return [each for each in differences if first <= day_of(each.date) <= last]


def _best_knowledge(view: LedgerView, differences: Sequence[Difference]) -> list[DayLevel]:
    levels = []
    for index, ours in by_index(differences).items():
        days = [day_of(each.date) for each in ours]
        rows = {row.day: row for row in view.tables.rows(index, days[0], days[-1], view.commit)}
        levels += [DayLevel(index, day, rows.get(day)) for day in days]
    return levels

"""`restate` and `waive`."""

from collections.abc import Sequence

import pandas as pd

from indexledger.domain.errors import LedgerError
from indexledger.domain.events import events
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, day_of
from indexledger.projections.rebalances.redecide import redecide
from indexledger.usecases.arguments import Names
from indexledger.usecases.authorship import Authorship
from indexledger.usecases.frames import NUMBER, typed
from indexledger.usecases.queries.differences import from_published, open_differences, with_causes
from indexledger.usecases.queries.holding_changes import redecision_notes
from indexledger.usecases.resources import Resources
from indexledger.usecases.results import Receipt
from indexledger.usecases.unit_of_work import UnitOfWork, unit_of_work

from .publish import Chosen, _summary, _tables
from .recalculation import record


def restate(
    resources: Resources, names: Sequence[Names], first: int, last: int, authorship: Authorship, *, redecides: bool
) -> Receipt:
    with unit_of_work(resources) as unit:
        indices, notes = unit.indices(names), []
        if redecides:
            notes = _replace_standing(unit, indices, first, last)
        _require_published(unit, indices, unless=bool(notes))
        differing = _within(from_published(unit, indices), first, last)
        if (waived := differing["status"] == "waived").any():
            holders = ", ".join(dict.fromkeys(differing["index"][waived]))
            if waived.all() or (first, last) != (MIN_DAY, MAX_DAY):
                notes.append(f"This replaces a waiver for {holders}.")
            else:
                notes.append(f"The waived days of {holders} still stand. To restate them too, give --from or --to.")
                differing = differing[~waived].reset_index(drop=True)
        source = unit.commit if unit.staged_types else unit.commit - 1
        chosen = _settle(unit, events.LevelsRestated, differing, source)
        impact = with_causes(unit, differing, unit.commit).drop(columns=["status", "recommendation"])
        if others := sorted(set(open_differences(unit, unit.indices([]))["index"])):
            notes.append(f"Differences are still open for {', '.join(others)}.")
        notes += ["No published level differs, so there is nothing to restate."] * (not unit.staged_types)
        return Receipt(unit.seal(authorship), _summary(chosen), impact, notes=notes)


def waive(resources: Resources, names: Sequence[Names], first: int, last: int, authorship: Authorship) -> Receipt:
    with unit_of_work(resources) as unit:
        indices = unit.indices(names)
        _require_published(unit, indices)
        everything = from_published(unit, indices)
        differing = _within(everything[everything["status"] == "open"], first, last)
        summary = _summary(_settle(unit, events.DifferencesWaived, differing, unit.commit - 1))
        # The next publication follows the best knowledge, so its return takes in the last day's difference.
        latest = {
            index: gap
            for index, date, gap in zip(
                everything["index"], everything["date"].dt.date, everything["difference_bp"], strict=True
            )
            if date == unit.index_portfolio(index).published[index]
        }
        summary["catch_up_bp"] = typed([latest.get(index, 0.0) for index in summary["index"]], NUMBER)
        notes = ["No difference is open, so there is nothing to waive."] * differing.empty
        impact = with_causes(unit, differing, unit.commit).drop(columns=["status", "recommendation"])
        return Receipt(unit.seal(authorship), summary, impact, notes=notes)


def _replace_standing(unit: UnitOfWork, indices: Sequence[str], first: int, last: int) -> list[str]:
    portfolios = {unit.portfolio(index).id for index in indices}
    for portfolio in reversed(unit.context.portfolios.values()):
        if portfolio.id in portfolios:
            portfolios.update(other.id for other in unit.context.read_by(portfolio))
    redecisions = redecide(
        unit.context, None, lambda portfolio, old: portfolio.id in portfolios and first <= day_of(old.close) <= last
    )
    record(unit, redecisions, restating=True)
    unit.project()
    return redecision_notes(type(each)(each.portfolio, each.old, each.new, stands=False) for each in redecisions)


def _require_published(unit: UnitOfWork, indices: Sequence[str], *, unless: bool = False) -> None:
    if not unless and not any(index in unit.index_portfolio(index).published for index in indices):
        subject = f"{indices[0]} was" if len(indices) == 1 else "These indices were"
        raise LedgerError(f"{subject} never published, so there is nothing to restate or waive. Use `publish`.")


def _within(frame: pd.DataFrame, first: int, last: int) -> pd.DataFrame:
    days = frame["date"].to_numpy().astype("M8[D]").astype(int)
    return frame[(first <= days) & (days <= last)].reset_index(drop=True)


def _settle(unit: UnitOfWork, outcome: type[events.LevelsEvent], differing: pd.DataFrame, source: int) -> list[Chosen]:
    chosen: list[Chosen] = []
    for index, dates in differing.groupby("index", sort=False)["date"]:
        days = [day_of(date) for date in dates.dt.date]
        rows = {row.day: row for row in unit.tables.rows(str(index), days[0], MAX_DAY, unit.commit)}
        chosen += [(str(index), day, rows.get(day)) for day in days]
    for name, table in _tables(unit, chosen):
        unit.context.index_portfolios[name].settle(outcome, table, source)
    unit.stage()
    return chosen

"""`reconcile` by bond: where another calculation's constituents differ from ours."""

from collections.abc import Iterator
from typing import get_args

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from indexledger.domain.calculation.breaks import BondFigures, Break, Figure, breaks_between
from indexledger.domain.errors import LedgerError
from indexledger.domain.facts import feeds
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, date_of, day_of
from indexledger.projections.levels.periods import value_day
from indexledger.usecases.frames import DATE, NUMBER, TEXT, from_rows
from indexledger.usecases.results import Check
from indexledger.usecases.view import LedgerView

from .break_causes import likely_causes
from .level_series import Series, level_rows
from .levels import as_published

_COLUMNS = {"date": DATE, "id": TEXT, "break": TEXT, "ours": NUMBER, "theirs": NUMBER, "index": TEXT}
_FIGURES = get_args(Figure)


def by_bond(view: LedgerView, index: str, rows: pa.Table, series: Series) -> Check:
    """Each of the file's days against the holdings that earned that day's return."""
    portfolio = view.portfolio(index)
    if portfolio.is_composite:
        raise LedgerError(f"{index} is a composite, and holds no bonds. Reconcile its levels, or its components.")
    in_file = list(_days_of(rows))
    closes = _closes(view, index, [day for day, _ in in_file], series)
    found: list[tuple[int, Break]] = []
    causes: list[str] = []
    for day, theirs in (each for each in in_file if each[0] in closes):
        known, _, close = as_published(view, index, date_of(closes[day]), series)
        ours = value_day(known.context, known.portfolio(index), index, close)
        breaks = breaks_between(BondFigures.of(ours), theirs)
        if breaks and not found:
            causes = likely_causes(known, ours, theirs, breaks)
        found += [(day, each) for each in breaks]

    details = _frame(index, found)
    compared = [name for name in _FIGURES if name in rows.column_names]
    agreeing = len(closes) - len({day for day, _ in found})
    notes = [f"{agreeing} of {len(closes)} days agree with the file, bond by bond, in {', '.join(compared)}."]
    if blanks := sum(rows[name].null_count for name in compared):
        notes.append(f"{blanks:,} of the file's figures are blank, and were not compared.")
    if skipped := len(in_file) - len(closes):
        notes.append(f"{skipped} of the file's days were not calculated here, and were not compared.")
    if not found:
        return Check(details, [], notes)
    first_day, _ = found[0]
    counts = details["break"][details["date"] == details["date"].iloc[0]].value_counts(sort=False)
    counted = ", ".join(f"{count:,} {kind}" for kind, count in counts.items())
    likeliest, *others = causes
    findings = [f"First breaks, on {date_of(first_day)}: {counted}.", *(f"Also {each}" for each in others)]
    return Check(details, [*findings, f"Likeliest cause: {likeliest}"], notes)


def _days_of(rows: pa.Table) -> Iterator[tuple[int, BondFigures]]:
    places = {
        name: pc.max(pc.struct_field(rows[name], "places")).as_py() for name in _FIGURES if name in rows.column_names
    }
    for date in rows["date"].unique().to_pylist():
        ours = rows.filter(pc.equal(rows["date"], date))
        figures = {name: feeds.floats(ours, name) for name in _FIGURES}
        yield day_of(date), BondFigures(ours["id"].to_numpy(), **figures, places=places)


def _closes(view: LedgerView, index: str, days: list[int], series: Series) -> dict[int, int]:
    """For each day that the ledger has holdings for. One that is no business day stands for the close before it."""
    schedule = view.context.schedule(view.portfolio(index))
    rows = level_rows(view, index, MIN_DAY, MAX_DAY, series, ["date", "count"])
    held_on = {day_of(date) for date, count in rows if count is not None}
    if series == "best" and index in view.portfolio(index).closed:
        held_on.add(schedule.base.close)  # its level may be inherited, but it has the first portfolio
    covered = np.array([day for day in days if schedule.calendar.has_closes_around(day)], np.int64)
    pairs = zip(covered.tolist(), schedule.calendar.on_or_before(covered).tolist(), strict=True)
    if closes := {day: close for day, close in pairs if close in held_on}:
        return closes
    raise LedgerError(f"The file has no day on which {index} is calculated. Check its dates, or run `calc`.")


def _frame(index: str, found: list[tuple[int, Break]]) -> pd.DataFrame:
    return from_rows(((day, each.id, each.kind, each.ours, each.theirs, index) for day, each in found), _COLUMNS)

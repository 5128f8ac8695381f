"""`returns`: between two closes, whole or period by period."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from indexledger.domain.calculation.returns import MONTHS_IN, LevelSeries, Return, Unit
from indexledger.domain.errors import LedgerError
from indexledger.domain.numerics.dates import date_of
from indexledger.domain.words import listing
from indexledger.usecases.frames import DATE, FLAG, NUMBER, TEXT, from_records
from indexledger.usecases.view import LedgerView

from .level_series import Series, closes_around, level_series

_COLUMNS = {
    "index": TEXT,
    "from": DATE,
    "to": DATE,
    "total_return_percent": NUMBER,
    "price_return_percent": NUMBER,
    "period": TEXT,
    "partial": TEXT,
    "back_tested": FLAG,
    "inherited": FLAG,
}
# By whether the start and the end are whole.
_PARTIAL = {(True, True): "", (False, True): "start", (True, False): "end", (False, False): "both"}


def returns(
    view: LedgerView, indices: Sequence[str], first: int, last: int, by: Unit | None, series: Series
) -> pd.DataFrame:
    if by is not None and by not in MONTHS_IN:
        raise LedgerError(f"--by takes month, quarter or year, not {by!r}.")
    records = []
    without = []
    for index in indices:
        closes = closes_around(view, index, first, last, series)
        found: list[Return] = []
        if len(closes.day):
            levels = level_series(view, index, closes)
            found += levels.by(by, first, last) if by else filter(None, [levels.between(first, last)])
            records += [_record(view, index, levels, each) for each in found]
        if not found:
            without.append(index)
    frame = from_records(records, _COLUMNS)
    frame.attrs["notes"] = [*view.fork_notices, *_notes(frame, without, by)]
    return frame


def _record(view: LedgerView, index: str, levels: LevelSeries, found: Return) -> dict[str, Any]:
    start, end = np.array(found.start), np.array(found.end)
    launch = view.index_portfolio(index).adoption.launch_date
    opens = date_of(levels.closes.day[found.start])
    return {
        "index": index,
        "from": opens,
        "to": date_of(levels.closes.day[found.end]),
        "total_return_percent": levels.total_percent(start, end),
        "price_return_percent": levels.price_percent(start, end),
        "period": found.period,
        "partial": _PARTIAL[found.starts_whole, found.ends_whole],
        "back_tested": launch is not None and opens < launch,
        "inherited": levels.closes.inherited[found.start + 1 : found.end + 1].any(),
    }


def _notes(frame: pd.DataFrame, without: list[str], by: Unit | None) -> list[str]:
    notes = []
    if short := [] if by else frame["index"][frame["partial"] != ""].tolist():
        notes.append(f"The levels of {listing(short, at_most=3)} do not cover that span. See `from` and `to`.")
    if without:
        notes.append(f"There is no return then for {listing(without, at_most=3)}. `status` shows how far each goes.")
    return notes

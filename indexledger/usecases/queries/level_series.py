"""Reads one of an index's three series of levels."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from indexledger.domain.calculation.figures import INHERITED
from indexledger.domain.calculation.returns import Closes, LevelSeries
from indexledger.domain.errors import LedgerError
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, date_of, day_of, month_of, month_start
from indexledger.usecases.view import LedgerView

Series = Literal["best", "official", "first"]

_STORED_AS = {"index": "index_id", "commit": "from_commit", "published_at": "recorded_at"}
_OF_A_CLOSE = ("date", "total_return", "price_return", "previous_date", "flags")
# Few holidays last longer, so the level before is seldom looked for further back.
NEAR_DAYS = 10


def series_of(published: bool, first_published: bool) -> Series:
    if published and first_published:
        raise LedgerError("Give --published or --first-published, not both.")
    if published:
        return "official"
    return "first" if first_published else "best"


def level_rows(
    view: LedgerView, index: str, first: int, last: int, series: Series, columns: Sequence[str]
) -> Sequence[Sequence[Any]]:
    """These columns of `levels`, in order of date."""
    stored = [_STORED_AS.get(name, name) for name in columns]
    if series == "best":
        return view.series.best(index, date_of(first), date_of(last), view.commit, stored)
    return view.series.published(index, date_of(first), date_of(last), view.commit, stored, series)


def closes_around(view: LedgerView, index: str, first: int, last: int, series: Series) -> Closes:
    """Those of a span, with enough on either side to tell where its months and holidays begin and end."""
    opens = int(month_start(month_of(first)))
    through = min(last + NEAR_DAYS, MAX_DAY)
    rows = level_rows(view, index, max(opens - NEAR_DAYS, MIN_DAY), through, series, _OF_A_CLOSE)
    if first > MIN_DAY and not (rows and day_of(rows[0][0]) < opens):
        rows = level_rows(view, index, MIN_DAY, through, series, _OF_A_CLOSE)
    dates, total_return, price_return, opened_on, flags = list(zip(*rows, strict=True)) or [()] * len(_OF_A_CLOSE)
    return Closes(
        day=np.fromiter(map(day_of, dates), np.int64),
        total_return=np.array(total_return, np.float64),
        price_return=np.array(price_return, np.float64),
        opened_on=np.fromiter((day_of(each) if each else MAX_DAY for each in opened_on), np.int64),
        inherited=np.fromiter((each == INHERITED for each in flags), bool),
    )


def level_series(view: LedgerView, index: str, closes: Closes) -> LevelSeries:
    return LevelSeries(closes, view.context.schedule(view.portfolio(index)).calendar)

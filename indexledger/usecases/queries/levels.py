"""`levels`: best knowledge, or as published."""

import datetime as dt
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from indexledger.domain.calculation.figures import INHERITED
from indexledger.domain.calculation.returns import Closes
from indexledger.domain.errors import LedgerError
from indexledger.domain.numerics.dates import date_of, day_of
from indexledger.projections.levels.currency_mix import MIXED_CURRENCY, may_mix, mixed_days
from indexledger.projections.levels.weightings import Weightings
from indexledger.usecases.arguments import DateLike, to_date
from indexledger.usecases.frames import DATE, MOMENT, NUMBER, TEXT, WHOLE, dates, from_rows
from indexledger.usecases.view import LedgerView

from .level_series import Series, closes_around, level_rows, level_series
from .market_weights import add_market_weights

FIGURES = {
    **dict.fromkeys(
        ("total_return", "price_return", "tr_divisor", "price_divisor", "market_value", "notional", "cash"), NUMBER
    ),
    "count": WHOLE,
    **dict.fromkeys(("yield", "macaulay_duration", "modified_duration", "convexity", "coupon", "life"), NUMBER),
    "stale_count": WHOLE,
    **dict.fromkeys(("gross_price", "accrued", "xd_year", "coupon_receivable", "yield_half_yearly"), NUMBER),
    **dict.fromkeys(("modified_duration_half_yearly", "index_weight", "green_share", "esg_score"), NUMBER),
    "refused_count": WHOLE,
    "flags": TEXT,
}
COLUMNS = {"date": DATE, "index": TEXT} | FIGURES
_PUBLICATION = {
    "commit": WHOLE,
    "published_at": MOMENT,
    "actor": TEXT,
    "source_commit": WHOLE,
    "rulebook_version": WHOLE,
    "calculation_version": WHOLE,
    "digest": TEXT,
}
# These come last, so that every earlier column keeps its place.
FURTHER_AVERAGES = dict.fromkeys(("yield_own_basis", "modified_duration_own_basis", "effective_duration"), NUMBER)
RETURNS = ("daily_return_percent", "mtd_return_percent")


def levels(view: LedgerView, indices: Sequence[str], first: int, last: int, series: Series) -> pd.DataFrame:
    types = (COLUMNS if series == "best" else COLUMNS | _PUBLICATION) | FURTHER_AVERAGES
    rows = [row for index in indices for row in level_rows(view, index, first, last, series, list(types))]
    frame = from_rows(rows, types)
    for index in indices:
        _flag_mixed_currency(view, index, frame)
        add_market_weights(view, index, frame)
    frame = with_returns(view, marked(view, frame), lambda index: closes_around(view, index, first, last, series))
    frame.attrs["notes"] = view.fork_notices
    return frame


def with_returns(view: LedgerView, frame: pd.DataFrame, closes_of: Callable[[str], Closes]) -> pd.DataFrame:
    """They reach back before the frame's first row, so they are the same whatever span is asked for."""
    days = frame["date"].to_numpy().astype("M8[D]").astype(np.int64)
    percents = np.full((len(RETURNS), len(frame)), np.nan)
    for index, rows in frame.groupby("index").indices.items():
        series = level_series(view, str(index), closes_of(str(index)))
        places = np.searchsorted(series.closes.day, days[rows])
        percents[:, rows] = series.daily_percent()[places], series.month_to_date_percent()[places]
    further = {name: frame.pop(name) for name in FURTHER_AVERAGES}
    return frame.assign(**dict(zip(RETURNS, percents, strict=True)), **further)


def _flag_mixed_currency(view: LedgerView, index: str, frame: pd.DataFrame) -> None:
    """The flag is not stored, so that a format-1 ledger's rows stay those that release 1 gives and checks."""
    portfolio = view.portfolio(index)
    if not portfolio.is_composite or not may_mix(view.context, portfolio):
        return
    days = mixed_days(view.context, Weightings(view.context, view.tables, portfolio))
    mixed = (frame["index"] == index) & frame["date"].isin(dates(sorted(days))) & frame["total_return"].notna()
    mixed &= frame["flags"] != INHERITED
    frame.loc[mixed, "flags"] = (frame.loc[mixed, "flags"] + f";{MIXED_CURRENCY}").str.lstrip(";")


def as_published(
    view: LedgerView, name: str, on: DateLike | None, series: Series, *, incoming: bool = False
) -> tuple[LedgerView, str, int]:
    """The ledger at the commit from which a day's level was published, with the index and the day.

    A restatement can replace the portfolio that is `incoming` at a close, and leave that day's level alone.
    """
    index = view.index(name)
    day = latest_day(view, index, series) if on is None else day_of(to_date(on, "--on"))
    if series == "best":
        return view, index, day
    source = view.series.source_commit(index, date_of(day), view.commit, series)
    if source is None:
        raise LedgerError(f"{index} is not published for {date_of(day)}. `status` shows how far it is.")
    if incoming and series == "official":
        portfolio = view.portfolio(index)
        decided = view.series.deciding_commit(portfolio.rulebook, portfolio.part, date_of(day), view.commit)
        source = max(source, decided or 0)
    return view.at(source), index, day


def latest_day(view: LedgerView, index: str, series: Series) -> int:
    if series == "best":
        closed = view.last_closed(index)
        if closed is None:
            raise LedgerError(f"{index} is not calculated yet.")
        return closed
    published = view.index_portfolio(index).publication.through.get(index)
    if published is None:
        raise LedgerError(f"{index} is not published yet.")
    return day_of(published)


def marked(view: LedgerView, frame: pd.DataFrame) -> pd.DataFrame:
    """With the column `back_tested`, which marks the days before an index's launch, and `inherited`."""
    launches = {index: view.index_portfolio(index).adoption.launch_date or dt.date.min for index in set(frame["index"])}
    launched = np.array([launches[index] for index in frame["index"]], "M8[D]")
    frame.insert(len(COLUMNS), "back_tested", frame["date"].to_numpy().astype("M8[D]") < launched)
    frame["inherited"] = (frame["flags"] == INHERITED).astype(bool)
    return frame

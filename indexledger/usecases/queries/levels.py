"""`levels`: best knowledge, or as published."""

import datetime as dt
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
import sqlalchemy as sa

from indexledger.adapters.store import schema
from indexledger.adapters.store.schema import known_at
from indexledger.domain.errors import LedgerError
from indexledger.domain.numerics.dates import date_of, day_of
from indexledger.usecases.arguments import DateLike, to_date
from indexledger.usecases.frames import DATE, MOMENT, NUMBER, TEXT, WHOLE, from_rows
from indexledger.usecases.view import LedgerView

Series = Literal["best", "official", "first"]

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


def series_of(published: bool, first_published: bool) -> Series:
    if published and first_published:
        raise LedgerError("Give --published or --first-published, not both.")
    return "official" if published else "first" if first_published else "best"


def levels(view: LedgerView, indices: Sequence[str], first: int, last: int, series: Series) -> pd.DataFrame:
    table, rows = schema.levels, list[Any]()
    if series == "best":
        query = sa.select(table.c.date, table.c.index_id, *(table.c[name] for name in FIGURES))
        query = query.where(known_at(table, view.commit))
    else:
        table, query = schema.publications, _published(view, series)
    for index in indices:
        chosen = query.where(table.c.index_id == index, table.c.date.between(date_of(first), date_of(last)))
        rows += view.connection.execute(chosen.order_by(table.c.date))
    return marked(view, from_rows(rows, COLUMNS if series == "best" else COLUMNS | _PUBLICATION))


def _published(view: LedgerView, series: Series) -> sa.Select[Any]:
    """The levels are the publication's own; the rest is looked up at the commit that they came from."""
    record, source, commits = schema.publications, schema.levels, schema.commits
    same_day = source.c.index_id == record.c.index_id, source.c.date == record.c.date
    figures = (record.c[name] if name in record.c else source.c[name] for name in FIGURES)
    particulars = (record.c[name] for name in list(_PUBLICATION)[3:])
    return (
        sa.select(
            record.c.date,
            record.c.index_id,
            *figures,
            record.c.from_commit,
            commits.c.recorded_at,
            commits.c.actor,
            *particulars,
        )
        .join_from(record, source, sa.and_(*same_day, known_at(source, record.c.source_commit)), isouter=True)
        .join(commits, commits.c.number == record.c.from_commit)
        .where(_in_series(view, series), record.c.total_return.is_not(None))
    )


def _in_series(view: LedgerView, series: Series) -> sa.ColumnElement[bool]:
    record, earlier = schema.publications, schema.publications.alias("earlier")
    if series == "official":
        return known_at(record, view.commit)
    same_day = earlier.c.index_id == record.c.index_id, earlier.c.date == record.c.date
    republished = sa.exists().where(*same_day, earlier.c.from_commit < record.c.from_commit)
    return sa.and_(record.c.from_commit <= view.commit, ~republished)


def as_published(
    view: LedgerView, name: str, on: DateLike | None, series: Series, *, incoming: bool = False
) -> tuple[LedgerView, str, int]:
    """The ledger at the commit from which a day's level was published, with the index and the day.

    A restatement can replace the portfolio that is `incoming` at a close, and leave that day's level alone.
    """
    index = view.index(name)
    published = view.index_portfolio(index).publication.through.get(index)
    latest = view.last_closed(index) if series == "best" else day_of(published) if published else None
    day = latest if on is None else day_of(to_date(on, "--on"))
    if day is None:
        raise LedgerError(f"{index} is not {'calculated' if series == 'best' else 'published'} yet.")
    if series == "best":
        return view, index, day
    record = schema.publications
    chosen = record.c.index_id == index, record.c.date == date_of(day), record.c.total_return.is_not(None)
    source = view.connection.scalar(sa.select(record.c.source_commit).where(*chosen, _in_series(view, series)))
    if source is None:
        raise LedgerError(f"{index} is not published for {date_of(day)}. `status` shows how far it is.")
    if incoming and series == "official":
        portfolio, decisions = view.portfolio(index), schema.decisions
        which = (
            decisions.c.rulebook == portfolio.rulebook,
            decisions.c.part == portfolio.part,
            decisions.c.close == date_of(day),
        )
        decided = sa.select(decisions.c.from_commit).where(*which, known_at(decisions, view.commit))
        source = max(source, view.connection.scalar(decided) or 0)
    return view.at(source), index, day


def marked(view: LedgerView, frame: pd.DataFrame) -> pd.DataFrame:
    launches = {index: view.index_portfolio(index).adoption.launch_date or dt.date.min for index in set(frame["index"])}
    launched = np.array([launches[index] for index in frame["index"]], "M8[D]")
    frame.insert(len(COLUMNS), "back_tested", frame["date"].to_numpy().astype("M8[D]") < launched)
    return frame

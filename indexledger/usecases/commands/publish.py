"""`publish`, `restate` and `waive`."""

from collections.abc import Iterable, Iterator, Sequence

import pandas as pd
import pyarrow as pa

from indexledger.adapters.store.schema import PUBLISHED_FIGURES
from indexledger.domain.calculation.levels import Row
from indexledger.domain.errors import LedgerError
from indexledger.domain.numerics.dates import MIN_DAY, date_of, day_of
from indexledger.usecases.arguments import Names, flatten
from indexledger.usecases.authorship import Authorship
from indexledger.usecases.frames import DATE, TEXT, WHOLE, from_rows
from indexledger.usecases.queries.differences import open_differences
from indexledger.usecases.resources import Resources
from indexledger.usecases.results import Receipt, describe_held_back
from indexledger.usecases.unit_of_work import UnitOfWork, unit_of_work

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


def publish(resources: Resources, names: Sequence[Names], through: int | None, authorship: Authorship) -> Receipt:
    with unit_of_work(resources) as unit:
        indices = unit.indices(names)
        held_back = _blocked(unit, indices)
        chosen: list[Chosen] = []
        for index in (index for index in indices if index not in held_back):
            portfolio, published = unit.portfolio(index), unit.index_portfolio(index).published.get(index)
            closed = portfolio.closed.get(index)
            if closed is None and not flatten(names):
                continue
            schedule = unit.context.schedule(portfolio)
            asked = closed if through is None else min(through, portfolio.last_day, schedule.calendar.last)
            if closed is None or (asked and asked > closed and schedule.calendar.on_or_before(asked) > closed):
                if (
                    closed
                    or not portfolio.part
                    or not any(each.closed for each in unit.index_portfolio(index).portfolios.values())
                ):
                    span = f"only through {date_of(closed)}" if closed else "for no day yet"
                    held_back[index] = f"It is calculated {span}. Run `calc` first."
                continue
            rows = unit.tables.rows(
                index, day_of(published) + 1 if published else MIN_DAY, asked or MIN_DAY, unit.commit
            )
            chosen += [(index, row.day, row) for row in rows]
        if held_back and not chosen:
            raise LedgerError("\n".join(describe_held_back(held_back)))
        for name, table in _tables(unit, chosen):
            unit.context.index_portfolios[name].publish(table, unit.commit - 1)
        unit.stage()
        return Receipt(unit.seal(authorship), _summary(chosen), held_back=held_back)


def _blocked(unit: UnitOfWork, indices: Sequence[str]) -> dict[str, str]:
    return {
        str(index): f"Its published levels differ from the best knowledge, from {days.min():%Y-%m-%d}. "
        "See `impact`, then `restate` or `waive`."
        for index, days in open_differences(unit, indices).groupby("index", sort=False)["date"]
    }


def _tables(unit: UnitOfWork, chosen: Iterable[Chosen]) -> Iterator[tuple[str, pa.Table]]:
    """Each rulebook's rows, as its events store them."""
    rows: dict[str, list[tuple[object, ...]]] = {}
    for index, day, row in chosen:
        portfolio, date = unit.portfolio(index), date_of(day)
        figures = (getattr(row.levels, name) if row else None for name in PUBLISHED_FIGURES)
        versions = (
            unit.context.index_portfolios[portfolio.rulebook].edition_on(date).version,
            portfolio.rules_on(day).calculation_version,
        )
        rows.setdefault(portfolio.rulebook, []).append((index, date, *figures, row and row.totals.digest, *versions))
    for name, ours in rows.items():
        yield name, pa.table(list(map(list, zip(*ours, strict=True))), schema=_SCHEMA)


def _summary(chosen: Iterable[Chosen]) -> pd.DataFrame:
    days: dict[str, list[int]] = {}
    for index, day, _ in chosen:
        days.setdefault(index, []).append(day)
    return from_rows(((index, len(each), each[0], each[-1]) for index, each in days.items()), _SUMMARY)

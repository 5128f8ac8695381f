"""Compares stored tables with those that a replay gives."""

import datetime as dt
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby, zip_longest
from operator import itemgetter
from typing import Any

import sqlalchemy as sa

from indexledger.domain.numerics.dates import date_of
from indexledger.projections.state.extent import WHOLE_LEDGER, Extent

from .projection_tables import count_rows
from .schema import ADDED_TO_LEVELS, decisions, holdings, levels, projection_state, projections
from .transaction import Transaction

_MOST_FINDINGS = 20
_PAGE = 5_000


@dataclass(frozen=True)
class Narrowing:
    """Which rows to look at. None is all. With a `commit`, they are the rows as they stood then."""

    indices: Sequence[str] | None = None
    date: dt.date | None = None
    commit: int | None = None
    but_for_levels_of: Collection[str] = ()
    # Then the columns that have since been added at the end of `levels` are left out.
    in_older_layout: bool = False
    # As far as the replay went.
    extent: Extent = WHOLE_LEDGER

    def rows(self, table: sa.Table) -> sa.Select[Any]:
        columns: list[sa.ColumnElement[Any]] = [
            each for each in table.c if not (self.in_older_layout and each.name in ADDED_TO_LEVELS)
        ]
        if self.commit is not None and "to_commit" in table.c:
            ended = sa.case((table.c.to_commit <= self.commit, table.c.to_commit))
            columns[table.c.keys().index("to_commit")] = ended
        return sa.select(*columns).where(*self.conditions(table))

    def conditions(self, table: sa.Table) -> list[sa.ColumnElement[bool]]:
        conditions: list[sa.ColumnElement[bool]] = []
        if "index_id" in table.c and self.indices is not None:
            conditions.append(table.c.index_id.in_(self.indices))
        if "index_id" in table.c and self.date is not None:
            conditions.append(table.c.date == self.date)
        if table is levels and self.but_for_levels_of:
            conditions.append(table.c.index_id.not_in(self.but_for_levels_of))
        if self.commit is not None and "from_commit" in table.c:
            conditions.append(table.c.from_commit <= self.commit)
        if self.commit is not None and table is holdings:
            later = sa.select(decisions.c.event).where(decisions.c.from_commit > self.commit)
            conditions.append(holdings.c.decision.not_in(later))
        if self.extent != WHOLE_LEDGER and table is holdings:
            conditions.append(holdings.c.decision.in_(self._decisions_replayed()))
        return conditions

    def _decisions_replayed(self) -> sa.Select[Any]:
        extent = self.extent
        query = sa.select(decisions.c.event).where(
            decisions.c.close.between(date_of(extent.bought_from), date_of(extent.last))
        )
        if extent.portfolios is None:
            return query
        return query.where(sa.tuple_(decisions.c.rulebook, decisions.c.part).in_(list(extent.portfolios)))


def has_levels(replayed: Transaction, narrowing: Narrowing) -> bool:
    return count_rows(replayed.connection, levels, *narrowing.conditions(levels)) > 0


def compare_projections(replayed: Transaction, stored: Transaction, narrowing: Narrowing) -> tuple[int, list[str]]:
    """How many rows were compared, and where a stored projection is not the replayed one."""
    count = 0
    findings: list[str] = []
    for table in projections.sorted_tables:
        if table is not projection_state:
            count += count_rows(replayed.connection, table, *narrowing.conditions(table))
            findings += _table_differences(table, replayed.connection, stored.connection, narrowing)
    return count, findings


def _table_differences(
    table: sa.Table, ours: sa.Connection, theirs: sa.Connection, narrowing: Narrowing
) -> Iterator[str]:
    """Rows are compared a day, or an event, at a time."""
    if _plainly_equal(narrowing.rows(table).order_by(*table.primary_key), ours, theirs):
        return
    leading = table.c.date if "date" in table.c else table.c[0]
    query = narrowing.rows(table).order_by(leading).execution_options(yield_per=_PAGE)
    key = itemgetter(table.c.keys().index(leading.name))
    replayed, stored = (groupby(map(tuple, connection.execute(query)), key) for connection in (ours, theirs))
    found = 0
    try:
        for (our_key, our_rows), (their_key, their_rows) in zip_longest(replayed, stored, fillvalue=(None, ())):
            expected, actual = Counter(our_rows), Counter(their_rows)
            if expected != actual:
                yield _difference(table, list(expected - actual), list(actual - expected), ours)
                found += 1
                # Once the two are out of step, every later group would differ too.
                if found == _MOST_FINDINGS or our_key != their_key:
                    return
    except (ValueError, TypeError) as error:
        yield f"Table {table.name} holds a value of the wrong type ({error}). Run `rebuild`."


def _plainly_equal(query: sa.Select[Any], *connections: sa.Connection) -> bool:
    """The quick way, for two SQLite files: the driver's own rows."""
    if any(connection.dialect.name != "sqlite" for connection in connections):
        return False
    ours, theirs = (connection.execute(query).cursor for connection in connections)
    try:
        while (rows := ours.fetchmany(_PAGE)) == theirs.fetchmany(_PAGE):
            if not rows:
                return True
        return False
    finally:
        ours.close()
        theirs.close()


def _difference(
    table: sa.Table, missing: list[tuple[Any, ...]], extra: list[tuple[Any, ...]], replayed: sa.Connection
) -> str:
    row = (missing or extra)[0]
    names = table.c.keys()[: len(row)]
    twin = next((each for each in extra if each[:2] == row[:2]), None) if missing else None
    changed = [
        f"{name} is {new!r}, not {old!r}" for name, old, new in zip(names, row, twin or row, strict=True) if old != new
    ]
    fault = "; ".join(changed[:3]) or ("is missing" if missing else "is not given by the events")
    origin = _origin(dict(zip(names, row, strict=True)), replayed)
    return f"Table {table.name}, row {row[0]} {row[1]}: {fault}. {origin}Run `rebuild`."


def _origin(row: Mapping[str, Any], replayed: sa.Connection) -> str:
    """A row's commit, and what it is about where its key does not say."""
    if "decision" in row:
        decision = replayed.execute(sa.select(decisions).where(decisions.c.event == row["decision"])).mappings().first()
        return _origin(dict(decision), replayed) if decision else ""
    if "rulebook" in row:
        index = f"{row['rulebook']}/{row['part']}".rstrip("/")
        return f"It is of the rebalance of {index} on {row['close']}, from commit {row['from_commit']}. "
    return f"It is from commit {row['from_commit']}. "

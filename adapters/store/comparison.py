"""Compares stored tables with those that a replay gives."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, zip_longest
from operator import itemgetter
from typing import Any

import sqlalchemy as sa

from indexledger.domain.aggregates.publication import PUBLISHED_FIGURES

from .projection_tables import count_rows
from .schema import levels, projections, publications
from .series import PUBLISHED_FROM
from .transaction import Transaction

_MOST_FINDINGS = 20
_PAGE = 5_000
_COMPARED = (*PUBLISHED_FIGURES, "digest")


@dataclass(frozen=True)
class Narrowing:
    """Which of the rows about indices to look at. None is all."""

    indices: Sequence[str] | None = None
    date: dt.date | None = None

    def conditions(self, table: sa.Table) -> list[sa.ColumnElement[bool]]:
        conditions: list[sa.ColumnElement[bool]] = []
        if "index_id" in table.c and self.indices is not None:
            conditions.append(table.c.index_id.in_(self.indices))
        if "index_id" in table.c and self.date is not None:
            conditions.append(table.c.date == self.date)
        return conditions


@dataclass(frozen=True)
class ReplayedPublication:
    """A published day, beside the levels at the commit that it came from. Both are by the figure's name."""

    index: str
    date: dt.date
    commit: int
    source_commit: int
    published: dict[str, Any]
    replayed: dict[str, Any]


def count_publications(replayed: Transaction, narrowing: Narrowing) -> int:
    return count_rows(replayed.connection, publications, *narrowing.conditions(publications))


def has_levels(replayed: Transaction, narrowing: Narrowing) -> bool:
    return count_rows(replayed.connection, levels, *narrowing.conditions(levels)) > 0


def replayed_publications(replayed: Transaction, narrowing: Narrowing) -> list[ReplayedPublication]:
    return _publications(
        replayed, _beside_levels(narrowing).order_by(publications.c.index_id, publications.c.from_commit)
    )


def publications_that_differ(replayed: Transaction, narrowing: Narrowing) -> list[ReplayedPublication]:
    """The first few."""
    differs = sa.or_(*(publications.c[name].is_distinct_from(levels.c[name]) for name in _COMPARED))
    return _publications(replayed, _beside_levels(narrowing).where(differs).limit(_MOST_FINDINGS))


def compare_projections(replayed: Transaction, stored: Transaction, narrowing: Narrowing) -> tuple[int, list[str]]:
    """How many rows were compared, and where a stored projection is not the replayed one."""
    count = 0
    findings: list[str] = []
    for table in projections.sorted_tables:
        conditions = narrowing.conditions(table)
        count += count_rows(replayed.connection, table, *conditions)
        findings += _table_differences(table, replayed.connection, stored.connection, conditions)
    return count, findings


def _beside_levels(narrowing: Narrowing) -> sa.Select[Any]:
    return (
        sa.select(
            publications.c.index_id, publications.c.date, publications.c.from_commit, publications.c.source_commit
        )
        .add_columns(*(publications.c[name] for name in _COMPARED), *(levels.c[name] for name in _COMPARED))
        .join_from(publications, levels, PUBLISHED_FROM, isouter=True)
        .where(*narrowing.conditions(publications))
    )


def _publications(replayed: Transaction, query: sa.Select[Any]) -> list[ReplayedPublication]:
    found = []
    for index, date, commit, source_commit, *figures in replayed.connection.execute(query):
        published = dict(zip(_COMPARED, figures[: len(_COMPARED)], strict=True))
        now = dict(zip(_COMPARED, figures[len(_COMPARED) :], strict=True))
        found.append(ReplayedPublication(index, date, commit, source_commit, published, now))
    return found


def _table_differences(
    table: sa.Table, ours: sa.Connection, theirs: sa.Connection, conditions: Sequence[sa.ColumnElement[bool]]
) -> Iterator[str]:
    """Rows are compared a day, or an event, at a time."""
    if _plainly_equal(table, ours, theirs):
        return
    leading = table.c.date if "date" in table.c else table.c[0]
    query = sa.select(table).where(*conditions).order_by(leading).execution_options(yield_per=_PAGE)
    key = itemgetter(table.c.keys().index(leading.name))
    replayed, stored = (groupby(map(tuple, connection.execute(query)), key) for connection in (ours, theirs))
    found = 0
    try:
        for (our_key, our_rows), (their_key, their_rows) in zip_longest(replayed, stored, fillvalue=(None, ())):
            expected, actual = Counter(our_rows), Counter(their_rows)
            if expected != actual:
                yield _difference(table, list(expected - actual), list(actual - expected))
                found += 1
                # Once the two are out of step, every later group would differ too.
                if found == _MOST_FINDINGS or our_key != their_key:
                    return
    except (ValueError, TypeError) as error:
        yield f"Table {table.name} holds a value of the wrong type ({error}). Run `rebuild`."


def _plainly_equal(table: sa.Table, *connections: sa.Connection) -> bool:
    """The quick way, for two SQLite files: the driver's own rows, in the order of the key."""
    if any(connection.dialect.name != "sqlite" for connection in connections):
        return False
    statement = str(sa.select(table).order_by(*table.primary_key))
    ours, theirs = (connection.exec_driver_sql(statement).cursor for connection in connections)
    try:
        while (rows := ours.fetchmany(_PAGE)) == theirs.fetchmany(_PAGE):
            if not rows:
                return True
        return False
    finally:
        ours.close()
        theirs.close()


def _difference(table: sa.Table, missing: list[tuple[Any, ...]], extra: list[tuple[Any, ...]]) -> str:
    row = (missing or extra)[0]
    twin = next((each for each in extra if each[:2] == row[:2]), None) if missing else None
    changed = [
        f"{name} is {new!r}, not {old!r}"
        for name, old, new in zip(table.c.keys(), row, twin or row, strict=True)
        if old != new
    ]
    fault = "; ".join(changed[:3]) or ("is missing" if missing else "is not given by the events")
    return f"Table {table.name}, row {row[0]} {row[1]}: {fault}. Run `rebuild`."

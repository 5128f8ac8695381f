"""Compares stored tables with those that a replay gives."""

from collections import Counter
from collections.abc import Iterator
from itertools import groupby, zip_longest
from operator import itemgetter
from typing import Any

import sqlalchemy as sa

_MOST_FINDINGS, _PAGE = 20, 5_000


def table_differences(table: sa.Table, ours: sa.Connection, theirs: sa.Connection, *which: Any) -> Iterator[str]:
    """Where a stored projection is not the replayed one. Rows are compared a day, or an event, at a time."""
    if _plainly_equal(table, ours, theirs):
        return
    leading = table.c.date if "date" in table.c else table.c[0]
    query = sa.select(table).where(*which).order_by(leading).execution_options(yield_per=_PAGE)
    key = itemgetter(table.c.keys().index(leading.name))
    replayed, stored = (groupby(map(tuple, connection.execute(query)), key) for connection in (ours, theirs))
    found = 0
    try:
        for expected, actual in zip_longest(replayed, stored, fillvalue=(None, ())):
            right, held = Counter(expected[1]), Counter(actual[1])
            if right != held:
                yield _difference(table, list(right - held), list(held - right))
                if (found := found + 1) == _MOST_FINDINGS or expected[0] != actual[0]:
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

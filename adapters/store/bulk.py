"""Inserts many rows through the driver, which is several times faster than through SQLAlchemy."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import DBAPIError

_ROWS_AT_ONCE = 5_000
# As many as every SQLite allows in one statement.
_MOST_VALUES = 999


def insert_rows(
    connection: sa.Connection, table: sa.Table, rows: Iterable[Sequence[Any]], columns: Sequence[str] = ()
) -> None:
    """Rows of these `columns`, or else of all, in the driver's own types, with dates as ISO text."""
    names = columns or table.c.keys()
    remaining = iter(rows)
    while chunk := list(islice(remaining, _ROWS_AT_ONCE)):
        insert_columns(connection, table, dict(zip(names, zip(*chunk, strict=True), strict=True)))


def insert_columns(connection: sa.Connection, table: sa.Table, columns: Mapping[str, Sequence[Any]]) -> None:
    """As `insert_rows`. A column of blanks is left to the database, since the driver is slow to bind None."""
    filled = {name: cells for name, cells in columns.items() if any(cell is not None for cell in cells)}
    if not filled:
        return
    target = f"{table.name} ({', '.join(map(connection.dialect.identifier_preparer.quote, filled))})"
    if connection.dialect.name == "postgresql":
        _copy(connection, target, zip(*filled.values(), strict=True))
    else:
        _insert_many_at_a_time(connection, target, list(filled.values()))


def _copy(connection: sa.Connection, target: str, rows: Iterable[Sequence[Any]]) -> None:
    driver: Any = connection.connection.driver_connection
    try:
        with driver.cursor() as cursor, cursor.copy(f"COPY {target} FROM STDIN") as copy:
            for row in rows:
                copy.write_row(row)
    except connection.dialect.loaded_dbapi.Error as error:
        raise DBAPIError(None, None, error) from None


def _insert_many_at_a_time(connection: sa.Connection, target: str, columns: Sequence[Sequence[Any]]) -> None:
    width = len(columns)
    cells: list[Any] = [None] * (width * len(columns[0]))
    for place, column in enumerate(columns):
        cells[place::width] = column
    one_row = f"({','.join('?' * width)})"
    done = 0
    for count in (_MOST_VALUES // width, 1):
        size = count * width
        groups = [tuple(cells[start : start + size]) for start in range(done, len(cells) - size + 1, size)]
        if groups:
            # A failure ends the transaction anyway, so SQLite need keep no journal to undo one statement.
            connection.exec_driver_sql(f"INSERT OR FAIL INTO {target} VALUES {','.join([one_row] * count)}", groups)
        done += size * len(groups)

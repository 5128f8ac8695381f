"""Inserts many rows quickly."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import DBAPIError

_ROWS_AT_ONCE = 5_000
# As many as every SQLite allows in one statement.
_MOST_VALUES = 999


def insert_rows(connection: sa.Connection, table: sa.Table, rows: Iterable[Sequence[Any]]) -> None:
    """Rows of every column, in the driver's own types, with dates as ISO text. Much faster than SQLAlchemy's."""
    if connection.dialect.name == "postgresql":
        _copy(connection, table, list(rows))
    else:
        _insert_many_at_a_time(connection, table, iter(rows))


def _copy(connection: sa.Connection, table: sa.Table, rows: Sequence[Sequence[Any]]) -> None:
    if not rows:
        return
    driver: Any = connection.connection.driver_connection
    try:
        with driver.cursor() as cursor, cursor.copy(f"COPY {table.name} FROM STDIN") as copy:
            for row in rows:
                copy.write_row(row)
    except connection.dialect.loaded_dbapi.Error as error:
        raise DBAPIError(None, None, error) from None


def _insert_many_at_a_time(connection: sa.Connection, table: sa.Table, rows: Iterator[Sequence[Any]]) -> None:
    per_statement = _MOST_VALUES // len(table.columns)
    one_row = f"({','.join('?' * len(table.columns))})"
    while chunk := list(islice(rows, _ROWS_AT_ONCE)):
        whole = len(chunk) - len(chunk) % per_statement
        groups = [
            tuple(chain.from_iterable(chunk[start : start + per_statement])) for start in range(0, whole, per_statement)
        ]
        for count, values in ((per_statement, groups), (1, chunk[whole:])):
            if values:
                connection.exec_driver_sql(f"INSERT INTO {table.name} VALUES {','.join([one_row] * count)}", values)

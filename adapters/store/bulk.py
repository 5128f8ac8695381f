"""Inserts many rows through the driver, which is several times faster than through SQLAlchemy."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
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
    columns = columns or table.c.keys()
    target = f"{table.name} ({', '.join(map(connection.dialect.identifier_preparer.quote, columns))})"
    if connection.dialect.name == "postgresql":
        _copy(connection, target, list(rows))
    else:
        _insert_many_at_a_time(connection, target, len(columns), iter(rows))


def _copy(connection: sa.Connection, target: str, rows: Sequence[Sequence[Any]]) -> None:
    if not rows:
        return
    driver: Any = connection.connection.driver_connection
    try:
        with driver.cursor() as cursor, cursor.copy(f"COPY {target} FROM STDIN") as copy:
            for row in rows:
                copy.write_row(row)
    except connection.dialect.loaded_dbapi.Error as error:
        raise DBAPIError(None, None, error) from None


def _insert_many_at_a_time(connection: sa.Connection, target: str, width: int, rows: Iterator[Sequence[Any]]) -> None:
    per_statement = _MOST_VALUES // width
    one_row = f"({','.join('?' * width)})"
    while chunk := list(islice(rows, _ROWS_AT_ONCE)):
        whole = len(chunk) - len(chunk) % per_statement
        groups = [
            tuple(chain.from_iterable(chunk[start : start + per_statement])) for start in range(0, whole, per_statement)
        ]
        for count, values in ((per_statement, groups), (1, chunk[whole:])):
            if values:
                connection.exec_driver_sql(f"INSERT INTO {target} VALUES {','.join([one_row] * count)}", values)

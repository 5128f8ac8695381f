"""Inserts many rows quickly."""

from collections.abc import Iterable, Sequence
from itertools import chain, islice
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import DBAPIError

_ROWS_AT_ONCE, _MOST_VALUES = 5_000, 999


def insert_rows(connection: sa.Connection, table: sa.Table, rows: Iterable[Sequence[Any]]) -> None:
    """Rows of every column, in the driver's own types, with dates as ISO text. Much faster than the ORM."""
    remaining, name = iter(rows), table.name
    if connection.dialect.name == "postgresql":
        if first := list(islice(remaining, 1)):
            driver: Any = connection.connection.driver_connection
            try:
                with driver.cursor() as cursor, cursor.copy(f"COPY {name} FROM STDIN") as copy:
                    for row in (*first, *remaining):
                        copy.write_row(row)
            except connection.dialect.loaded_dbapi.Error as error:
                raise DBAPIError(None, None, error) from None
        return
    # Many rows to a statement, within the 999 values that every SQLite allows.
    per_statement, one = _MOST_VALUES // len(table.columns), f"({','.join('?' * len(table.columns))})"
    while chunk := list(islice(remaining, _ROWS_AT_ONCE)):
        whole = len(chunk) - len(chunk) % per_statement
        groups = [
            tuple(chain.from_iterable(chunk[start : start + per_statement])) for start in range(0, whole, per_statement)
        ]
        for count, values in ((per_statement, groups), (1, chunk[whole:])):
            if values:
                connection.exec_driver_sql(f"INSERT INTO {name} VALUES {','.join([one] * count)}", values)

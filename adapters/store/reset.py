"""Empties the projection tables, and gives them this release's layout."""

from collections.abc import Collection
from typing import NamedTuple

import sqlalchemy as sa

from . import schema

# The parts of a grant come back ready to be pasted into a statement.
_GRANTS = sa.text(
    """
    SELECT CASE grantee WHEN 0 THEN 'PUBLIC' ELSE quote_ident(pg_get_userbyid(grantee)) END,
           privilege_type, column_name, is_grantable
    FROM (
        SELECT NULL AS column_name, relacl AS list FROM pg_class WHERE oid = to_regclass(:name)
        UNION ALL
        SELECT attname, attacl FROM pg_attribute WHERE attrelid = to_regclass(:name) AND NOT attisdropped
    ) AS lists, aclexplode(list)
    """
)
_OWNER = sa.text("SELECT quote_ident(pg_get_userbyid(relowner)) FROM pg_class WHERE oid = to_regclass(:name)")


class _Grant(NamedTuple):
    grantee: str
    privilege: str
    column: str | None
    grantable: bool


class _Access(NamedTuple):
    owner: str
    grants: list[_Grant]


def reset_projections(connection: sa.Connection) -> None:
    if connection.dialect.name == "postgresql":
        _reset_in_place(connection)
    else:
        schema.projections.drop_all(connection)
        schema.projections.create_all(connection)


def _reset_in_place(connection: sa.Connection) -> None:
    """A table is kept if it can be, since dropping one blocks its readers and fails if a user's view rests on it.

    One that is made again gets the owner and the grants that it had. A new one gets those of `projection_state`,
    so that whoever could read or write the projections still can.
    """
    _add_to_levels(connection)
    inspector = sa.inspect(connection)
    existing = set(inspector.get_table_names())
    usual = _access_to(connection, schema.projection_state, existing)
    for table in schema.projections.sorted_tables:
        if table.name in existing and _has_shape_of(table, inspector):
            connection.execute(table.delete())
            continue
        access = _access_to(connection, table, existing) or usual
        table.drop(connection, checkfirst=True)
        table.create(connection)
        if access:
            _restore(connection, table, access)


def _add_to_levels(connection: sa.Connection) -> None:
    """Only if it must, since altering a table waits for its readers."""
    inspector = sa.inspect(connection)
    if inspector.has_table(schema.levels.name):
        present = {column["name"] for column in inspector.get_columns(schema.levels.name)}
        for name in (name for name in schema.ADDED_TO_LEVELS if name not in present):
            connection.exec_driver_sql(f"ALTER TABLE {schema.levels.name} ADD COLUMN {name} DOUBLE PRECISION")


def _has_shape_of(table: sa.Table, inspector: sa.Inspector) -> bool:
    """Users may add indexes of their own."""
    dialect = inspector.dialect
    wanted = {(column.name, column.type.compile(dialect), column.nullable) for column in table.columns}
    found = {
        (column["name"], column["type"].compile(dialect), column["nullable"])
        for column in inspector.get_columns(table.name)
    }
    key = inspector.get_pk_constraint(table.name)["constrained_columns"]
    indexes = {(index["name"], *index["column_names"]) for index in inspector.get_indexes(table.name)}
    has_indexes = all((index.name, *index.columns.keys()) in indexes for index in table.indexes)
    return found == wanted and key == table.primary_key.columns.keys() and has_indexes


def _access_to(connection: sa.Connection, table: sa.Table, existing: Collection[str]) -> _Access | None:
    if table.name not in existing:
        return None
    owner = connection.execute(_OWNER, {"name": table.name}).scalar_one()
    return _Access(owner, [_Grant(*row) for row in connection.execute(_GRANTS, {"name": table.name})])


def _restore(connection: sa.Connection, table: sa.Table, access: _Access) -> None:
    quote = connection.dialect.identifier_preparer.quote
    statements = [f"ALTER TABLE {table.name} OWNER TO {access.owner}"]
    for grant in access.grants:
        if grant.column is None or grant.column in table.c:
            columns = f" ({quote(grant.column)})" if grant.column else ""
            option = " WITH GRANT OPTION" if grant.grantable else ""
            statements.append(f"GRANT {grant.privilege}{columns} ON {table.name} TO {grant.grantee}{option}")
    for statement in statements:
        # A role's name may hold a percent sign.
        connection.exec_driver_sql(statement, execution_options={"no_parameters": True})

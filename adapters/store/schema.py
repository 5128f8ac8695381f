"""The tables. `events` and `commits` are the ledger; the others are projections, and can be dropped."""

from typing import Any
from uuid import UUID

import sqlalchemy as sa
from sqlalchemy import (
    BINARY,
    BigInteger,
    Column,
    Connection,
    Date,
    Dialect,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
    Uuid,
)

from indexledger.domain.aggregates.publication import PUBLISHED_FIGURES

# The layout of the projections. Raise it whenever their tables or contents change, and they are rebuilt when next met.
PROJECTION_VERSION = 3


class _StreamId(TypeDecorator[UUID]):
    """Native on PostgreSQL, and 16 bytes elsewhere."""

    impl = BINARY(16)
    cache_ok = True

    def load_dialect_impl(self, dialect: Dialect) -> Any:
        return dialect.type_descriptor(Uuid() if dialect.name == "postgresql" else LargeBinary())

    def process_bind_param(self, value: UUID | None, dialect: Dialect) -> Any:
        return value if value is None or dialect.name == "postgresql" else value.bytes

    def process_result_value(self, value: Any, dialect: Dialect) -> UUID:
        return value if isinstance(value, UUID) else UUID(bytes=value)


def _required(name: str, kind: Any, **options: Any) -> Column[Any]:
    return Column(name, kind, nullable=False, **options)


def _key(name: str, kind: Any) -> Column[Any]:
    return Column(name, kind, primary_key=True, autoincrement=False)


_Number = BigInteger().with_variant(Integer(), "sqlite")
log = MetaData()
projections = MetaData()

ledger_format = Table("ledger_format", log, _required("version", Integer))
events = Table(
    "events",
    log,
    _key("id", _Number),
    _required("originator_id", _StreamId),
    _required("originator_version", _Number),
    _required("topic", Text),
    _required("state", LargeBinary),
    # Proves nothing by itself, but lets `verify` name the one event that was changed.
    Column("leaf_hash", LargeBinary),
    Index("events_by_stream", "originator_id", "originator_version", unique=True),
    Index("events_by_topic", "topic", "id"),
)
commits = Table(
    "commits",
    log,
    _key("number", _Number),
    _required("recorded_at", Text),
    _required("actor", Text),
    _required("command", Text),
    Column("reason", Text),
    Column("approved_by", Text),
    _required("last_event", _Number),
    _required("root", Text),
    _required("frontier", Text),
)

projection_state = Table("projection_state", projections, _key("version", Integer), _required("last_commit", _Number))
batches = Table(
    "batches",
    projections,
    _key("event", _Number),
    _required("feed", Text),
    _required("first_date", Date),
    _required("last_date", Date),
    _required("row_count", Integer),
    _required("from_commit", _Number),
    Index("batches_by_date", "feed", "first_date"),
)
decisions = Table(
    "decisions",
    projections,
    _key("event", _Number),
    _required("rulebook", Text),
    _required("part", Text),
    _required("due", Date),
    _required("close", Date),
    _required("from_commit", _Number),
    Column("to_commit", _Number),
)
holdings = Table(
    "holdings",
    projections,
    _required("decision", _Number),
    _required("id", Text),
    _required("amount", Double),
    _required("weight_factor", Double),
    _required("slices", Text),
)


def _figures(*names: str) -> list[Column[Any]]:
    return [Column(name, Double) for name in names]


# Earlier layouts lack them.
ADDED_TO_LEVELS = ("yield_own_basis", "modified_duration_own_basis", "effective_duration")

levels = Table(
    "levels",
    projections,
    _key("index_id", Text),
    _key("date", Date),
    _key("from_commit", _Number),
    Column("to_commit", _Number),
    *_figures("total_return", "price_return", "tr_divisor", "price_divisor", "gross_price", "accrued", "xd_year"),
    Column("previous_date", Date),
    *_figures("opening_value", "closing_value", "opening_clean_value", "closing_clean_value"),
    *_figures("ex_dividend_value", "accrued_value", "market_value", "notional", "cash", "coupon_receivable"),
    Column("count", Integer),
    *_figures("yield", "macaulay_duration", "modified_duration", "convexity", "coupon", "life"),
    *_figures("yield_half_yearly", "modified_duration_half_yearly", "index_weight", "green_share", "esg_score"),
    Column("stale_count", Integer),
    Column("stale_weight", Double),
    Column("refused_count", Integer),
    Column("flags", Text),
    Column("digest", Text),
    *_figures(*ADDED_TO_LEVELS),
)


def _record_of_levels(name: str) -> Table:
    return Table(
        name,
        projections,
        _key("index_id", Text),
        _key("date", Date),
        _key("from_commit", _Number),
        Column("to_commit", _Number),
        _required("source_commit", _Number),
        *_figures(*PUBLISHED_FIGURES),
        Column("digest", Text),
        Column("rulebook_version", Integer),
        Column("calculation_version", Integer),
    )


publications = _record_of_levels("publications")
waivers = _record_of_levels("waivers")

_REFUSAL = "the ledger is append-only"


def create_log(connection: Connection, version: int) -> None:
    """The tables of record, with the triggers by which the database itself refuses to change them."""
    log.create_all(connection)
    connection.execute(ledger_format.insert().values(version=version))
    if connection.dialect.name == "postgresql":
        statements = [
            "CREATE OR REPLACE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql "
            f"AS $$ BEGIN RAISE EXCEPTION '{_REFUSAL}'; END $$",
            *(
                f"CREATE TRIGGER {table}_append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} "
                "FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()"
                for table in ("events", "commits")
            ),
        ]
    else:
        # INSERT OR REPLACE would delete a row without firing a delete trigger.
        taken = {
            "events": "id = NEW.id OR (originator_id = NEW.originator_id "
            "AND originator_version = NEW.originator_version)",
            "commits": "number = NEW.number",
        }
        statements = [
            f"CREATE TRIGGER {table}_no_{name} BEFORE {action} BEGIN SELECT RAISE(ABORT, '{_REFUSAL}'); END"
            for table, clash in taken.items()
            for name, action in (
                ("update", f"UPDATE ON {table}"),
                ("delete", f"DELETE ON {table}"),
                ("replace", f"INSERT ON {table} WHEN EXISTS (SELECT 1 FROM {table} WHERE {clash})"),
            )
        ]
    for statement in statements:
        connection.exec_driver_sql(statement)


def known_at(table: Any, commit: Any) -> sa.ColumnElement[bool]:
    """Whether a projection's row held at a commit."""
    return sa.and_(table.c.from_commit <= commit, sa.or_(table.c.to_commit.is_(None), table.c.to_commit > commit))

"""Writes the projection tables, and reads levels back. A row holds from `from_commit` until `to_commit`."""

from collections.abc import Iterable, Sequence
from functools import cache, partial
from typing import Any

import pyarrow as pa
import sqlalchemy as sa

from indexledger.domain.aggregates.publication import LEVELS_SCHEMA
from indexledger.domain.calculation.figures import Levels, Row, Totals
from indexledger.domain.events import events
from indexledger.domain.numerics.dates import date_of, day_of
from indexledger.domain.selection.constituents import held_table, words
from indexledger.projections.ports import Chore
from indexledger.projections.state.extent import WHOLE_LEDGER, Extent

from . import schema
from .bulk import insert_columns, insert_rows
from .reset import reset_projections
from .schema import decisions, known_at, levels, projection_state

_DAYS_AT_ONCE = 5_000
# Each field of `Levels` and `Totals` is stored in the column of its name, but for these.
_STORED_AS = {"previous_day": "previous_date", "yield_": "yield"}
_ROW_COLUMNS = ["date", *(_STORED_AS.get(field, field) for field in (*Levels._fields, *Totals._fields))]
_FIRST_TOTAL = 1 + len(Levels._fields)
_PREVIOUS_DATE = _ROW_COLUMNS.index("previous_date")

_OF_INDEX = sa.select(*(levels.c[name] for name in _ROW_COLUMNS)).where(
    levels.c.index_id == sa.bindparam("index"), known_at(levels, sa.bindparam("commit"))
)
_ROWS = _OF_INDEX.where(levels.c.date.between(sa.bindparam("first"), sa.bindparam("last"))).order_by(levels.c.date)
_ROW_BEFORE = _OF_INDEX.where(levels.c.date < sa.bindparam("date")).order_by(levels.c.date.desc()).limit(1)


class ProjectionTables:
    def __init__(self, connection: sa.Connection) -> None:
        self.connection = connection

    def layout(self) -> int | None:
        """The `PROJECTION_VERSION` of the release that made the tables, or None if they do not name just one."""
        if projection_state.name not in self._table_names():
            return None
        layouts: Sequence[int] = self.connection.scalars(sa.select(projection_state.c.version)).all()
        return layouts[0] if len(layouts) == 1 else None

    def has_older_layout(self) -> bool:
        layout = self.layout()
        return layout is not None and layout < schema.PROJECTION_VERSION

    def has_other_layout(self) -> bool:
        return self.layout() not in (None, schema.PROJECTION_VERSION)

    def has_the_same_tables(self) -> bool:
        """But for the columns that were added to `levels`. The layout's number also rises when only contents change."""
        inspector = sa.inspect(self.connection)
        return set(schema.projections.tables) <= self._table_names() and all(
            _as_first_laid_out(column["name"] for column in inspector.get_columns(name))
            == _as_first_laid_out(table.c.keys())
            for name, table in schema.projections.tables.items()
        )

    def projected_through(self) -> int | None:
        """The last commit that the projections hold, or None if they are missing or in another layout."""
        if self.layout() != schema.PROJECTION_VERSION or not set(schema.projections.tables) <= self._table_names():
            return None
        return self.last_commit()

    def last_commit(self) -> int | None:
        return self.connection.scalar(sa.select(projection_state.c.last_commit))

    def _table_names(self) -> set[str]:
        return set(sa.inspect(self.connection).get_table_names())

    def clear(self) -> None:
        reset_projections(self.connection)
        self.connection.execute(projection_state.insert().values(version=schema.PROJECTION_VERSION, last_commit=0))

    def row_counts(self) -> dict[str, int]:
        counted = (table for table in schema.projections.sorted_tables if table is not projection_state)
        return {table.name: count_rows(self.connection, table) for table in counted}

    def mark_projected(self, commit: int) -> None:
        self.connection.execute(projection_state.update().values(last_commit=commit))

    def note(
        self, commit: int, numbered: Iterable[tuple[int, events.Event]], extent: Extent = WHOLE_LEDGER
    ) -> list[Chore]:
        """Enter the batches, and give the other entries to make, in order. No valuation reads those."""
        entries = []
        chores: list[Chore] = []
        for number, event in numbered:
            if isinstance(event, events.BatchRecorded):
                entries.append((number, event.feed, str(event.first), str(event.last), event.rows, commit))
            elif isinstance(event, events.RebalanceDecided):
                chores.append(partial(self._add_decision, number, event, commit))
                if extent.has_holdings_of(event):
                    chores.append(partial(self._add_holdings, number, event))
            elif isinstance(event, events.RebalanceWithdrawn):
                chores.append(partial(self._end_decisions, commit, *_same_rebalance(event)))
            elif isinstance(event, events.RulebookAdopted):
                chores.append(partial(self._end_decisions, commit, decisions.c.rulebook == event.rulebook))
                if not event.history:
                    chores.append(partial(self._end_official_levels, event.rulebook, commit))
            elif isinstance(event, events.LevelsEvent):
                chores.append(partial(self._add_record, event, commit))
        insert_rows(
            self.connection,
            schema.batches,
            entries,
            ("event", "feed", "first_date", "last_date", "row_count", "from_commit"),
        )
        return chores

    def _end_decisions(self, commit: int, *which: sa.ColumnElement[bool]) -> None:
        self.connection.execute(
            decisions.update().where(decisions.c.to_commit.is_(None), *which).values(to_commit=commit)
        )

    def _add_decision(self, number: int, event: events.RebalanceDecided, commit: int) -> None:
        self._end_decisions(commit, *_same_rebalance(event))
        header = {
            "event": number,
            "rulebook": event.rulebook,
            "part": event.part,
            "due": str(event.due),
            "close": str(event.close),
            "from_commit": commit,
        }
        insert_rows(self.connection, decisions, [tuple(header.values())], list(header))

    def _add_holdings(self, number: int, event: events.RebalanceDecided) -> None:
        held = held_table(event.payload, ("id", "amount", "factor", "slices"))
        columns = {
            "decision": [number] * len(held),
            "id": _values(held["id"]),
            "amount": _values(held["amount"]),
            "weight_factor": _values(held["factor"]),
            "slices": words(held["slices"]).tolist(),
        }
        insert_columns(self.connection, schema.holdings, columns)

    def _add_record(self, event: events.LevelsEvent, commit: int) -> None:
        table = schema.waivers if isinstance(event, events.DifferencesWaived) else schema.publications
        rows = event.table
        indices = _values(rows["index"])
        if isinstance(event, events.LevelsInherited):
            self._end_official_levels(event.rulebook, commit)
        elif not isinstance(event, events.LevelsPublished):
            self._end_rows(table, zip(indices, rows["date"].to_pylist(), strict=True), commit)
        columns = {
            "index_id": indices,
            "date": _values(rows["date"].cast(pa.string())),
            "from_commit": [commit] * len(rows),
            "source_commit": [event.source_commit] * len(rows),
        }
        columns |= {name: rows[name].to_pylist() for name in LEVELS_SCHEMA.names if name not in ("index", "date")}
        insert_columns(self.connection, table, columns)

    def _end_official_levels(self, rulebook: str, commit: int) -> None:
        """They can only be inherited ones, since a rulebook that has published is never defined again."""
        index = schema.publications.c.index_id
        is_ours = sa.or_(index == rulebook, index.startswith(f"{rulebook}/", autoescape=True))
        current = schema.publications.update().where(is_ours, schema.publications.c.to_commit.is_(None))
        self.connection.execute(current.values(to_commit=commit))

    def _end_rows(self, table: sa.Table, keys: Iterable[tuple[str, Any]], commit: int) -> None:
        if bound := [{"index": index, "day": date} for index, date in keys]:
            which = table.c.index_id == sa.bindparam("index"), table.c.date == sa.bindparam("day")
            self.connection.execute(
                table.update().where(*which, table.c.to_commit.is_(None)).values(to_commit=commit), bound
            )

    def rows(self, index: str, first: int, last: int, commit: int) -> list[Row]:
        bounds = {"index": index, "commit": commit, "first": date_of(first), "last": date_of(last)}
        return list(map(_row, self.connection.execute(_ROWS, bounds).all()))

    def row_before(self, index: str, day: int, commit: int) -> Row | None:
        found = self.connection.execute(_ROW_BEFORE, {"index": index, "commit": commit, "date": date_of(day)}).first()
        return _row(found) if found else None

    def supersede(self, index: str, days: Sequence[int], commit: int) -> None:
        for start in range(0, len(days), _DAYS_AT_ONCE):
            dates = [date_of(day) for day in days[start : start + _DAYS_AT_ONCE]]
            which = levels.c.index_id == index, levels.c.date.in_(dates), levels.c.to_commit.is_(None)
            # A row that this very commit wrote was never current.
            self.connection.execute(levels.delete().where(*which, levels.c.from_commit == commit))
            self.connection.execute(levels.update().where(*which).values(to_commit=commit))

    def add(self, index: str, rows: Iterable[tuple[int, Row]]) -> None:
        stored = ((index, commit, *_cells(row)) for commit, row in rows)
        insert_rows(self.connection, levels, stored, ["index_id", "from_commit", *_ROW_COLUMNS])


def count_rows(connection: sa.Connection, table: sa.Table, *which: sa.ColumnElement[bool]) -> int:
    return connection.scalar(sa.select(sa.func.count()).select_from(table).where(*which)) or 0


def _same_rebalance(event: events.RebalanceEvent) -> tuple[sa.ColumnElement[bool], ...]:
    return decisions.c.rulebook == event.rulebook, decisions.c.part == event.part, decisions.c.due == event.due


def _values(column: pa.ChunkedArray) -> list[Any]:
    """For a column with no blanks, this is several times faster than `to_pylist`."""
    values: list[Any] = column.to_numpy().tolist()
    return values


@cache
def _iso(day: int) -> str:
    return date_of(day).isoformat()


def _cells(row: Row) -> list[Any]:
    cells: list[Any] = [_iso(row.day), *row.levels, *row.totals]
    if row.totals.previous_day is not None:
        cells[_PREVIOUS_DATE] = _iso(row.totals.previous_day)
    return cells


def _row(stored: Sequence[Any]) -> Row:
    cells = list(stored)
    if cells[_PREVIOUS_DATE] is not None:
        cells[_PREVIOUS_DATE] = day_of(cells[_PREVIOUS_DATE])
    return Row(day_of(cells[0]), Levels._make(cells[1:_FIRST_TOTAL]), Totals._make(cells[_FIRST_TOTAL:]))


def _as_first_laid_out(columns: Iterable[str]) -> list[str]:
    return [name for name in columns if name not in schema.ADDED_TO_LEVELS]

"""Reads series of levels: the best knowledge, the official one, and the one first published."""

import datetime as dt
from collections.abc import Collection, Iterator, Sequence
from functools import cache
from typing import Any, Literal, NamedTuple

import sqlalchemy as sa

from indexledger.domain.aggregates.publication import PUBLISHED_FIGURES, TOLERANCE, Difference, Figures
from indexledger.domain.numerics.dates import date_of, day_of
from indexledger.projections.ports import Revision

from .schema import commits, decisions, known_at, levels, publications, waivers

PublishedSeries = Literal["official", "first"]

_CHAINED = ("total_return", "price_return", "tr_divisor", "price_divisor")
# With the digest, which covers the closing values, these tell whether a day's own totals have changed.
_TELLING_TOTALS = ("digest", "opening_value", "opening_clean_value", "closing_clean_value")


def _same_day(one: sa.FromClause, other: sa.FromClause) -> sa.ColumnElement[bool]:
    return sa.and_(one.c.index_id == other.c.index_id, one.c.date == other.c.date)


# Joins a publication to the row of `levels` that it came from.
PUBLISHED_FROM = sa.and_(_same_day(levels, publications), known_at(levels, publications.c.source_commit))


class _Comparison(NamedTuple):
    """The days whose figures have changed; each index's last old day; and the days up to it that are new."""

    changed: sa.Select[Any]
    extents: sa.Select[Any]
    added: sa.Select[Any]


@cache  # building them takes longer than running them
def _comparison_with(table: sa.Table) -> _Comparison:
    old, new = table.alias("before"), levels.alias("after")
    then, now = sa.bindparam("then", type_=sa.Integer), sa.bindparam("now", type_=sa.Integer)
    since = old.c.source_commit if table is publications else then
    is_chosen = old.c.index_id.in_(sa.bindparam("indices", expanding=True))
    had_a_level = sa.and_(known_at(old, then), old.c.total_return.is_not(None))
    moved = [sa.func.abs(new.c[name] - old.c[name]) > TOLERANCE * sa.func.abs(old.c[name]) for name in Figures._fields]
    changed = (
        sa.select(old.c.index_id, old.c.date, since, *_figures(old), *_figures(new))
        .select_from(old.outerjoin(new, sa.and_(_same_day(old, new), known_at(new, now))))
        .where(had_a_level, is_chosen, sa.or_(new.c.digest.is_(None), new.c.digest != old.c.digest, *moved))
    )
    extents = (
        sa.select(old.c.index_id, sa.func.max(old.c.date), sa.func.min(since))
        .where(known_at(old, then), is_chosen)
        .group_by(old.c.index_id)
    )
    added = sa.select(new.c.date, *_figures(new)).where(
        new.c.index_id == sa.bindparam("index"),
        new.c.date <= sa.bindparam("last"),
        known_at(new, now),
        ~sa.exists().where(_same_day(old, new), had_a_level),
    )
    return _Comparison(changed, extents, added)


class SeriesReader:
    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection

    def best(self, index: str, first: dt.date, last: dt.date, commit: int, columns: Sequence[str]) -> Sequence[Any]:
        """In order of date. `columns` are those of the `levels` table."""
        query = sa.select(*(levels.c[name] for name in columns)).where(known_at(levels, commit))
        return self._days_of(levels, query, index, first, last)

    def published(
        self, index: str, first: dt.date, last: dt.date, commit: int, columns: Sequence[str], series: PublishedSeries
    ) -> Sequence[Any]:
        """Each column is the publication's own, else its commit's, else that of the row that it came from."""
        sources = (publications, commits, levels)
        chosen = [next(table.c[name] for table in sources if name in table.c) for name in columns]
        query = (
            sa.select(*chosen)
            .join_from(publications, levels, PUBLISHED_FROM, isouter=True)
            .join(commits, commits.c.number == publications.c.from_commit)
            .where(_in_series(series, commit))
        )
        return self._days_of(publications, query, index, first, last)

    def source_commit(self, index: str, date: dt.date, commit: int, series: PublishedSeries) -> int | None:
        """The commit from which a day's level was published, if it was."""
        query = sa.select(publications.c.source_commit).where(
            publications.c.index_id == index, publications.c.date == date, _in_series(series, commit)
        )
        return self._connection.scalar(query)

    def first_published_in(self, commit: int, index: str, first: int, last: int) -> dict[int, int]:
        """By day, the commit that first published it."""
        query = sa.select(publications.c.date, sa.func.min(publications.c.from_commit)).where(
            publications.c.index_id == index,
            publications.c.date.between(date_of(first), date_of(last)),
            publications.c.from_commit <= commit,
        )
        return {day_of(date): number for date, number in self._connection.execute(query.group_by(publications.c.date))}

    def deciding_commit(self, rulebook: str, part: str, close: dt.date, commit: int) -> int | None:
        """The commit that recorded the decision at a close, if there is one."""
        query = sa.select(decisions.c.from_commit).where(
            decisions.c.rulebook == rulebook,
            decisions.c.part == part,
            decisions.c.close == close,
            known_at(decisions, commit),
        )
        return self._connection.scalar(query)

    def revisions(self, index: str, since: int, last: int) -> list[Revision]:
        """The rows up to a day that were written or superseded after a commit."""
        query = sa.select(levels.c.date, levels.c.from_commit, levels.c.to_commit, levels.c.previous_date)
        query = query.add_columns(*(levels.c[name] for name in (*_CHAINED, *_TELLING_TOTALS))).where(
            levels.c.index_id == index,
            levels.c.date <= date_of(last),
            sa.or_(levels.c.from_commit > since, levels.c.to_commit > since),
        )
        count = len(_CHAINED)
        return [
            Revision._make(
                (day_of(date), written, ended, previous and day_of(previous), *cells[:count], tuple(cells[count:]))
            )
            for date, written, ended, previous, *cells in self._connection.execute(query)
        ]

    def count_after(self, index: str, date: dt.date | None, commit: int) -> int:
        """The days with a level after a date, or all of them."""
        query = sa.select(sa.func.count()).where(levels.c.index_id == index, known_at(levels, commit))
        return self._connection.scalar(query.where(levels.c.date > date) if date else query) or 0

    def span_after(
        self, index: str, date: dt.date | None, last: dt.date, commit: int
    ) -> tuple[dt.date, dt.date] | None:
        """The first and the last of those days, up to one."""
        query = sa.select(sa.func.min(levels.c.date), sa.func.max(levels.c.date))
        query = query.where(levels.c.index_id == index, levels.c.date <= last, known_at(levels, commit))
        first, last = self._connection.execute(query.where(levels.c.date > date) if date else query).one()
        return (first, last) if first else None

    def days_with_refusals(self, index: str, commit: int) -> list[dt.date]:
        query = sa.select(levels.c.date).where(
            levels.c.index_id == index, levels.c.refused_count > 0, known_at(levels, commit)
        )
        return list(self._connection.scalars(query.order_by(levels.c.date)))

    def stale_weights_written_in(self, index: str, commit: int) -> dict[dt.date, float]:
        """Of the rows that one commit wrote, those with a carried price."""
        query = sa.select(levels.c.date, levels.c.stale_weight).where(
            levels.c.index_id == index, levels.c.from_commit == commit, levels.c.stale_weight > 0
        )
        return {row.date: row.stale_weight for row in self._connection.execute(query)}

    def differences_between(self, earlier: int, later: int, indices: Collection[str]) -> Iterator[Difference]:
        return self._differences(_comparison_with(levels), earlier, later, indices)

    def differences_from_official(self, commit: int, indices: Collection[str]) -> Iterator[Difference]:
        return self._differences(_comparison_with(publications), commit, commit, indices)

    def differences_restated_in(self, commit: int, indices: Collection[str]) -> Iterator[Difference]:
        """The official days just before a commit against its levels, for the days that it restated."""
        query = sa.select(publications.c.index_id, publications.c.date).where(publications.c.from_commit == commit)
        restated = {(index, date) for index, date in self._connection.execute(query)}
        found = self._differences(_comparison_with(publications), commit - 1, commit, indices)
        return (each for each in found if (each.index, each.date) in restated)

    def official_days_that_do_not_replay(self, commit: int, indices: Collection[str]) -> list[tuple[str, dt.date]]:
        """Those that are not what their own commit gives, to the last bit, and that no sound waiver has covered."""
        is_waived = sa.exists().where(
            _same_day(waivers, publications),
            waivers.c.from_commit.between(publications.c.from_commit + 1, commit),
            _replays(waivers),
        )
        query = sa.select(publications.c.index_id, publications.c.date).where(
            publications.c.index_id.in_(indices), known_at(publications, commit), ~_replays(publications), ~is_waived
        )
        return [(index, date) for index, date in self._connection.execute(query)]

    def _differences(self, queries: _Comparison, then: int, now: int, indices: Collection[str]) -> Iterator[Difference]:
        """The old rows at one commit against the levels at another. SQL finds the few that differ."""
        execute = self._connection.execute
        bound = {"then": then, "now": now, "indices": list(indices)}
        count = len(Figures._fields)
        for index, date, commit, *figures in execute(queries.changed, bound):
            yield Difference(index, date, commit, Figures(*figures[:count]), Figures(*figures[count:]))
        for index, last, commit in execute(queries.extents, bound).all():
            for date, *figures in execute(queries.added, {"then": then, "now": now, "index": index, "last": last}):
                yield Difference(index, date, commit, Figures(), Figures(*figures))

    def _days_of(
        self, table: sa.Table, query: sa.Select[Any], index: str, first: dt.date, last: dt.date
    ) -> Sequence[Any]:
        chosen = query.where(table.c.index_id == index, table.c.date.between(first, last))
        return self._connection.execute(chosen.order_by(table.c.date)).all()


def _replays(record: sa.Table) -> sa.ColumnElement[bool]:
    """Whether a publication or a waiver is the row of `levels` at its commit, or says rightly that there is none."""
    source = sa.exists().where(_same_day(levels, record), known_at(levels, record.c.source_commit)).correlate(record)
    same = (levels.c[name].is_not_distinct_from(record.c[name]) for name in (*PUBLISHED_FIGURES, "digest"))
    return sa.and_(
        record.c.source_commit.between(record.c.from_commit - 1, record.c.from_commit),
        sa.or_(source.where(*same), sa.and_(record.c.total_return.is_(None), ~source)),
    )


def _figures(table: sa.FromClause) -> list[sa.ColumnElement[Any]]:
    return [table.c[name] for name in Figures._fields]


def _in_series(series: PublishedSeries, commit: int) -> sa.ColumnElement[bool]:
    """A restatement that withdraws a day has a row with no level."""
    has_a_level = publications.c.total_return.is_not(None)
    if series == "official":
        return sa.and_(known_at(publications, commit), has_a_level)
    earlier = publications.alias("earlier")
    republished = sa.exists().where(
        _same_day(earlier, publications), earlier.c.from_commit < publications.c.from_commit
    )
    return sa.and_(publications.c.from_commit <= commit, ~republished, has_a_level)

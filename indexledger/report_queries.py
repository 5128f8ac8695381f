"""The questions that only the reports ask. Like the methods of `Queries`, each can be given to `Pinned.ask`."""

import datetime as dt

import pandas as pd

from .domain.numerics.dates import MAX_DAY, MIN_DAY, day_of
from .queries import Queries
from .usecases.frames import DATE, NUMBER, from_rows
from .usecases.queries.index_on_day import IndexOnDay, index_on_day
from .usecases.queries.level_series import Series, level_rows
from .usecases.queries.notices import commits
from .usecases.queries.notices.amendment import Amended, AmendmentNotice
from .usecases.queries.notices.announcement import AnnouncementNotice
from .usecases.queries.notices.commits import AnyNotice
from .usecases.queries.notices.restatement import RestatementNotice
from .usecases.queries.notices.retirement import RetirementNotice
from .usecases.queries.notices.scope import NoNotice
from .usecases.view import KnownAt, open_view

__all__ = [
    "Amended",
    "AmendmentNotice",
    "AnnouncementNotice",
    "AnyNotice",
    "IndexOnDay",
    "NoNotice",
    "RestatementNotice",
    "RetirementNotice",
    "index_on",
    "notice",
    "noticed_commits",
    "total_returns",
]


def noticed_commits(queries: Queries, *, known_at: KnownAt = None) -> pd.DataFrame:
    """Each `commit` that has a notice, with its `kind`."""
    with open_view(queries._resources, known_at, projections=False) as view:
        return commits.noticed_commits(view)


def total_returns(queries: Queries, index: str, series: Series, *, known_at: KnownAt = None) -> pd.DataFrame:
    """Only the `date` and the `total_return` of `levels`, which are far quicker to read than all its columns."""
    columns = {"date": DATE, "total_return": NUMBER}
    with open_view(queries._resources, known_at) as view:
        return from_rows(level_rows(view, index, MIN_DAY, MAX_DAY, series, list(columns)), columns)


def notice(queries: Queries, commit: int, index: str | None = None, *, known_at: KnownAt = None) -> AnyNotice:
    with open_view(queries._resources, known_at) as view:
        return commits.notice(view, commit, index)


def index_on(queries: Queries, index: str, on: dt.date, *, known_at: KnownAt = None) -> IndexOnDay:
    with open_view(queries._resources, known_at) as view:
        return index_on_day(view, index, day_of(on))

"""The questions that only the reports ask. Like the methods of `Queries`, each can be given to `Pinned.ask`."""

import datetime as dt

import pandas as pd

from .domain.numerics.dates import day_of
from .queries import Queries
from .usecases.queries.index_on_day import IndexOnDay, index_on_day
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
]


def noticed_commits(queries: Queries, *, known_at: KnownAt = None) -> pd.DataFrame:
    """Each `commit` that has a notice, with its `kind`."""
    with open_view(queries._resources, known_at, projections=False) as view:
        return commits.noticed_commits(view)


def notice(queries: Queries, commit: int, index: str | None = None, *, known_at: KnownAt = None) -> AnyNotice:
    with open_view(queries._resources, known_at) as view:
        return commits.notice(view, commit, index)


def index_on(queries: Queries, index: str, on: dt.date, *, known_at: KnownAt = None) -> IndexOnDay:
    with open_view(queries._resources, known_at) as view:
        return index_on_day(view, index, day_of(on))

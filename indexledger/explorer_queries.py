"""The questions that only the explorer asks. Like the methods of `Queries`, each can be given to `Pinned.ask`."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from .domain.numerics.dates import day_of
from .queries import Queries
from .usecases.audit.extracts import MadeExtract, make_extract
from .usecases.queries.deliveries import why_to_replace
from .usecases.queries.exceptions import Raised
from .usecases.queries.explorer import agenda as agendas
from .usecases.queries.explorer import bond_record as bond_records
from .usecases.queries.explorer import commit_scope as commit_scopes
from .usecases.queries.explorer import difference_causes, reasons
from .usecases.queries.explorer import directory as directories
from .usecases.queries.explorer import notes as every_note
from .usecases.queries.explorer.agenda import Agenda, Days, Doubt
from .usecases.queries.explorer.bond_record import BondRecord
from .usecases.queries.explorer.commit_scope import CommitScope
from .usecases.queries.explorer.difference_causes import ImpactInFull
from .usecases.queries.explorer.directory import Directory
from .usecases.queries.explorer.reasons import RebalanceInWords
from .usecases.queries.explorer.troubles import ExceptionsOfDay, Trouble, exceptions_of_day
from .usecases.queries.impact import Comparison, ImpactView
from .usecases.queries.level_series import Series
from .usecases.queries.levels import as_published
from .usecases.queries.rebalances import rebalance_day
from .usecases.results import Proposal, SpanExplanation
from .usecases.view import KnownAt, open_view

__all__ = [
    "Agenda",
    "BondRecord",
    "Days",
    "Directory",
    "Doubt",
    "Proposal",
    "Raised",
    "RebalanceInWords",
    "SpanExplanation",
    "Trouble",
    "why_to_replace",
]


@dataclass(frozen=True)
class Setting:
    """What a command for this ledger must allow for. A database has no `path`, and its URL may hold a password."""

    path: str | None
    has_people: bool


def setting(queries: Queries, *, known_at: KnownAt = None) -> Setting:
    name = queries._resources.database.name
    with open_view(queries._resources, known_at, projections=False) as view:
        path = None if "://" in name else str(Path(name).absolute())
        return Setting(path, bool(view.controls and view.controls.people))


def agenda(queries: Queries, *, known_at: KnownAt = None) -> Agenda:
    with open_view(queries._resources, known_at) as view:
        return agendas.agenda(view)


def exceptions_on(queries: Queries, on: dt.date, *, known_at: KnownAt = None) -> ExceptionsOfDay:
    with open_view(queries._resources, known_at) as view:
        return exceptions_of_day(view, day_of(on))


def directory(queries: Queries, *, known_at: KnownAt = None) -> Directory:
    with open_view(queries._resources, known_at) as view:
        return directories.directory(view)


def notes(queries: Queries, *, known_at: KnownAt = None) -> pd.DataFrame:
    with open_view(queries._resources, known_at, projections=False) as view:
        return every_note.notes(view)


def bond_record(
    queries: Queries, bond: str, on: dt.date | None, *, whole_life: bool, known_at: KnownAt = None
) -> BondRecord:
    with open_view(queries._resources, known_at) as view:
        return bond_records.bond_record(view, bond, day_of(on) if on else None, whole_life=whole_life)


def commit_scope(queries: Queries, *, known_at: KnownAt) -> CommitScope:
    with open_view(queries._resources, known_at) as view:
        return commit_scopes.commit_scope(view)


def impact_in_full(
    queries: Queries, indices: Sequence[str], between: Sequence[int] | None, by: ImpactView, *, known_at: KnownAt = None
) -> ImpactInFull:
    with open_view(queries._resources, known_at) as view:
        return difference_causes.impact_in_full(Comparison(view, indices, between, None), by)


def rebalance_in_words(
    queries: Queries, index: str, on: str, series: Series, *, known_at: KnownAt = None
) -> RebalanceInWords:
    with open_view(queries._resources, known_at) as view:
        close = rebalance_day(view, index, on)
        return reasons.rebalance_in_words(*as_published(view, index, close, series, incoming=True))


def unsigned_extract(queries: Queries, index: str, on: dt.date, *, known_at: KnownAt = None) -> MadeExtract:
    with open_view(queries._resources, known_at) as view:
        return make_extract(view, "the extract", index, (day_of(on), day_of(on)), None)

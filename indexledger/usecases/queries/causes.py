"""The causes of differences: in a line for each day, and as `impact --by fact`."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

import pandas as pd

from indexledger.domain.aggregates.publication import Difference
from indexledger.domain.numerics.dates import day_of
from indexledger.domain.words import listing
from indexledger.projections.lineage.causes import Causes
from indexledger.projections.lineage.day_causes import DayCauses, of_all
from indexledger.projections.lineage.records import Change
from indexledger.projections.lineage.routes import Route
from indexledger.projections.lineage.wording import in_words
from indexledger.projections.rebalances.redecide import Redecision
from indexledger.usecases.frames import TEXT, from_records
from indexledger.usecases.view import LedgerView

from .entry_rows import CHANGE_COLUMNS, change_row

_NAMED_AT_MOST = 3
DOES_NOT_REPLAY = "no fact has changed: what was published does not replay; see `verify`"
_COLUMNS = {name: kind for name, kind in CHANGE_COLUMNS.items() if not name.endswith("words")}
_COLUMNS |= dict.fromkeys(("fact", "was", "now", "acted", "indices"), TEXT)


def summaries(causes: Iterable[DayCauses | None]) -> list[str]:
    texts: dict[DayCauses | None, str] = {None: DOES_NOT_REPLAY}
    days = list(causes)
    for each in days:
        if each is not None and each not in texts:
            texts[each] = _summary(each)
    return [texts[each] for each in days]


def _summary(causes: DayCauses) -> str:
    named = sorted(causes.first(_NAMED_AT_MOST), key=lambda cause: cause[0].commit)
    parts = [
        f"commit {commit}: " + "; ".join(in_words(*cause).sentence for cause in ours)
        for commit, ours in groupby(named, lambda cause: cause[0].commit)
    ]
    unnamed = len(causes) - len(named)
    return " | ".join(parts) + (f"; and {unnamed:,} more" if unnamed else "")


def facts_behind(
    view: LedgerView, differences: Sequence[Difference], standing: Sequence[Redecision], indices: Sequence[str]
) -> pd.DataFrame:
    """Behind the days that differ, and behind the rebalances that stand but would now be decided otherwise."""
    causes = Causes(view)
    first: dict[tuple[int, object], tuple[Change, Route]] = {}
    acted_on: dict[tuple[int, object], dict[str, None]] = {}
    for index, change, route in (*_of_days(causes, differences), *_of_standing(view, causes, standing, indices)):
        key = change.entry.event, change.entry.key
        first.setdefault(key, (change, route))
        acted_on.setdefault(key, {})[index] = None
    in_order = sorted(first, key=lambda key: (key[0], first[key][0].entry.file or 0, first[key][0].entry.row or 0))
    records = (
        {
            **change_row(view, first[key][0].entry, first[key][0].before),
            **in_words(*first[key])._asdict(),
            "indices": listing(list(acted_on[key]), at_most=5),
        }
        for key in in_order
    )
    return from_records(records, _COLUMNS)


def _of_days(causes: Causes, differences: Sequence[Difference]) -> Iterator[tuple[str, Change, Route]]:
    by_index: dict[str, list[DayCauses]] = {}
    for difference, found in zip(differences, causes.of(differences), strict=True):
        if found is not None:
            by_index.setdefault(difference.index, []).append(found)
    for index, days in by_index.items():
        yield from ((index, change, route) for change, route in of_all(days).items())


def _of_standing(
    view: LedgerView, causes: Causes, standing: Sequence[Redecision], indices: Sequence[str]
) -> Iterator[tuple[str, Change, Route]]:
    for redecision in standing:
        decision = redecision.new or redecision.old
        if decision is None or redecision.trial is None:
            continue
        portfolio, due = redecision.portfolio, day_of(decision.due)
        for index in (each for each in portfolio.indices.values() if each.id in indices):
            routes = causes.rebalances.of_slice((view.context, redecision.trial), portfolio.id, due, index.slice)
            for change, route in routes.items():
                *earlier, last = route.through
                yield index.id, change, route._replace(through=(*earlier, f"{last}, if that is decided again"))

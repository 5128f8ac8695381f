"""Where two sets of levels differ: two commits, or what was published and the best knowledge."""

from collections.abc import Iterable, Sequence
from itertools import groupby

import pandas as pd

from indexledger.domain.aggregates.publication import Difference, Status
from indexledger.projections.lineage.causes import Causes
from indexledger.usecases.frames import DATE, NUMBER, TEXT, WHOLE, from_records, typed
from indexledger.usecases.view import LedgerView

from .causes import summaries

_COLUMNS = {
    "date": DATE,
    "index": TEXT,
    "before": NUMBER,
    "after": NUMBER,
    "difference_bp": NUMBER,
    "price_difference_bp": NUMBER,
    "change": TEXT,
    "since_commit": WHOLE,
    "causes": TEXT,
}


def between(view: LedgerView, earlier: int, indices: Sequence[str]) -> list[Difference]:
    """The days that had levels at an earlier commit, and are different at the view's. By index, then by date."""
    if not indices:
        return []
    return _in_order(view.series.differences_between(earlier, view.commit, set(indices)), indices)


def from_published(view: LedgerView, indices: Sequence[str]) -> list[Difference]:
    """The official days that are not the best knowledge. By index, then by date."""
    publications = [each.publication for each in view.context.index_portfolios.values()]
    published = {index for index in indices if any(index in each.through for each in publications)}
    if not published:
        return []
    return _in_order(view.series.differences_from_official(view.commit, published), indices)


def restated(view: LedgerView, indices: Sequence[str]) -> list[Difference]:
    """The differences that the view's own commit ended by restating them. By index, then by date."""
    return _in_order(view.series.differences_restated_in(view.commit, set(indices)), indices)


def by_index(differences: Iterable[Difference]) -> dict[str, list[Difference]]:
    return {index: list(ours) for index, ours in groupby(differences, lambda each: each.index)}


def statuses(view: LedgerView, differences: Sequence[Difference]) -> list[Status]:
    publications = {index: view.index_portfolio(index).publication for index in by_index(differences)}
    return [publications[each.index].status_of(each) for each in differences]


def with_status(view: LedgerView, differences: Sequence[Difference], *wanted: Status) -> list[Difference]:
    pairs = zip(differences, statuses(view, differences), strict=True)
    return [difference for difference, status in pairs if status in wanted]


def indices_with_open_differences(view: LedgerView, indices: Sequence[str]) -> list[str]:
    return sorted({each.index for each in with_status(view, from_published(view, indices), "open")})


def impact_frame(view: LedgerView, differences: Sequence[Difference]) -> pd.DataFrame:
    return frame_with_causes(differences, summaries(Causes(view).of(differences)))


def frame_with_causes(differences: Sequence[Difference], causes: Sequence[str]) -> pd.DataFrame:
    records = (
        {
            "date": each.date,
            "index": each.index,
            "before": each.before.total_return,
            "after": each.after.total_return,
            "difference_bp": each.total_return_bp,
            "price_difference_bp": each.price_return_bp,
            "change": each.change,
            "since_commit": each.since_commit or None,  # two ledgers may share none
            "causes": its_causes,
        }
        for each, its_causes in zip(differences, causes, strict=True)
    )
    return from_records(records, _COLUMNS)


def add_status(view: LedgerView, frame: pd.DataFrame, differences: Sequence[Difference]) -> None:
    """Each difference's status, and for an open one what the rulebook's policy recommends."""
    advice = {}
    for index, ours in by_index(differences).items():
        index_portfolio = view.index_portfolio(index)
        advice[index] = index_portfolio.publication.recommendation(ours, index_portfolio.rulebook.policy)
    status = statuses(view, differences)
    recommendation = [
        advice[each.index] if its == "open" else "" for each, its in zip(differences, status, strict=True)
    ]
    frame.insert(len(_COLUMNS) - 1, "status", typed(status, TEXT))
    frame.insert(len(_COLUMNS), "recommendation", typed(recommendation, TEXT))


def _in_order(differences: Iterable[Difference], indices: Sequence[str]) -> list[Difference]:
    ranks = {index: rank for rank, index in enumerate(dict.fromkeys(indices))}
    return sorted(differences, key=lambda each: (ranks[each.index], each.date))

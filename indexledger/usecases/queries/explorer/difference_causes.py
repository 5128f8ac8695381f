"""Differences, gathered under the commits that caused them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from indexledger.domain.aggregates.publication import Difference
from indexledger.projections.lineage.causes import Causes
from indexledger.projections.lineage.day_causes import DayCauses, commits_behind, of_all
from indexledger.projections.lineage.wording import in_words
from indexledger.usecases.frames import DATE, FLAG, MOMENT, NUMBER, TEXT, WHOLE, from_records, from_rows
from indexledger.usecases.queries.causes import DOES_NOT_REPLAY
from indexledger.usecases.queries.impact import Comparison, ImpactView
from indexledger.usecases.view import LedgerView

_COLUMNS = {
    "commit": WHOLE,
    "recorded_at": MOMENT,
    "actor": TEXT,
    "reason": TEXT,
    "what": TEXT,
    "levels": WHOLE,
    "first_day": DATE,
    "last_day": DATE,
    "largest_bp": NUMBER,
    "indices": TEXT,
    "shared": FLAG,
}
_REBALANCE_COLUMNS = {"date": DATE, "index": TEXT, "what": TEXT}


@dataclass(frozen=True, eq=False)
class ImpactInFull:
    """What `impact` gives, its `causes` by day, and the `rebalances` that stand but would now be otherwise."""

    frame: pd.DataFrame
    causes: pd.DataFrame
    rebalances: pd.DataFrame


def impact_in_full(comparison: Comparison, by: ImpactView) -> ImpactInFull:
    outdated = ((each.close, each.index_id, each.what) for each in comparison.standing_in_words)
    causes = by_commit(comparison.view, comparison.found, comparison.causes) if by == "day" else pd.DataFrame()
    return ImpactInFull(comparison.frame(by), causes, from_rows(outdated, _REBALANCE_COLUMNS))


def by_commit(
    view: LedgerView, differences: Sequence[Difference], causes: Sequence[DayCauses | None] | None = None
) -> pd.DataFrame:
    """A level with causes in several commits counts under each, which are then `shared`.

    Those that no fact accounts for have no commit.
    """
    days = [each or DayCauses() for each in (Causes(view).of(differences) if causes is None else causes)]
    caused: dict[int, list[Difference]] = {}
    sharing: set[int] = set()
    for difference, commits in zip(differences, commits_behind(days), strict=True):
        if len(commits) > 1:
            sharing |= commits
        for commit in commits or {0}:
            caused.setdefault(commit, []).append(difference)
    facts: dict[int, dict[str, str]] = {}
    for change, route in of_all(days).items():
        words = in_words(change, route)
        facts.setdefault(change.commit, {}).setdefault(words.fact, words.change)
    rows = (
        _row(view, each, caused[each], facts.get(each, {})) | {"shared": each in sharing} for each in sorted(caused)
    )
    return from_records(rows, _COLUMNS)


def _row(view: LedgerView, number: int, differences: Sequence[Difference], facts: dict[str, str]) -> dict[str, Any]:
    commit = view.log.commit_row(number)
    first = next((f"{fact}: {change}" for fact, change in facts.items()), DOES_NOT_REPLAY)
    sizes = (each.total_return_bp for each in differences)
    return {
        "commit": number or None,
        "recorded_at": commit and commit.recorded_at,
        "actor": commit and commit.actor,
        "reason": commit and commit.reason,
        "what": first[0].upper() + first[1:] + (f"; and {len(facts) - 1:,} more" if len(facts) > 1 else ""),
        "levels": len(differences),
        "first_day": min(each.date for each in differences),
        "last_day": max(each.date for each in differences),
        "largest_bp": max((each for each in sizes if each is not None), key=abs, default=None),
        "indices": " ".join(dict.fromkeys(each.index for each in differences)),
    }

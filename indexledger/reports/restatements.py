"""What a restatement changed: the official series just after its commit, against just before."""

import datetime as dt

import pandas as pd

from indexledger.queries import Queries
from indexledger.report_queries import noticed_commits

from .blocks import Row
from .pinned import Pinned

# Less than this is rounding residue, as it is for `impact`.
RESIDUE_BP = 1e-8


def restated_days(at: Pinned, commit: int, *indices: str) -> pd.DataFrame:
    """`before` is blank for a day that the restatement added, and `after` for one that it withdrew."""

    def official(known_at: int, name: str) -> pd.DataFrame:
        levels = at.ask(Queries.levels, indices, published=True, known_at=known_at)
        names = {"total_return": name, "price_return": f"price_{name}", "commit": f"commit_{name}"}
        return levels[["index", "date", *names]].rename(columns=names)

    both = official(commit - 1, "before").merge(official(commit, "after"), "outer", ["index", "date"])
    restated_or_withdrawn = both["commit_after"].fillna(commit) == commit
    days = both[restated_or_withdrawn]
    return days.assign(
        difference_bp=basis_points(days["before"], days["after"]),
        price_difference_bp=basis_points(days["price_before"], days["price_after"]),
    ).drop(columns=["commit_before", "commit_after"])


def basis_points(before: "pd.Series[float]", after: "pd.Series[float]") -> "pd.Series[float]":
    return (after / before.where(before != 0) - 1) * 1e4


def recorded_subjects(at: Pinned, commit: int, kind: str) -> set[str]:
    """What a commit's entries of one kind are about. It loads all that the commit recorded."""
    contents = at.ask(Queries.log, commit=commit, known_at=commit)
    return set(contents["subject"][contents["kind"] == kind])


def restating_commits(at: Pinned) -> list[int]:
    noticed = at.ask(noticed_commits)
    return noticed["commit"][noticed["kind"] == "restatement"].tolist()


def restated_rulebooks(at: Pinned, commit: int) -> set[str]:
    if commit not in restating_commits(at):
        return set()
    return recorded_subjects(at, commit, "restatement")


def extent(days: pd.DataFrame) -> Row:
    """How many days differ, when, and by how much at most."""
    differences = days["difference_bp"].dropna()
    return {
        "days": len(days),
        "first_day": days["date"].min(),
        "last_day": days["date"].max(),
        "largest_bp": float(max(differences, key=abs, default=float("nan"))),
    }


def extent_by_index(days: pd.DataFrame) -> pd.DataFrame:
    rows = [{"index": index} | extent(ours) for index, ours in days.groupby("index", sort=False)]
    return pd.DataFrame(rows, columns=["index", "days", "first_day", "last_day", "largest_bp"])


def largest_first(days: pd.DataFrame) -> pd.DataFrame:
    """`extent_by_index`, in order of how far each differs."""
    return extent_by_index(days).sort_values("largest_bp", key=abs, ascending=False, kind="stable")


def restatements_of(at: Pinned, definition: Row, through: dt.date | None = None) -> pd.DataFrame:
    """A row for each commit that restated the index, or its days up to one, with the log's particulars."""
    rows = []
    for commit in restating_commits(at):
        is_ours = definition["rulebook"] in recorded_subjects(at, commit, "restatement")
        # An amendment may have added the index since.
        if is_ours and definition["index"] in set(at.ask(Queries.indices, known_at=commit)["index"]):
            days = restated_days(at, commit, definition["index"])
            if through:
                days = days[days["date"].dt.date <= through]
            if len(days):
                rows.append(at.entry(commit) | extent(days))
    return pd.DataFrame(rows)

"""What a restatement changed: the official series just after its commit, against just before."""

import pandas as pd

from indexledger.queries import Queries

from .blocks import Row
from .pinned import Pinned


def restated_days(at: Pinned, commit: int, *indices: str) -> pd.DataFrame:
    """`before` is blank for a day that the restatement added, and `after` for one that it withdrew."""

    def official(known_at: int, name: str) -> pd.DataFrame:
        levels = at.ask(Queries.levels, indices, published=True, known_at=known_at)
        names = {"total_return": name, "price_return": f"price_{name}", "commit": f"commit_{name}"}
        return levels[["index", "date", *names]].rename(columns=names)

    both = official(commit - 1, "before").merge(official(commit, "after"), "outer", ["index", "date"])
    days = both[both["commit_after"].fillna(commit) == commit]
    return days.assign(
        difference_bp=basis_points(days["before"], days["after"]),
        price_difference_bp=basis_points(days["price_before"], days["price_after"]),
    ).drop(columns=["commit_before", "commit_after"])


def basis_points(before: "pd.Series[float]", after: "pd.Series[float]") -> "pd.Series[float]":
    return (after / before.where(before != 0) - 1) * 1e4


def restated_rulebooks(at: Pinned, commit: int) -> set[str]:
    if not at.entry(commit)["command"].startswith("restate"):
        return set()
    contents = at.ask(Queries.log, commit=commit, known_at=commit)
    return set(contents["subject"][contents["kind"] == "restatement"])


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


def restatements_of(at: Pinned, definition: Row) -> pd.DataFrame:
    """A row for each commit that restated the index, with the log's particulars."""
    rows = []
    for commit in at.log["commit"][at.log["command"].str.startswith("restate")].tolist():
        if definition["rulebook"] in restated_rulebooks(at, commit):
            days = restated_days(at, commit, definition["index"])
            rows += [at.entry(commit) | extent(days)] if len(days) else []
    return pd.DataFrame(rows)

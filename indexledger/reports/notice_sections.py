"""The blocks that several kinds of notice share."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from indexledger.domain.words import counted

from .blocks import Block, Table

_ORDER_OF_CHANGES = {"added": 0, "removed": 1, "resized": 2}


@dataclass(frozen=True)
class Body:
    """The decision goes between the `opening` and the `details`. `done` says what its actor did."""

    kind: str
    done: str
    opening: Sequence[Block]
    details: Sequence[Block]


def _titled_for(title: str, indices: Sequence[str]) -> tuple[str, str]:
    """A title and a caption, which between them name every index."""
    first, *others = indices
    if len(others) <= 1:
        return f"{title}: {' and '.join(indices)}", ""
    listed = f"For {', '.join(indices)}."
    return f"{title}: {first} and {counted(len(others), 'other index', 'other indices')}", listed


def holding_tables(title: str, holdings: pd.DataFrame, labels: dict[str, str], *, dated: bool) -> list[Block]:
    """One for each index. Those with the very same changes, such as currency versions, share theirs."""
    ordered = holdings.assign(rank=holdings["change"].map(_ORDER_OF_CHANGES))
    columns = ["date", "id", "name", "change", "currency", "notional_before", "notional_after"]
    alike: dict[str, tuple[pd.DataFrame, list[str]]] = {}
    for index, ours in ordered.groupby("index", sort=False):
        frame = ours.sort_values(["date", "rank", "id"])[columns]
        alike.setdefault(frame.to_csv(index=False), (frame, []))[1].append(str(index))
    tables: list[Block] = []
    for number, (frame, indices) in enumerate(alike.values(), 1):
        heading, caption = _titled_for(title, indices)
        shown = columns if dated else columns[1:]
        tables.append(Table(f"holdings-{number}", heading, frame, shown, labels=labels, caption=caption))
    return tables


def dependant_table(dependants: pd.DataFrame, caption: str) -> list[Block]:
    labels = {"how": "How it is built on them"}
    table = Table("dependants", "Indices built on these", dependants, ["index", "how"], labels=labels, caption=caption)
    return [table] if len(dependants) else []

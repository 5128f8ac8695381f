"""The notice of a rebalance that is announced ahead of its close."""

import pandas as pd

from indexledger.adapters.outputs.tables import cells
from indexledger.domain.words import counted
from indexledger.report_queries import AnnouncementNotice

from .blocks import Block, Item, Note, Table, Tiles
from .notice_sections import Body, dependant_table, holding_tables

_LABELS = {"close": "At the close of", "frozen_on": "Freeze day", "bonds": "Bonds afterwards"}
_HOW_TO_READ = (
    "The freeze day is the one whose facts the bonds were selected from; a supplied portfolio has none. Changes are "
    "against the notionals that the rebalance before set, so a redemption or a repayment since then shows among them. "
    "Notionals are in units of each bond's currency."
)


def announcement(notice: AnnouncementNotice) -> Body:
    summary = notice.summary
    closes = sorted(set(cells(summary["close"])))
    subject = f"{summary['index'].iloc[0]} is" if len(summary) == 1 else f"{len(summary):,} indices are"
    when = f"at the close of {closes[0]}" if len(closes) == 1 else f"at closes from {closes[0]} to {closes[-1]}"
    changing = notice.holdings["index"].nunique()
    outcome = "The new holdings earn from the next business day." if changing else "No holding changes."
    tiles = [Item("Indices", f"{len(summary):,}"), Item("With changes", f"{changing:,}")] if len(summary) > 1 else []
    for kind, ours in notice.holdings.groupby("change"):
        tiles.append(Item(str(kind).capitalize(), counted(ours["id"].nunique(), "bond"), _where(len(summary))))
    opening: list[Block] = [Note(f"{subject} rebalanced {when}. {outcome}", "plain"), Tiles(tiles)]
    details = [
        *_by_index(summary, summary["index"].isin(notice.holdings["index"])),
        *dependant_table(notice.dependants, "They hold indices and not bonds, so they have no notionals of their own."),
        *holding_tables("Changes", notice.holdings, {}, dated=False),
    ]
    return Body("Rebalance notice", "Announced", opening, details)


def _by_index(summary: pd.DataFrame, changes: "pd.Series[bool]") -> list[Block]:
    """Hundreds of a family's indices may not change at all, so those take a line for each rulebook and its days."""
    same = summary[~changes].assign(rulebook=summary["index"].str.split("/").str[0][~changes])
    alike = same.groupby(["rulebook", "close", "frozen_on"], sort=False, dropna=False)["index"]
    unchanged = alike.agg(", ".join).reset_index(name="indices")
    tables = [
        Table("summary", "By index", summary[changes], list(summary.columns), labels=_LABELS, caption=_HOW_TO_READ),
        Table("unchanged", "With no change", unchanged, ["close", "frozen_on", "indices"], labels=_LABELS),
    ]
    return [table for table in tables if len(table.frame)]


def _where(indices: int) -> str:
    return "in one index or more" if indices > 1 else ""

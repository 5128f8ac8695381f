"""The notice of a restatement."""

import math
from itertools import groupby

import pandas as pd

from indexledger.adapters.outputs.tables import cells
from indexledger.domain.words import counted
from indexledger.report_queries import RestatementNotice

from .blocks import Block, Chart, Item, Note, Table, Tiles, Trace
from .columns import shown
from .notice_sections import Body, holding_tables
from .pinned import Pinned
from .restatements import RESIDUE_BP, extent, extent_by_index, restated_days

_HOLDING_LABELS = {"date": "At the close of", "notional_before": "Notional, was", "notional_after": "Notional, now"}
_CAUSE_COLUMNS = ["fact", "was", "now", "acted", "reason", "commit"]
_Cause = tuple[object, ...]


def restatement(at: Pinned, commit: int, notice: RestatementNotice) -> Body:
    causes, numbers = _numbered(notice.causes)
    days = restated_days(at, commit, *notice.restated) if notice.restated else None
    opening = _redecided(notice)
    details: list[Block] = []
    if len(notice.indices) > 1:
        details.append(_by_index(notice.indices, days, numbers))
    elif days is not None:
        details += _chart(days)
    details += _causes(notice.indices, causes, numbers)
    details += holding_tables("Rebalances decided again", notice.holdings, _HOLDING_LABELS, dated=True)
    if days is not None:
        opening = [_request_to_replace(notice.restated, days), *opening, _headline(notice.restated, days)]
        details += [_levels(index, days[days["index"] == index]) for index in notice.restated]
    return Body("Restatement notice", "Restated", opening, details)


def _request_to_replace(indices: list[str], days: pd.DataFrame) -> Note:
    dates = sorted(set(cells(days["date"])))
    span = dates[0] if len(dates) == 1 else f"from {dates[0]} to {dates[-1]}"
    subject = f"{indices[0]} is" if len(indices) == 1 else f"{len(indices):,} indices are"
    length = f" for {counted(len(dates), 'day')}," if len(indices) == 1 or len(dates) == 1 else ""
    text = f"{subject} restated{length} {span}. "
    if (days["before"].notna() & days["after"].notna()).any():
        text += "Please replace the levels that you hold with the restated ones below. "
    if days["after"].isna().any():
        text += "Delete the levels that are marked as withdrawn. "
    if days["before"].isna().any():
        text += "Those marked as added are for days that had none."
    return Note(text.strip(), "plain")


def _redecided(notice: RestatementNotice) -> list[Block]:
    closes = sorted(set(cells(notice.holdings["date"])))
    if not closes:
        text = "Rebalances were decided again, but no level or holding that was published or announced changes."
        return [] if notice.restated else [Note(text, "plain")]
    when = f"on {closes[0]}" if len(closes) == 1 else f"from {closes[0]} to {closes[-1]}"
    indices = counted(notice.holdings["index"].nunique(), "index", "indices")
    text = f"Rebalancing {when} is decided again, which changes the holdings of {indices}."
    return [Note(text if notice.restated else f"{text} No published level is restated.", "plain")]


def _headline(indices: list[str], days: pd.DataFrame) -> Tiles:
    dates = sorted(set(cells(days["date"])))
    largest = extent(days)["largest_bp"]
    return Tiles(
        [
            Item("Indices restated", f"{len(indices):,}" if len(indices) > 1 else ""),
            Item("Days restated", f"{len(dates):,}"),
            Item("First day", dates[0]),
            Item("Last day", dates[-1]),
            Item("Largest change, bp", shown("largest_bp", largest) if math.isfinite(largest) else ""),
        ]
    )


def _chart(days: pd.DataFrame) -> list[Block]:
    trace = Trace("Change", cells(days["date"]), cells(days["difference_bp"]), "official", points=True)
    chart = Chart("Change in the total return level, bp", [trace], short=True, from_zero=True)
    return [chart] if days["difference_bp"].count() > 1 else []


def _by_index(indices: list[str], days: pd.DataFrame | None, numbers: dict[str, list[int]]) -> Table:
    frame = pd.DataFrame({"index": indices, "causes": [_ranges(numbers.get(index, [])) for index in indices]})
    if days is not None:
        frame = frame.merge(extent_by_index(days).astype({"days": "Int64"}), "left", "index")
    return Table(
        "summary",
        "By index",
        frame,
        ["index", "days", "first_day", "last_day", "largest_bp", "causes"],
        labels={"largest_bp": "Largest change, bp", "causes": "Corrected inputs, by number"},
        caption="The change is in the total return level. The inputs are numbered in the next table.",
    )


def _numbered(causes: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, list[int]]]:
    """Each cause once, and each index's numbers. Those of the same indices are together, to keep the ranges few."""
    acted_on: dict[_Cause, list[str]] = {}
    for index, *cause in causes[["index", *_CAUSE_COLUMNS]].itertuples(index=False):
        acted_on.setdefault(tuple(cause), []).append(index)
    alike: dict[tuple[str, ...], list[_Cause]] = {}
    for each, indices in acted_on.items():
        alike.setdefault(tuple(indices), []).append(each)
    rows = list(enumerate((each for ours in alike.values() for each in ours), 1))
    numbers: dict[str, list[int]] = {}
    for number, each in rows:
        for index in acted_on[each]:
            numbers.setdefault(index, []).append(number)
    return pd.DataFrame([(number, *each) for number, each in rows], columns=["number", *_CAUSE_COLUMNS]), numbers


def _ranges(numbers: list[int]) -> str:
    runs = ([number for _, number in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]))
    return ", ".join(f"{run[0]}\N{EN DASH}{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def _causes(indices: list[str], causes: pd.DataFrame, numbers: dict[str, list[int]]) -> list[Block]:
    columns = ["number", *_CAUSE_COLUMNS] if len(indices) > 1 else _CAUSE_COLUMNS
    labels = {"number": "No.", "acted": "How it acted"}
    blocks: list[Block] = [Table("causes", "Corrected inputs", causes, columns, labels=labels)] if numbers else []
    if others := [index for index in indices if index not in numbers]:
        blocks.append(Note(f"No corrected input accounts for the change to {', '.join(others)}. See the reason above."))
    return blocks


def _levels(index: str, days: pd.DataFrame) -> Table:
    same_levels = days["difference_bp"].abs().lt(RESIDUE_BP) & days["price_difference_bp"].fillna(0).abs().lt(
        RESIDUE_BP
    )
    change = (
        pd.Series("", days.index)
        .mask(days["before"].isna(), "added")
        .mask(days["after"].isna(), "withdrawn")
        .mask(same_levels, "other figures only")
    )
    frame = days.assign(change=change)
    labels = {
        "before": "Total return, was",
        "after": "Total return, now",
        "price_before": "Price return, was",
        "price_after": "Price return, now",
        "difference_bp": "Change bp",
        "price_difference_bp": "Change bp",
    }
    columns = ["date", "before", "after", "difference_bp", "price_before", "price_after", "price_difference_bp"]
    return Table(f"levels-{index}", f"Restated levels: {index}", frame, [*columns, "change"], labels=labels)

"""The heading, tabs and controls that the pages about one index share."""

from collections.abc import Sequence

import pandas as pd

from indexledger.adapters.outputs.tables import cells
from indexledger.domain.words import counted
from indexledger.reports.blocks import Item, Link, Note, Table
from indexledger.reports.record import SERIES_NAMES, IndexRecord

from ..blocks import Block
from ..page import Choice, DayPicker, Page

_MOST_BANNERS = 3


def remarks(notes: Sequence[str]) -> list[Block]:
    """What a command prints beside its table. More than a few are a table themselves, so as not to bury the page."""
    if len(notes) <= _MOST_BANNERS:
        return list(map(Note, notes))
    frame = pd.DataFrame({"remark": notes})
    return [Table("remarks", counted(len(notes), "remark"), frame, ["remark"], page_size=_MOST_BANNERS)]


def tabs_of(record: IndexRecord) -> dict[str, Link]:
    on = record.day if record.asked_for else None
    return {
        "Summary": record.link("index", on),
        "Levels": record.link("levels"),
        "Explanation": record.link("explain", on),
        "Period": record.link_to_period(None, on),
        "Rebalance": record.link("rebalance", on),
        "Differences": Link("impact", index=record.id),
    }


def day_picker(record: IndexRecord) -> DayPicker:
    dates = cells(record.whole(record.series)["date"])
    place = len(record.levels) - 1
    previous = dates[place - 1] if place > 0 else None
    following = dates[place + 1] if place + 1 < len(dates) else None
    return DayPicker(record.day, previous, following)


def index_page(record: IndexRecord, kicker: str, blocks: Sequence[Block], day: DayPicker | None = None) -> Page:
    subtitle = [record.definition["title"], SERIES_NAMES[record.series]]
    if day:
        subtitle.append(day.day)
    return Page(
        kicker,
        record.id,
        " · ".join(filter(None, subtitle)),
        [*_missing_level(record), *blocks],
        tabs=tabs_of(record),
        actions=[Item("Factsheet", link=Link("report", index=record.id, on=record.day if record.asked_for else None))],
        choices=[Choice("series", "Series", {str(key): name for key, name in SERIES_NAMES.items()}, record.series)],
        day=day,
    )


def _missing_level(record: IndexRecord) -> list[Block]:
    """Says why there is no level, or none on the day asked for."""
    if not record.day:
        stage = "calculated" if record.series == "best" else "published"
        if record.status[f"{stage}_through"]:
            return [Note(f"{record.id} has no levels: it holds nothing.")]
        return [Note(f"{record.id} is not {stage} yet.")]
    if record.asked_for and str(record.asked_for) != record.day:
        text = f"This series has no level on {record.asked_for}. The last close before it is {record.day}."
        return [Note(text, "warning")]
    return []

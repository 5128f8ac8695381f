"""The heading, tabs and controls that the pages about one index share."""

from collections.abc import Sequence

from indexledger.adapters.outputs.tables import cells
from indexledger.reports.blocks import Block, Item, Link, Note
from indexledger.reports.record import SERIES_NAMES, IndexRecord

from ..page import Choice, DayPicker, Page


def tabs_of(record: IndexRecord) -> dict[str, Link]:
    on = record.day if record.asked_for else None
    return {
        "Summary": record.link("index", on),
        "Levels": record.link("levels"),
        "Explanation": record.link("explain", on),
        "Rebalance": record.link("rebalance", on),
        "Differences": Link("impact", index=record.id),
    }


def day_picker(record: IndexRecord) -> DayPicker:
    dates, place = cells(record.whole(record.series)["date"]), len(record.levels)
    return DayPicker(record.day, dates[place - 2] if place > 1 else None, dates[place] if place < len(dates) else None)


def index_page(record: IndexRecord, kicker: str, blocks: Sequence[Block], day: DayPicker | None = None) -> Page:
    series = SERIES_NAMES[record.series]
    notes: list[Block] = []
    if not record.day:
        missing = "published" if record.series != "best" else "calculated"
        text = f"{record.id} is not {missing} yet."
        notes.append(
            Note(f"{record.id} has no levels: it holds nothing." if record.status[f"{missing}_through"] else text)
        )
    elif record.asked_for and str(record.asked_for) != record.day:
        text = f"This series has no level on {record.asked_for}. The last close before it is {record.day}."
        notes.append(Note(text, "warning"))
    return Page(
        kicker,
        record.id,
        f"{record.definition['title']} · {series}" + (f" · {day.day}" if day else ""),
        [*notes, *blocks],
        tabs_of(record),
        [Item("Factsheet", link=Link("report", index=record.id))],
        [Choice("series", "Series", {str(key): name for key, name in SERIES_NAMES.items()}, record.series)],
        day,
    )

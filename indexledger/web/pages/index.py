"""An index's summary, its daily levels, and its reports."""

import datetime as dt
from collections.abc import Callable
from functools import partial

import pandas as pd

from indexledger.adapters.outputs.tables import cells
from indexledger.reports import sections, writing
from indexledger.reports.blocks import Block, Chart, Link, Note, Row, Table, Trace
from indexledger.reports.pinned import Pinned
from indexledger.reports.record import SERIES_NAMES, IndexRecord, Series
from indexledger.reports.restatements import RESIDUE_BP, basis_points
from indexledger.web.parameters import IndexName

from ..page import Page
from .frame import day_picker, index_page

_CHART_CAPTION = "Where the series agree, the official line covers the others."
_DRAWING_ORDER: tuple[Series, ...] = ("first", "best", "official")


def summary(at: Pinned, index: IndexName, on: dt.date | None = None, series: Series = "best") -> Page:
    record = IndexRecord(at, index, series, on)
    if not record.day:
        return index_page(record, "Index", [sections.particulars(record)])
    frames = {each: record.total_returns(each) for each in _DRAWING_ORDER}
    blocks = [
        sections.headline(record),
        *sections.cautions(record),
        *_unpublished(record),
        sections.level_chart(record, frames, _CHART_CAPTION),
        *_departures(record),
        *sections.restatement_list(record, with_notices=True),
        *sections.returns_grid(record),
        sections.analytics_and_weights(record),
        *([] if record.is_inherited else [_constituents(record)]),
        sections.particulars(record),
    ]
    return index_page(record, "Index", blocks, day_picker(record))


def _unpublished(record: IndexRecord) -> list[Block]:
    published = record.status["published_through"]
    if published and published >= record.day:
        return []
    return [Note(f"Levels after {published} are not published yet." if published else "No level is published yet.")]


def _side_by_side(record: IndexRecord) -> pd.DataFrame:
    """The level of each series, by date. A restatement can add or withdraw a day."""
    levels = {each: record.total_returns(each).set_index("date")["total_return"] for each in SERIES_NAMES}
    return pd.DataFrame(levels).sort_index()


def _departures(record: IndexRecord) -> list[Block]:
    """Corrections are a few basis points, which a chart of levels is too coarse to show."""
    levels = _side_by_side(record)
    gaps = {each: basis_points(levels["first"], levels[each]) for each in _DRAWING_ORDER if each != "first"}
    if not any((gap.abs() > RESIDUE_BP).any() for gap in gaps.values()):
        return []
    dates = cells(levels.index.to_series())
    link = record.link("explain")
    traces = [
        Trace(SERIES_NAMES[each], dates, cells(gap.round(8)), each, points=len(dates) == 1, link=link)
        for each, gap in gaps.items()
    ]
    return [Chart("Difference from first published, bp", traces, short=True, from_zero=True)]


def _constituents(record: IndexRecord) -> Table:
    held = record.constituents.sort_values("weight", ascending=False, kind="stable")
    links = {"id": record.link_to_member}
    if record.is_composite:
        columns = ["id", "price", "opening_weight", "weight"]
        return Table("constituents", f"Components on {record.day}", held, columns, links, {"price": "Level"})
    columns = [
        "id", "name", "country", "currency", "coupon", "maturity", "notional", "price", "yield",
        "modified_duration", "weight", "price_status", "flags",
    ]  # fmt: skip
    caption = "The holdings that earned the day's return, at closing weights. A notional is in its bond's currency."
    return Table("constituents", f"Constituents on {record.day}", held, columns, links, caption=caption)


def levels(at: Pinned, index: IndexName, series: Series = "best") -> Page:
    record = IndexRecord(at, index, series)
    return index_page(record, "Levels", [_level_table(record)] if record.day else [])


def _level_table(record: IndexRecord) -> Table:
    """The chosen series in full, with the total return level of the others beside it."""
    other_columns = {each: f"{each}_total_return" for each in SERIES_NAMES if each != record.series}
    others = _side_by_side(record)[list(other_columns)].rename(columns=other_columns)
    frame = record.levels.assign(day_return=record.levels["daily_return_percent"] / 100).join(others, "date")
    columns = [
        "date", "total_return", "day_return", *other_columns.values(), "price_return", "yield",
        "modified_duration", "count", "commit", "back_tested", "flags",
    ]  # fmt: skip

    def to_explanation(series: Series, row: Row) -> Link:
        return record.link("explain", row["date"], series)

    links: dict[str, Callable[[Row], Link]] = {
        "date": lambda row: record.link("index", row["date"]),
        "commit": lambda row: Link("commit", commit=row["commit"]),
    }
    labels = {"commit": "Published in"}
    for series, label in SERIES_NAMES.items():
        name = other_columns.get(series, "total_return")
        links[name] = partial(to_explanation, series)
        labels[name] = label
    caption = (
        "Each series' total return level leads to its explanation. "
        f"The other figures are of the {SERIES_NAMES[record.series].lower()} series."
    )
    return Table("levels", "Levels by day", frame[::-1], columns, links, labels, caption=caption, page_size=50)


def report(
    at: Pinned,
    index: IndexName | None = None,
    on: dt.date | None = None,
    notice: int | None = None,
    restatement: int | None = None,
) -> str:
    return writing.report(at, index, on, notice, restatement)

"""An index's return between two closes, shared out."""

import datetime as dt
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

from indexledger.adapters.outputs.tables import cells, records
from indexledger.domain.errors import LedgerError
from indexledger.domain.words import counted
from indexledger.explorer_queries import SpanExplanation
from indexledger.queries import Queries
from indexledger.reports.blocks import Chart, Item, Link, Row, Table, Tiles, Trace
from indexledger.reports.columns import figure, shown
from indexledger.reports.pinned import Pinned
from indexledger.reports.record import IndexRecord, Series, flags_of
from indexledger.reports.sections import inherited_note
from indexledger.web.parameters import IndexName

from ..blocks import Bar, Bars, Block
from ..page import Choice, Page, SpanPicker, workbook
from .frame import index_page, remarks
from .links import Subjects

By = Literal["id", "country", "issuer", "band"]
_GROUPS = {"id": "Bond", "country": "Country", "issuer": "Issuer", "band": "Band"}
_PARTS = {"price_bp": "best", "accrued_bp": "fourth", "coupon_bp": "first", "currency_bp": "mark", "other_bp": "soft"}
_MOST_BARS = 16


def period(
    at: Pinned,
    index: IndexName,
    start: dt.date | None = None,
    end: dt.date | None = None,
    by: By = "id",
    series: Series = "best",
) -> Page:
    record = IndexRecord(at, index, series, end)
    if not record.day or record.is_inherited:
        return index_page(record, "Period", [inherited_note(record)] if record.day else [])
    if start and str(start) > record.day:
        raise LedgerError(f"{record.id} has no close after {start}{f' and by {end}' if end else ''}. Start earlier.")
    explain: Callable[..., Any] = Queries.explain
    span = {"start": start or _start_of_the_month(record), "end": record.day}
    found: SpanExplanation = at.ask(explain, record.id, **span, by=by, **flags_of(series))
    first, last = str(found.start.date()), str(found.end.date())
    link = _link_to_group(at, record, by)
    ordered = found.contributions.sort_values("total_bp", key=abs, ascending=False, kind="stable")
    group = "component" if record.is_composite and by == "id" else _GROUPS[by].lower()
    blocks: list[Block] = [
        _headline(record, found),
        *remarks([note for note in found.notes if note not in at.fork_notices]),
        *_bars(found, group, link),
        *_running_totals(record, found),
        Table(
            "contributions",
            f"Contribution of each {group}",
            ordered,
            [by, "name", *(part for part in _PARTS if ordered[part].any()), "total_bp"],
            {by: link},
            caption="The largest first. They add up to the return.",
        ),
    ]
    page = index_page(record, "Period", blocks)
    return replace(
        page,
        subtitle=f"{page.subtitle} · from the close of {first} to that of {last}",
        choices=[*page.choices, Choice("by", "Shared among", _GROUPS, by)],
        span=SpanPicker(first, last),
        downloads=workbook(found.to_xlsx),
    )


def _start_of_the_month(record: IndexRecord) -> str:
    """The last close before it, or else the first from which there are holdings."""
    dates = cells(record.levels["date"])
    earlier = [date for date in dates if date[:7] < record.day[:7]]
    return max(earlier[-1] if earlier else dates[0], record.inherited_through or "")


def _link_to_group(at: Pinned, record: IndexRecord, by: By) -> Callable[[Row], Link | None]:
    subjects = Subjects(at)

    def link(row: Row) -> Link | None:
        name = row[by]
        if record.is_composite and name in at.indices():
            return Link("period", **record.link_to_period(row["from"], row["to"]).query | {"index": name})
        if by == "issuer":
            return None if name.startswith("(") else Link("search", q=name)
        return None if by == "band" else subjects.page_of(name, row["to"])

    return link


def _headline(record: IndexRecord, found: SpanExplanation) -> Tiles:
    first, last = str(found.start.date()), str(found.end.date())
    sums = {part: math.fsum(found.contributions[part]) for part in _PARTS}
    return Tiles(
        [
            Item("Level at the start", figure(found.start_level, 4), first, record.link("index", first)),
            Item("Level at the end", figure(found.end_level, 4), last, record.link("explain", last)),
            Item("Return, bp", figure(found.total_bp, 2, signed=True), f"over {counted(len(found.days), 'day')}"),
            *(Item(f"From {part[:-3]}, bp", figure(bp, 2, signed=True)) for part, bp in sums.items() if bp),
        ]
    )


def _bars(found: SpanExplanation, group: str, link: Callable[[Row], Link | None]) -> list[Block]:
    rows = records(found.contributions)
    caption = ""
    if found.by != "band":
        rows.sort(key=lambda row: -abs(row["total_bp"]))
        if len(rows) > _MOST_BARS:
            rest = math.fsum(row["total_bp"] for row in rows[_MOST_BARS:])
            others = counted(len(rows) - _MOST_BARS, "other")
            caption = f"The {_MOST_BARS} largest. With {others}, at {shown('total_bp', rest)} bp, they make the return."
        rows = rows[:_MOST_BARS]
    bars = [Bar(row[found.by], row["total_bp"], shown("total_bp", row["total_bp"]), link(row)) for row in rows]
    return [Bars("chart", f"Contributions by {group}, bp", bars, caption)] if bars else []


def _running_totals(record: IndexRecord, found: SpanExplanation) -> list[Block]:
    if len(found.days) < 2:
        return []
    dates = [str(found.start.date()), *cells(found.days["date"])]
    traces = [
        Trace(part[:-3].capitalize(), dates, [0.0, *cells(found.days[part].cumsum())], style, link=link)
        for part, style in {**_PARTS, "total_bp": "official"}.items()
        for link in [record.link("explain") if part == "total_bp" else None]
        if found.days[part].any()
    ]
    return (
        [Chart("The return so far and its sources, bp", traces, places=2, short=True, from_zero=True)] if traces else []
    )

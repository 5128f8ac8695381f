"""An index's factsheet for a day: its official figures, or its provisional ones until that day is published."""

import datetime as dt

import pandas as pd

from indexledger.adapters.outputs.tables import cells
from indexledger.domain.errors import LedgerError

from . import sections
from .blocks import Block, Note, Table
from .pinned import Pinned
from .record import IndexRecord
from .rendering import document

_LARGEST_HOLDINGS = 10


def factsheet(at: Pinned, index: str, on: dt.date | None = None) -> str:
    """With no day, it is for the last that is published."""
    record = _latest(at, index) if on is None else _on_day(at, index, on)
    blocks: list[Block] = [*_another_day(record), *_provisional(record)]
    standing = "No levels yet"
    if record.day:
        standing = f"{'Official' if record.series == 'official' else 'Provisional'} levels to {record.day}"
        blocks += [
            sections.headline(record),
            *sections.cautions(record),
            sections.level_chart(record, {record.series: record.levels}),
            *sections.returns_grid(record),
            sections.analytics_and_weights(record),
            *([] if record.is_inherited or record.holds_nothing else [_largest_holdings(record)]),
            *sections.restatement_list(record),
        ]
    blocks.append(sections.particulars(record))
    subtitle = ". ".join(filter(None, [record.particulars["title"], standing]))
    return document(at, "Factsheet", record.id, f"{subtitle}.", blocks)


def _latest(at: Pinned, index: str) -> IndexRecord:
    official = IndexRecord(at, index, "official")
    return official if official.day else IndexRecord(at, index, "best")


def _on_day(at: Pinned, index: str, on: dt.date) -> IndexRecord:
    """A day with no level takes the close before it, unless it may yet get one."""
    best = IndexRecord(at, index, "best")
    published, retired_on = best.status["published_through"], best.definition["retired_on"]
    last = max(filter(None, [best.status["calculated_through"], published, best.day]), default=None)
    if retired_on and str(on) > retired_on:
        raise LedgerError(
            f"{best.id} is retired on {retired_on}, so it has no factsheet for {on}. Give an earlier day."
        )
    if last is None:
        raise LedgerError(f"{best.id} is not calculated yet, so it has no factsheet for {on}. Run `calc`.")
    if not best.day and str(on) < best.definition["base_date"]:
        raise LedgerError(f"{best.id} is based on {best.definition['base_date']}, so it has no factsheet for {on}.")
    if str(on) > last:
        raise LedgerError(
            f"{best.id} is calculated through {last}, so not for {on}. Give a day up to then; `calc` closes more days."
        )
    unpublished = (day for day in cells(best.levels["date"]) if (published or "") < day <= str(on))
    return IndexRecord(at, index, "official" if published and not any(unpublished) else "best", on, as_then=True)


def _another_day(record: IndexRecord) -> list[Block]:
    if not record.asked_for or not record.day or str(record.asked_for) == record.day:
        return []
    text = f"There is no level on {record.asked_for}. This is the factsheet of the close before it, {record.day}."
    return [Note(text, "warning")]


def _provisional(record: IndexRecord) -> list[Block]:
    published = record.status["published_through"]
    if not record.day:
        is_closed = record.status["calculated_through"]
        text = "This index has held nothing, so it has no levels." if is_closed else "This index is not calculated yet."
    elif record.series == "official":
        return []
    elif published:
        text = (
            f"Provisional: {record.day} is not published yet, and official levels end on {published}. "
            "Every figure here is the best knowledge, also for earlier days, and may change."
        )
    else:
        text = "This index is not published yet, so every figure here may change."
    return [Note(text, "warning")]


def _largest_holdings(record: IndexRecord) -> Table:
    held: pd.DataFrame = record.holdings.sort_values("weight", ascending=False, kind="stable")
    if record.is_composite:
        return Table("holdings", "Components", held, ["id", "price", "weight"], labels={"price": "Level"})
    title = f"Largest {_LARGEST_HOLDINGS} of {len(held):,} holdings" if len(held) > _LARGEST_HOLDINGS else "Holdings"
    columns = ["id", "name", "country", "coupon", "maturity", "yield", "modified_duration", "weight"]
    return Table("holdings", title, held[:_LARGEST_HOLDINGS], columns)

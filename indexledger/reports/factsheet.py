"""An index's factsheet: its official figures, or its provisional ones until it is published."""

import pandas as pd

from . import sections
from .blocks import Block, Note, Table
from .pinned import Pinned
from .record import IndexRecord
from .rendering import document

_LARGEST_HOLDINGS = 10


def factsheet(at: Pinned, index: str) -> str:
    record = IndexRecord(at, index, "official")
    standing = f"Official levels to {record.day}"
    blocks: list[Block] = []
    if not record.day:
        record = IndexRecord(at, index, "best")
        standing = f"Provisional levels to {record.day}" if record.day else "No levels yet"
        text = "This index is not published yet, so every figure here may change."
        blocks.append(Note(text if record.day else "This index is not calculated yet.", "warning"))
    if record.day:
        blocks += [
            sections.headline(record),
            *sections.cautions(record),
            sections.level_chart(record, {record.series: record.levels}),
            *sections.returns_grid(record),
            sections.analytics_and_weights(record),
            *([] if record.is_inherited else [_largest_holdings(record)]),
            *sections.restatement_list(record),
        ]
    blocks.append(sections.particulars(record))
    return document(at, "Factsheet", record.id, f"{record.definition['title']}. {standing}.", blocks)


def _largest_holdings(record: IndexRecord) -> Table:
    held: pd.DataFrame = record.constituents.sort_values("weight", ascending=False, kind="stable")
    if record.is_composite:
        return Table("holdings", "Components", held, ["id", "price", "weight"], labels={"price": "Level"})
    title = f"Largest {_LARGEST_HOLDINGS} of {len(held):,} holdings" if len(held) > _LARGEST_HOLDINGS else "Holdings"
    columns = ["id", "name", "country", "coupon", "maturity", "yield", "modified_duration", "weight"]
    return Table("holdings", title, held[:_LARGEST_HOLDINGS], columns)

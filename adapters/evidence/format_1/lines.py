"""Stored events as the lines of a format-1 pack's `corrections.csv` and `judgements.csv`."""

import datetime as dt
import json
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from indexledger.domain.events.merkle import StoredEvent

_TERMS = (
    "id date name issuer country currency coupon issue_date maturity convention frequency day_count accrual_start "
    "first_coupon last_coupon month_end sector coupon_type features security_type industry green inflation_series "
    "inflation_base inflation_lag coupon_rounding"
)
# By topic: the kind of fact, its cells in the order shown, and its key.
FACTS = {
    "terms-recorded": ("bonds", _TERMS, "id date"),
    "amount-recorded": ("amounts", "date id amount held announced", "id date"),
    "action-recorded": ("actions", "date id action value reason", "id date action"),
    "rating-recorded": ("ratings", "date agency rating issuer id", "id issuer agency date"),
    "esg-score-recorded": ("esg", "date country environmental social governance", "country date"),
    "classification-recorded": ("countries", "date country attribute value reason", "country attribute date"),
    "holiday-recorded": ("holidays", "date calendar open", "calendar date"),
    "fixing-recorded": ("fixings", "rulebook fixing_date", "rulebook fixing_month"),
    "override-recorded": ("overrides", "date rulebook decision reason id country until", "rulebook id country date"),
}
BATCH = "batch-recorded"
# By feed: the column that names its subject, and its key.
_FEEDS = {
    "prices": ("id", "date source id time"),
    "fx": ("base", "date base quote"),
    "rates": ("currency", "date currency"),
    "inflation": ("series", "month series"),
    "levels": ("series", "date series"),
}
_SUBJECTS = ("id", "issuer", "country", "series", "calendar", "rulebook", "base", "currency")
_DATES = ("date", "month", "fixing_date")
_LEVELS = {"levels-published": "publication", "levels-restated": "restatement", "differences-waived": "waiver"}


@dataclass(frozen=True)
class Line:
    """Lines of one `kind` and `key` supersede each other. `cells` are text."""

    event: int
    kind: str
    subject: str
    date: str | None
    value: str
    change: str = "new"
    file: int | None = None
    row: int | None = None
    key: tuple[str | None, ...] | None = None
    cells: dict[str, str] = field(default_factory=dict)
    superseded_by: int | None = None


def fields_of(event: StoredEvent) -> dict[str, Any]:
    fields: dict[str, Any] = json.loads(event.state.partition(b"\n")[0])
    return fields


def table_of(event: StoredEvent) -> pa.Table:
    return pa.ipc.open_stream(event.state.partition(b"\n")[2]).read_all()


def lines_of(event: StoredEvent, subjects: Collection[str] | None = None) -> list[Line]:
    """`subjects` narrows a batch down to the rows about them."""
    fields = fields_of(event)
    if event.topic == BATCH:
        return _of_batch(event, fields, subjects, *_FEEDS[fields["feed"]])
    if event.topic in FACTS:
        return [_of_fact(event, fields)]
    if event.topic == "calendar-extended":
        value = f"standard holidays to {fields['last_year']}"
        return [Line(event.number, "calendar", fields["calendar"], f"{fields['first_year']}-01-01", value)]
    if "rulebook" in fields:
        kind, date, value = _of_rulebook(event, fields)
        subject = f"{fields['rulebook']}/{fields.get('part', '')}".rstrip("/")
        return [Line(event.number, kind, subject, date, value)]
    return []


def linked(lines: Iterable[Line]) -> list[Line]:
    """In the order recorded, with each marked as correcting or completing the one before it that has its key."""
    ordered = sorted(lines, key=lambda line: line.event)
    latest: dict[object, int] = {}
    for place, line in enumerate(ordered):
        if line.key is None:
            continue
        if (before := latest.get((line.kind, line.key))) is not None:
            earlier = ordered[before] = replace(ordered[before], superseded_by=line.event)
            if line.change == "new":
                only_adds = earlier.change != "retracted" and earlier.cells.items() < line.cells.items()
                ordered[place] = replace(line, change="completed" if only_adds else "corrected")
        latest[line.kind, line.key] = place
    return ordered


def _of_fact(event: StoredEvent, fields: dict[str, Any]) -> Line:
    kind, order, key = FACTS[event.topic]
    cells = {name: _text(fields["fact"][name]) for name in order.split() if name in fields["fact"]}
    keyed = cells | {"fixing_month": cells.get("fixing_date", "")[:7]}
    line = _line(event.number, kind, cells, tuple(map(keyed.get, key.split())))
    return replace(line, change=fields["change"], file=fields["file"], row=fields["row"])


def _of_batch(
    event: StoredEvent, fields: dict[str, Any], subjects: Collection[str] | None, subject_column: str, key: str
) -> list[Line]:
    table = table_of(event)
    if subjects is not None:
        table = table.filter(pc.is_in(table[subject_column], pa.array(subjects, pa.string())))
    if "source" in fields:
        table = table.add_column(1, "source", pa.repeat(fields["source"], len(table)))
    lines = []
    for stored in table.to_pylist():
        file = stored.pop("file")
        row = stored.pop("row")
        change = "retracted" if stored.pop("retracted", None) else "new"
        cells = {name: _text(value) for name, value in stored.items() if value is not None}
        line = _line(event.number, fields["feed"], cells, tuple(map(cells.get, key.split())))
        lines.append(replace(line, change=change, file=file, row=row))
    return lines


def _of_rulebook(event: StoredEvent, fields: dict[str, Any]) -> tuple[str, str, str]:
    """The kind, the date and the value."""
    match event.topic:
        case "rulebook-adopted":
            return "rulebook", fields["base_date"], "adopted"
        case "rulebook-amended":
            return "rulebook", fields["effective"], "amended"
        case "rulebook-retired":
            return "rulebook", fields["on"], "retired"
        case "rebalance-decided":
            held = sum(1 for slices in table_of(event)["slices"].to_pylist() if slices)
            return "rebalance", fields["close"], f"{held} bonds, frozen on {fields['frozen_on']}"
        case "rebalance-announced":
            return "announcement", fields["due"], "the rebalance of this month stands"
        case "days-closed":
            carried = ", prices carried" if fields["prices_carried"] else ""
            return "close", fields["through"], f"{len(fields['indices'])} indices{carried}"
        case topic:
            dates = table_of(event)["date"].to_pylist()
            value = f"{len(dates):,} levels from {min(dates)}, as of commit {fields['source_commit']}"
            return _LEVELS[topic], max(dates).isoformat(), value


def _line(number: int, kind: str, cells: dict[str, str], key: tuple[str | None, ...]) -> Line:
    subject = next(name for name in _SUBJECTS if name in cells)
    dated = next((name for name in _DATES if name in cells), "")
    shown = (
        f"{name}={text}"
        for name, text in cells.items()
        if name not in (subject, dated) and (name, text) != ("source", "default")
    )
    return Line(number, kind, cells[subject], cells.get(dated), ", ".join(shown), key=key, cells=cells)


def _text(value: Any) -> str:
    if isinstance(value, dict):
        number = f"{Decimal(value['units']).scaleb(-value['places']):f}"
        return number.rstrip("0").rstrip(".") if "." in number else number
    if isinstance(value, list):
        return ";".join(value)
    return value.isoformat() if isinstance(value, dt.date) else str(value)

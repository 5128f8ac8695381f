"""What a close bought and sold, and how the countries were weighted."""

import datetime as dt
import math
from collections.abc import Iterator

import pandas as pd

from indexledger.adapters.outputs.tables import cells
from indexledger.domain.errors import Inherited, NoRebalance
from indexledger.domain.words import counted
from indexledger.queries import Queries
from indexledger.reports.blocks import Block, Item, Note, Steps, Table, Tiles
from indexledger.reports.columns import percent
from indexledger.reports.pinned import Pinned
from indexledger.reports.record import IndexRecord, Series, flags_of
from indexledger.reports.sections import inherited_note
from indexledger.web.parameters import IndexName

from ..page import DayPicker, Page
from .frame import index_page

_CHANGES = ("added", "removed", "resized", "kept", "excluded")
_STAGES = {"tilted_weight": "Tilted by score", "capped_weight": "Capped"}
_SAME_WEIGHT = 1e-9


def rebalance(at: Pinned, index: IndexName, on: dt.date | None = None, series: Series = "best") -> Page:
    record = IndexRecord(at, index, series, on)
    if not record.day:
        return index_page(record, "Rebalance", [])
    try:
        day, by_bond = _latest_by(record)
    except Inherited:
        return index_page(record, "Rebalance", [inherited_note(record)])
    blocks: list[Block] = []
    if on and day != record.day:
        blocks.append(Note(f"There was no rebalance on {record.day}. This is the last one before it."))
    counts = by_bond["change"].value_counts()
    turnover = Item("Turnover", percent(math.fsum(by_bond["turnover"]), signed=False), f"one way, on {day}")
    blocks.append(Tiles([turnover, *(Item(each.capitalize(), f"{counts.get(each, 0):,}") for each in _CHANGES)]))
    notes = [note for note in by_bond.attrs.get("notes", ()) if not note.startswith("Turnover")]
    if notes:
        blocks.append(Note(" · ".join(notes)))
    if not record.is_composite:
        blocks += _countries(at.ask(Queries.rebalance, record.id, day, by="country", **flags_of(series)))
    blocks.append(_bond_table(record, by_bond))
    return index_page(record, "Rebalance", blocks, _month_picker(record, day))


def _bond_table(record: IndexRecord, by_bond: pd.DataFrame) -> Table:
    title = "Components" if record.is_composite else "Each bond's fate"
    by_change = by_bond.sort_values("change", key=lambda changes: changes.map(_CHANGES.index), kind="stable")
    columns = [
        "id", "name", "country", "rating", "change", "rule", "previous_notional", "notional", "previous_weight",
        "weight", "departure", "unsupplied_rule", "unsupplied_notional",
    ]  # fmt: skip
    return Table("bonds", title, by_change, columns, {"id": record.link_to_member})


def _latest_by(record: IndexRecord) -> tuple[str, pd.DataFrame]:
    """The day and the rows of the last rebalance on or before the record's day."""

    def rebalance_on(day: str) -> tuple[str, pd.DataFrame]:
        by_bond = record.at.ask(Queries.rebalance, record.id, day, **flags_of(record.series))
        close = cells(by_bond["date"][:1])[0] if len(by_bond) else day
        return close, by_bond

    try:
        return rebalance_on(record.day)
    except NoRebalance as refusal:
        return rebalance_on(str(refusal.latest))


def _month_picker(record: IndexRecord, day: str) -> DayPicker:
    dates = cells(record.whole(record.series)["date"])
    last_of_month = {date[:7]: date for date in dates}
    stops = {dates[0], *last_of_month.values()}
    previous = max((stop for stop in stops if stop < day), default=None)
    following = min((stop for stop in stops if stop > record.day), default=None)
    return DayPicker(day, previous, following, "month")


def _countries(frame: pd.DataFrame) -> list[Block]:
    """The weighting steps, for an index that has any; else the plain weights of its countries."""
    frame = frame.sort_values(["weight", "market_weight"], ascending=False, kind="stable")
    weighed = frame[frame["market_weight"] > 0]
    if not _differ(weighed["market_weight"], weighed["weight"]):
        columns = ["country", "weight", "duration", "green_share", "rule"]
        table = Table("countries", "Countries", frame, columns, labels={"rule": "Left out by"}, bars=["weight"])
        return [table] if len(weighed) > 1 else []
    stages = _stages_that_moved(weighed)
    table = Table(
        "countries",
        "Country weights at each step",
        frame,
        ["country", "market_weight", "score", "rule", *stages, "weight", "green_share", "duration"],
        labels={"rule": "Left out by", "weight": "Final weight %"},
        bars=["market_weight", *stages, "weight"],
        page_size=60,
    )
    return [Steps("From market weights to the index", list(_steps(weighed, stages))), table]


def _stages_that_moved(weighed: pd.DataFrame) -> list[str]:
    stages = []
    last = "market_weight"
    for stage in _STAGES:
        has_step = stage != "tilted_weight" or weighed["score"].notna().any()
        if has_step and weighed[stage].notna().any() and _differ(weighed[last], weighed[stage]):
            stages.append(stage)
            last = stage
    return stages


def _steps(weighed: pd.DataFrame, stages: list[str]) -> Iterator[Item]:
    def countries(count: int) -> str:
        return counted(count, "country", "countries")

    def largest(stage: str) -> str:
        top = weighed.sort_values(stage, ascending=False, kind="stable").iloc[0]
        return f"largest {top['country']}, {percent(float(top[stage]), signed=False)}"

    yield Item("By market value", countries(len(weighed)), largest("market_weight"))
    held = weighed["weight"] > 0
    for rule, out in weighed[~held].groupby("rule"):
        share = percent(math.fsum(out["market_weight"]), signed=False)
        yield Item(f"Left out: {rule}", ", ".join(out["country"]), f"{share} of market value")
    for stage in stages:
        yield Item(_STAGES[stage], countries(int((weighed[stage] > 0).sum())), largest(stage))
    green = math.fsum(weighed["weight"] * weighed["green_share"].fillna(0.0))
    detail = largest("weight")
    if green:
        detail += f"; {percent(green, signed=False)} green"
    yield Item("Final weights", countries(int(held.sum())), detail)


def _differ(before: pd.Series, after: pd.Series) -> bool:
    return bool(((before.fillna(0.0) - after.fillna(0.0)).abs() > _SAME_WEIGHT).any())

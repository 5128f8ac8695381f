"""What a close bought and sold, and how the countries were weighted."""

import datetime as dt
import math
from collections.abc import Iterator, Sequence
from functools import partial

import pandas as pd

from indexledger import explorer_queries
from indexledger.adapters.outputs.tables import cells
from indexledger.domain.errors import Inherited, NoRebalance
from indexledger.domain.words import counted
from indexledger.explorer_queries import RebalanceInWords
from indexledger.reports.blocks import Facts, Item, Note, Steps, Table, Tiles
from indexledger.reports.columns import column, percent, shown
from indexledger.reports.pinned import Pinned
from indexledger.reports.record import IndexRecord, Series
from indexledger.reports.sections import inherited_note
from indexledger.web.parameters import IndexName

from ..blocks import Block
from ..page import DayPicker, Page
from .frame import index_page, remarks
from .links import CellLinks, to_country

_CHANGES = ("added", "removed", "resized", "kept", "excluded")
_STAGES = {"tilt": ("tilted_weight", "Tilted by score"), "cap": ("capped_weight", "Capped")}
_SAME_WEIGHT = 1e-9


def rebalance(at: Pinned, index: IndexName, on: dt.date | None = None, series: Series = "best") -> Page:
    record = IndexRecord(at, index, series, on)
    if not record.day:
        return index_page(record, "Rebalance", [])
    try:
        day, found = _latest_by(record)
    except Inherited:
        return index_page(record, "Rebalance", [inherited_note(record)])
    by_bond = found.bonds
    blocks: list[Block] = []
    if on and day != record.day:
        blocks.append(Note(f"There was no rebalance on {record.day}. This is the last one before it."))
    counts = by_bond["change"].value_counts()
    turnover = Item("Turnover", percent(math.fsum(by_bond["turnover"]), signed=False), f"one way, on {day}")
    blocks.append(Tiles([turnover, *(Item(each.capitalize(), f"{counts.get(each, 0):,}") for each in _CHANGES)]))
    notes = [note for note in by_bond.attrs.get("notes", ()) if not note.startswith("Turnover")]
    blocks += remarks(notes)
    if not record.is_composite:
        blocks += _countries(found.countries, found.steps)
    if found.figures:
        items = [Item(column(name).label, shown(name, value)) for name, value in found.figures.items()]
        blocks.append(Facts("What the steps worked to", items, across=True))
    blocks.append(_bond_table(record, found, day))
    return index_page(record, "Rebalance", blocks, _month_picker(record, day))


def _bond_table(record: IndexRecord, found: RebalanceInWords, day: str) -> Table:
    title = "Components" if record.is_composite else "Each bond's fate"
    by_change = found.bonds.sort_values("change", key=lambda changes: changes.map(_CHANGES.index), kind="stable")
    columns = [
        "id", "name", "change", "why", "previous_notional", "notional", "previous_weight", "weight", "departure",
        "unsupplied_rule", "unsupplied_notional", "country", "rating", "rule",
    ]  # fmt: skip
    caption = (
        f"The figures are those known when it was decided, in commit {found.decided_in}." if found.decided_in else ""
    )
    links: CellLinks = {"id": partial(record.link_to_member, on=day), "country": to_country}
    return Table("bonds", title, by_change, columns, links, caption=caption)


def _latest_by(record: IndexRecord) -> tuple[str, RebalanceInWords]:
    """The day and the rows of the last rebalance on or before the record's day."""

    def rebalance_on(day: str) -> tuple[str, RebalanceInWords]:
        found = record.at.ask(explorer_queries.rebalance_in_words, record.id, day, record.series)
        return next(iter(cells(found.bonds["date"][:1])), day), found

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


def _countries(frame: pd.DataFrame, steps: Sequence[str]) -> list[Block]:
    """The weighting steps, for an index that has any; else the plain weights of its countries."""
    frame = frame.sort_values(["weight", "market_weight"], ascending=False, kind="stable")
    links = {"country": to_country}
    weighed = frame[frame["market_weight"] > 0]
    if not _differ(weighed["market_weight"], weighed["weight"]):
        columns = ["country", "weight", "duration", "green_share", "in_full"]
        table = Table("countries", "Countries", frame, columns, links, {"in_full": "Why it is out"}, bars=["weight"])
        return [table] if len(weighed) > 1 else []
    stages = _stages_that_moved(weighed, steps)
    table = Table(
        "countries",
        "Country weights at each step",
        frame,
        ["country", "market_weight", "score", *stages, "weight", "green_share", "duration", "in_full"],
        links,
        labels={"in_full": "Why it is out", "weight": "Final weight %"},
        bars=["market_weight", *stages, "weight"],
        page_size=60,
    )
    return [Steps("From market weights to the index", list(_steps(weighed, stages, steps))), table]


def _stages_that_moved(weighed: pd.DataFrame, steps: Sequence[str]) -> list[str]:
    """In the rulebook's order. The working has only the last cap and the last tilt."""
    stages = []
    last = "market_weight"
    for step in sorted(_STAGES.keys() & steps, key=partial(_place_among, steps)):
        stage = _STAGES[step][0]
        if weighed[stage].notna().any() and _differ(weighed[last], weighed[stage]):
            stages.append(stage)
            last = stage
    return stages


def _place_among(steps: Sequence[str], name: str) -> int:
    """A rule that is no step's has acted before any of them."""
    return max((place for place, step in enumerate(steps) if step == name), default=-1)


def _steps(weighed: pd.DataFrame, stages: list[str], steps: Sequence[str]) -> Iterator[Item]:
    def countries(count: int) -> str:
        return counted(count, "country", "countries")

    def largest(stage: str) -> str:
        top = weighed.sort_values(stage, ascending=False, kind="stable").iloc[0]
        return f"largest {top['country']}, {percent(float(top[stage]), signed=False)}"

    yield Item("By market value", countries(len(weighed)), largest("market_weight"))
    held = weighed["weight"] > 0
    between = {}
    for (rule, why), out in weighed[~held].groupby(["rule", "why"]):
        share = percent(math.fsum(out["market_weight"]), signed=False)
        between[str(rule)] = Item("Left out", ", ".join(out["country"]), f"{why}; {share} of market value")
    for step, (stage, label) in _STAGES.items():
        if stage in stages:
            between[step] = Item(label, countries(int((weighed[stage] > 0).sum())), largest(stage))
    yield from (between[name] for name in sorted(between, key=partial(_place_among, steps)))
    green = math.fsum(weighed["weight"] * weighed["green_share"].fillna(0.0))
    detail = largest("weight")
    if green:
        detail += f"; {percent(green, signed=False)} green"
    yield Item("Final weights", countries(int(held.sum())), detail)


def _differ(before: pd.Series, after: pd.Series) -> bool:
    return bool(((before.fillna(0.0) - after.fillna(0.0)).abs() > _SAME_WEIGHT).any())

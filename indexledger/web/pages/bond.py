"""One bond: its state on a day, its prices, the indices that hold it, and its facts and judgements."""

import datetime as dt
from typing import Literal

import pandas as pd

from indexledger import explorer_queries
from indexledger.adapters.outputs.tables import cells, records
from indexledger.domain.facts.feeds import DEFAULT_SOURCE
from indexledger.domain.facts.vocabulary import AGENCIES
from indexledger.explorer_queries import BondRecord
from indexledger.reports.blocks import Beside, Chart, Facts, Item, Link, Note, Tiles, Trace
from indexledger.reports.columns import column, figure, shown
from indexledger.reports.pinned import Pinned

from ..blocks import Block, Links
from ..page import Choice, DayPicker, Page
from .entries import entry_table, revised
from .links import index_items

_MARKS = {
    "replaced": ("Before a correction", "first"),
    "refused": ("Refused by a rulebook", "loss"),
    "rejected": ("Rejected by a person", "official"),
}
_JUDGEMENTS = (
    "overrides", "manual-price", "refused-price", "portfolios", "clearance",
    "challenge", "complaint", "review", "consultation",
)  # fmt: skip
_ANALYTICS = (
    "settlement", "accrued", "dirty_price", "index_ratio", "yield", "yield_basis", "modified_duration", "convexity",
    "life",
)  # fmt: skip


def bond_tabs(bond: str) -> dict[str, Link]:
    return {"Summary": Link("bond", id=bond), "Every fact": Link("history", id=bond)}


def bond(at: Pinned, id: str, on: dt.date | None = None, prices: Literal["year", "all"] = "year") -> Page:
    record = at.ask(explorer_queries.bond_record, id, on, whole_life=prices == "all")
    state, day = record.state, str(record.state.date)
    blocks: list[Block] = [
        _headline(record),
        *map(Note, state.notes),
        *_chart(record),
        Links(f"The indices that hold it on {day}", index_items(state.indices, on=day)),
        Beside([_terms(record), _analytics(record)]),
        *_entries(at, record),
    ]
    choice = Choice("prices", "Prices", {"year": "A year of prices", "all": "All"}, prices)
    subtitle = " · ".join(filter(None, (state.terms.name, day)))
    return Page("Bond", id, subtitle, blocks, bond_tabs(id), choices=[choice], day=_day_picker(state.date))


def _day_picker(day: dt.date) -> DayPicker:
    before, after = (pd.Timestamp(day) + pd.offsets.BDay(step) for step in (-1, 1))
    return DayPicker(str(day), str(before.date()), str(after.date()))


def _headline(record: BondRecord) -> Tiles:
    state = record.state
    quote = f"on {state.price_date}"
    if state.bid != state.ask:
        quote += "".join(f", {side} {value:g}" for side, value in (("bid", state.bid), ("ask", state.ask)) if value)
    if state.price_source not in (None, DEFAULT_SOURCE):
        quote += f", from {shown('', state.price_source)}"
    if {"date": str(state.price_date), "mark": "refused", "price": state.price} in records(record.prices):
        quote += "; a rulebook refused it"
    held = f"the central bank holds {shown('notional', state.held)}" if state.held else ""
    agencies = ", ".join(AGENCIES[agency] for agency in state.ratings)
    return Tiles(
        [
            Item("Status", state.status.replace("-", " "), f"on {state.date}"),
            Item("Price", figure(state.price, 4), quote) if state.price is not None else Item("Price", "none"),
            Item(f"Amount, {state.terms.currency} m", shown("notional", state.amount) or "none", held),
            Item("Ratings", ", ".join(state.ratings.values()) or "none", agencies),
            Item("Next coupon", str(state.next_coupon or "none")),
        ]
    )


def _chart(record: BondRecord) -> list[Block]:
    by_mark = {str(mark): rows for mark, rows in record.prices.groupby("mark")}
    if not by_mark:
        return [Note(f"It has no price by {record.state.date}.")]
    link = Link("bond", id=record.state.id)
    traces = []
    for mark, (name, style) in {"close": ("Closing price", "best"), **_MARKS}.items():
        if (rows := by_mark.get(mark)) is not None:
            points = mark != "close" or len(rows) == 1
            traces.append(Trace(name, cells(rows["date"]), cells(rows["price"]), style, points, link))
    caption = "Each day's close as it is now recorded, at the middle of any quote. An index may prefer another source."
    return [Chart("Clean price", traces, caption)]


def _terms(record: BondRecord) -> Facts:
    terms = record.state.terms
    stated = {name: value for name, value in vars(terms).items() if name not in ("id", "name")}
    stated |= {"coupon": None if terms.coupon is None else f"{terms.coupon:.12g}", "date": None, "from": terms.date}
    stated["features"] = ", ".join(terms.features or ())
    stated |= {name: "yes" if value else "no" for name, value in stated.items() if isinstance(value, bool)}
    links = {"country": Link("country", id=terms.country)}
    items = (
        Item(column(name).label, shown("", str(value)), link=links.get(name))
        for name, value in stated.items()
        if value is not None
    )
    return Facts("Terms", list(items))


def _analytics(record: BondRecord) -> Facts:
    for row in records(record.analytics):
        items = [Item(column(name).label, shown(name, row[name])) for name in _ANALYTICS]
        return Facts(
            f"Analytics on {row['date']}, at the market's own settlement", [*items, Item("Note", row["status"])]
        )
    return Facts(
        "Analytics", [Item("None", shown("", record.no_analytics) or "It has no price that settles in its life.")]
    )


def _entries(at: Pinned, record: BondRecord) -> list[Block]:
    entries, bond = record.entries, record.state.id
    is_judgement = entries["kind"].isin(_JUDGEMENTS) | entries["value"].str.match("action=(accept|reject)-price")
    is_price = entries["kind"] == "prices"
    others = entries[~is_judgement & ~is_price]
    parts = {
        "judgements": ("Judgements", entries[is_judgement], "With its country's overrides."),
        "corrections": ("Corrected or withdrawn", revised(entries[~is_judgement]), ""),
        "facts": ("Terms, amounts, actions and ratings", others, "With its issuer's ratings."),
        "prices": ("Prices", entries[is_price], "Those of the chart, and of any day that was corrected."),
    }
    return [
        entry_table(at, name, title, chosen, about=bond, caption=caption, page_size=10)
        for name, (title, chosen, caption) in parts.items()
        if len(chosen)
    ]

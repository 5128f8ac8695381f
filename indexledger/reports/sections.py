"""The blocks about an index that its factsheet and its page in the explorer share."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd

from indexledger.adapters.outputs.tables import cells, records
from indexledger.domain.words import counted

from .blocks import Beside, Block, Chart, Facts, Item, Link, Note, ReturnsGrid, Row, Table, Tiles, Trace
from .columns import column, figure, percent, shown
from .record import SERIES_NAMES, IndexRecord, Series

_OTHER_LEVELS = ("price_return", "gross_price")
_ANALYTICS = (
    "count", "yield", "modified_duration", "macaulay_duration", "convexity", "coupon", "life", "green_share",
    "esg_score", *_OTHER_LEVELS,
)  # fmt: skip
_PARTICULARS = (
    "rulebook", "version", "alias", "currency", "base_date", "first_level", "base_level", "inherited_from",
    "launch_date", "retired_on", "priced_through", "calculated_through", "published_through",
)  # fmt: skip
_MATURITY_BOUNDS = (1, 3, 5, 7, 10, 15, 25)
_MATURITY_BANDS = (
    "Under 1", "1 to 3", "3 to 5", "5 to 7", "7 to 10", "10 to 15", "15 to 25", "25 and over", "Unknown",
)  # fmt: skip


def headline(record: IndexRecord) -> Tiles:
    latest = record.latest
    items = [
        Item("Total return level", figure(latest["total_return"], 4), record.day, record.link("explain", record.day))
    ]
    if latest["daily_return_percent"] is not None:
        before, _ = cells(record.levels["date"][-2:])
        items.append(Item("Day", percent(latest["daily_return_percent"] / 100, 3), f"from {before}"))
    for unit in ("month", "year"):
        for row in _up_to_the_day(record, record.returns(unit)):
            label = f"Part of the {unit}" if row["partial"] in ("start", "both") else f"{unit.capitalize()} to date"
            items.append(_return_item(record, label, row))
    for row in _up_to_the_day(record, record.returns()):
        items.append(_return_item(record, "Since the first level", row))
    return Tiles(items)


def _return_item(record: IndexRecord, label: str, row: Row) -> Item:
    return Item(label, percent(row["total_return_percent"] / 100), f"from {row['from']}", _to_period(record)(row))


def _to_period(record: IndexRecord) -> Callable[[Row], Link | None]:
    """An inherited return has no holdings behind it."""
    inherited = record.inherited_through or ""
    return lambda row: record.link_to_period(row["from"], row["to"]) if row["from"] >= inherited else None


def _up_to_the_day(record: IndexRecord, returns: pd.DataFrame) -> list[Row]:
    """The last of them, if it ends on the record's day."""
    last = records(returns[-1:])
    return [row for row in last if row["from"] < row["to"] == record.day and row["total_return_percent"] is not None]


def cautions(record: IndexRecord) -> list[Block]:
    notes: list[Block] = []
    if opened := record.particulars["open_differences"]:
        text = (
            f"The best knowledge differs from {counted(opened, 'published level')}, "
            "which nobody has yet restated or waived."
        )
        notes.append(Note(text, "warning", Link("impact", index=record.id), "See the differences"))
    if record.holds_nothing:
        notes.append(Note(f"The index holds no bonds at the close of {record.day}.", "warning"))
    calculated = record.particulars["calculated_through"]
    last = cells(record.total_returns("best")["date"][-1:])
    if last and calculated and last[0] < calculated:
        notes.append(Note(f"There is no level after {last[0]}, though days are closed through {calculated}."))
    if stale := record.latest.get("stale_count"):
        notes.append(Note(f"The level of {record.day} rests on {counted(stale, 'stale price')}.", "warning"))
    flags = [flag for flag in record.latest.get("flags", "").split(";") if flag not in ("", "stale-price", "inherited")]
    if flags:
        notes.append(Note(f"Flagged on {record.day}: {', '.join(flags)}."))
    if record.levels["back_tested"].any():
        launch = record.particulars["launch_date"]
        which = f"Levels before the launch on {launch}" if launch else "These levels come before the launch and"
        notes.append(Note(f"{which} are back-tested, as are the returns on them."))
    if record.inherited_through:
        notes.append(inherited_note(record))
    return notes


def inherited_note(record: IndexRecord) -> Note:
    return Note(
        f"Levels up to {record.inherited_through} are inherited, as are the returns on them. They were calculated "
        "elsewhere, so the ledger has no holdings behind them and cannot replay them."
    )


def level_chart(record: IndexRecord, frames: dict[Series, pd.DataFrame], caption: str = "") -> Chart:
    traces = [
        Trace(
            SERIES_NAMES[series],
            cells(frame["date"]),
            cells(frame["total_return"]),
            series,
            points=len(frame) == 1,
            link=record.link("explain") if series == record.series else None,
        )
        for series, frame in frames.items()
        if len(frame)
    ]
    marks = [
        (f"{row['first_day']:%Y-%m-%d}", f"Restated in commit {row['commit']}")
        for row in record.restatements.to_dict("records")
    ]
    if record.levels["back_tested"].any():
        marks.append((record.definition["launch_date"], "Launch"))
    if record.inherited_through:
        marks.append((record.inherited_through, "Inherited up to here"))
    return Chart(f"Total return level, in {record.terms}", traces, caption, marks=marks)


def returns_grid(record: IndexRecord) -> list[Block]:
    found = pd.concat([record.returns("month"), record.returns("year")], ignore_index=True)
    found = found.dropna(subset="total_return_percent")
    frame = found[["period", "from", "to"]].assign(
        **{"return": found["total_return_percent"] / 100, "partial": found["partial"] != ""}
    )
    caption = f"{SERIES_NAMES[record.series]} levels, from month-end to month-end."
    return (
        [ReturnsGrid("returns", "Total return by month, %", frame, caption, _to_period(record))] if len(frame) else []
    )


def analytics_and_weights(record: IndexRecord) -> Block:
    title = f"Analytics on {record.day}"
    items = _analytics(record)
    if record.is_composite or record.is_inherited or record.holds_nothing:
        return Facts(title, items, across=True)
    return Beside(
        [
            Facts(title, items),
            _weight_table("countries", "Weight by country", _weights_by_country(record.holdings)),
            _weight_table("maturities", "Weight by maturity", _weights_by_life(record.holdings)),
        ]
    )


def _analytics(record: IndexRecord) -> list[Item]:
    if record.holds_nothing:
        return [Item(column(name).label, shown(name, record.latest[name])) for name in _OTHER_LEVELS]
    count, *others = (Item(column(name).label, shown(name, record.latest[name])) for name in _ANALYTICS)
    currency = record.definition["currency"].split()[0]
    # In local-currency terms there is no one currency for an amount to be in.
    if currency == "local":
        return [count, *others]
    amounts = [
        Item(f"{label}, {currency} m", shown(name, record.latest[name]))
        for name, label in (("market_value", "Market value"), ("cash", "Cash"))
    ]
    return [count, *amounts, *others]


def _weight_table(name: str, title: str, frame: pd.DataFrame) -> Table:
    links = {"country": lambda row: Link("country", id=row["country"])}
    return Table(name, title, frame, list(frame.columns), links, bars=["weight"], page_size=12)


def _weights_by_country(held: pd.DataFrame) -> pd.DataFrame:
    return _weights(held, held["country"], "country").sort_values("weight", ascending=False)


def _weights_by_life(held: pd.DataFrame) -> pd.DataFrame:
    bands = np.searchsorted(_MATURITY_BOUNDS, held["life"], side="right")
    bands[held["life"].isna().to_numpy()] = _MATURITY_BANDS.index("Unknown")
    weights = _weights(held, pd.Series(bands, held.index), "years")
    return weights.assign(years=[_MATURITY_BANDS[band] for band in weights["years"]])


def _weights(held: pd.DataFrame, keys: pd.Series, name: str) -> pd.DataFrame:
    rows = [(key, len(weights), math.fsum(weights)) for key, weights in held["weight"].groupby(keys)]
    return pd.DataFrame(rows, columns=[name, "bonds", "weight"])


def restatement_list(record: IndexRecord, *, with_notices: bool = False) -> list[Block]:
    frame = record.restatements
    if frame.empty:
        return []
    table = Table(
        "restatements",
        "Restatements",
        frame.assign(notice="Notice") if with_notices else frame,
        ["commit", "recorded_at", "days", "first_day", "last_day", "largest_bp", "reason", "approved_by", "notice"],
        {
            "commit": lambda row: Link("commit", commit=row["commit"]),
            "notice": lambda row: Link("report", index=record.id, restatement=row["commit"]),
        },
        caption=f"Only the days up to {record.horizon} are counted." if record.horizon else "",
    )
    return [table]


def particulars(record: IndexRecord) -> Facts:
    known = record.particulars
    links = {"rulebook": Link("history", id=known["rulebook"])}
    return Facts(
        "About the index",
        [Item(column(name).label, shown(name, known[name]), link=links.get(name)) for name in _PARTICULARS],
        across=True,
    )

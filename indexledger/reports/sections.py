"""The blocks about an index that its factsheet and its page in the explorer share."""

import math

import numpy as np
import pandas as pd

from indexledger.adapters.outputs.tables import cells

from .blocks import Beside, Block, Chart, Facts, Item, Link, Note, ReturnsGrid, Table, Tiles, Trace
from .columns import column, counted, figure, percent, shown
from .record import SERIES_NAMES, IndexRecord, Series
from .returns import daily_returns, period_returns, returns_by

_ANALYTICS = (
    *("count", "yield", "modified_duration", "macaulay_duration", "convexity"),
    *("coupon", "life", "green_share", "esg_score", "price_return", "gross_price"),
)
_MATURITY_BOUNDS = (1, 3, 5, 7, 10, 15, 25)
_MATURITY_BANDS = np.array(
    ["Under 1", "1 to 3", "3 to 5", "5 to 7", "7 to 10", "10 to 15", "15 to 25", "25 and over", "Unknown"]
)


def headline(record: IndexRecord) -> Tiles:
    levels, level = record.levels, record.latest["total_return"]
    dates, explanation = cells(levels["date"]), record.link("explain", record.day)
    items = [Item("Total return level", figure(level, 4), record.day, explanation)]
    if not math.isnan(day := float(daily_returns(levels[-2:]).iloc[-1])):
        items.append(Item("Day", percent(day, 3), f"from {dates[-2]}"))
    for unit in ("month", "year"):
        for each in list(returns_by(levels, unit))[-1:]:
            if str(each.end) == record.day:
                label = f"{unit.capitalize()} to date" if each.starts_whole else f"Part of the {unit}"
                items.append(Item(label, percent(each.value), f"from {each.start}"))
    if len(levels) > 1 and (first := float(levels["total_return"].iloc[0])):
        items.append(Item("Since the first level", percent(level / first - 1), f"from {dates[0]}"))
    return Tiles(items)


def cautions(record: IndexRecord) -> list[Block]:
    notes: list[Block] = []
    if opened := record.status["open_differences"]:
        text = (
            f"The best knowledge differs from {counted(opened, 'published level')}, "
            "which nobody has yet restated or waived."
        )
        notes.append(Note(text, "warning", Link("impact", index=record.id), "See the differences"))
    calculated = record.status["calculated_through"]
    if (last := cells(record.whole("best")["date"][-1:])) and last[0] < calculated:
        notes.append(Note(f"There is no level after {last[0]}, though days are closed through {calculated}."))
    if stale := record.latest.get("stale_count"):
        notes.append(Note(f"The level of {record.day} rests on {counted(stale, 'stale price')}.", "warning"))
    if flags := [flag for flag in record.latest.get("flags", "").split(";") if flag not in ("", "stale-price")]:
        notes.append(Note(f"Flagged on {record.day}: {', '.join(flags)}."))
    if record.levels["back_tested"].any():
        launch = record.definition["launch_date"]
        notes.append(Note(f"Levels before the launch on {launch} are back-tested, as are the returns on them."))
    return notes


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
    marks += [(record.definition["launch_date"], "Launch")] if record.levels["back_tested"].any() else []
    return Chart(f"Total return level, in {record.terms}", traces, caption, marks=marks)


def returns_grid(record: IndexRecord) -> list[Block]:
    frame = period_returns(record.levels)
    caption = f"{SERIES_NAMES[record.series]} levels, from month-end to month-end."
    return [ReturnsGrid("returns", "Total return by month, %", frame, caption)] if len(frame) else []


def analytics_and_weights(record: IndexRecord) -> Block:
    items = [Item(column(name).label, shown(name, record.latest[name])) for name in _ANALYTICS]
    # In local-currency terms there is no one currency for an amount to be in.
    if (currency := record.definition["currency"].split()[0]) != "local":
        items[1:1] = [
            Item(f"{label}, {currency} m", shown(name, record.latest[name]))
            for name, label in (("market_value", "Market value"), ("cash", "Cash"))
        ]
    if record.is_composite or (held := record.constituents).empty:
        return Facts(f"Analytics on {record.day}", items, across=True)
    blocks: list[Block] = [Facts(f"Analytics on {record.day}", items)]
    by_country = _weights(held, held["country"], "country").sort_values("weight", ascending=False)
    places = np.searchsorted(_MATURITY_BOUNDS, held["life"], side="right") + held["life"].isna().to_numpy()
    by_life = _weights(held, pd.Series(places, held.index), "years")
    by_life["years"] = _MATURITY_BANDS[by_life["years"].to_numpy()]
    blocks += [
        Table(name, title, frame, list(frame.columns), bars=["weight"], page_size=12)
        for name, title, frame in (
            ("countries", "Weight by country", by_country),
            ("maturities", "Weight by maturity", by_life),
        )
    ]
    return Beside(blocks)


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
    )
    return [table]


def particulars(record: IndexRecord) -> Facts:
    known = record.definition | record.status | {"currency": record.terms}
    names = (
        *("rulebook", "version", "alias", "currency", "base_date", "base_level", "launch_date", "retired_on"),
        *("priced_through", "calculated_through", "published_through"),
    )
    links = {"rulebook": Link("history", id=known["rulebook"])}
    return Facts(
        "About the index",
        [Item(column(name).label, shown(name, known[name]), link=links.get(name)) for name in names],
        across=True,
    )

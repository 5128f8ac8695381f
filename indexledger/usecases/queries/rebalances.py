"""`rebalance` and `constituents --next`: what a close buys and sells, and why."""

import datetime as dt
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from indexledger.domain.aggregates.portfolio import Book
from indexledger.domain.calculation.index_day import Day
from indexledger.domain.errors import LedgerError, NoRebalance
from indexledger.domain.events.events import CountryWorking, Working
from indexledger.domain.numerics.columns import among
from indexledger.domain.numerics.dates import date_of, day_of
from indexledger.domain.numerics.kernels import total
from indexledger.domain.rulebook.rulebook import Index
from indexledger.domain.rulebook.rules import Rules
from indexledger.domain.selection import eligibility
from indexledger.domain.selection.constituents import Lines
from indexledger.projections.levels.periods import periods
from indexledger.projections.rebalances.candidates import bonds_in_play, gather
from indexledger.projections.rebalances.decide import decide_through, lines_from
from indexledger.projections.state.context import Desk
from indexledger.projections.state.decisions import lines_at
from indexledger.projections.state.period_inputs import gather_close
from indexledger.usecases.arguments import DateLike, to_date
from indexledger.usecases.frames import DATE, NUMBER, TEXT, dates, from_columns, from_rows
from indexledger.usecases.view import Snapshot

from .constituents import composite_day, frame_of, shares

RebalanceView = Literal["bond", "country"]
_BY_BOND = {
    **dict.fromkeys(("id", "country", "change", "rule"), TEXT),
    **dict.fromkeys(("notional", "weight", "previous_notional", "previous_weight", "turnover"), NUMBER),
    "date": DATE,
    **dict.fromkeys(("index", "name", "rating"), TEXT),
}
_WORKING = [name for name in CountryWorking.model_fields if name not in ("country", "rule")]
_BY_COUNTRY = {
    "country": TEXT,
    **dict.fromkeys(_WORKING, NUMBER),
    "rule": TEXT,
    "flags": TEXT,
    "date": DATE,
    "index": TEXT,
}


def coming_portfolio(snapshot: Snapshot, index: str, day: int) -> pd.DataFrame:
    """The next portfolio at a day's prices. `status` says whether it is projected, decided or stands."""
    book = snapshot.book(index)
    snapshot.require_closed(index, day)
    if book.is_composite:
        raise LedgerError(f"{index} is a composite, and goes back to its rulebook's weights. See `rebalance`.")
    desk, close, status = snapshot.desk.drafted(), day, "derived"
    timetable = desk.timetable(draft := desk.books[book.id])
    if book.is_decided:
        reset = timetable.coming(day)
        decided, close = book.decisions.get(reset.due), reset.close
        status = "projected" if not decided else "stands" if snapshot.portfolio(index).stands(decided) else "decided"
        decide_through(desk, draft, close, as_of=day)
    rules = book.rules_on(timetable.next_day(close))
    lines = _incoming(desk, draft, rules, close)[0]
    lines = lines.take(lines.held_by(book.indices[index].slice) & ~_unpriced(desk, rules, lines, day))
    frame = frame_of(_valued(desk, draft, rules, index, lines, day))
    return frame.assign(rebalance_date=np.datetime64(date_of(close), "ns"), status=status)


def rebalance_day(snapshot: Snapshot, name: str, on: DateLike | None) -> dt.date | None:
    """A month-end that is no business day means the close before it, and no date means the latest rebalance."""
    book = snapshot.book(index := snapshot.index(name))
    day = snapshot.last_closed(index) if on is None else day_of(to_date(on, "--on"))
    if day is None:
        return None
    timetable = snapshot.desk.timetable(book)
    reset = timetable.resets[timetable.in_force_after(day)]
    means_close = (on is None and not book.first_rules.daily) or reset.close <= day <= reset.due
    if means_close and book.is_composite and snapshot.views.rows(index, day, day, snapshot.commit) and day <= reset.due:
        return date_of(day)
    return date_of(reset.close if means_close else day)


def rebalance(snapshot: Snapshot, index: str, day: int, by: RebalanceView) -> pd.DataFrame:
    """`attrs["notes"]` give the turnover, and any target that could not be met."""
    if by not in ("bond", "country"):
        raise LedgerError(f"--by takes bond or country, not {by!r}.")
    book, desk = snapshot.book(index), snapshot.desk
    timetable = desk.timetable(book)
    snapshot.require_closed(index, day, "`calc` closes more days, and `constituents --next` looks ahead.")
    latest = timetable.resets[timetable.in_force_after(day)]
    if not book.first_rules.daily and not latest.close <= day <= latest.due:
        raise NoRebalance(index, date_of(day), date_of(latest.close))
    if book.is_composite:
        frame = _of_composite(snapshot, book, day, is_base=latest.is_base)
        frame.attrs["notes"] = [f"Turnover: {total(frame['turnover']):.4%}."]
        return frame

    rules, name = book.rules_on(timetable.next_day(day)), book.indices[index].slice
    lines, working = _incoming(desk, book, rules, day)
    after = frame_of(_valued(desk, book, rules, index, lines.of(name), day))
    before = after[:0]
    if day > timetable.base.close and (outgoing := next(periods(desk, [book], day, day, [index]), None)):
        before = frame_of(Day(outgoing, index))
    frame = _fates(desk, rules, day, lines, book.indices[index], before, after)
    notes = [f"Turnover: {total(frame['turnover']):.4%}.", *working.flags]
    notes += [f"{figure.replace('_', ' ').capitalize()}: {value:.6f}" for figure, value in working.figures.items()]
    if by == "country":
        frame = _by_country(frame, after, working if book.indices[index].parent is None else Working(), day, index)
    frame.attrs["notes"] = notes
    return frame


def _incoming(desk: Desk, book: Book, rules: Rules, close: int) -> tuple[Lines, Working]:
    timetable = desk.timetable(book)
    if book.is_decided:
        position = timetable.in_force_after(close)
        return lines_at(desk, book, position), book.decisions[timetable.resets[position].due].working
    closes = np.array([close])
    seen = gather(desk, book, rules, bonds_in_play(desk, rules, close, close), closes, closes)
    return lines_from(desk, book, rules, seen, eligibility.fates(rules, seen)[:, 0]), Working()


def _unpriced(desk: Desk, rules: Rules, lines: Lines, day: int) -> Any:
    """A portfolio that is already decided may hold bonds that had not traded by an earlier day."""
    quotes = desk.tape.quotes(desk.market.bonds.positions(lines.id), np.array([day]), rules.prices)
    return np.isnan(quotes.good.side(rules.prices.side)[:, 0])


def _valued(desk: Desk, book: Book, rules: Rules, index: str, lines: Lines, day: int) -> Day:
    return Day(gather_close(desk, book, rules, lines, day, replace(book.indices[index], hedged=False)), index)


def _fates(
    desk: Desk, rules: Rules, day: int, lines: Lines, index: Index, before: pd.DataFrame, after: pd.DataFrame
) -> pd.DataFrame:
    chosen = lines.held_by(index.slice)
    # A line of this slice speaks before any other line with the same id.
    rule = np.where(
        (lines.slices != "") & ~chosen, np.where(lines.rule == eligibility.HELD_OVER, "", "other-slice"), lines.rule
    )
    order = np.argsort(chosen * 2 + (rule != ""), kind="stable")
    fates = dict(zip(lines.id[order], rule[order], strict=True))
    ratings = dict(zip(lines.id, lines.rating, strict=True))

    register = desk.market.bonds
    everything = register.on(register.ids, day)
    listed = among(everything.id, [*fates, *before["id"]]) | ((everything.issue <= day) & (everything.maturity > day))
    bonds = everything.take(listed)
    country, currency = eligibility.in_scope(rules.eligibility, bonds)
    otherwise = np.select([bonds.maturity <= day, ~country, ~currency], ["matured", "country", "currency"], "universe")
    figures = {}
    for prefix, held in (("", after), ("previous_", before)):
        for column in ("notional", "weight"):
            by_id = dict(zip(held["id"].tolist(), held[column].fillna(0.0).tolist(), strict=True))
            figures[prefix + column] = np.array([by_id.get(bond, 0.0) for bond in bonds.id])
    was, now = among(bonds.id, before["id"]), among(bonds.id, after["id"])
    same = figures["notional"] == figures["previous_notional"]
    columns = figures | {
        "id": bonds.id,
        "country": bonds.country,
        "change": np.select(
            [was & now & same, was & now, now, was], ["kept", "resized", "added", "removed"], "excluded"
        ),
        "rule": [fates.get(bond) or fallback for bond, fallback in zip(bonds.id, otherwise, strict=True)],
        "turnover": np.abs(figures["weight"] - figures["previous_weight"]) / 2 * was.any(),
        "date": dates([day] * len(was)),
        "index": [index.id] * len(was),
        "name": bonds.name,
        "rating": [ratings.get(bond, "") for bond in bonds.id],
    }
    return from_columns(columns, _BY_BOND)


def _by_country(fates: pd.DataFrame, held: pd.DataFrame, working: Working, day: int, index: str) -> pd.DataFrame:
    recorded = {each.country: each for each in working.countries}
    rows = []
    for country, rules in fates.groupby("country")["rule"]:
        row = _unweighted(str(country), rules, held[held["country"] == country])
        if stated := recorded.get(str(country)):
            # A country that was out before any step has only its market weight on record.
            row = row.model_copy(update={"market_weight": stated.market_weight}) if stated.weight is None else stated
        rows.append(
            (country, *(getattr(row, name) for name in _WORKING), row.rule, "; ".join(working.flags), day, index)
        )
    return from_rows(rows, _BY_COUNTRY)


def _unweighted(country: str, rules: "pd.Series[str]", held: pd.DataFrame) -> CountryWorking:
    """The working of a country that no weighting step has touched."""
    weight, within = total(held["weight"]), shares(held["market_value"].to_numpy())
    return CountryWorking(
        country=country,
        rule="" if weight else _main_rule(rules),
        **dict.fromkeys(("market_weight", "tilted_weight", "capped_weight", "weight"), weight),
        green_share=total(within * held["green"]) if weight else None,
        duration=total(within * held["modified_duration"].fillna(0.0)) if weight else None,
    )


def _main_rule(rules: "pd.Series[str]") -> str:
    """A rule that bars the whole market says more than those that a few of its bonds fail."""
    counts = rules.value_counts()
    return str(min(counts.index, key=lambda rule: (rule in eligibility.BOND_RULES, -counts[rule], rule)))


def _of_composite(snapshot: Snapshot, book: Book, day: int, *, is_base: bool) -> pd.DataFrame:
    held = [] if is_base else composite_day(snapshot, book, day)[0]
    before = dict(zip((each.index for each in held), shares(np.array([each.value for each in held])), strict=True))
    after = {each.index: each.weight for each in book.rules_on(snapshot.desk.timetable(book).next_day(day)).components}
    rows = []
    for name in sorted(before.keys() | after.keys()):
        old, new = before.get(name, 0.0), after.get(name, 0.0)
        change = "resized" if old and new else "added" if new else "removed"
        turnover = abs(new - old) / 2 * (not is_base)
        rows.append((name, "", change, "component", None, new, None, old, turnover, day, book.id, "", ""))
    return from_rows(rows, _BY_BOND)

"""`rebalance`: what a close buys and sells, and why."""

import datetime as dt
from typing import Literal

import numpy as np
import pandas as pd

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.calculation.index_day import IndexDay
from indexledger.domain.errors import LedgerError, NoRebalance
from indexledger.domain.events.events import CountryWorking, Working
from indexledger.domain.numerics.columns import among
from indexledger.domain.numerics.dates import date_of, day_of
from indexledger.domain.numerics.kernels import total
from indexledger.domain.rulebook.rulebook import Index
from indexledger.domain.rulebook.rules import Rules
from indexledger.domain.selection import eligibility
from indexledger.domain.selection.constituents import ConstituentList
from indexledger.projections.levels.periods import periods
from indexledger.projections.state.context import CalculationContext
from indexledger.usecases.arguments import DateLike, to_date
from indexledger.usecases.frames import DATE, NUMBER, TEXT, dates, from_columns, from_rows
from indexledger.usecases.view import LedgerView

from .constituents import composite_day, frame_of, shares
from .incoming import incoming_at, valued_at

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


def rebalance_day(view: LedgerView, name: str, on: DateLike | None) -> dt.date | None:
    """A month-end that is no business day means the close before it, and no date means the latest rebalance."""
    portfolio = view.portfolio(index := view.index(name))
    day = view.last_closed(index) if on is None else day_of(to_date(on, "--on"))
    if day is None:
        return None
    schedule = view.context.schedule(portfolio)
    rebalance_date = schedule.dates[schedule.in_force_after(day)]
    means_close = (on is None and not portfolio.first_rules.daily) or rebalance_date.close <= day <= rebalance_date.due
    if (
        means_close
        and portfolio.is_composite
        and view.tables.rows(index, day, day, view.commit)
        and day <= rebalance_date.due
    ):
        return date_of(day)
    return date_of(rebalance_date.close if means_close else day)


def rebalance(view: LedgerView, index: str, day: int, by: RebalanceView) -> pd.DataFrame:
    """`attrs["notes"]` give the turnover, and any target that could not be met."""
    if by not in ("bond", "country"):
        raise LedgerError(f"--by takes bond or country, not {by!r}.")
    portfolio, context = view.portfolio(index), view.context
    schedule = context.schedule(portfolio)
    view.require_closed(index, day, "`calc` closes more days, and `constituents --next` looks ahead.")
    latest = schedule.dates[schedule.in_force_after(day)]
    if not portfolio.first_rules.daily and not latest.close <= day <= latest.due:
        raise NoRebalance(index, date_of(day), date_of(latest.close))
    if portfolio.is_composite:
        frame = _of_composite(view, portfolio, day, is_base=latest.is_base)
        frame.attrs["notes"] = [f"Turnover: {total(frame['turnover']):.4%}."]
        return frame

    rules, name = portfolio.rules_on(schedule.next_day(day)), portfolio.indices[index].slice
    lines, working = incoming_at(context, portfolio, rules, day)
    after = frame_of(valued_at(context, portfolio, rules, index, lines.of(name), day))
    before = after[:0]
    if day > schedule.base.close and (outgoing := next(periods(context, [portfolio], day, day, [index]), None)):
        before = frame_of(IndexDay(outgoing, index))
    frame = _by_bond(context, rules, day, lines, portfolio.indices[index], before, after)
    notes = [f"Turnover: {total(frame['turnover']):.4%}.", *working.flags]
    notes += [f"{figure.replace('_', ' ').capitalize()}: {value:.6f}" for figure, value in working.figures.items()]
    if by == "country":
        frame = _by_country(frame, after, working if portfolio.indices[index].parent is None else Working(), day, index)
    frame.attrs["notes"] = notes
    return frame


def _by_bond(
    context: CalculationContext,
    rules: Rules,
    day: int,
    lines: ConstituentList,
    index: Index,
    before: pd.DataFrame,
    after: pd.DataFrame,
) -> pd.DataFrame:
    chosen = lines.held_by(index.slice)
    # A line of this slice speaks before any other line with the same id.
    rule = np.where(
        (lines.slices != "") & ~chosen, np.where(lines.rule == eligibility.HELD_OVER, "", "other-slice"), lines.rule
    )
    order = np.argsort(chosen * 2 + (rule != ""), kind="stable")
    reasons = dict(zip(lines.id[order], rule[order], strict=True))
    ratings = dict(zip(lines.id, lines.rating, strict=True))

    register = context.market_data.bonds
    everything = register.on(register.ids, day)
    listed = among(everything.id, [*reasons, *before["id"]]) | ((everything.issue <= day) & (everything.maturity > day))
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
        "rule": [reasons.get(bond) or fallback for bond, fallback in zip(bonds.id, otherwise, strict=True)],
        "turnover": np.abs(figures["weight"] - figures["previous_weight"]) / 2 * was.any(),
        "date": dates([day] * len(was)),
        "index": [index.id] * len(was),
        "name": bonds.name,
        "rating": [ratings.get(bond, "") for bond in bonds.id],
    }
    return from_columns(columns, _BY_BOND)


def _by_country(reasons: pd.DataFrame, held: pd.DataFrame, working: Working, day: int, index: str) -> pd.DataFrame:
    recorded = {each.country: each for each in working.countries}
    rows = []
    for country, rules in reasons.groupby("country")["rule"]:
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


def _of_composite(view: LedgerView, portfolio: Portfolio, day: int, *, is_base: bool) -> pd.DataFrame:
    held = [] if is_base else composite_day(view, portfolio, day)[0]
    before = dict(zip((each.index for each in held), shares(np.array([each.value for each in held])), strict=True))
    after = {
        each.index: each.weight
        for each in portfolio.rules_on(view.context.schedule(portfolio).next_day(day)).components
    }
    rows = []
    for name in sorted(before.keys() | after.keys()):
        old, new = before.get(name, 0.0), after.get(name, 0.0)
        change = "resized" if old and new else "added" if new else "removed"
        turnover = abs(new - old) / 2 * (not is_base)
        rows.append((name, "", change, "component", None, new, None, old, turnover, day, portfolio.id, "", ""))
    return from_rows(rows, _BY_BOND)

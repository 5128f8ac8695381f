"""`rebalance`: what a close buys and sells, and why."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.bonds.terms import Bonds
from indexledger.domain.calculation.index_day import IndexDay
from indexledger.domain.errors import LedgerError, NoRebalance
from indexledger.domain.events.events import CountryWorking, Working
from indexledger.domain.numerics.columns import among
from indexledger.domain.numerics.dates import date_of, day_of
from indexledger.domain.numerics.kernels import Floats, Texts, total
from indexledger.domain.rulebook.rules import HEADLINE
from indexledger.domain.selection import eligibility
from indexledger.domain.selection.constituents import ConstituentList
from indexledger.projections.levels.composite import Composite
from indexledger.projections.levels.periods import holding_periods
from indexledger.projections.levels.weightings import Weighting, describe_weighting
from indexledger.projections.state.context import CalculationContext
from indexledger.usecases.arguments import DateLike, to_date
from indexledger.usecases.frames import DATE, NUMBER, TEXT, dates, from_columns, from_records
from indexledger.usecases.view import LedgerView

from .constituents import Weights, composite_day, kind_of_change, shares
from .deciding_rules import deciding_rules, unlisted_at
from .departures import DEPARTURE_COLUMNS, Departure, no_departures
from .incoming import incoming_at, valued_at

RebalanceView = Literal["bond", "country"]
_BY_BOND = {
    **dict.fromkeys(("id", "country", "change", "rule"), TEXT),
    **dict.fromkeys(("notional", "weight", "previous_notional", "previous_weight", "turnover"), NUMBER),
    "date": DATE,
    **dict.fromkeys(("index", "name", "rating"), TEXT),
    **DEPARTURE_COLUMNS,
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


@dataclass(frozen=True)
class _Trades:
    """What a close does to each of some bonds."""

    change: Texts
    notional: Floats
    weight: Floats
    previous_notional: Floats
    previous_weight: Floats
    turnover: Floats

    @classmethod
    def between(cls, before: Weights, after: Weights, ids: Texts) -> "_Trades":
        was, now = among(ids, before.id), among(ids, after.id)
        previous_notional, previous_weight = before.by_bond(ids)
        notional, weight = after.by_bond(ids)
        changes = {
            "kept": was & now & (notional == previous_notional),
            "resized": was & now,
            "added": now,
            "removed": was,
        }
        return cls(
            change=np.select(list(changes.values()), list(changes), "excluded"),
            notional=notional,
            weight=weight,
            previous_notional=previous_notional,
            previous_weight=previous_weight,
            # Buying the first portfolio is no turnover.
            turnover=np.abs(weight - previous_weight) / 2 if was.any() else np.zeros(len(ids)),
        )


def rebalance_day(view: LedgerView, name: str, on: DateLike | None) -> dt.date | None:
    """A month-end that is no business day means the close before it, and no date means the latest rebalance."""
    index = view.index(name)
    portfolio = view.portfolio(index)
    day = view.last_closed(index) if on is None else day_of(to_date(on, "--on"))
    if day is None:
        return None
    schedule = view.context.schedule(portfolio)
    latest = schedule.dates[schedule.in_force_after(day)]
    asks_for_latest = on is None and not portfolio.first_rules.daily
    if portfolio.is_composite and (moved := _off_schedule(view, portfolio, day, latest=asks_for_latest)):
        return date_of(moved.day)
    if not asks_for_latest and not latest.close <= day <= latest.due:
        return date_of(day)
    # A composite can have a level on a day that is not one of its own business days.
    if portfolio.is_composite and day <= latest.due and view.tables.rows(index, day, day, view.commit):
        return date_of(day)
    return date_of(latest.close)


def _off_schedule(view: LedgerView, portfolio: Portfolio, day: int, *, latest: bool = False) -> Weighting | None:
    """The weighting that was made on a day or for it, or else the `latest` by then, if it is not on the schedule."""
    for weighting, _ in reversed(Composite(view.context, view.tables, portfolio).weightings.periods):
        due = weighting.rebalance
        if weighting.day == day or (due and due.close <= day <= due.due) or (latest and weighting.day < day):
            return weighting if weighting.is_off_schedule else None
    return None


def rebalance(view: LedgerView, index: str, day: int, by: RebalanceView) -> pd.DataFrame:
    """`attrs["notes"]` give the turnover, and any target that could not be met."""
    if by not in ("bond", "country"):
        raise LedgerError(f"--by takes bond or country, not {by!r}.")
    portfolio = view.portfolio(index)
    context = view.context
    schedule = context.schedule(portfolio)
    view.require_closed(index, day, "`calc` closes more days, and `constituents --next` looks ahead.")
    if portfolio.is_composite and (moved := _off_schedule(view, portfolio, day)):
        frame = _of_composite(view, portfolio, moved.day, moved.rules_on, is_base=moved.rebalance == schedule.base)
        frame.attrs["notes"].append(describe_weighting(portfolio, moved))
        return frame
    latest = schedule.dates[schedule.in_force_after(day)]
    if not portfolio.first_rules.daily and not latest.close <= day <= latest.due:
        raise NoRebalance(index, date_of(day), date_of(latest.close))
    if portfolio.is_composite:
        return _of_composite(view, portfolio, day, schedule.next_day(day), is_base=latest.is_base)

    chosen = portfolio.indices[index]
    rules = portfolio.rules_on(schedule.next_day(day))
    incoming, working = incoming_at(context, portfolio, rules, day)
    after = Weights.of(valued_at(context, portfolio, rules, index, incoming.of(chosen.slice), day))
    outgoing = (
        next(holding_periods(context, [portfolio], day, day, [index]), None) if day > schedule.base.close else None
    )
    nothing = after.take(slice(0))
    before = Weights.of(IndexDay(outgoing, index)) if outgoing else nothing
    is_supplied = chosen.slice in working.supplied
    departure = Departure(view, portfolio, chosen, day, after) if is_supplied else None
    bonds = _bonds_to_list(context, day, [*incoming.id, *before.id, *(departure.ids if departure else ())])
    if is_supplied:
        reasons = deciding_rules(bonds, rules, day, incoming.of(chosen.slice), chosen, eligibility.SUPPLIED)
    else:
        reasons = deciding_rules(bonds, rules, day, incoming, chosen, unlisted_at(latest, rules))
    trades = _Trades.between(before, after, bonds.id)
    if by == "bond":
        departed = departure.columns(bonds) if departure else no_departures(len(bonds.id))
        frame = from_columns(_by_bond(bonds, reasons, trades, incoming, day, index) | departed, _BY_BOND)
    else:
        # The recorded working is the whole portfolio's, so it says nothing of a slice.
        frame = _by_country(bonds, reasons, after, working if chosen.parent is None else Working(), day, index)
    figures = [f"{name.replace('_', ' ').capitalize()}: {value:.6f}" for name, value in working.figures.items()]
    remarks = [departure.note()] if departure else []
    if not is_supplied and any(each.slice in (HEADLINE, chosen.slice) for each in schedule.supplied.get(day, ())):
        remarks.append(
            "A portfolio is supplied for this close, but came after it stood. `restate --redecide` takes it up."
        )
    frame.attrs["notes"] = [_turnover_note(trades.turnover), *remarks, *working.flags, *figures]
    return frame


def _turnover_note(turnover: Iterable[float]) -> str:
    return f"Turnover: {total(turnover):.4%}."


def _bonds_to_list(context: CalculationContext, day: int, considered: Iterable[str]) -> Bonds:
    """Those that are in issue, and any other that was held or considered."""
    register = context.market_data.bonds
    everything = register.on(register.ids, day)
    in_issue = (everything.issue <= day) & (everything.maturity > day)
    return everything.take(in_issue | among(everything.id, considered))


def _by_bond(
    bonds: Bonds, reasons: list[str], trades: _Trades, incoming: ConstituentList, day: int, index: str
) -> dict[str, Any]:
    ratings = dict(zip(incoming.id, incoming.rating, strict=True))
    return {
        "id": bonds.id,
        "country": bonds.country,
        "change": trades.change,
        "rule": reasons,
        "notional": trades.notional,
        "weight": trades.weight,
        "previous_notional": trades.previous_notional,
        "previous_weight": trades.previous_weight,
        "turnover": trades.turnover,
        "date": dates([day] * len(bonds.id)),
        "index": [index] * len(bonds.id),
        "name": bonds.name,
        "rating": [ratings.get(bond, "") for bond in bonds.id],
    }


def _by_country(
    bonds: Bonds, reasons: list[str], after: Weights, working: Working, day: int, index: str
) -> pd.DataFrame:
    rules_by_country: dict[str, Counter[str]] = defaultdict(Counter)
    for country, rule in zip(bonds.country, reasons, strict=True):
        rules_by_country[country][str(rule)] += 1
    recorded = {each.country: each for each in working.countries}
    records = []
    for country in sorted(rules_by_country):
        shown = _unweighted(country, rules_by_country[country], after.take(after.country == country))
        if stated := recorded.get(country):
            # A country that was out before any step has only its market weight on record.
            was_out = stated.weight is None
            shown = shown.model_copy(update={"market_weight": stated.market_weight}) if was_out else stated
        records.append({**dict(shown), "flags": "; ".join(working.flags), "date": day, "index": index})
    return from_records(records, _BY_COUNTRY)


def _unweighted(country: str, rules: Counter[str], held: Weights) -> CountryWorking:
    """The working of a country that no weighting step has touched."""
    weight = total(held.weight)
    within = shares(held.market_value)
    return CountryWorking(
        country=country,
        rule="" if weight else _main_rule(rules),
        market_weight=weight,
        tilted_weight=weight,
        capped_weight=weight,
        weight=weight,
        green_share=total(within * held.green) if weight else None,
        duration=total(within * _blank_as_zero(held.modified_duration)) if weight else None,
    )


def _blank_as_zero(values: Floats) -> Floats:
    return np.where(np.isnan(values), 0.0, values)


def _main_rule(counts: Counter[str]) -> str:
    """A rule that bars the whole market says more than those that a few of its bonds fail."""
    return min(counts, key=lambda rule: (rule in eligibility.BOND_RULES, -counts[rule], rule))


def _of_composite(view: LedgerView, portfolio: Portfolio, day: int, rules_on: int, *, is_base: bool) -> pd.DataFrame:
    before = {}
    if not is_base:
        held, _ = composite_day(view, portfolio, day)
        weights = _blank_as_zero(shares(np.array([each.value for each in held])))
        before = {each.index: weight for each, weight in zip(held, weights, strict=True)}
    after = {each.index: each.weight for each in portfolio.rules_on(rules_on).components}
    records: list[dict[str, Any]] = []
    for name in sorted(before.keys() | after.keys()):
        old, new = before.get(name, 0.0), after.get(name, 0.0)
        records.append(
            {
                "id": name,
                "country": "",
                "change": kind_of_change(old, new),
                "rule": "component",
                "notional": None,
                "weight": new,
                "previous_notional": None,
                "previous_weight": old,
                "turnover": 0.0 if is_base else abs(new - old) / 2,
                "date": day,
                "index": portfolio.id,
                "name": "",
                "rating": "",
                **dict.fromkeys(DEPARTURE_COLUMNS),
            }
        )
    frame = from_records(records, _BY_BOND)
    frame.attrs["notes"] = [_turnover_note(record["turnover"] for record in records)]
    obstacle = Composite(view.context, view.tables, portfolio).obstacle(rules_on)
    if obstacle and obstacle.is_worthless:
        frame.attrs["notes"].append(obstacle.message)
    return frame
